"""Finding the table in a text file or workbook: its header, its rows and any notes around them."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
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
from levycarma.data.tables.header import Caption, find_header, periods
from levycarma.data.tables.lines import (
    CUT,
    Line,
    Row,
    find_separator,
    is_value,
    likely_widths,
    numbered_lines,
    split_lines,
    usual_width,
)
from levycarma.data.tables.local_time import Stamps
from levycarma.data.tables.numbers import decimal_mark, is_missing
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.plain_rows import plain_columns, plain_numbers
from levycarma.data.tables.unpacking import decode

UNNAMED = "the data"
_TOP, _BOTTOM = 50_000, 10_000  # the characters at the ends of a long file that show its layout
_RDB_FORMAT = re.compile(r"\d+[sdn]", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand )?total|sum|mean|average", re.IGNORECASE)


def steps_within(values: Array, codes: Array) -> Array:
    """Return differences between successive rows of one code."""
    order = np.argsort(codes, kind="stable")
    return np.diff(values[order])[np.diff(codes[order]) == 0]


def share_one_way(steps: Array) -> float:
    """Return the share of the steps that rise, or of those that fall if they are more."""
    return max((steps > 0).sum(), (steps < 0).sum()) / max(len(steps), 1)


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

    @property
    def columns(self) -> range:
        return range(len(self.names))

    def only(self, columns: list[int]) -> "Sheet":
        """Return the sheet with just these columns, which keep their positions."""
        return replace(
            self,
            names=[self.names[j] for j in columns],
            cells=[self.cells[j] for j in columns],
            units=[self.units[j] for j in columns],
            positions=list(map(self.position, columns)),
            aside={columns.index(j): why for j, why in self.aside.items() if j in columns},
        )

    def with_columns(self, names: list[str], cells: list[Any]) -> "Sheet":
        """Add columns that the source does not have, and that so have no position."""
        positions = [*map(self.position, self.columns), *[0] * len(names)]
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

    def quoted(self, j: int) -> str:
        """Return a column's name in quotes, or else its position."""
        return repr(self.names[j] or self.position(j))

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

    def holds_data(self, cells: list[str]) -> bool:
        """Return False for a row that is blank, a comment, or the header over again."""
        comment = not any(cells) or cells[0].startswith("#") and not is_missing(cells[0])
        return not comment and cells[: len(self.names.cells)] != self.names.cells

    def _is_ragged(self, cells: list[str]) -> bool:
        width = len(self.names.cells)
        return any(cells[width:]) or self.separator == " " and len(cells) != width

    def _is_note(self, cells: list[str], first: list[str]) -> bool:
        """Return whether a row at the end is a note or a total, and not data like the `first` row."""
        values = sum(bool(is_value(cell) or cell and is_missing(cell)) for cell in cells)
        worded = re.match(r"\D{5}" if is_value(first[0]) else r"\D+: ", cells[0]) and not is_value(cells[0])
        unlike = worded and ": " not in first[0] or self._is_ragged(cells)
        return bool(_SUMMARY.match(cells[0]) or not values or unlike and values <= max(len(cells) / 2, 1))

    def sheet(self, rows: list[Row], lines: Iterable[Line] = ()) -> Sheet:
        """Return the table in the rows below the heading. Their `lines` serve to suggest widths."""
        names, notes, footer = self.names.cells, self.notes, 0
        if not (rows := [row for row in rows if self.holds_data(row[1])]):
            raise _no_data(self.source)
        while len(rows) > 1 and not _last_line(self.options) and self._is_note(rows[-1][1], rows[0][1]):
            footer = rows.pop()[0]
        if footer:
            notes = [*notes, f"{self.source}: the text after the data, from row {footer}, is left out."]
        numbers = [number for number, _ in rows]
        for number, cells in (ragged := [row for row in rows if self._is_ragged(row[1])]):
            other = "if the table has more columns, give its --header"
            if self.separator == " ":
                if "".join(cells[len(names) :]).isalpha() and is_value(cells[len(names) - 1]):
                    continue  # a remark, such as Provisional
                widths = likely_widths(map(dict(lines).__getitem__, numbers))
                other = f"if the columns have fixed widths, give them, as in --widths {widths}"
            raise InputError(
                f"{self.source}, row {number}: it has {len(cells)} cells where other rows have {len(names)}. Mend"
                " the row; write a missing value as NA. If it is not data, give the lines that are with --rows;"
                f" {other}."
            )
        if ragged:
            notes = [*notes, f"{self.source}: words after the last column, from row {ragged[0][0]}, are left out."]
        columns = [[cells[j] if j < len(cells) else "" for _, cells in rows] for j in range(len(names))]
        taken = {"names": (self.names.line,) * 2, "units": (self.units.line,) * 2, "data": (numbers[0], numbers[-1])}
        units = [unit.strip("[]()") for unit in self.units.cells]
        spans = {part: span for part, span in taken.items() if span[0]}
        sheet = Sheet(self.source, names, columns, numbers, units, self.separator, notes, lines=spans)
        if self.options.widths:
            sheet = sheet.setting_aside([len(self.options.widths)], "ignored", "beyond --widths")
        return sheet.only([j for j in sheet.columns if names[j] or any(columns[j])])


def _no_data(source: str) -> InputError:
    return InputError(
        f"{source} holds no rows of numbers. It needs a row for each time and a column for each variable. If it has"
        " them, say where with --header and --rows, and give --widths if nothing separates the columns."
    )


def _last_line(options: ReadOptions) -> int | None:
    return options.rows and options.rows[1]


def first_line(options: ReadOptions) -> int:
    """Return the first line that the options allow to be data."""
    return options.rows[0] if options.rows else (options.header or 0) + 1


def up_to_the_last_row(numbered: Iterable[Any], options: ReadOptions) -> Iterator[Any]:
    last = _last_line(options) or np.inf
    return takewhile(lambda row: row[0] <= last, numbered)


class _Body:
    """What the rows of data are like, by a sample: their `width`, and the `numeric` columns, which hold values."""

    def __init__(self, sample: list[list[str]]) -> None:
        self.width = usual_width(sample)
        columns = enumerate(zip(*[cells for cells in sample if len(cells) >= self.width][:200]))
        self.numeric = [j for j, own in columns if 2 * sum(map(is_value, own)) > len(own) - sum(map(is_missing, own))]

    def _values(self, cells: list[str]) -> list[bool]:
        """Return whether each cell in the numeric columns, unless it is missing, is a value."""
        usable = (len(cells) >= self.width or looks_like_date(cells[0])) and not cells[0].startswith("#")
        shown = [cells[j] for j in self.numeric if usable and j < len(cells)]
        return [is_value(cell) for cell in shown if is_value(cell) or not is_missing(cell)]

    def resembles(self, cells: list[str]) -> bool:
        values = self._values(cells)
        return any(values) and (all(values) or values[0] and 2 * sum(values) >= len(values) == len(self.numeric))

    def first_row(self, rows: list[Row], first: int) -> int:
        """Return where the data begin, given the `first` row like them.

        A preamble may hold a line of values; a full row of new names soon after it is the real header.
        """
        seen = [cells for _, cells in rows[:first]]
        for i in range(min(first + 30, len(rows) // 2), first, -1):
            if self._values(rows[i][1]) == [False] * len(self.numeric) and rows[i][1] not in seen:
                return i + 1
        return first


def find_layout(
    source: str,
    numbered: Iterable[Row],
    options: ReadOptions,
    separator: str,
    notes: list[str],
    lines: Iterable[Line] = (),
) -> tuple[Heading, list[Row]]:
    """Return the heading, and the rows below it. What the options state is taken as it is, and the rest is found."""
    rows, header = [row for row in up_to_the_last_row(numbered, options) if any(row[1])], options.header
    if separator == "\t":
        rows = [row for row in rows if not all(map(_RDB_FORMAT.fullmatch, row[1]))]
    start = bisect_left(rows, (first_line(options),))
    body = _Body([cells for _, cells in rows[(start + len(rows)) // 2 :] if not cells[0].startswith("#")])
    first = next((i for i in range(start, len(rows)) if options.rows or body.resembles(rows[i][1])), None)
    if first is None or not body.width:
        raise _no_data(source)
    # Years across the top look like data, and the rows right below them may well be empty.
    pairs = pairwise(rows[: first + 1 if options.rows else first + 2])
    across = next((i for i, (one, below) in enumerate(pairs) if periods(one[1]) and not periods(below[1])), None)
    if across is not None and header in (None, rows[across][0]):
        header, first = rows[across][0], first if options.rows else across + 1
    elif header is None and not options.rows:
        first = body.first_row(rows, first)
    above, width = rows[:first], body.width
    if header is not None:
        above = [row for row in above if row[0] >= header > 0]
        width = max(width, len(above[0][1])) if above and separator != " " else width
    elif options.rows:  # the lines that the user leaves out may be data
        above = [row for row in above if not body.resembles(row[1]) and not is_value(row[1][0])]
    names, units = find_header(
        above, rows[first : first + 50], width, replace(options, header=header), separator == " ", dict(lines)
    )
    if header and names.line != header:
        raise InputError(
            f"{source}: line {header} does not name the {width} columns. Give --header the line that does, or 0 if none"
            " does. If names have spaces in them, give --widths."
        )
    notes = [*notes, *(f"{source}: {note}" for note in names.notes)]
    return Heading(source, names, units, separator, notes, options), rows[first:]


def text_layout(source: str, lines: list[Line], options: ReadOptions, notes: list[str]) -> tuple[Heading, list[Row]]:
    """Return the `find_layout` of lines, split by the separator of the header and the rows that the options allow."""
    first, top = first_line(options), options.header or 1
    shown = [line for number, line in up_to_the_last_row(lines, options) if number >= first or number == top]
    separator = CUT if options.widths else find_separator(shown or [""])
    return find_layout(source, split_lines(lines, separator), options, separator, notes, lines)


def sheet_of_rows(
    source: str, numbered: Iterable[Row], options: ReadOptions, separator: str, notes: list[str]
) -> Sheet:
    """Find the table in rows that are cells already, as a workbook's are."""
    if options.widths:
        raise InputError(f"{source} has its cells already, and --widths is for text. Leave it out.")
    heading, body = find_layout(source, numbered, options, separator, notes)
    return heading.sheet(body)


def _sheet_of_lines(source: str, lines: list[Line], options: ReadOptions, notes: list[str]) -> Sheet:
    heading, body = text_layout(source, lines, options, notes)
    return heading.sheet(body, lines)


def _plain_sheet(text: str, count: int, name: str, options: ReadOptions, notes: list[str]) -> Sheet | None:
    """Read a long text of `count` lines by pandas, in the layout that its two ends show, if all its rows are plain."""
    top, bottom = text[:_TOP].rpartition("\n")[0], text[-_BOTTOM:].partition("\n")[2]
    ends = [*numbered_lines(top), *numbered_lines(bottom, None, resumes := count - bottom.count("\n"))]
    sheet, missing = _sheet_of_lines(name, ends, options, notes), list(map(str, options.missing))
    first, last = sheet.lines["data"]
    if not first <= top.count("\n") < resumes <= last or sheet.positions[-1] > len(sheet.names):
        return None
    mark = options.decimal or decimal_mark(sheet.cells, sheet.separator, name)
    # Keys are names, whatever they look like: 1.10 is not 1.1.
    keys = tuple(key.strip().casefold() for key in options.key_columns)
    samples = [
        [""] if header.casefold().startswith(keys) or str(j) in keys else cells
        for j, (header, cells) in enumerate(zip(sheet.names, sheet.cells), 1)
    ]
    numeric = [plain_numbers(cells, mark, missing) for cells in samples]
    marked = any(mark in "".join(cells) for cells in compress(sheet.cells, numeric))
    rows = text.split("\n", first - 1)[-1].rsplit("\n", count - last)[0]
    # Between semicolons, a later 1.234 would leave the mark open.
    if not any(numeric) or sheet.separator == ";" and not marked:
        return None
    if cells := plain_columns(rows, sheet.separator, [sample[0] for sample in samples], numeric, mark, missing):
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
    return _sheet_of_lines(name, list(numbered_lines(text, options.widths)), options, notes)


def refuse_unused_layout(sheets: Sequence[Sheet], options: ReadOptions) -> None:
    """Refuse the options that count lines, if no source has any."""
    for name in ("header", "rows", "widths"):
        if getattr(options, name) is not None and not any(sheet.lines for sheet in sheets):
            raise InputError(
                f"--{name} is for the lines of a text file, and there are none in {sheets[0].source}. Leave it out."
            )


class NoSuchSheet(InputError):
    """Raised when a workbook lacks the sheet that is asked for."""
