"""The layout of one text file, and its numbers a block at a time."""

import csv
import itertools
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mef_attitude.core.arguments import Array
from mef_attitude.errors import InputError
from mef_attitude.recordings import header
from mef_attitude.recordings.decoding import encoding_of

HEAD = 400  # lines in which the data must start
BLOCK = 16384
LONGEST_LINE = 1 << 16
_SEPARATORS = ("\t", ";", "|", ",", " ")
_NUMBER = re.compile(r"[-+−]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
_RATE = re.compile(r"(?:rate|frequency|\bfs)\D{0,12}?(\d+(?:[.,]\d+)?)\s*hz", re.IGNORECASE)
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"}


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def _count_numbers(cells: list[str]) -> int:
    return sum(_NUMBER.fullmatch(cell) is not None for cell in cells)


class Table:
    def __init__(self, path: Path, columns: str | None, decimal: str | None) -> None:
        self.path, self._encoding = path, encoding_of(path)
        self.unreadable = 0  # rows with text where a number belongs
        self.first_unreadable = ""
        with path.open(encoding=self._encoding, errors="replace") as file:
            lines = [
                line.rstrip("\n").replace("\0", "")
                for line in itertools.islice(iter(lambda: file.readline(LONGEST_LINE), ""), HEAD)
            ]
        self._separator, self._start = self._find_data(lines)
        self.rows = [_split(line, self._separator) for line in lines[self._start :] if line.strip()]
        self._decimal = decimal or self._find_decimal()
        self.names = (
            [name.strip() for name in columns.split(",")] if columns else self._find_names(lines[: self._start])
        )
        width = Counter(map(len, self.rows)).most_common(1)[0][0]
        filled = max(i + 1 for row in self.rows if len(row) == width for i, cell in enumerate(row) if cell)
        named = max((i + 1 for i, name in enumerate(self.names) if name), default=0)
        if self.names and (filled > len(self.names) or named > width):
            hint = (
                "numbers with decimal commas need another separator; or "
                if self._separator == "," and filled > named
                else ""
            )
            raise InputError(f"{path} has {filled} columns of data but {named} names; {hint}name each with --columns")
        self.columns = [header.parse(name, header.sensor_of_file(path.stem)) for name in self.names]
        stated = _RATE.search(" ".join(lines[: self._start]))
        self.rate = float(stated[1].replace(",", ".")) if stated else None
        self.is_xsens = any(line.startswith("//") for line in lines[: self._start]) and {
            "Acc_X",
            "Gyr_X",
        } <= set(self.names)

    def _find_data(self, lines: list[str]) -> tuple[str, int]:
        """The separator that yields the most numbers, and the first line of them."""
        counts = {separator: [_count_numbers(_split(line, separator)) for line in lines] for separator in _SEPARATORS}
        # Decimal commas split into more numbers than any true separator gives, so the comma comes late.
        for separator in (*_SEPARATORS[:3], " ", ","):
            numeric = [i for i, count in enumerate(counts[separator]) if count >= 3]
            if numeric and 2 * len(numeric) > sum(count >= 3 for count in counts[","]):
                width = Counter(len(_split(lines[i], separator)) for i in numeric).most_common(1)[0][0]
                return separator, next(i for i in numeric if abs(len(_split(lines[i], separator)) - width) <= 1)
        what = "is empty" if not any(lines) else f"has no rows of three or more numbers in its first {HEAD} lines"
        raise InputError(f"{self.path} {what}; give a bag, or a text table of IMU readings")

    def _find_decimal(self) -> str:
        numbers = [cell for row in self.rows for cell in row if _NUMBER.fullmatch(cell)]
        commas = [cell for cell in numbers if "," in cell]
        if commas and (
            any("." in cell for cell in numbers) or all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", c) for c in commas)
        ):
            raise InputError(
                f"in {self.path}, the comma in '{commas[0]}' may mark decimals or thousands; give --decimal"
            )
        return "," if commas else "."

    def _find_names(self, above: list[str]) -> list[str]:
        """From the nearest line that names columns. A line of units below it, or of groups above it, joins it."""
        rows = [_split(re.sub(r"^\s*(#+|//|%)\s*", "", line), self._separator) for line in above]
        rows = [self._rejoin(row) for row in rows if any(row)]
        file_sensor = header.sensor_of_file(self.path.stem)
        for i in reversed(range(len(rows))):
            names = rows[i]
            if sum(header.parse(name, file_sensor).axis != "" for name in names) < 3:
                continue
            for units in rows[i + 1 : i + 2]:
                if len(units) > 2:
                    pairs = itertools.zip_longest(names, units[: len(names)], fillvalue="")
                    names = [
                        f"{name} ({unit.strip('()[]')})" if unit and name[-1:] not in ")]" else name
                        for name, unit in pairs
                    ]
            return names
        return []

    def _rejoin(self, cells: list[str]) -> list[str]:
        """Where spaces separate, a unit in brackets belongs to the name before it."""
        joined: list[str] = []
        for cell in cells:
            if self._separator == " " and joined and cell[:1] in ("(", "[") and joined[-1][-1:] not in ")]":
                joined[-1] += " " + cell
            else:
                joined.append(cell)
        return joined

    def examples(self, index: int) -> list[str]:
        """The first values of a column, as they are written."""
        return [row[index] for row in self.rows if index < len(row) and row[index].lower() not in _MISSING]

    def blocks(self, indices: list[int], dates: int | None = None) -> Iterator[Array]:
        """The columns at `indices`; the one at `dates` holds ISO 8601 times. What is no number is NaN."""
        with self.path.open(encoding=self._encoding, errors="replace") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.ParserWarning)
            for _ in range(self._start):
                file.readline(LONGEST_LINE)
            try:
                for frame in pd.read_csv(
                    file,
                    sep=r"\s+" if self._separator == " " else self._separator,
                    header=None,
                    names=range(max(indices) + 1),
                    usecols=range(max(indices) + 1),
                    index_col=False,
                    decimal=self._decimal,
                    skipinitialspace=True,
                    float_precision="round_trip",
                    chunksize=BLOCK,
                    low_memory=False,
                ):
                    columns = [self._numbers(frame[i], i == dates) for i in indices]
                    unreadable = np.any([bad for _, bad in columns], axis=0)
                    self.unreadable += int(np.count_nonzero(unreadable))
                    yield np.column_stack([values for values, _ in columns])
            except pd.errors.ParserError as error:
                raise InputError(f"cannot read {self.path}: {' '.join(str(error).split())}; mend that line") from None

    def _numbers(self, column: Any, dates: bool) -> tuple[Array, Any]:
        if column.dtype.kind in "fiu":
            return column.to_numpy(float), np.zeros(len(column), bool)
        text = column.fillna("").astype(str).str.normalize("NFKC").str.strip().str.replace("−", "-")
        if dates:
            times = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
            values = (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy(float)
        else:
            plain = text.str.replace(",", "." if self._decimal == "," else "")
            values = pd.to_numeric(plain, errors="coerce").to_numpy(float)
        bad = np.isnan(values) & ~text.str.lower().isin(_MISSING).to_numpy()
        if bad.any() and not self.first_unreadable:
            self.first_unreadable = text[bad].iloc[0][:40]
        return values, bad
