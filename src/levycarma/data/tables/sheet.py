"""Finding the table in a text file or workbook: its separator, its header and its rows."""

import csv
import re
import shlex
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.limits import MOST_ROWS, refuse_rows
from levycarma.data.series import some
from levycarma.data.tables.dates import looks_like_date
from levycarma.data.tables.header import Row, find_header, is_value
from levycarma.data.tables.local_time import Stamps
from levycarma.data.tables.numbers import is_missing
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.unpacking import decode

UNNAMED = "the data"
_SEPARATORS = ("\t", ";", "|", ",", " ")
_RDB_FORMAT = re.compile(r"\d+[sdn]", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand )?total|sum|mean|average", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Sheet:
    """Holds a table as it was read. `cells` has one entry a column: strings, or an array that is numeric already.

    `positions` count the file's columns from 1, empty ones included. `stamps` are an object's own times, with
    their zone, and `zone` is that of a column of times. The columns `aside` have their role and its reason
    already, and `keys` number each row's value of "pivot" and "by". `found` is as in `Series`.
    """

    source: str
    names: list[str]
    cells: list[Any]
    rows: Sequence[int]
    units: list[str]
    separator: str = ""
    notes: list[str] = field(default_factory=list)
    positions: Sequence[int] = ()
    stamps: Stamps | None = None
    zone: str | None = None
    aside: dict[int, tuple[str, str]] = field(default_factory=dict)
    keys: dict[str, Array] = field(default_factory=dict)
    found: dict[str, Any] = field(default_factory=dict)

    def series_numbers(self) -> Array:
        """Return a number for each row, shared by the rows that agree in all `keys`."""
        numbers = np.zeros(len(self.rows), dtype=np.int64)
        for codes in self.keys.values():
            numbers = np.unique(numbers * (codes.max() + 1) + codes, return_inverse=True)[1]
        return numbers

    def steps(self, values: Array) -> Array:
        """Return differences between successive rows of one series."""
        numbers = self.series_numbers()
        order = np.argsort(numbers, kind="stable")
        return np.diff(values[order])[np.diff(numbers[order]) == 0]

    def with_columns(self, names: list[str], cells: list[Array]) -> "Sheet":
        """Add columns that the source does not have, and that so have no position."""
        positions = [*map(self.position, range(len(self.names))), *[0] * len(names)]
        units = self.units + [""] * len(names)
        return replace(self, names=self.names + names, cells=self.cells + cells, units=units, positions=positions)

    def setting_aside(self, columns: Iterable[int], role: str, reason: str) -> "Sheet":
        return replace(self, aside=dict.fromkeys(columns, (role, reason)) | self.aside)

    @property
    def has_keys(self) -> bool:
        return any(role == "key" for role, _ in self.aside.values())

    def said(self, text: str) -> str:
        """Return a sentence about this sheet. An object in memory has no name to put before it."""
        return text[0].upper() + text[1:] if self.source == UNNAMED else f"{self.source}: {text}"

    def label(self, j: int) -> str:
        """Return a column's name, or else its position."""
        return self.names[j] or str(self.position(j))

    def position(self, j: int) -> int:
        return self.positions[j] if self.positions else j + 1

    def listing(self) -> str:
        """Return the columns for a message: positions with names, or with first cells where there are none."""
        shown = [repr(name) if name else f"(from {cells[0]})" for name, cells in zip(self.names, self.cells)]
        return some([f"{self.position(j)} {text}" for j, text in enumerate(shown) if self.position(j)], 45)


def _words(line: str) -> list[str]:
    # A date and its time of day are one cell.
    line = re.sub(r"(\d[-/.]\d+) (\d\d?:\d\d)", r"\1T\2", line)
    try:
        return shlex.split(line) if '"' in line else line.split()
    except ValueError:
        return line.split()


def split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        return _words(line)
    try:
        parts = (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            if '"' in line
            else line.split(separator)
        )
    except csv.Error:
        parts = [line]
    return [part.strip().removeprefix("'") for part in parts]


def find_separator(lines: list[str]) -> str:
    """Return the separator under which most rows have one width and most cells are values."""
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" ")):
        return declared[1]
    body = [line for line in lines[-20_000:] if line.strip() and not line.lstrip().startswith("#")]
    sample = body[len(body) // 2 :][:: max(len(body) // 400, 1)]

    def score(separator: str) -> float:
        rows = [split_line(line, separator) for line in sample]
        width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
        cells = [cell for row in rows if len(row) == width for cell in row if cell]
        share = sum(map(is_value, cells)) / max(len(cells), 1)
        return (share > 0) * (1 + share) * sum(len(row) == width for row in rows) * (width > 1)

    best = max(_SEPARATORS, key=score)
    # One column of decimal commas looks like two, but for its header.
    lone = best == "," and "," not in body[0] and all(re.fullmatch(r"\s*-?\d+(,\d+)?\s*", line) for line in sample)
    single = best == " " and all(looks_like_date(line.strip()) and re.search(r"[^\d\s]", line) for line in sample)
    return ";" if lone or single or not score(best) else best


def _first_data_row(rows: list[Row], width: int) -> int | None:
    """Return the first row whose cells are values in the columns where the body has values."""
    body = [cells for _, cells in rows[len(rows) // 2 :][:200] if len(cells) >= width]
    numeric = [
        j for j in range(width) if 2 * sum(is_value(c[j]) for c in body) > sum(not is_missing(c[j]) for c in body)
    ]

    def fits(cells: list[str]) -> bool:
        shown = [cells[j] for j in numeric if j < len(cells) and not is_missing(cells[j])]
        values = sum(map(is_value, shown))
        whole = values == len(shown) or 2 * values >= len(shown) and len(shown) == len(numeric) and is_value(shown[0])
        return (
            values > 0 and whole and (len(cells) >= width or looks_like_date(cells[0])) and not cells[0].startswith("#")
        )

    first = next((i for i, (_, cells) in enumerate(rows) if fits(cells)), None)
    if first is None:
        return None
    # A preamble may hold a line of values; a full row of names below it is the real header.
    for i in range(min(first + 30, len(rows) // 2), first, -1):
        cells = rows[i][1]
        named = len(cells) >= width and all(
            cells[j] and not is_missing(cells[j]) and not is_value(cells[j]) for j in numeric
        )
        if named and not cells[0].startswith("#") and cells not in [c for _, c in rows[:first]]:
            return i + 1
    return first


def _filled_width(cells: list[str]) -> int:
    return next((j for j in range(len(cells), 0, -1) if cells[j - 1]), 0)


@dataclass(frozen=True)
class Heading:
    """What the top of a file says of all its rows."""

    source: str
    names: list[str]
    units: list[str]
    separator: str
    notes: list[str]

    def sheet(self, rows: list[Row]) -> Sheet:
        source, names, separator, notes, width = self.source, self.names, self.separator, self.notes, len(self.names)
        body = [row for row in rows if not row[1][0].startswith("#") or is_missing(row[1][0])]
        body = [row for row in body if row[1][:width] != names]
        footer = []
        while len(body) > 1 and (
            _SUMMARY.match(body[-1][1][0]) or not any(is_value(c) or c and is_missing(c) for c in body[-1][1])
        ):
            footer.append(body.pop()[0])
        if footer:
            notes = [*notes, f"{source}: the text after the data, from row {footer[-1]}, is left out."]
        for number, cells in body:
            if len(cells) != width and (_filled_width(cells) > width or separator == " "):
                raise InputError(
                    f"{source}, row {number}: it has {len(cells)} cells where other rows have {width}. Mend the row; "
                    "write a missing value as NA."
                )
        columns = [[cells[j] if j < len(cells) else "" for _, cells in body] for j in range(width)]
        used = [j for j in range(width) if names[j] or any(columns[j])]
        return Sheet(
            source,
            [names[j] for j in used],
            [columns[j] for j in used],
            [n for n, _ in body],
            [self.units[j] for j in used],
            separator,
            notes,
            [j + 1 for j in used],
        )


def find_layout(
    source: str, numbered: Iterable[Row], options: ReadOptions, separator: str, notes: list[str]
) -> tuple[Heading, list[Row]]:
    """Return the layout, and the rows below the header."""
    rows = [(number, cells) for number, cells in numbered if any(cells)]
    if separator == "\t":
        rows = [row for row in rows if not all(map(_RDB_FORMAT.fullmatch, row[1]))]
    sample = [cells for _, cells in rows[len(rows) // 2 :] if not cells[0].startswith("#")]
    width = Counter(map(len, sample)).most_common(1)[0][0] if sample else 0
    first = _first_data_row(rows, width) if sample else None
    if first is None or first == len(rows):
        raise InputError(
            f"{source} holds no rows of numbers. It needs a row for each time and a column for each variable."
        )
    names, units, said = find_header(rows[:first], rows[first:], width, set(options.requested), separator)
    notes = [*notes, *(f"{source}: {note}" for note in said)]
    return Heading(source, names, units, separator, notes), rows[first:]


def sheet_of_rows(
    source: str, numbered: Iterable[Row], options: ReadOptions, separator: str, notes: list[str]
) -> Sheet:
    layout, rows = find_layout(source, numbered, options, separator, notes)
    return layout.sheet(rows)


def joined_lines(lines: list[str]) -> Iterator[tuple[int, str]]:
    """Yield lines with their numbers; one that ends inside a quoted cell takes in the next few."""
    i = 0
    while i < len(lines):
        end = i + 1
        if lines[i].count('"') % 2 and re.search(r'(^|[,;\t|])"[^"]*$', lines[i]):
            end = next((j + 1 for j in range(end, min(end + 5, len(lines))) if lines[j].count('"') % 2), end)
        yield i + 1, " ".join(lines[i:end])
        i = end


def read_text(path: Path, options: ReadOptions, name: str | None = None) -> Sheet:
    """Read a text file. Messages call it `name`, if that is given."""
    name = name or str(path)
    text, notes = decode(path.read_bytes(), name, options)
    if text.count("\n") > MOST_ROWS + 1000:
        refuse_rows(text.count("\n"), name)
    lines = text.split("\n")
    separator = find_separator(lines)
    return sheet_of_rows(
        name, ((n, split_line(line, separator)) for n, line in joined_lines(lines)), options, separator, notes
    )


class NoSuchSheet(InputError):
    """Raised when a workbook lacks the sheet that is asked for."""
