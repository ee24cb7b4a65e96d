"""Which columns of a sheet give the time, and what they say."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.clock import DAY
from levycarma.data.tables.cells import Cells, as_text, mostly, name_and_unit
from levycarma.data.tables.dates import (
    looks_like_date,
    looks_like_time,
    month_number,
    parse_stamps,
    time_of_day,
    week_starts,
)
from levycarma.data.tables.local_time import MARK, Stamps, with_header, with_marks

Found = tuple[list[int], Stamps]
_JULIAN = re.compile(r"(?<![a-z])[mhbr]?(b?jd|btjd|bkjd)(?![a-z])|julian[ _]?date", re.IGNORECASE)
_DECIMAL_YEAR = re.compile(r"year|yr|(dec|decimal|frac|fractional)[ _.]?(year|yr|date)|year[ _.]?(dec|frac)\w*", re.I)
_TIME_NAME = re.compile(r"time|date|datum|datetime|timestamp|step|index|day|year|month|yyyymm|unnamed: 0|", re.I)
_PARTS = {
    "year": "year|yyyy|yr|jahr",
    "month": "month|mm|mo|mon|monat",
    "day": "day|dd|dy|tag",
    "hour": "hour|hh|hr|time|tijd|zeit|uhrzeit",
    "minute": "minute|min",
    "quarter": "quarter|qtr|q|quartal|trimestre",
    "week": "week|wk|(epi|iso|mmwr)[ _]?week|woche|kw",
    "day of year": "doy|day[ _]?of[ _]?year|yday",
}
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
_DOTTED_CLOCK = re.compile(r"[0-2]?\d\.[0-5]\d\.[0-5]\d")
AGES = "ages before present"
_STEPS_A_YEAR = np.array([4, 12, 24, 36, 52, 365])
_PART_RANGES = ((1000, 2999), (1, 12), (1, 31), (0, 24), (0, 59))
_EXCEL_EPOCH = 25569  # the serial number of 1970-01-01


def _monotone(steps: Array) -> bool:
    return bool((steps > 0).all() or (steps < 0).all())


def _julian_range(values: Array) -> bool:
    low, high = values.min(), values.max()
    return bool(2_400_000 < low <= high < 2_500_000 or 40_000 < low <= high < 70_000 and (values % 1).any())


def _parts_of_years(values: Array) -> bool:
    """Return whether these are recent years in steps of a quarter, a month, a week, a day or the like."""
    values = np.unique(values)
    if len(values) < 30 or not 1600 < values[0] < values[-1] < 2200:
        return False
    return bool((np.abs(np.median(values[12:] - values[:-12]) / 12 * _STEPS_A_YEAR - 1) < 0.03).any())


class TimeFinder:
    """Finds a sheet's times. `meaning` then says what they were taken for, unless they are plain dates or numbers.

    A reading that rests on the values alone leaves a `doubt`.
    """

    def __init__(self, table: Cells) -> None:
        self.table, self.sheet, self.options = table, table.sheet, table.options
        self.free = [j for j in range(len(self.sheet.names)) if j not in (*table.requested, *self.sheet.aside)]
        self.meaning = self.doubt = ""
        self._in_a_core = False

    def _text(self, j: int) -> Sequence[str]:
        cells = as_text(self.sheet.cells[j])
        # Whole numbers are often saved as 1980.0.
        return [re.sub(r"[.,]0+$", "", cell) for cell in cells] if j in self.table.numeric else cells

    def _name(self, j: int) -> str:
        return name_and_unit(self.sheet.names[j])[0].lower()

    def _dates(self, cells: Sequence[str], j: int) -> Stamps:
        options = self.options
        return parse_stamps(cells, options.date_order, options.calendar, self.table.place(j), options.timezone)

    def _part(self, part: str) -> int | None:
        named = (j for j in self.free if re.fullmatch(_PARTS[part], self._name(j)))
        # hr is also the heart rate.
        return next((j for j in named if self._name(j) != "hr" or np.mean(self.table.readable(j) > 24) < 0.5), None)

    def _clock(self, j: int) -> list[str]:
        """Return hours or times of day, with 18.00.00 as 18:00:00."""
        return [cell.replace(".", ":") if _DOTTED_CLOCK.fullmatch(cell) else cell for cell in self._text(j)]

    def _with_time_of_day(self, dates: Sequence[str], used: list[int], parts: Sequence[int] = ()) -> Found:
        """Add any time of day to the dates. `parts` are the columns of hours and minutes, where they have no names."""
        others = [j for j in self.free if j not in used and j not in self.table.numeric]
        written = next((j for j in others if mostly(time_of_day, self.sheet.cells[j])), None)
        hour, minute = (*parts, None)[:2] if parts else (self._part("hour"), self._part("minute"))
        # Beside dates that differ from row to row, a time such as that of sunrise is only a value.
        if written is not None and (not self.sheet.names[written] or len(set(dates)) < 0.9 * len(dates)):
            hour, minute = written, None
        timed = any(re.search(r"\d:\d", re.sub("[T ]00:00(:00)?$", "", date)) for date in dates[:100])
        if hour is not None and hour not in used and not timed and not mostly(looks_like_date, self._clock(hour)):
            minutes = self._text(minute) if minute is not None else ["0"] * len(dates)
            clock = (h if ":" in h else f"{h}:{m:0>2}" for h, m in zip(self._clock(hour), minutes))
            dates = [f"{re.sub('[T ]00:00(:00)?$', '', date)} {time}" for date, time in zip(dates, clock)]
            used = [*used, *(j for j in (hour, minute) if j is not None)]
        stamps = self._dates(dates, used[0])
        mark = re.compile(MARK)
        for j in others:
            named = re.search(r"tz|zone|offset", self._name(j)) or not self.sheet.names[j] and j == max(used) + 1
            if j not in used and named and mostly(mark.fullmatch, self.sheet.cells[j]):
                marks = [cell if mark.fullmatch(cell) else "" for cell in self._text(j)]
                stamps, used = with_marks(stamps, marks, self.options.timezone), [*used, j]
                break
        header = " ".join(f"{self.sheet.names[j]} {self.sheet.units[j]}" for j in used)
        return used, with_header(stamps, header, self.options.timezone)

    def _from_parts(self, year: int, month: int, day: int | None, clock: Sequence[int] = ()) -> Found:
        days = self._text(day) if day is not None else ["1"] * len(self.sheet.rows)
        dates = [f"{y}-{month_number(m)}-{d}" for y, m, d in zip(self._text(year), self._text(month), days)]
        return self._with_time_of_day(dates, [j for j in (year, month, day) if j is not None], clock)

    def _from_quarters(self, year: int, quarter: int) -> Found:
        dates = [f"{y}Q{q.upper().strip('Q0')}" for y, q in zip(self._text(year), self._text(quarter))]
        return [year, quarter], self._dates(dates, quarter)

    def _weeks(self, year: int, week: int) -> Found | None:
        if not {year, week} <= set(self.table.numeric):
            return None
        years, weeks = self.table.readable(year), self.table.readable(week)
        # Weeks of a month stop at 5, and those that count on through the years pass 53.
        if not (np.isin(weeks, range(54)).all() and weeks.max() > 6 and np.isin(years, range(1000, 3000)).all()):
            return None
        if len(set(zip(years, weeks))) <= 12 * len(set(years)) and self._part("month") is not None:
            return None
        self.meaning = "year, week"
        return [year, week], Stamps(week_starts(years.astype(int), weeks.astype(int)) * float(DAY), "standard")

    def _named_parts(self, candidates: list[int]) -> Found | None:
        year, month, quarter, week, ordinal = map(self._part, ("year", "month", "quarter", "week", "day of year"))
        if year is None or not {year, month, quarter, ordinal} & set(candidates):
            return None
        if week is not None and ordinal is None and self._part("day") is None and (found := self._weeks(year, week)):
            return found
        if month is not None and (self._part("day") is not None or ordinal is None):
            return self._from_parts(year, month, self._part("day"))
        if ordinal is not None:
            used, stamps = self._with_time_of_day([f"{y}-01-01" for y in self._text(year)], [year, ordinal])
            return used, replace(stamps, seconds=stamps.seconds + DAY * (self._complete(ordinal) - 1))
        for j in self.free:
            if j == quarter and mostly(re.compile("[Qq]?0?[1-4]").fullmatch, self._text(j)):
                return self._from_quarters(year, j)
            if j not in self.table.numeric and mostly(re.compile(r"Q0?[1-4]").fullmatch, self.sheet.cells[j]):
                return self._from_quarters(year, j)
            if j not in self.table.numeric and mostly(re.compile(r"M[01]\d").fullmatch, self.sheet.cells[j]):
                return self._from_parts(year, j, None)
        return None

    def _unnamed_parts(self, first: int) -> Found | None:
        """Read year, month, day, hour and minute from the left, as many as it takes to put the rows in order."""
        key = np.zeros(len(self.sheet.rows))
        for j, (low, high) in enumerate(_PART_RANGES, first):
            if j not in self.free or self.sheet.names[j] or j not in self.table.numeric:
                return None
            values = self.table.readable(j) if j == first else self.table.numbers(j)
            if not ((values >= low) & (values <= high) & (values % 1 == 0)).all():
                return None
            key = 100 * key + values
            steps = self.sheet.steps(key)
            if len(steps) and max(np.mean(steps > 0), np.mean(steps < 0)) > 0.9:
                if j == first:
                    return None
                quarters = j == first + 1 and values.max() == 4 and np.ptp(key) > 100
                parts = ["year", "quarter"] if quarters else list(_PARTS)[: j - first + 1]
                self.meaning = ", ".join(parts)
                if quarters:
                    return self._from_quarters(first, j)
                return self._from_parts(first, first + 1, first + 2 if j > first + 1 else None, range(first + 3, j + 1))
        return None

    def _first_unnamed_parts(self, starts: Sequence[int]) -> Found | None:
        return next(filter(None, map(self._unnamed_parts, starts)), None)

    @cached_property
    def spelt_out(self) -> list[int]:
        """Return the unnamed columns that give a year, a month and so on, even if the time is taken from another."""
        with suppress(InputError):
            if found := TimeFinder(self.table)._first_unnamed_parts(self.free):
                return found[0]
        return []

    def _complete(self, j: int) -> Array:
        values = self.table.numbers(j)
        if not np.isfinite(values).all():
            row = int(np.argmin(np.isfinite(values)))
            raise InputError(f"{self.table.place(j)(row)}: the time is missing. Fill it in, or remove the row.")
        return values

    def _numeric_times(self, j: int) -> Stamps:
        """Read a column of numbers as times.

        They may still be dates: years, YYYYMM, spreadsheet serials or Unix times.
        """
        values, name = self._complete(j), self._name(j)
        whole, low, high = not (values % 1).any(), values.min(), values.max()
        # Spreadsheet serials are of an MJD's size, but fall on whole minutes.
        on_minutes = np.abs(values * 1440 - np.rint(values * 1440)).max() < 0.002
        serial = name == "time" and not whole and on_minutes and 30_000 < low <= high < 50_000
        if _JULIAN.search(self.sheet.names[j]) or name in ("", "t", "time") and _julian_range(values) and not serial:
            self.meaning = "Julian days"
            return Stamps(values, unit="day")
        if _BEFORE_PRESENT.search(self.sheet.names[j]) or _AGE_UNIT.fullmatch(name):
            self.meaning = AGES
            self.doubt = (
                "the times are ages, which run into the past, and so do the model's leads. To forecast, or to ask which"
                " variable leads another, give minus the age as the time."
            )
            return Stamps(values)
        if self._of_a_core(j) and self.options.time is None and not self.sheet.has_keys:
            self.doubt = (
                f"column {self.sheet.label(j)} rises, and is taken as the time, so leads go to greater ages or depths."
                " If it is a variable, give --time 0."
            )
        if whole and re.fullmatch(_PARTS["year"], name) and 1000 <= low <= high < 10_000:
            return self._dates([f"{value:.0f}-01" for value in values], j)
        named = _DECIMAL_YEAR.fullmatch(name) or name.startswith("dat") and 1000 < low <= high < 3000
        stated = re.fullmatch(r"a|y|(decimal )?(yr|year)s?( .*)?", unit := self.unit_of(j).lower())
        open_unit = not unit and not self._of_a_core(j) and not _STOPWATCH.fullmatch(name)
        guessed = open_unit and name not in ("day", "month", "step") and _parts_of_years(values)
        if not whole and (named or stated and _parts_of_years(values) or guessed):
            self.meaning = "decimal years"
            if guessed and not named:
                self.doubt = (
                    f"the times, {low:g} to {high:g}, are taken for years, and so have a yearly cycle. If they are not,"
                    " give --period 0, or put their unit in a header, as in 'time (s)'."
                )
            return Stamps(values, unit="year")
        if whole and name and 100_000 < low <= high < 300_000 and np.isin(values % 100, np.arange(1, 13)).all():
            return self._dates([f"{value // 100:.0f}-{value % 100:.0f}" for value in values], j)
        if serial or name.startswith("dat") and 366 < low <= high < 80_000:
            self.meaning = "spreadsheet serial numbers"
            return Stamps(np.rint((values - _EXCEL_EPOCH) * DAY), "standard")
        if name.startswith(("dat", "timestamp")) and 1e8 < high < 5e12:
            self.meaning = "Unix times"
            return Stamps(values / (1000 if high > 5e9 else 1), "standard", np.zeros(len(values)))
        return Stamps(values)

    def _of_a_core(self, j: int) -> bool:
        return bool(_ALONG_A_CORE.fullmatch(self._name(j)) or _AGE_UNIT.fullmatch(self._name(j)))

    def counts_time(self, j: int) -> bool:
        """Return whether a column's name makes it the time.

        One with no name, just `t`, or that of an age or a depth must also rise from row to row.
        """
        name = self._name(j)
        named = _TIME_NAME.fullmatch(name) or name == "t" or _JULIAN.match(name) or _DECIMAL_YEAR.fullmatch(name)
        columns = [k for k in range(len(self.sheet.names)) if k not in self.sheet.aside]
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
            return bool(max(np.mean(steps > 0), np.mean(steps < 0)) > 0.95)
        # Observations may share a time.
        loosely = _julian_range(values) or (steps >= 0).all() and (values % 1).any()
        return bool((steps > 0).all() or j == columns[0] and loosely and np.mean(steps > 0) > 0.9)

    def _unread(self, candidates: list[int]) -> Found | None:
        """Read or refuse text that seems to be the time, since rows need not be evenly spaced."""
        for j in (j for j in candidates if j not in self.table.numeric):
            cells = self._text(j)
            clocks = [re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)", cell) for cell in cells]
            seconds = np.array([3600 * int(c[1]) + 60 * int(c[2]) + float(c[3]) for c in clocks if c])
            if len(seconds) == len(cells) and _monotone(self.sheet.steps(seconds)):
                self.meaning = "seconds, with no date"
                return [j], Stamps(seconds, unit="second")
            if mostly(looks_like_time, cells):
                raise InputError(
                    f"{self.table.place(j)(0)}: {cells[0][:40]!r} looks like a time but cannot be read. Write times as"
                    " YYYY-MM-DD HH:MM, name another column with --time, or give --time 0 for evenly spaced rows."
                )
            if self.options.time is not None or self.sheet.names[j] and _TIME_NAME.fullmatch(self.sheet.names[j]):
                return [j], self._dates(cells, j)
        return None

    def find(self) -> Found | None:
        """Return the columns that give the time, and the times."""
        table, asked, candidates = self.table, self.options.time, self.free
        if asked is not None and not (candidates := table.find(asked)):
            if asked == "0":
                return None
            raise InputError(f"{self.sheet.source} has no time column {asked!r}. It has: {self.sheet.listing()}.")
        if dated := [j for j in candidates if mostly(looks_like_date, self.sheet.cells[j])]:
            # A date that never changes is that of the download, or a station's number.
            j = min(dated, key=lambda j: (len(set(self._text(j))) == 1, j in table.numeric))
            return self._with_time_of_day(self._text(j), [j])
        if found := self._named_parts(candidates) or self._first_unnamed_parts(candidates[:1]):
            return found
        counting = [j for j in candidates if j in table.numeric and (asked is not None or self.counts_time(j))]
        row_numbers = asked is None and all(self._name(j) in ("", "index", "unnamed: 0") for j in counting)
        if (row_numbers or not counting) and (found := self._unread(candidates)):
            return found
        if not counting:
            return self._first_unnamed_parts(candidates[1:])
        j = max(
            counting,
            key=lambda j: (
                self._name(j) not in ("", "index", "unnamed: 0"),
                "depth" not in self._name(j),
                not self._of_a_core(j) or self.sheet.has_keys or bool(_BEFORE_PRESENT.search(self.sheet.names[j])),
                not _STOPWATCH.fullmatch(self._name(j)),
                _monotone(self.sheet.steps(table.readable(j))),
            ),
        )
        self._in_a_core = self._of_a_core(j)
        return [j], self._numeric_times(j)

    def unit_of(self, j: int) -> str:
        """Return the unit that a header states for numeric times. Each kind of Julian day has its own origin."""
        if julian := _JULIAN.search(self.sheet.names[j]):
            return julian[0].upper() if julian[1] else "JD"
        return self.sheet.units[j] or name_and_unit(self.sheet.names[j])[1]

    def repeats_time(self, j: int, stamps: Stamps) -> bool:
        """Return whether a numeric column is the time again: a part of the date, or another count that runs with it."""
        name, values = self._name(j), self.table.readable(j)
        if stamps.calendar is None:
            near = np.abs(values - stamps.seconds) < np.ptp(stamps.seconds) / len(values) / 10
            # Beside an ordinary time, a depth or an age is something measured.
            measured = self._of_a_core(j) and not (self._in_a_core or self.meaning == AGES or self.sheet.has_keys)
            return bool(
                near.mean() > 0.9 or not measured and self.counts_time(j) and _monotone(self.sheet.steps(values))
            )
        if _JULIAN.match(name) or _CALENDAR_NAME.fullmatch(name) and not np.nansum(values % 1):
            return True
        return bool((np.abs(values - 1970 - stamps.seconds / (365.2425 * DAY)) < 1.01).all())
