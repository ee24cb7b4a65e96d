"""Dates that lie in one column or across several: which part each column holds, and the times that they make."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import cached_property, partial
from itertools import chain, count
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.tables.cells import Cells, as_text, mostly, name_and_unit
from levycarma.data.tables.date_parts import IN_ORDER, Parts, day_numbers, packed_parts, stamps_of
from levycarma.data.tables.dates import clock_fields, date_parts, fields, looks_like_date, text_parts, time_of_day
from levycarma.data.tables.local_time import DateCells, Stamps, with_header
from levycarma.data.tables.patterns import BETWEEN_WORDS, SEASONS, form, pattern_words, users_form
from levycarma.data.tables.sheet import share_one_way

# The column that holds each part. Besides those of `PART_NAMES`, a part may be a whole "date" or a zone's "mark".
Layout = dict[str, int]
PART_NAMES = {
    "year": "year|yyyy|yy|yr|jahr",
    "month": "month|mm|mo|mon|monat",
    "day": "day|dd|dy|tag",
    "hour": "hour|hh|hhmm|hr|time|tijd|zeit|uhrzeit",
    "minute": "minute|min",
    "quarter": "quarter|qtr|q|quartal|trimestre",
    "week": "week|wk|(epi|iso|mmwr)[ _]?week|woche|kw",
    "day_of_year": "doy|day[ _]?of[ _]?year|[yj]day",
}
# Names such as mm and ss are also those of rain and suspended solids, so they count only after their like.
_PAIRS_OF_NAMES = {"minute": "(hh|hr) (mm|mn|mi)", "second": "(mm|mn|mi|min) ss|(mm|mn|mi|min|minute) sec(ond)?s?"}
_RANGES = ((0, 2999), (1, 12), (1, 31), (0, 24), (0, 59), (0, 59))
_OPEN_ORDER = {("year", "month", "day"): ("first", "middle", "last"), ("year", "day"): ("before", "after")}
_CODED_MONTH = [form(r"Q%q"), form(r"M(?P<month>[01]\d)"), form(r"%b\.?")]
_coded_month = partial(fields, _CODED_MONTH)
_ZONE = form("%z")


class DateColumns:
    """Lays dates out among the `free` columns of a table, and reads them."""

    def __init__(self, table: Cells, free: Sequence[int]) -> None:
        self.table, self.sheet, self.options, self.free = table, table.sheet, table.options, free
        self.names = [name_and_unit(name)[0].lower().lstrip("_") for name in self.sheet.names]
        self.typed = [j for j, cells in enumerate(self.sheet.cells) if isinstance(cells, DateCells)]
        self.text = [j for j in free if j not in (*table.numeric, *self.typed)]

    def mostly(self, test: Callable[[str], Any], j: int) -> bool:
        return j not in self.typed and mostly(test, self.sheet.cells[j])

    def is_date(self, j: int) -> bool:
        return j in self.typed or self.mostly(lambda cell: looks_like_date(_whole(cell)), j)

    def distinct(self, *columns: int) -> int:
        """Return how many different rows these columns have."""
        import pandas as pd

        cells = {j: getattr(self.sheet.cells[j], "dates", self.sheet.cells[j]) for j in columns}
        return int((~pd.DataFrame(cells).duplicated()).sum())

    def whole_within(self, j: int, low: float, high: float) -> bool:
        values = self.table.readable(j) if j in self.table.numeric else np.nan
        return bool(np.all((values >= low) & (values <= high) & (values % 1 == 0)))

    @cached_property
    def named(self) -> Layout:
        """Return the first column that is named as each part."""
        layout: Layout = {}
        for j in self.free:
            pair = f"{self.names[j - 1] if j else ''} {self.names[j]}"
            parts = [part for part, names in _PAIRS_OF_NAMES.items() if re.fullmatch(names, pair)]
            parts += [part for part, names in PART_NAMES.items() if re.fullmatch(names, self.names[j])]
            # hr is also the heart rate, and yy a coordinate.
            measured = self.names[j] == "hr" and j in self.table.numeric and np.mean(self.table.readable(j) > 24) > 0.5
            if parts and not measured and (self.names[j] != "yy" or self.whole_within(j, 0, 2999)):
                layout.setdefault(parts[0], j)
        return layout

    def _named(self, *parts: str) -> Layout:
        return {part: self.named[part] for part in parts if part in self.named}

    def with_time_of_day(self, layout: Layout) -> Layout:
        """Add any columns of the time of day and its zone to those of the dates."""
        sheet, used = self.sheet, layout.values()
        hour = self.named.get("hour")
        usable = hour is not None and (self.mostly(clock_fields, hour) or not self.is_date(hour))
        clock = self._named(*IN_ORDER[3:]) if usable else {}
        written = next((j for j in self.text if j not in used and self.mostly(time_of_day, j)), None)
        # Beside dates that differ from row to row, a time such as that of sunrise is only a value.
        if written is not None and (not sheet.names[written] or self.distinct(*used) < 0.9 * len(sheet.rows)):
            clock = {"hour": written}
        dates = as_text(sheet.cells[layout["date"]][:100]) if "date" in layout else ()
        if "hour" not in layout and not any(re.search(r"\d:\d", _without_midnight(date)) for date in dates):
            layout = layout | clock
        for j in self.text:
            named = re.search(r"tz|zone|offset", self.names[j]) or not self.names[j] and j == max(layout.values()) + 1
            if named and self.mostly(_ZONE.fullmatch, j):
                return layout | {"mark": j}
        return layout

    def _in_weeks(self, year: int, week: int) -> bool:
        # Weeks of a month stop at 5, and those that count on through the years pass 53.
        if not self.whole_within(week, 0, 53) or self.whole_within(week, 0, 6) or not self.whole_within(year, 0, 2999):
            return False
        return "month" not in self.named or self.distinct(year, week) > 12 * self.distinct(year)

    def _coded_months(self, j: int) -> bool:
        """Return whether a column holds quarters, seasons or months. A month's name may be that of a yearly peak."""
        if j == self.named.get("quarter") and self.whole_within(j, 1, 4):
            return True
        if self.names[j] and self.mostly(lambda cell: cell.isalpha() and cell.lower() not in SEASONS, j):
            return False
        return j in self.text and self.mostly(_coded_month, j)

    def by_names(self) -> Layout:
        """Return the parts of a date that go with a column named as the year."""
        named = self.named
        if "year" not in named:
            return {}
        if "day_of_year" in named and not named.keys() >= {"month", "day"}:
            return self.with_time_of_day(self._named("year", "day_of_year"))
        if "week" in named and "day" not in named and self._in_weeks(named["year"], named["week"]):
            return self._named("year", "week")
        if "month" in named:
            return self.with_time_of_day(self._named("year", "month", "day"))
        return next(({"year": named["year"], "quarter": j} for j in self.free if self._coded_months(j)), {})

    def _counts_the_days(self, first: int) -> bool:
        """Return whether the year at `first` is followed by the day of the year, and then by the same month and day."""
        if not all(self.whole_within(j, 1, 366) for j in range(first + 1, first + 4)):
            return False
        year, ordinal, month, day = map(self.table.readable, range(first, first + 4))
        return np.array_equal(day_numbers(year, month, day, "standard"), day_numbers(year, 1, ordinal, "standard"))

    def by_values(self, first: int, loosely: bool = False) -> Layout:
        """Return unnamed columns from a year at `first` down to seconds, as many as put the rows in order.

        `loosely` allows any names and two-digit years, which are grounds for a warning but not for a reading.
        """
        unnamed = [j for j in self.free if loosely or not self.names[j]]
        if first not in unnamed or not self.whole_within(first, 0 if loosely else 1000, 2999):
            return {}
        if beside := [j for j in unnamed if abs(j - first) == 1 and self._coded_months(j)]:
            layout = {"year": first, "quarter": beside[0]}
            daily = (
                beside[0] > first and first + 2 in unnamed and self.distinct(*layout.values()) < len(self.sheet.rows)
            )
            return layout | ({"day": first + 2} if daily and self.whole_within(first + 2, 1, 31) else {})
        key, layout = np.zeros(1), {}
        again = {"ordinal_day": first + 1} if self._counts_the_days(first) else {}
        for j, part, limits in zip(chain([first], count(first + 1 + len(again))), IN_ORDER, _RANGES):
            if j not in unnamed or not self.whole_within(j, *limits):
                break
            key, layout[part] = 100 * key + self.table.readable(j), j
            if share_one_way(self.sheet.steps(key)) > 0.9:
                if part == "month" and self.table.readable(j).max() == 4 and np.ptp(key) > 100:
                    return {"year": first, "quarter": j}
                return self.with_time_of_day(layout | again) if j > first else {}
        return {}

    def as_listed(self) -> Layout:
        """Return a part for every free column: by its values or its name, or else by its place among the others."""
        tests: dict[str, Any] = {"hour": time_of_day, "mark": _ZONE.fullmatch, "month": _coded_month}
        layout = dict(zip(["date"], filter(self.is_date, self.free)))
        layout |= {part: j for part, test in tests.items() for j in self.text if self.mostly(test, j)}
        layout |= {part: j for part, j in self.named.items() if part not in layout and j not in layout.values()}
        columns = [j for j in self.free if j not in layout.values()]
        needed = 0 if "date" in layout else 1 if layout.keys() & {"day_of_year", "week", "quarter"} else 3
        left = tuple(part for part in IN_ORDER[:needed] if part not in layout)
        # Unless a full year comes first, the order is settled as it is within one cell.
        if len(columns) >= len(left) > 1 and not self.whole_within(columns[0], 1000, 2999):
            left = _OPEN_ORDER.get(left, left)
        layout |= dict(zip([*left, *(part for part in IN_ORDER[3:] if part not in layout)], columns))
        if len(layout) < len(self.free):
            raise InputError(f"{self.sheet.source}: the columns {self.options.time} do not make a date.")
        return layout

    def complete(self, j: int) -> Array:
        values = self.table.numbers(j)
        if len(gaps := np.flatnonzero(~np.isfinite(values))):
            raise InputError(f"{self.table.place(j)(gaps[0])}: the time is missing. Fill it in, or remove the row.")
        return values

    def _parts(self, part: str, j: int) -> Parts:
        cells, place = self.sheet.cells[j], self.table.place(j)
        if j in self.table.numeric:
            values = self.complete(j)
            if part not in ("second", "day_of_year") and len(broken := np.flatnonzero(values % 1)):
                raise InputError(f"{place(broken[0])}: {values[broken[0]]:.12g} is no whole {part}.")
            if part == "hour" and (self.names[j] == "hhmm" or self.options.time and 100 <= values.max() <= 2400):
                return {"hour": values // 100, "minute": values % 100}
            if part != "date":
                return {part: values}
            if len(f"{values.min():.0f}") == len(f"{values.max():.0f}"):
                return packed_parts(values)
            cells = as_text(values)
        if part == "date":
            return date_parts(cells, place)
        forms = [_ZONE, form(".*")] if part == "mark" else [form(rf"(?P<{part}>\d+)"), *_CODED_MONTH]
        read = clock_fields if part == "hour" else partial(fields, forms)
        return text_parts(cells, read, place, f"is no {part}. Correct it, or remove the row.")

    def _by_pattern(self, j: int, words: list[str]) -> Parts:
        """Read a column by its words of the user's pattern. Numbers get back the zeros that they have lost."""
        if j in self.typed:
            return self._parts("date", j)
        if not words:
            raise InputError(f"The pattern ends before column {self.sheet.label(j)}. Put a space between columns.")
        compiled, numeric = users_form(words), j in self.table.numeric
        whole, point, decimals = datetime(2000, 10, 10).strftime(words[0].replace("%s", "0")).partition(".")

        def read(cell: Any) -> Any:
            if not isinstance(cell, str):
                cell = np.format_float_positional(cell, trim="k" if point else "-", min_digits=len(decimals) or None)
            if numeric:
                cell = re.sub(r"^\d+", lambda digits: digits[0].zfill(len(whole)), cell if point else _whole(cell))
            return fields([compiled], cell)

        failure = f"does not fit the pattern {' '.join(words)!r}."
        return text_parts(self.sheet.cells[j], read, self.table.place(j), failure)

    def parts(self, layout: Layout) -> Parts:
        """Return what the columns say. They take the words of any pattern in turn, each as many as it has itself."""
        words, parts = pattern_words(self.options.time_format) if self.options.time_format else [], Parts()
        for place, (part, j) in enumerate(layout.items(), 1):
            if words or part.isdigit():
                first = _without_midnight(self.cell(j, 0)) if j in self.typed else self.cell(j, 0)
                own = len(words) if place == len(layout) else len(BETWEEN_WORDS.split(first))
                parts, words = parts | self._by_pattern(j, words[:own]), words[own:]
            else:
                parts |= self._parts(part, j)
        return parts

    def cell(self, j: int, row: int) -> str:
        return as_text(self.sheet.cells[j][row : row + 1])[0]

    def stamps(self, parts: Parts, columns: Sequence[int]) -> Stamps:
        """Return the times that these parts make, with any zone that the columns' headers name."""
        options, sheet = self.options, self.sheet
        stamps = stamps_of(
            parts,
            options.date_order,
            options.calendar,
            options.timezone,
            self.table.place(columns[0]),
            lambda row: " ".join(self.cell(j, row) for j in columns),
        )
        return with_header(stamps, " ".join(f"{sheet.names[j]} {sheet.units[j]}" for j in columns), options.timezone)


def _without_midnight(date: str) -> str:
    return re.sub("[T ]00:00(:00)?$", "", date)


def _whole(cell: str) -> str:
    """Return a whole number that was saved as 1980.0 without its decimals."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", cell)
