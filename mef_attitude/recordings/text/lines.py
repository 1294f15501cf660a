"""A text file's lines, within limits, and their cells."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from mef_attitude.decoding import SAMPLE, encoding_of
from mef_attitude.errors import InputError

LONGEST_LINE = 1 << 18  # characters
MOST_COLUMNS = 4000
BLOCK = 1 << 20  # characters

_PACKED = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"\x1f\x8b": "a gzip archive",
    b"7z\xbc\xaf": "a 7z archive",
}
_CONTROL = re.compile("[\x01-\x08\x0e-\x19\x1c-\x1f]")
_CHECKSUM = re.compile(r"\*[0-9A-Fa-f]{2,4}[ \t]*$", re.MULTILINE)  # as NMEA has it
_LABELLED = re.compile(r"([A-Za-z][\w/°²()\[\]]{0,40}) ?[:=] *([-+]?[\d.]+(?:[eE][-+]?\d+)?|nan)")
STAMP = re.compile(r"\s*([\d:.,]+) -> ")  # the Arduino IDE's time of day, ahead of the line that came


def read_blocks(path: Path) -> Iterator[list[str]]:
    """Lines, with no ends or checksums."""
    with path.open("rb") as raw:
        start = raw.read(SAMPLE)
    if kind := next((kind for magic, kind in _PACKED.items() if start.startswith(magic)), None):
        raise InputError(f"{path} is {kind}; unpack it or export it as CSV, and give that")
    encoding = encoding_of(start)
    sample = start.decode(encoding, errors="replace")
    if len(_CONTROL.findall(sample)) > 0.02 * len(sample) + 2:
        raise InputError(f"{path} is a binary file of no known kind; give a bag, an autopilot's log or a text table")
    rest, number = "", 0
    with path.open(encoding=encoding, errors="replace") as file:
        while text := file.read(BLOCK):
            *lines, rest = (rest + text).split("\n")
            if max(map(len, (*lines, rest))) > LONGEST_LINE:
                number += next(i for i, line in enumerate((*lines, rest), 1) if len(line) > LONGEST_LINE)
                raise InputError(
                    f"line {number} of {path} is over {LONGEST_LINE:,} characters long, which is the limit"
                )
            number += len(lines)
            yield _cleaned(lines) if lines else []
    yield _cleaned([rest])


def _cleaned(lines: list[str]) -> list[str]:
    text = "\n".join(lines).replace("\0", "").replace("\ufeff", "")
    return (_CHECKSUM.sub("", text) if "*" in text else text).split("\n")


def split(line: str, separator: str) -> list[str]:
    """A line at a time, so that a stray quote takes no other line with it."""
    if " -> " in line and (stamp := STAMP.match(line)):
        return [stamp[1], *split(line[stamp.end() :], separator)]
    if separator == "=":
        return [value for _, value in _LABELLED.findall(line)]
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    if separator == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return line.split(separator)


def labels_of(line: str) -> list[str]:
    """Of a line such as `ax:0.1 ay:0.2`, whose separator is called "="."""
    return [label for label, _ in _LABELLED.findall(unstamped(line))]


def unstamped(line: str) -> str:
    return line[stamp.end() :] if (stamp := STAMP.match(line)) else line
