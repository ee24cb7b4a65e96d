"""Finding the table in a text file or workbook: its header, its rows and any notes around them."""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import compress, pairwise, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.limits import MOST_ROWS, refuse_rows
from levycarma.data.series import some
from levycarma.data.tables.dates import looks_like_date
from levycarma.data.tables.header import Caption, Row, find_header, periods
from levycarma.data.tables.lines import (
    CUT,
    Line,
    find_separator,
    is_value,
    likely_widths,
    numbered_lines,
    split_line,
    usual_width,
)
from levycarma.data.tables.local_time import Stamps
from levycarma.data.tables.numbers import decimal_mark, is_missing
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.plain_rows import plain_columns, plain_numbers
from levycarma.data.tables.unpacking import decode

UNNAMED = "the data"
_TOP, _BOTTOM = 50_000, 10_000  # the characters at the ends of a long file that show its layout
_RDB_FORMATS = re.compile(r"(\d+[sdn]\b\s*)+", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand )?total|sum|mean|average", re.IGNORECASE)


def steps_within(values: Array, codes: Array) -> Array:
    """Return differences between successive rows of one code."""
    order = np.argsort(codes, kind="stable")
    return np.diff(values[order])[np.diff(codes[order]) == 0]


@dataclass(frozen=True, eq=False)
class Sheet:
    """Holds a table as it was read. `cells` has one entry a column: strings, or an array that is numeric already.

    `positions` count the file's columns from 1, empty ones included. `stamps` are an object's own times, with
    their zone, and `zone` is that of a column of times. The columns `aside` have their role and its reason
    already, and `keys` number each row's value of "pivot" and "by". `found` is as in `Series`. `lines` has
    the first and last line that were taken for the "names", "units" and "data" of a text file or workbook.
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
    lines: dict[str, tuple[int, int]] = field(default_factory=dict)

    def series_numbers(self) -> Array:
        """Return a number for each row, shared by the rows that agree in all `keys`."""
        numbers = np.zeros(len(self.rows), dtype=np.int64)
        for codes in self.keys.values():
            numbers = np.unique(numbers * (codes.max() + 1) + codes, return_inverse=True)[1]
        return numbers

    def steps(self, values: Array) -> Array:
        """Return differences between successive rows of one series."""
        return steps_within(values, self.series_numbers())

    def with_columns(self, names: list[str], cells: list[Any]) -> "Sheet":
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


@dataclass(frozen=True)
class Heading:
    """What the top of a file says of all its rows."""

    source: str
    names: Caption
    units: Caption
    separator: str
    notes: list[str]
    options: ReadOptions

    def split(self, line: str) -> list[str]:
        """Return a line's cells; none if it is blank, a comment, or the heading over again."""
        cells, names = split_line(line, self.separator), self.names.cells
        repeated = cells[: len(names)] == names or self.separator == "\t" and _RDB_FORMATS.fullmatch(line)
        return [] if not any(cells) or repeated or cells[0].startswith("#") and not is_missing(cells[0]) else cells

    def _is_ragged(self, cells: list[str]) -> bool:
        width = len(self.names.cells)
        return any(cells[width:]) or self.separator == " " and len(cells) != width

    def _is_note(self, cells: list[str], first: list[str]) -> bool:
        """Return whether a row at the end is a note or a total, and not data like the `first` row."""
        values = sum(bool(is_value(cell) or cell and is_missing(cell)) for cell in cells)
        unlike = (
            self._is_ragged(cells) or is_value(first[0]) and re.match(r"\D{5}", cells[0]) and not is_value(cells[0])
        )
        return bool(_SUMMARY.match(cells[0]) or not values or unlike and values <= max(len(cells) / 2, 1))

    def _ragged(self, number: int, cells: list[str], lines: list[Line]) -> InputError:
        other = "if the table has more columns, give its --header"
        if self.separator == " ":
            widths = likely_widths([line[:1000] for _, line in lines[:20_000]])
            other = f"if the columns have fixed widths, give them, as in --widths {widths}"
        return InputError(
            f"{self.source}, row {number}: it has {len(cells)} cells where other rows have {len(self.names.cells)}."
            " Mend the row; write a missing value as NA. If it is not data, give the lines that are with --rows;"
            f" {other}."
        )

    def sheet(self, lines: list[Line]) -> Sheet:
        """Return the table in the lines below the heading. Short rows end in empty cells."""
        names, notes, footer = self.names.cells, self.notes, 0
        if not (rows := {number: cells for number, line in lines if (cells := self.split(line))}):
            raise _no_data(self.source)
        numbers = list(rows)
        while numbers[1:2] and not _last_line(self.options) and self._is_note(rows[numbers[-1]], rows[numbers[0]]):
            del rows[footer := numbers.pop()]
        if footer:
            notes = [*notes, f"{self.source}: the text after the data, from row {footer}, is left out."]
        for number, cells in rows.items():
            if len(cells) != len(names) and self._is_ragged(cells):
                raise self._ragged(number, cells, [line for line in lines if line[0] in rows])
        columns = [[cells[j] if j < len(cells) else "" for cells in rows.values()] for j in range(len(names))]
        used = [j for j, name in enumerate(names) if name or any(columns[j])]
        taken = {"names": (self.names.line,) * 2, "units": (self.units.line,) * 2, "data": (numbers[0], numbers[-1])}
        sheet = Sheet(
            self.source,
            [names[j] for j in used],
            [columns[j] for j in used],
            numbers,
            [self.units.cells[j].strip("[]()") for j in used],
            self.separator,
            notes,
            [j + 1 for j in used],
            lines={part: span for part, span in taken.items() if span[0]},
        )
        beyond = self.options.widths and len(self.options.widths) in used
        return sheet.setting_aside([len(used) - 1] if beyond else [], "ignored", "beyond --widths")


def _no_data(source: str) -> InputError:
    return InputError(
        f"{source} holds no rows of numbers. It needs a row for each time and a column for each variable. If it has"
        " them, say where with --header and --rows, and give --widths if nothing separates the columns."
    )


def _last_line(options: ReadOptions) -> int | None:
    return options.rows[1] if options.rows else None


def up_to_the_last_row(lines: Iterable[Line], options: ReadOptions) -> Iterable[Line]:
    return takewhile(lambda line: line[0] <= last, lines) if (last := _last_line(options)) else lines


def _tests_of_rows(sample: list[list[str]], width: int) -> tuple[Callable[[list[str]], bool], ...]:
    """Return tests of whether a row has values, and of whether it has names, where the `sample` has values."""
    columns = zip(*(cells[:width] for cells in sample if len(cells) >= width))
    numeric = [j for j, own in enumerate(columns) if 2 * sum(map(is_value, own)) > len(own) - sum(map(is_missing, own))]

    def shown(cells: list[str]) -> list[bool]:
        """Return whether each of those cells that is not missing is a value."""
        usable = (len(cells) >= width or looks_like_date(cells[0])) and not cells[0].startswith("#")
        return [is_value(cells[j]) for j in numeric if usable and j < len(cells) and not is_missing(cells[j])]

    def has_values(cells: list[str]) -> bool:
        values = shown(cells)
        return any(values) and (all(values) or values[0] and 2 * sum(values) >= len(values) == len(numeric))

    return has_values, lambda cells: shown(cells) == [False] * len(numeric)


def find_layout(
    source: str, numbered: Iterable[Line], options: ReadOptions, separator: str, notes: list[str]
) -> tuple[Heading, list[Line]]:
    """Return the heading, and the lines below it. An empty `separator` is found from the lines."""
    lines, header = list(up_to_the_last_row(numbered, options)), options.header
    begins = (options.rows[0] if options.rows else (header or 0) + 1,)
    if not separator:
        top = [line for _, line in lines[(header or 1) - 1 : begins[0] - 1][:1] + lines[bisect_left(lines, begins) :]]
        separator = CUT if options.widths else find_separator(top or [""])
    blank = f'{separator} \t\xa0"'
    lines = [line for line in lines if line[1].strip(blank)]
    start = bisect_left(lines, begins)

    def rows(part: list[Line]) -> list[Row]:
        split = ((n, split_line(line, separator)) for n, line in part if not _RDB_FORMATS.fullmatch(line))
        return [(number, cells) for number, cells in split if any(cells)]

    later = lines[(start + len(lines)) // 2 :]
    sample = [cells for _, cells in rows(later[:: len(later) // 200 | 1]) if not cells[0].startswith("#")]
    width = usual_width(sample)
    has_values, has_names = _tests_of_rows(sample, width)
    first = next((row[0] for line in lines[start:] for row in rows([line]) if has_values(row[1])), 0)
    if not sample or not (first or options.rows):
        raise _no_data(source)
    first = start if options.rows else bisect_left(lines, (first,))
    above = rows(lines[: first + 2])
    # Years across the top look like data, and the rows right below them may well be empty.
    across = next((n for (n, one), (_, below) in pairwise(above) if periods(one) and not periods(below)), None)
    if header is None and across and (across < begins[0] or not options.rows):
        header = across
    if across and header == across and not options.rows:
        first = bisect_left(lines, (across + 1,))
    elif header is None and not options.rows:
        # A preamble may hold a line of values; a full row of names below it is the real header.
        seen = [cells for _, cells in rows(lines[:first])]
        for number, cells in rows(lines[first + 1 : min(first + 30, len(lines) // 2) + 1]):
            if has_names(cells) and cells not in seen:
                first = bisect_left(lines, (number + 1,))
    above = rows(lines[:first])
    if header is not None:
        above = [(number, cells) for number, cells in above if number >= header > 0]
        width = max([width, *(len(cells) for _, cells in above[:1] if separator != " ")])
    elif options.rows:  # the lines that the user leaves out may be data
        above = [row for row in above if not has_values(row[1]) and not is_value(row[1][0])]
    names, units = find_header(
        above, rows(lines[first : first + 50]), width, replace(options, header=header), separator
    )
    if header and names.line != header:
        raise InputError(
            f"{source}: line {header} does not name the {width} columns. Give --header the line that does, or 0 if none"
            " does. If names have spaces in them, give --widths."
        )
    notes = [*notes, *(f"{source}: {note}" for note in names.notes)]
    return Heading(source, names, units, separator, notes, options), lines[first:]


def sheet_of_rows(
    source: str, numbered: Iterable[Row], options: ReadOptions, separator: str, notes: list[str]
) -> Sheet:
    """Find the table in rows that are cells already, as a workbook's are."""
    if options.widths:
        raise InputError(f"{source} has its cells already, and --widths is for text. Leave it out.")
    lines = ((number, CUT.join(cells)) for number, cells in numbered)
    heading, body = find_layout(source, lines, options, CUT, notes)
    return heading.sheet(body)


def _plain_sheet(text: str, count: int, name: str, options: ReadOptions, notes: list[str]) -> Sheet | None:
    """Read a long text of `count` lines by pandas, in the layout that its two ends show, if all its rows are plain."""
    top, bottom = text[:_TOP].rpartition("\n")[0], text[-_BOTTOM:].partition("\n")[2]
    ends = [*numbered_lines(top), *numbered_lines(bottom, None, resumes := count - bottom.count("\n"))]
    heading, body = find_layout(name, ends, options, "", notes)
    sheet, missing = heading.sheet(body), list(map(str, options.missing))
    first, last = sheet.lines["data"]
    if not first <= top.count("\n") < resumes <= last or len(sheet.names) < len(heading.names.cells):
        return None
    mark = options.decimal or decimal_mark(sheet.cells, sheet.separator, name)
    # Keys are names, whatever they look like: 1.10 is not 1.1.
    keys = tuple(key.strip().casefold() for key in options.key_columns)
    numeric = [
        plain_numbers(cells, mark, missing)
        and not sheet.label(j).casefold().startswith(keys)
        and str(j + 1) not in keys
        for j, cells in enumerate(sheet.cells)
    ]
    marked = any(mark in "".join(cells) for cells in compress(sheet.cells, numeric))
    rows = text.split("\n", first - 1)[-1].rsplit("\n", count - last)[0]
    # Between semicolons, a later 1.234 would leave the mark open.
    if not any(numeric) or sheet.separator == ";" and not marked:
        return None
    if cells := plain_columns(rows, sheet.separator, numeric, mark, missing):
        return replace(sheet, cells=cells, rows=range(first, last + 1), found={"decimal": mark} if marked else {})
    return None


def read_text(path: Path, options: ReadOptions, name: str | None = None) -> Sheet:
    """Read a text file. Messages call it `name`, if that is given."""
    name = name or str(path)
    text, notes = decode(path.read_bytes(), name, options)
    if (count := text.count("\n") + 1) > MOST_ROWS + 1000:
        refuse_rows(count - 1, name)
    if len(text) > 2 * (_TOP + _BOTTOM) and not options.widths and not options.time_format:
        with suppress(InputError):  # what is wrong is said below, from the whole file
            if sheet := _plain_sheet(text, count, name, options, notes):
                return sheet
    heading, body = find_layout(name, numbered_lines(text, options.widths), options, "", notes)
    return heading.sheet(body)


def refuse_unused_layout(sheets: Sequence[Sheet], options: ReadOptions) -> None:
    """Refuse the options that count lines, if no source has any."""
    given = [name for name in ("header", "rows", "widths") if getattr(options, name) is not None]
    if given and not any(sheet.lines for sheet in sheets):
        raise InputError(
            f"--{given[0]} is for the lines of a text file, and there are none in {sheets[0].source}. Leave it out."
        )


class NoSuchSheet(InputError):
    """Raised when a workbook lacks the sheet that is asked for."""
