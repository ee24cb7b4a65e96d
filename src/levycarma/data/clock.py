"""The link between a model's time t and the calendar.

Time is elapsed time, never day of the year, so a leap day shifts nothing: it is one more step on
the standard calendar and does not exist on the 365-day one.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import cftime
import numpy as np
from numpy.typing import ArrayLike

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.zones import from_wall_clock, offset_text, table_offsets, zone_offsets

DAY = 86400
SECONDS = {"week": 7 * DAY, "day": DAY, "hour": 3600, "minute": 60, "second": 1}
MONTHS = {"year": 12, "month": 1}
YEAR_DAYS = {"standard": 365.25, "noleap": 365.0, "360_day": 360.0, "all_leap": 366.0}
CALENDAR_NAMES = {
    "gregorian": "standard",
    "proleptic_gregorian": "standard",
    "365_day": "noleap",
    "366_day": "all_leap",
}
EPOCH = "seconds since 1970-01-01"
LOCAL_DATE = re.compile(r"\d{4}(-\d\d(-\d\d(T\d\d(:\d\d(:\d\d(\.\d+)?)?)?)?)?)?")
_BUSINESS_DAYS_A_YEAR = 365.25 * 5 / 7


def calendar_name(name: str) -> str:
    known = CALENDAR_NAMES.get(name.lower(), name.lower())
    if known not in YEAR_DAYS:
        raise InputError(f"The calendar {name!r} is not supported. Convert to one of {', '.join(YEAR_DAYS)}.")
    return known


def cf_calendar(calendar: str) -> str:
    """Return CF's name for one of our calendars. Its own "standard" is Julian before October 1582."""
    return "proleptic_gregorian" if calendar == "standard" else calendar


def to_seconds(label: str, calendar: str) -> float:
    """Return the seconds from 1970 to an ISO date, on the given calendar. One with an offset is moved to UTC."""
    if zoned := re.fullmatch(r"(.+T[\d:.]+)([-+])(\d\d):(\d\d)(?::(\d\d))?", str(label)):
        offset = 3600 * int(zoned[3]) + 60 * int(zoned[4]) + int(zoned[5] or 0)
        return to_seconds(zoned[1], calendar) - int(f"{zoned[2]}{offset}")
    if split := re.fullmatch(r"(.+:\d\d:\d\d)(\.\d+)", str(label)):
        return to_seconds(split[1], calendar) + float(split[2])
    try:
        parts = [int(part) for part in re.split(r"[-T: ]", label)]
        year, month, day, hour, minute, second = parts + [1, 1, 1, 0, 0, 0][len(parts) :]
        date = cftime.datetime(year, month, day, hour, minute, second, calendar=cf_calendar(calendar))
        return round((date - cftime.datetime(1970, 1, 1, calendar=cf_calendar(calendar))) / timedelta(seconds=1))
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"{label!r} is not a date on the {calendar} calendar. Write it as YYYY-MM-DD.") from None


def _ticks(seconds: ArrayLike, fine: bool) -> Array:
    """Return whole seconds, or if `fine` whole microseconds, which is all that a float holds of a present-day date."""
    return np.atleast_1d(np.rint(np.multiply(seconds, 1e6 if fine else 1))).astype(np.int64)


def _cf_dates(seconds: ArrayLike, calendar: str, fine: bool) -> Array:
    return cftime.num2date(_ticks(seconds, fine), "micro" * fine + EPOCH, calendar)


def _full_labels(seconds: ArrayLike, calendar: str, fine: bool) -> list[str]:
    ticks = _ticks(seconds, fine)
    if calendar == "standard":
        labels = np.datetime_as_string(ticks.astype("datetime64[us]" if fine else "datetime64[s]")).tolist()
    else:
        labels = [
            date.isoformat("T", "microseconds" if fine else "seconds") for date in _cf_dates(seconds, calendar, fine)
        ]
    return [label[:-3] for label in labels] if fine and not (ticks % 1000).any() else labels


def to_labels(seconds: ArrayLike, calendar: str, fine: bool = False) -> list[str]:
    """Return ISO dates, with the time of day only if some instant needs it.

    `fine` ones have milliseconds or microseconds.
    """
    labels = _full_labels(seconds, calendar, fine)
    return labels if fine or (_ticks(seconds, False) % DAY).any() else [label[:-9] for label in labels]


def _number_labels(times: Array) -> list[str]:
    """Format times with twelve digits, or more where that would blur them together, as with GPS or Unix seconds."""
    size, gaps = np.abs(times).max(initial=0), np.diff(np.unique(times))
    crowded = (gaps[gaps > 1e-14 * size] < 1e-11 * size).any()
    return [f"{time:.{16 if size >= 1e8 else 15 if crowded else 12}g}" for time in times]


@dataclass(frozen=True)
class Clock:
    """Ties model time t to dates.

    t = 0 at `origin`, and t rises by one every `multiple` × `unit`. No origin means no dates. Monthly and yearly steps
    fall on `day_of_month`, or on the last day of a shorter month. The local clock is that of `zone`, or else of
    `offsets`, pairs of (seconds since 1970, offset from then on); with either, `origin` is in UTC. `wall_times` says
    that the data gave local times without offsets, as newer data then will. An `origin` that is written with decimals
    of a second makes the clock `fine`.
    """

    origin: str | None = None
    unit: str = "step"
    multiple: int = 1
    calendar: str = "standard"
    day_of_month: int = 1
    zone: str | None = None
    offsets: tuple[tuple[int, ...], ...] = ()
    wall_times: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "offsets", tuple(tuple(map(int, pair)) for pair in self.offsets))

    @property
    def zoned(self) -> bool:
        """Return whether a local clock other than UTC is known."""
        return self.zone not in (None, "UTC") or bool(self.offsets)

    @property
    def fine(self) -> bool:
        """Return whether dates keep their fractions of a second. Otherwise they are rounded to whole seconds."""
        return "." in (self.origin or "")

    def _rounded_seconds(self, t: ArrayLike) -> Array:
        return _ticks(self.seconds(t), self.fine) / (1e6 if self.fine else 1)

    def utc_offsets(self, t: ArrayLike) -> Array:
        """Return the seconds by which the local clock is ahead of UTC."""
        if not self.zoned:
            return np.zeros(np.shape(t))
        utc = self._rounded_seconds(t).reshape(np.shape(t))
        return zone_offsets(self.zone, utc) if self.zone else table_offsets(np.array(self.offsets, dtype=float), utc)

    def local_times(self, t: ArrayLike) -> Array:
        """Return t as the local clock shows it, in time units: the argument of daily and weekly cycles."""
        times = np.asarray(t, dtype=float)
        return times + self.utc_offsets(times) / (SECONDS[self.unit] * self.multiple) if self.zoned else times

    @property
    def name(self) -> str:
        """Return the time unit in words."""
        return self.unit if self.multiple == 1 else f"{self.multiple}-{self.unit} step"

    @property
    def year(self) -> float | None:
        """Return the length of a year in time units."""
        if self.unit in SECONDS:
            return YEAR_DAYS[self.calendar] * DAY / (SECONDS[self.unit] * self.multiple)
        if self.unit in MONTHS:
            return 12 / (MONTHS[self.unit] * self.multiple)
        return _BUSINESS_DAYS_A_YEAR if self.unit == "business day" else None

    @property
    def seasons(self) -> tuple[float, ...]:
        """Return the periods that the calendar suggests: the year and, for sub-daily steps, the day.

        Decimal years have the year whatever their step, which only the series knows.
        """
        if self.origin is None:
            return (1.0,) if self.unit == "year" else ()
        day = DAY / (SECONDS[self.unit] * self.multiple) if self.unit in SECONDS else None
        return tuple(period for period in (self.year, day) if period and period > 2)

    def seconds(self, t: ArrayLike) -> Array:
        """Return seconds since 1970 on this clock's calendar."""
        assert self.origin is not None
        steps = np.atleast_1d(np.asarray(t, dtype=float)) * self.multiple
        if self.unit in SECONDS:
            return to_seconds(self.origin, self.calendar) + steps * SECONDS[self.unit]
        steps = steps * MONTHS.get(self.unit, 1)
        whole = np.floor(steps).astype(int)
        if self.unit in MONTHS:
            months = np.datetime64(self.origin[:7], "M").astype(int) + whole
            start, end = self._stamps(months), self._stamps(months + 1)
            return start + (steps - whole) * (end - start)
        start = np.busday_offset(np.datetime64(self.origin[:10]), whole).astype("datetime64[s]").astype(float)
        return start + (steps - whole) * DAY

    def _stamps(self, months: Array) -> Array:
        first, following = (
            m.astype("datetime64[M]").astype("datetime64[D]").astype(float) for m in (months, months + 1)
        )
        return DAY * np.minimum(first + self.day_of_month - 1, following - 1)

    def labels(self, t: ArrayLike) -> list[str]:
        """Return ISO dates; on a local clock, local times with their offsets."""
        if self.origin is None:
            return _number_labels(np.atleast_1d(t))
        if not self.zoned:
            return to_labels(self.seconds(t), self.calendar, self.fine)
        offsets = np.atleast_1d(self.utc_offsets(t))
        local = _full_labels(self.seconds(t) + offsets, "standard", self.fine)
        texts = {offset: offset_text(offset) for offset in np.unique(offsets)}
        return [label + texts[offset] for label, offset in zip(local, offsets.tolist())]

    def times_of(self, labels: Sequence[str]) -> Array:
        """Convert `labels` back to model time; NaN for a date that this clock does not have."""
        assert self.origin is not None
        if self.unit in MONTHS:
            months = np.array([label[:7] for label in labels], "datetime64[M]") - np.datetime64(self.origin[:7], "M")
            return months.astype(float) / (MONTHS[self.unit] * self.multiple)
        if self.unit == "business day":
            days = np.array([label[:10] for label in labels], "datetime64[D]")
            return np.where(np.is_busday(days), np.busday_count(np.datetime64(self.origin[:10]), days), np.nan)
        absent = "-02-29" if self.calendar == "noleap" else "never"
        seconds = np.array([np.nan if absent in label else to_seconds(label, self.calendar) for label in labels])
        return (seconds - self.seconds(0)) / (SECONDS[self.unit] * self.multiple)

    @property
    def in_seconds(self) -> "Clock":
        """Return the clock of the same place and calendar that counts seconds since 1970."""
        return replace(self, origin="1970-01-01" + "T00:00:00.000" * self.fine, unit="second", multiple=1)

    def instants(self, seconds: Array, source: "Clock | None" = None, utc: Array | None = None) -> Array:
        """Convert seconds since 1970 on the `source` clock to seconds on this one; NaN for a local time that it skips.

        Without a source that has a zone they are times as written, and `utc` has the instants of those that state an
        offset. The others are local here. A clock without a zone takes every time as written.
        """
        if source is not None and (source.zone or source.offsets):
            seconds, utc = source.in_seconds.local_times(seconds), seconds
        if not (self.zone or self.offsets):
            return seconds
        if utc is not None and np.isfinite(utc).all():
            return utc
        if self.zone:
            found = from_wall_clock(self.zone, seconds)
        else:
            found = seconds - self.in_seconds.utc_offsets(seconds - self.in_seconds.utc_offsets(seconds))
        return found if utc is None else np.where(np.isnan(utc), found, utc)

    def periods(self, seconds: Array, calendar: str) -> Array:
        """Return the first month, from 1970, of the calendar month, quarter or year that holds each instant."""
        length = MONTHS[self.unit] * self.multiple
        months = np.array([label[:7] for label in to_labels(seconds, calendar)], "datetime64[M]").astype(int)
        return months if 12 % length else months // length * length

    def last_days(self, seconds: Array, calendar: str) -> Array:
        """Return the last date of the month, quarter or year that holds each instant, in seconds on their calendar."""
        months = self.periods(seconds, calendar) + MONTHS[self.unit] * self.multiple
        if 12 % (MONTHS[self.unit] * self.multiple) and self.day_of_month == 31:  # stamped at the end of its span
            months = self.periods(seconds, calendar) + 1
        return np.array([to_seconds(str(month), calendar) for month in months.astype("datetime64[M]")]) - float(DAY)

    def times_at(self, seconds: Array, calendar: str) -> Array:
        """Convert `seconds` on any calendar to model time; NaN for a date that this clock does not have.

        A month, quarter or year may be stamped with any of its days.
        """
        if self.unit in MONTHS:
            first = self.periods(self.seconds(0), self.calendar)
            return (self.periods(seconds, calendar) - first) / (MONTHS[self.unit] * self.multiple)
        length = SECONDS.get(self.unit, DAY) * self.multiple
        if calendar == self.calendar and self.unit in SECONDS:
            return (seconds - self.seconds(0)) / length
        days, which = np.unique(seconds // DAY * DAY, return_inverse=True)
        return self.times_of(to_labels(days, calendar))[which] + seconds % DAY / length

    def within(self, times: Array, start: str | None, end: str | None) -> Array:
        """Return which times lie from `start` to `end` on the local clock.

        An end such as 2008-12 includes all of it.
        """
        keep = np.ones(len(times), dtype=bool)
        for bound, compare, side in ((start, np.greater_equal, 1), (end, np.less_equal, -1)):
            if bound is None:
                continue
            text = str(bound).strip().replace(" ", "T")
            if self.origin is None:
                if not re.fullmatch(r"-?\d+(\.\d*)?", text):
                    raise InputError(
                        f"The series has no dates, so its start and end are numbers, not {text!r}. To date its rows,"
                        " give --first-date."
                    )
                whole_years = self.unit == "year" and "." not in text
                noise = 1e-15 * np.abs(times) * (times % 1 > 0)  # of floats, in times that were put on a grid
                keep &= compare(np.floor(times + noise) if whole_years else times + side * noise, float(text))
                continue
            stated = self.zoned and re.fullmatch(r".+T[\d:.]+[-+]\d\d:\d\d", text)
            if stated or "." in text and LOCAL_DATE.fullmatch(text):
                seconds = self._rounded_seconds(times) + (0 if stated else self.utc_offsets(times))
                keep &= compare(_ticks(seconds, True), _ticks(to_seconds(text, self.calendar), True))
                continue
            if not LOCAL_DATE.fullmatch(text):
                raise InputError(f"{text!r} is not a date. Write it as YYYY-MM-DD.")
            if not re.search(r"-(31|02-29|02-30)", text) or self.calendar == "standard":
                to_seconds(text, self.calendar)
            labels = np.array(self.labels(times))
            full = labels if len(labels[0]) > 10 else np.char.add(labels, "T00:00:00")
            keep &= compare(full.astype(f"U{len(text)}"), text)
        return keep

    def coordinate(self, t: ArrayLike) -> Array:
        """Return times as pandas and xarray want them: datetime64 (in UTC, if zoned), cftime dates or plain numbers."""
        if self.origin is None:
            return np.asarray(t, dtype=float)
        if self.calendar in ("standard", "noleap"):
            labels = to_labels(self.seconds(t), self.calendar, self.fine)
            return np.array(labels, dtype="datetime64[us]" if self.fine else "datetime64[s]")
        return _cf_dates(self.seconds(t), self.calendar, self.fine)

    def decimal_years(self, t: ArrayLike) -> Array:
        return 1970 + self.seconds(t) / (YEAR_DAYS[self.calendar] * DAY)

    def months(self, t: ArrayLike) -> Array:
        return np.array([int(label[5:7]) for label in self.labels(t)])
