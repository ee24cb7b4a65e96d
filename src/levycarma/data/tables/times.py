"""Which columns of a sheet give the time, and what they say."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import filterfalse

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.clock import DAY
from levycarma.data.tables.cells import Cells, name_and_unit
from levycarma.data.tables.date_columns import PART_NAMES, DateColumns, Layout
from levycarma.data.tables.date_parts import Parts, clock_seconds, packed_parts, stated
from levycarma.data.tables.dates import fields, looks_like_time, text_parts
from levycarma.data.tables.local_time import Stamps
from levycarma.data.tables.patterns import form
from levycarma.data.tables.sheet import share_one_way

Found = tuple[list[int], Stamps]
_JULIAN = re.compile(r"(?<![a-z])[mhbr]?(b?jd|btjd|bkjd)(?![a-z])|julian[ _]?date", re.IGNORECASE)
_DECIMAL_YEAR = re.compile(r"year|yr|(dec|decimal|frac|fractional)[ _.]?(year|yr|date)|year[ _.]?(dec|frac)\w*", re.I)
_TIME_NAME = re.compile(r"time|date|datum|datetime|timestamp|step|index|day|year|month|yyyymm|unnamed: 0|", re.I)
_CALENDAR_NAME = re.compile(r"year|month|mnth|day|hour|minute|quarter|week|weekday|doy", re.IGNORECASE)
_OCCASION = re.compile(r"(wave|visit|week|occasion|session|beep|trial|period|age|hour|day|month|year|obs)s?")
_BEFORE_PRESENT = re.compile(
    r"(age|years?|yrs?|(?<![a-z])(ky?r?|ka|cal|time))([\W_](.*[\W_])?|cal)?(b\.?p\.?|b2k|before present)(?![a-z])"
    r"|(?<![a-z])(age|time)(.*[\W_])(ky?a|kyr|ma|myr)[\])]?$",
    re.IGNORECASE,
)
# These three kinds of name may as well be a variable's, so their values must run one way.
_AGE_UNIT = re.compile(r"ky?a|kyr|ma|myr")
_ALONG_A_CORE = re.compile(r"(.*[\W_])?(age|depth)([\W_].*)?")
_STOPWATCH = re.compile(r"timer|elapsed([\W_]?time)?|seconds|(t|time|elapsed)[\W_](m?s|secs?|seconds|min|h)")
_ROW_NUMBERS = ("", "index", "unnamed: 0")
_DURATION = form(r"(?P<hour>\d+):%M:%S")
# Such as YYMM, hhmm or obs_date.
_NAMED_LIKE_A_TIME = re.compile(
    r"(yy|mm|dd|hh|ss|[-_./:]){2,}|(.*[\W_])?(date|time|datetime|timestamp|epoch|when|ts)([\W_].*)?"
)
_WAYS_OUT = (
    "Describe the times with --time-format, name their columns with --time, or give --time 0 for evenly spaced rows."
)
INDEX_AS_COLUMN = "If the times are in a frame's index, first make it a column with reset_index()."
_OTHER_LINES = "If only some of the lines are the series, give them with --rows."
AGES = "ages before present"
_STEPS_A_YEAR = np.array([4, 12, 24, 36, 52, 365])
_EXCEL_EPOCH = 25569  # the serial number of 1970-01-01


def _monotone(steps: Array) -> bool:
    return not len(steps) or share_one_way(steps) == 1


def _julian_range(values: Array) -> bool:
    low, high = values.min(), values.max()
    return bool(2_400_000 < low <= high < 2_500_000 or 40_000 < low <= high < 70_000 and (values % 1).any())


def _parts_of_years(values: Array) -> bool:
    """Return whether these are recent years in steps of a quarter, a month, a week, a day or the like."""
    values = np.unique(values)
    if len(values) < 30 or not 1600 < values[0] < values[-1] < 2200:
        return False
    return bool((np.abs(np.median(values[12:] - values[:-12]) / 12 * _STEPS_A_YEAR - 1) < 0.03).any())


class TimeFinder(DateColumns):
    """Finds a sheet's times. `meaning` then says what they were taken for, unless they are plain dates or numbers.

    A reading that rests on the values alone leaves one of the `doubts`, by column, as does a time that is not read.
    """

    def __init__(self, table: Cells) -> None:
        taken = (*table.requested, *table.sheet.aside)
        super().__init__(table, [j for j in table.sheet.columns if j not in taken])
        self.meaning, self.doubts = "", dict[int, str]()
        self._in_a_core = False

    def _first_by_values(self, starts: Sequence[int], loosely: bool = False) -> Layout:
        return next(filter(None, (self.by_values(j, loosely) for j in starts)), {})

    @cached_property
    def spelt_out(self) -> list[int]:
        """Return the unnamed columns that give a year, a month and so on, even if the time is taken from another."""
        return list(self._first_by_values(self.free).values())

    def _numeric_times(self, j: int) -> Stamps:
        """Read a column of numbers as times.

        They may still be dates: years, YYYYMM, spreadsheet serials or Unix times.
        """
        values, name = self.complete(j), self.names[j]
        whole, low, high = not (values % 1).any(), values.min(), values.max()
        # Spreadsheet serials are of an MJD's size, but fall on whole minutes.
        on_minutes = np.abs(values * 1440 - np.rint(values * 1440)).max() < 0.002
        serial = name == "time" and not whole and on_minutes and 30_000 < low <= high < 50_000
        if _JULIAN.search(self.sheet.names[j]) or name in ("", "t", "time") and _julian_range(values) and not serial:
            self.meaning = "Julian days"
            return Stamps(values, unit="day")
        if _BEFORE_PRESENT.search(self.sheet.names[j]) or _AGE_UNIT.fullmatch(name):
            self.meaning = AGES
            self.doubts[j] = (
                "the times are ages, which run into the past, and so do the model's leads. To forecast, or to ask which"
                " variable leads another, give minus the age as the time."
            )
            return Stamps(values)
        if self._of_a_core(j) and self.options.time is None and not self.sheet.has_keys:
            self.doubts[j] = (
                f"column {self.sheet.label(j)} rises, and is taken as the time, so leads go to greater ages or depths."
                " If it is a variable, give --time 0."
            )
        years = re.fullmatch(PART_NAMES["year"], name) and 1000 <= low <= high < 10_000
        months = (
            (name or self._packed(j))
            and 100_000 < low <= high < 300_000
            and np.isin(values % 100, np.arange(1, 13)).all()
        )
        if whole and (years or months):
            self.doubts.pop(j, None)
            return self.stamps(packed_parts(values), [j])
        named = _DECIMAL_YEAR.fullmatch(name) or name.startswith("dat") and 1000 < low <= high < 3000
        stated = re.fullmatch(r"a|y|(decimal )?(yr|year)s?( .*)?", unit := self.unit_of(j).lower())
        open_unit = not unit and not self._of_a_core(j) and not _STOPWATCH.fullmatch(name)
        guessed = open_unit and name not in ("day", "month", "step") and _parts_of_years(values)
        if not whole and (named or stated and _parts_of_years(values) or guessed):
            self.meaning = "decimal years"
            if guessed and not named:
                self.doubts[j] = (
                    f"the times, {low:g} to {high:g}, are taken for years, and so have a yearly cycle. If they are not,"
                    " give --period 0, or put their unit in a header, as in 'time (s)'."
                )
            return Stamps(values, unit="year")
        if self._packed(j) or name in ("date", "datum") and whole and 80_000 < high < 1e8:
            self.doubts[j] = (
                f"column {self.sheet.label(j)} looks like dates such as YYMMDD or hhmm, but is not read so. If it holds"
                " those, give their pattern with --time-format."
            )
        if serial or name.startswith("dat") and 366 < low <= high < 80_000:
            self.meaning = "spreadsheet serial numbers"
            return Stamps(np.rint((values - _EXCEL_EPOCH) * DAY), "standard")
        if name.startswith(("dat", "timestamp")) and 1e8 < high < 5e12:
            self.meaning = "Unix times"
            return Stamps(values / (1000 if high > 5e9 else 1), "standard", np.zeros(len(values)))
        return Stamps(values)

    def _of_a_core(self, j: int) -> bool:
        return bool(_ALONG_A_CORE.fullmatch(self.names[j]) or _AGE_UNIT.fullmatch(self.names[j]))

    def counts_time(self, j: int) -> bool:
        """Return whether a column's name makes it the time.

        One with no name, just `t`, or that of an age or a depth must also rise from row to row.
        """
        name = self.names[j]
        named = _TIME_NAME.fullmatch(name) or name == "t" or _JULIAN.match(name) or _DECIMAL_YEAR.fullmatch(name)
        columns = [k for k in self.sheet.columns if k not in self.sheet.aside]
        named = named or _BEFORE_PRESENT.search(self.sheet.names[j])
        occasion = self.sheet.has_keys and _OCCASION.fullmatch(name) or self._of_a_core(j) or _STOPWATCH.fullmatch(name)
        if j not in self.table.numeric or len(columns) < 2 or not (named or occasion):
            return False
        if len(name) > 1 and named:
            return True
        values = self.table.readable(j)
        if not len(steps := self.sheet.steps(values)) or j != columns[0] and not name:
            return j == columns[0]
        if _AGE_UNIT.fullmatch(name):
            return share_one_way(steps) > 0.95
        # Observations may share a time.
        loosely = _julian_range(values) or (steps >= 0).all() and (values % 1).any()
        return bool((steps > 0).all() or j == columns[0] and loosely and np.mean(steps > 0) > 0.9)

    def _packed(self, j: int) -> bool:
        """Return whether whole numbers end in a month, a day or a minute, while the digits before those change too."""
        values = self.table.readable(j)
        ends = np.unique(values % 100)
        return bool(len(values) >= 20 and len(ends) >= 6 and np.isin(ends, range(60)).all() and np.ptp(values // 100))

    def _seems_a_time(self, j: int) -> bool:
        steps = self.table.steps(j)
        # A variable that rises is warned of anyway, but not a first column that --columns passes over.
        passed_over = self.options.columns and j == 0 and (steps != 1).any()
        sign = passed_over or j in self.named.values() or _NAMED_LIKE_A_TIME.fullmatch(self.names[j]) or self._packed(j)
        years = j == 0 and self.whole_within(j, 1800, 2100) and (steps >= 0).all()
        return bool(years or sign and (steps > 0).sum() > 0.9 * len(steps))

    def _doubt_unread_times(self, counted: bool) -> None:
        """Warn of numbers that look like a date's parts, or like any time if the rows are `counted` instead."""
        found = [j for j in self.named.values() if self.whole_within(j, 0, 2999) and self.distinct(j) > 1]
        found *= len(found) > 1
        if counted and not found:
            alone = [j for j in self.free if j in self.table.numeric and self._seems_a_time(j)]
            found = alone[:1] or list(self._first_by_values(self.free, loosely=True).values())
        if found and not self.options.time and not self.options.time_format:
            self.doubts[found[0]] = (
                f"{','.join(map(self.sheet.label, found))} looks like a time, but is not read as one. {_WAYS_OUT}"
            )

    def _layout(self, candidates: Sequence[int]) -> Layout:
        """Return the columns that give the time. Besides a date's parts, one may hold a "number" or other "text"."""
        table, asked = self.table, self.options.time is not None
        if dated := list(filter(self.is_date, candidates)):
            # A date that never changes is that of the download, or a station's number.
            if len(dated) > 1:
                dated.sort(key=lambda j: (self.distinct(j) == 1, j in table.numeric))
            return self.with_time_of_day({"date": dated[0]})
        layout = self.by_names()
        if {layout.get(part) for part in ("year", "month", "quarter", "day_of_year")} & set(candidates):
            return layout
        if layout := self._first_by_values(candidates[:1]):
            return layout
        counting = [j for j in candidates if j in table.numeric and (asked or self.counts_time(j))]
        if counted := not asked and all(self.names[j] in _ROW_NUMBERS for j in counting) or not counting:
            if not counting and (layout := self._first_by_values(candidates)):
                return layout
            # Text that seems to be the time is read or refused, since rows need not be evenly spaced.
            for j in candidates:
                named = self.names[j] and _TIME_NAME.fullmatch(self.sheet.names[j])
                if j not in table.numeric and (asked or named or self.mostly(looks_like_time, j)):
                    return {"text": j}
        layout = {"number": max(counting, key=self._rank)} if counting else {}
        # A day or a month that starts again is only a part of the time.
        if counted or layout["number"] in self.named.values() and not self._runs_one_way(layout["number"]):
            self._doubt_unread_times(counted)
        return layout

    def _runs_one_way(self, j: int) -> bool:
        return _monotone(self.table.steps(j))

    def _rank(self, j: int) -> tuple[bool, ...]:
        """Return how well a column of numbers serves as the time, with the weightiest reason first."""
        return (
            self.names[j] not in _ROW_NUMBERS,
            "depth" not in self.names[j],
            not self._of_a_core(j) or self.sheet.has_keys or bool(_BEFORE_PRESENT.search(self.sheet.names[j])),
            not _STOPWATCH.fullmatch(self.names[j]),
            self._runs_one_way(j),
        )

    def _without_a_year(self, parts: Parts, columns: list[int]) -> Stamps:
        """Read times that lack a year, or any date. They must run one way, and may pass midnight or New Year."""
        if parts.keys() & {"month", "season", "quarter", "day_of_year"}:
            leap_day = np.any((stated(parts, "month") == 2) & (stated(parts, "day") == 29))
            leap = int(leap_day or np.any(stated(parts, "day_of_year") >= 366))
            self.meaning, period = f"dates without a year, placed in {2001 - leap}", (365 + leap) * DAY
            stamps = self.stamps(parts | {"year": np.full(len(self.sheet.rows), 2001 - leap)}, columns)
        else:
            self.meaning, period = "seconds, with no date", DAY
            stamps = Stamps(
                np.zeros(len(self.sheet.rows)) + DAY * stated(parts, "day") + clock_seconds(parts), unit="second"
            )
        if self.options.time_format and not self.sheet.keys and not _monotone(np.diff(stamps.seconds)):
            stamps = replace(stamps, seconds=np.unwrap(stamps.seconds, period=period))
        if not _monotone(self.sheet.steps(stamps.seconds)):
            raise self._unread(columns[0], "but has no year, and does not run one way")
        return stamps

    def _unread(self, j: int, why: str) -> InputError:
        return InputError(f"{self.table.place(j)(0)}: {self.cell(j, 0)[:40]!r} looks like a time {why}.")

    def _read(self, layout: Layout) -> Stamps:
        columns = list(layout.values())
        j = columns[0]
        if "number" in layout:
            self._in_a_core = self._of_a_core(j)
            return self._numeric_times(j)
        if "text" not in layout:
            parts = self.parts(layout)
        elif self.mostly(_DURATION.fullmatch, j):
            parts = text_parts(self.sheet.cells[j], partial(fields, [_DURATION]), self.table.place(j), "is no time.")
        elif self.mostly(looks_like_time, j):
            raise self._unread(j, "but cannot be read")
        else:
            parts = self.parts({"date": j})
        if "unix" in parts:
            return Stamps(parts["unix"], "standard", np.zeros(len(self.sheet.rows)))
        dated = parts.keys() & {"year", "first", "before"}
        return self.stamps(parts, columns) if dated else self._without_a_year(parts, columns)

    def _asked_for(self, asked: str) -> list[list[int]]:
        """Return the columns that each name in --time may mean. One column's own name may hold a comma."""
        names = [asked] if self.table.find(asked) else asked.split(",")
        for name in filterfalse(self.table.find, names):
            raise InputError(
                f"{self.sheet.source} has no time column {name!r} for --time. It has: {self.sheet.listing()}."
            )
        return list(map(self.table.find, names))

    def find(self) -> Found | None:
        """Return the columns that give the time, and the times."""
        asked, pattern = self.options.time, self.options.time_format
        if asked == "0" and not self.table.find(asked):
            return None
        named = self._asked_for(asked) if asked else []
        columns = [found[0] for found in named]
        try:
            if len(columns) > 1 and not pattern:
                layout = DateColumns(self.table, columns).as_listed()
            elif columns and pattern:
                layout = {str(j): j for j in columns}
            else:
                layout = self._layout(named[0] if named else self.free)
            if pattern and not columns:
                layout = self._for_the_pattern(layout)
            if not layout:
                return None
            if not pattern and ("week" in layout or "year" in layout and not self.names[layout["year"]]):
                self.meaning = ", ".join(layout).replace("_", " ")
            return list(layout.values()), self._read(layout)
        except InputError as error:
            further = _OTHER_LINES if self.sheet.lines else INDEX_AS_COLUMN if pattern else ""
            raise InputError(f"{error} {_WAYS_OUT} {further}".strip()) from None

    def _for_the_pattern(self, layout: Layout) -> Layout:
        """Return the columns that were found, from the left, or else the first."""
        if layout.keys() <= {"text", "number"}:
            return {str(j): j for j in list(layout.values()) or self.free[:1]}
        return dict(sorted(layout.items(), key=lambda item: item[1]))

    def unit_of(self, j: int) -> str:
        """Return the unit that a header states for numeric times. Each kind of Julian day has its own origin."""
        if julian := _JULIAN.search(self.sheet.names[j]):
            return julian[0].upper() if julian[1] else "JD"
        return self.sheet.units[j] or name_and_unit(self.sheet.names[j])[1]

    def repeats_time(self, j: int, stamps: Stamps) -> bool:
        """Return whether a numeric column is the time again: a part of the date, or another count that runs with it."""
        name, values = self.names[j], self.table.readable(j)
        if stamps.calendar is None:
            near = np.abs(values - stamps.seconds) < np.ptp(stamps.seconds) / len(values) / 10
            # Beside an ordinary time, a depth or an age is something measured.
            measured = self._of_a_core(j) and not (self._in_a_core or self.meaning == AGES or self.sheet.has_keys)
            return bool(near.mean() > 0.9 or not measured and self.counts_time(j) and self._runs_one_way(j))
        if _JULIAN.match(name) or _CALENDAR_NAME.fullmatch(name) and not np.nansum(values % 1):
            return True
        return bool((np.abs(values - 1970 - stamps.seconds / (365.2425 * DAY)) < 1.01).all())
