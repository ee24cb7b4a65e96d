"""From a sheet's cells to numeric columns with their times."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.clock import DAY
from levycarma.data.series import some
from levycarma.data.tables.dates import looks_like_date, parse_dates
from levycarma.data.tables.numbers import (
    Place,
    decimal_mark,
    is_missing,
    looks_like_number,
    parse_numbers,
    without_sentinels,
)
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.sheet import Sheet

_TIME_NAME = re.compile(
    r"time|date|datum|datetime|timestamp|step|index|day|year|month|m?jd|yyyymm|unnamed: 0|", re.IGNORECASE
)
_PART_NAMES = (
    "year|yyyy|yr|jahr",
    "month|mm|mo|mon|monat",
    "day|dd|dy|tag",
    "hour|hh|hr|time|tijd|zeit|uhrzeit",
    "minute|min",
)
_NAME_AND_UNIT = re.compile(r"(.+?) *[\[(]([^\[\]()]{1,20})[\])]")
_EXCEL_EPOCH = 25569  # the serial number of 1970-01-01


@dataclass(frozen=True, eq=False)
class Column:
    """`times` are seconds since 1970 if there is a `calendar`, else plain numbers, or None for row order."""

    name: str
    unit: str
    values: Array
    times: Array | None
    calendar: str | None
    place: Place


def matches(requested: str, header: str) -> bool:
    """A request may leave out the unit."""
    return requested.strip().casefold() in (header.casefold(), _name_and_unit(header)[0].casefold())


def _name_and_unit(header: str) -> tuple[str, str]:
    split = _NAME_AND_UNIT.fullmatch(header)
    return (split[1], split[2]) if split else (header, "")


def _text(cells: Any) -> Sequence[str]:
    return [f"{value:.17g}" for value in cells] if isinstance(cells, np.ndarray) else cells


def _mostly(test: Any, cells: Any) -> bool:
    sample = [cell for cell in _text(cells[:: max(len(cells) // 200, 1)]) if not is_missing(cell)]
    return 2 * sum(map(test, sample)) > len(sample)


class _Reader:
    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.sheet, self.options, self.notes = sheet, options, list(sheet.notes)
        self.requested = [
            j for j, name in enumerate(sheet.names) if any(matches(r, name) for r in options.columns or ())
        ]
        self.free = [j for j in range(len(sheet.names)) if j not in self.requested]
        self.numeric = [
            j
            for j, cells in enumerate(sheet.cells)
            if isinstance(cells, np.ndarray) or _mostly(looks_like_number, cells)
        ]
        written = [sheet.cells[j] for j in self.numeric if not isinstance(sheet.cells[j], np.ndarray)]
        self.mark = options.decimal or decimal_mark(written, sheet.separator, sheet.source)

    def place(self, j: int) -> Place:
        sheet = self.sheet
        source, rows, name = sheet.source, sheet.rows, sheet.names[j] or j + 1
        return lambda i: f"{source}, row {rows[i]}, column {name!r}"

    def numbers(self, j: int) -> Array:
        cells = self.sheet.cells[j]
        return (
            cells
            if isinstance(cells, np.ndarray)
            else parse_numbers(cells, self.mark, self.options.missing, self.place(j))
        )

    def _dates(self, cells: Sequence[str], j: int) -> tuple[Array, str]:
        return parse_dates(cells, self.options.date_order, self.options.calendar, self.place(j))

    def _part(self, pattern: str) -> int | None:
        return next((j for j in self.free if re.fullmatch(pattern, self.sheet.names[j], re.IGNORECASE)), None)

    def _with_time_of_day(self, dates: Sequence[str], used: list[int]) -> tuple[list[int], Array, str]:
        hour, minute = (self._part(pattern) for pattern in _PART_NAMES[3:])
        if hour is not None and hour not in used:
            hours = _text(self.sheet.cells[hour])
            minutes = _text(self.sheet.cells[minute]) if minute is not None else ["0"] * len(dates)
            clock = (h if ":" in h else f"{h}:{m:0>2}" for h, m in zip(hours, minutes))
            dates = [f"{date.removesuffix('T00:00:00')} {time}" for date, time in zip(dates, clock)]
            used = [*used, *(j for j in (hour, minute) if j is not None)]
        return used, *self._dates(dates, used[0])

    def _numeric_times(self, j: int) -> tuple[Array, str | None]:
        """A column of numbers may still be dates: years, YYYYMM, spreadsheet serials or Unix times."""
        values, name = self.numbers(j), self.sheet.names[j].lower()
        if not np.isfinite(values).all():
            raise InputError(
                f"{self.place(j)(int(np.argmin(np.isfinite(values))))}: the time is missing. Fill it in, or remove the"
                " row."
            )
        whole, low, high = not (values % 1).any(), values.min(), values.max()
        if whole and name == "year" and 1000 <= low <= high < 10_000:
            return self._dates([f"{value:.0f}-01" for value in values], j)
        if whole and name and 100_000 < low <= high < 300_000 and np.isin(values % 100, np.arange(1, 13)).all():
            return self._dates([f"{value // 100:.0f}-{value % 100:.0f}" for value in values], j)
        if name.startswith("dat") and 366 < low <= high < 80_000:
            self.notes.append(f"{self.sheet.source}: the dates are read as spreadsheet serial numbers.")
            return np.rint((values - _EXCEL_EPOCH) * DAY), "standard"
        if name.startswith(("dat", "timestamp")) and 1e8 < high < 5e12:
            self.notes.append(f"{self.sheet.source}: the dates are read as Unix times.")
            return values / (1000 if high > 5e9 else 1), "standard"
        return values, None

    def counts_time(self, j: int) -> bool:
        """By its name; one with no name, or just `t`, must also rise from row to row."""
        name = _name_and_unit(self.sheet.names[j])[0]
        if j not in self.numeric or len(self.sheet.names) < 2 or not (_TIME_NAME.fullmatch(name) or name == "t"):
            return False
        rising = bool((np.diff(self.numbers(j)) > 0).all())
        return rising and j == 0 if len(name) < 2 else True

    def times(self) -> tuple[list[int], Array | None, str | None]:
        """The columns that give the time, their values and their calendar."""
        sheet, candidates = self.sheet, self.free
        if self.options.time is not None:
            candidates = [j for j, name in enumerate(sheet.names) if matches(self.options.time, name)]
            if not candidates:
                raise InputError(
                    f"{sheet.source} has no time column {self.options.time!r}. It has: {some(sheet.names, 30)}."
                )
        dated = [j for j in candidates if _mostly(looks_like_date, sheet.cells[j])]
        if dated:
            j = min(dated, key=lambda j: j in self.numeric)
            return self._with_time_of_day(_text(sheet.cells[j]), [j])
        year, month, day = (self._part(pattern) for pattern in _PART_NAMES[:3])
        if year is not None and month is not None and self.options.time is None:
            days = _text(sheet.cells[day]) if day is not None else ["1"] * len(sheet.rows)
            dates = [f"{y}-{m}-{d}" for y, m, d in zip(_text(sheet.cells[year]), _text(sheet.cells[month]), days)]
            return self._with_time_of_day(dates, [j for j in (year, month, day) if j is not None])
        counting = [j for j in candidates if self.options.time is not None or self.counts_time(j)]
        if counting:
            return counting, *self._numeric_times(max(counting, key=lambda j: bool(sheet.names[j])))
        if unread := [
            j for j in candidates if sheet.names[j] and _TIME_NAME.fullmatch(sheet.names[j]) and j not in self.numeric
        ]:
            return unread, *self._dates(sheet.cells[unread[0]], unread[0])
        return [], None, None


def sheet_columns(
    sheet: Sheet, options: ReadOptions, stem: str, index: tuple[Array, str | None] | None = None
) -> tuple[list[Column], list[str]]:
    """The requested columns that the sheet has, or all its numeric ones, and notes. `index` gives the times."""
    reader = _Reader(sheet, options)
    used, times, calendar = reader.times() if index is None else ([], *index)
    if times is None and len(skips := np.flatnonzero(np.diff(sheet.rows) > 1)):
        reader.notes.append(
            f"{sheet.source} has no times, and {len(skips)} blank or comment lines in it, from row"
            f" {sheet.rows[skips[0]] + 1}, are passed over. If they stand for missing values, write NA."
        )
    if used and not sheet.names[0] and reader.counts_time(0):
        used = [*used, 0]  # row numbers, as pandas and R write them
    others = [j for j in range(len(sheet.names)) if j not in used]
    names = {j: sheet.names[j] or (stem if len(others) == 1 else f"{stem}{k}") for k, j in enumerate(others, 1)}
    if options.columns:
        chosen = [j for j in others if any(matches(requested, names[j]) for requested in options.columns)]
    else:
        chosen = [j for j in others if j in reader.numeric]
        if skipped := [repr(names[j]) for j in others if j not in chosen]:
            reader.notes.append(f"{sheet.source}: columns without numbers are left out: {some(skipped)}.")
    headers = [names[j] for j in chosen]
    if repeated := [name for name in headers if headers.count(name) > 1]:
        raise InputError(f"{sheet.source} has two columns named {repeated[0]!r}. Rename one.")
    columns = []
    for j in chosen:
        values = without_sentinels(reader.numbers(j), options.missing, reader.place(j))
        columns.append(Column(names[j], sheet.units[j], values, times, calendar, reader.place(j)))
    return columns, reader.notes


def labelled(columns: Sequence[Column]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Names and units, with a unit in brackets taken out of its name unless that makes two names equal."""
    split = [(column.name, column.unit) if column.unit else _name_and_unit(column.name) for column in columns]
    if len({name for name, _ in split}) < len(split):
        split = [(column.name, column.unit) for column in columns]
    return tuple(name for name, _ in split), tuple(unit for _, unit in split)
