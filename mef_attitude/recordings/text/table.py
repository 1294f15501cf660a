"""The layout of one text file, and its numbers a block at a time."""

import copy
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from mef_attitude.core.arguments import Array
from mef_attitude.errors import InputError, MissingFlagsError
from mef_attitude.recordings.text import cells, header, lines
from mef_attitude.recordings.text.cells import MISSING, NUMBER

HEAD = 400  # lines in which the data must start
SNIFFED = 600  # characters of each that tell the separator
MOST_NAMES = 8000  # that are tried in the lines above the data


class Table:
    """`names` are the file's own, and may be too few, too many or none."""

    def __init__(self, path: Path, decimal: str | None) -> None:
        self.path = path
        self.unreadable = 0  # rows with text where a number belongs
        self.first_unreadable = ""
        with closing(lines.read_blocks(path)) as blocks:  # type: ignore[type-var]
            head = [*next(blocks), *next(blocks, ())]
        self.expected_rows = round(len(head) * max(path.stat().st_size / (2 * lines.BLOCK), 1.0))
        head = head[:HEAD]
        self._check_width(head)
        self.separator, self._start = self._find_data(head)
        self.preamble = "\n".join(head[: self._start])
        self.rows = [self._cells(line) for line in head[self._start :] if line.strip()]
        self.width = Counter(map(len, self.rows)).most_common(1)[0][0]
        self.filled = max(len(row) - _trailing(row) for row in self.rows if len(row) == self.width)
        self.decimal = decimal or self._find_decimal()
        self.names, self.device = self._find_names(head)

    def _cells(self, line: str) -> list[str]:
        return [cell.strip() for cell in lines.split(line, self.separator)]

    def _check_width(self, head: list[str]) -> None:
        for line in (line for line in head if len(line) > lines.MOST_COLUMNS):
            marks = max(map(line.count, "\t;|")) or line.count(",") or len(line.split()) - 1
            if marks >= lines.MOST_COLUMNS:
                raise InputError(
                    f"{self.path} has over {lines.MOST_COLUMNS:,} columns, which is the limit; export the IMU's alone"
                )

    def _find_data(self, head: list[str]) -> tuple[str, int]:
        """The separator that yields numbers in the most lines, and the first of those lines."""

        def numeric(separator: str) -> dict[int, int]:
            """How many numbers there are in each line that has three."""
            found = (map(NUMBER.fullmatch, map(str.strip, lines.split(line, separator))) for line in sniffed)
            return {i: count for i, numbers in enumerate(found) if (count := sum(map(bool, numbers))) >= 3}

        sniffed = [_sniffed(line) for line in head]
        by_comma = numeric(",")
        # Decimal commas split into numbers too, so the comma comes late; but words in a cell give fewer than it.
        for separator in ("\t", ";", "|", "=", " ", ","):
            found = by_comma if separator == "," else numeric(separator)
            ahead = sum(count >= by_comma.get(i, 0) for i, count in found.items())
            if 2 * ahead > len(by_comma) and (separator != "=" or 2 * len(found) > len(numeric(" "))):
                widths = {i: len(lines.split(head[i], separator)) for i in found}
                width = Counter(widths.values()).most_common(1)[0][0]
                return separator, next(i for i in found if abs(widths[i] - width) <= (separator != "="))
        what = "is empty" if not any(head) else f"has no rows of three or more numbers in its first {HEAD} lines"
        raise InputError(f"{self.path} {what}; give a bag, or a text table of IMU readings")

    def _find_decimal(self) -> str:
        commas = [cell for row in self.rows for cell in row if "," in cell and NUMBER.fullmatch(cell)]
        if not commas:
            return "."
        points = any("." in cell and NUMBER.fullmatch(cell) for row in self.rows for cell in row)
        if points or all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in commas):
            cause = f"in {self.path}, the comma in '{commas[0]}' may mark decimals or thousands; give --decimal"
            raise MissingFlagsError(cause, ["--decimal", "."])
        return ","

    def _find_names(self, head: list[str]) -> tuple[list[str], header.Device]:
        """From the nearest line that names columns, or else the one above the data. A line of units joins it."""
        first = head[self._start]
        stamped = ["arrival time"] * bool(lines.STAMP.match(first))
        if self.separator == "=":
            return stamped + lines.labels_of(first), {}
        if "names" in (device := header.find_device(self.preamble, [""], [])):
            return re.findall(device["names"], self.preamble), device
        above = (re.sub(r"^\s*(#+|//|%(?!time))\s*", "", lines.unstamped(line)) for line in head[: self._start])
        rows = [stamped + self._rejoin(row) for row in map(self._cells, above) if any(row)]
        file_sensor, tried = header.sensor_of_file(self.path.stem), 0
        for i in reversed(range(len(rows))):
            if (tried := tried + len(rows[i])) > MOST_NAMES:
                break
            device = header.find_device(self.preamble, rows[i], []) if len(rows[i]) > 2 else {}
            axes = (name for name in rows[i] if header.parse(name, file_sensor, device).axis)
            if len(list(itertools.islice(axes, 3))) == 3:
                return _with_units(rows[i], rows[i + 1 : i + 2]), device
        if rows and self.filled <= len(rows[-1]) <= self.width + 1:
            return rows[-1], header.find_device(self.preamble, rows[-1], [])
        device = header.find_device(self.preamble, [], self.rows[0])
        return device.get("layout", "").split(",") if "layout" in device else [], device

    def _rejoin(self, row: list[str]) -> list[str]:
        """Where spaces separate, a unit in brackets belongs to the name before it."""
        joined: list[str] = []
        for cell in row:
            if self.separator == " " and joined and cell[:1] in ("(", "[") and joined[-1][-1:] not in ")]":
                joined[-1] += " " + cell
            else:
                joined.append(cell)
        return joined

    def scale(self, sensor: str) -> float:
        """The factor that the preamble gives for a sensor's numbers, in a file that has them."""
        if not (key := self.device.get("scales", {}).get(sensor)):
            return 1.0
        found = re.search(rf"^{key},(.*)$", self.preamble, re.MULTILINE)
        if not (found and (value := cells.to_numbers([found[1]], ".")[0]) > 0.0):
            raise InputError(f"{self.path} is {self.device['name']} with no {key}; add that line")
        return float(value)

    def states_unit(self, index: int) -> bool:
        named = index < len(self.names) and header.with_unit(header.Column("time"), self.names[index]).unit
        return bool(named or "scales" in self.device)

    def examples(self, index: int) -> list[str]:
        """The first values of a column, as they are written."""
        return [row[index] for row in self.rows if index < len(row) and row[index].lower() not in MISSING]

    def holds_moments(self, index: int) -> bool:
        """Dates with their times, or times of day."""
        return any(cells.MOMENT.fullmatch(example) for example in self.examples(index)[:1])

    def head(self, index: int, moments: bool = False) -> Array:
        """The first rows of a column, with NaN for no number."""
        return self._numbers([row[index] if index < len(row) else "" for row in self.rows], moments)

    def first_with_values(self, indices: list[int], count: int = 1) -> Array:
        """The rows in which these columns hold more than zeros, from as many blocks as give `count` of them."""
        found = np.zeros((0, len(indices)))
        for numbers in copy.copy(self).blocks(indices):  # a copy, which counts the unreadable rows for itself
            found = np.vstack([found, numbers[np.nan_to_num(numbers).any(axis=1)]])
            if len(found) >= count:
                break
        return found

    def _numbers(self, column: list[str], moments: bool) -> Array:
        return cells.to_seconds(column) if moments else cells.to_numbers(column, self.decimal)

    def blocks(self, indices: list[int], moments: Collection[int] = ()) -> Iterator[Array]:
        """The columns at `indices`; those at `moments` hold dates or times of day. What is no number is NaN."""
        skipped, needed = self._start, max(indices) + 1
        for block in lines.read_blocks(self.path):
            block, skipped = block[skipped:], max(skipped - len(block), 0)
            if not (rows := [lines.split(line, self.separator) for line in block if line]):
                continue
            if self.separator == "=":  # a value that is missing would shift the rest
                rows = [row if len(row) == self.width else ["an incomplete line"] * needed for row in rows]
            whole = min(map(len, rows)) >= needed
            texts = [[row[i] if whole or i < len(row) else "" for row in rows] for i in indices]
            numbers = np.column_stack(
                [self._numbers(text, i in moments) for i, text in zip(indices, texts, strict=True)]
            )
            self._count_unreadable(texts, numbers)
            yield numbers

    def _count_unreadable(self, texts: list[list[str]], numbers: Array) -> None:
        bad = {
            row: text[row].strip()
            for text, column in zip(texts, numbers.T, strict=True)
            for row in np.flatnonzero(np.isnan(column)).tolist()
            if text[row] and text[row].strip().lower() not in MISSING
        }
        self.unreadable += len(bad)
        self.first_unreadable = self.first_unreadable or (bad[min(bad)][:40] if bad else "")


def _sniffed(line: str) -> str:
    """Without quoted text, whatever separators it holds, or a sparse table's long runs of empty cells."""
    line = re.sub(r'"([^"]*)"', lambda cell: cell[0] if NUMBER.fullmatch(cell[1].strip()) else "text", line)
    return re.sub(r"([,;\t|])\1+", r"\1", line)[:SNIFFED]


def _trailing(row: list[str]) -> int:
    return sum(1 for _ in itertools.takewhile(lambda cell: not cell, reversed(row)))


def _with_units(names: list[str], below: list[list[str]]) -> list[str]:
    if not below or len(below[0]) <= 2:
        return names
    units = ("" if cell.lower() in MISSING else cell for cell in below[0][: len(names)])
    pairs = itertools.zip_longest(names, units, fillvalue="")
    return [f"{name} ({unit.strip('()[]')})" if unit and name[-1:] not in ")]" else name for name, unit in pairs]
