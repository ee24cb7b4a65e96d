"""From the parts of dates to seconds, by arithmetic on whole columns. Day/month order is never guessed.

Every kind of date comes this way, whether its parts were columns, text, the digits of a number or a typed date.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.clock import DAY
from levycarma.data.tables.local_time import Stamps, with_marks
from levycarma.data.tables.numbers import Place

# An array for each part that some row states, with NaN in the other rows. The names are those in `patterns.py`.
Parts = dict[str, Any]
IN_ORDER = ("year", "month", "day", "hour", "minute", "second")
ORDERS: dict[str, tuple[str, ...]] = {
    "ymd": ("year", "month", "day"),
    "dmy": ("day", "month", "year"),
    "mdy": ("month", "day", "year"),
}
_ENDS = ("before", "after")
_MONTH_LENGTHS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
# For each way to number weeks, a day of January that week 1 holds, and whether weeks begin on Sunday.
_WEEKS = {"iso_week": (4, False), "monday_week": (7, False), "sunday_week": (7, True)}


def day_numbers(year: Array, month: Any, day: Any, calendar: str) -> Array:
    """Return days since 1970. Month 13 is the next year's January."""
    months = (12 * (year - 1970) + month - 1).astype(int)
    if calendar == "standard":
        return months.astype("datetime64[M]").astype("datetime64[D]").astype(int) + day - 1
    lengths = (
        np.full(12, 30) if calendar == "360_day" else _MONTH_LENGTHS + (calendar == "all_leap") * (np.arange(12) == 1)
    )
    return months // 12 * lengths.sum() + (np.cumsum(lengths) - lengths)[months % 12] + day - 1


def _week_days(year: Array, week: Array, held: int, from_sunday: bool, weekday: Any = 1) -> Array:
    """Return days of numbered weeks since 1970, which began on a Thursday. Monday is `weekday` 1."""
    anchor = day_numbers(year, 1, held, "standard")
    return anchor - (anchor + 3 + from_sunday) % 7 + 7 * (week - 1) + (weekday - 1 + from_sunday) % 7


def week_starts(year: Array, week: Array) -> Array:
    """Return the Mondays of numbered weeks, as days since 1970.

    Week 1 holds 4 January. ISO weeks begin on Monday and epidemiological ones on Sunday, so the two give other years a
    53rd week. The count that leaves no overlap and the fewest gaps is taken.
    """
    counts = (_week_days(year, week, 4, from_sunday) for from_sunday in (False, True))
    return min(counts, key=lambda days: (-len(np.unique(days)), np.ptp(days)))


def stated(parts: Parts, name: str, default: Any = 0) -> Array:
    """Return a part, with the default wherever it is not stated."""
    values = parts.get(name, np.nan)
    return np.where(np.isnan(values), default, values)


def clock_seconds(parts: Parts) -> Array:
    """Return the seconds into the day. On a clock of twelve hours, `half` is 0 or 12."""
    hour = stated(parts, "hour")
    hour = stated(parts, "half", hour // 12 * 12) + hour % 12
    return 3600 * hour + 60 * stated(parts, "minute") + stated(parts, "second") + stated(parts, "fraction")


def typed_parts(dates: Any) -> Parts:
    """Return the parts of a pandas DatetimeIndex, on its own clock."""
    local = dates.tz_localize(None)
    second = np.timedelta64(1, "s")
    parts: Parts = {name: np.asarray(getattr(local, name), float) for name in ORDERS["ymd"]}
    parts |= {"century": 0, "second": np.asarray((local - local.normalize()) / second)}
    return parts | ({"offset": np.asarray((local - dates.tz_convert(None)) / second)} if dates.tz else {})


def packed_parts(values: Array) -> Parts:
    """Return the parts of whole numbers that all have one of the forms YYYY, YYYYMM, … YYYYMMDDhhmmss."""
    pairs = len(f"{values.max():.0f}") // 2 - 2
    return {
        name: values // 100.0 ** (pairs - k) % (100 if k else np.inf) for k, name in enumerate(IN_ORDER[: pairs + 1])
    }


def _years(parts: Parts) -> Array:
    """Give two-digit years their century. They run on from the widest gap between them, and end before 2050."""
    years = parts["year"]
    if not (short := (years < 100) & np.isnan(parts.get("century", np.nan))).any():
        return years
    seen = np.unique(years[short])
    last = seen[np.argmax(np.diff(seen, append=seen[0] + 100))]
    end = last + (2000 if last < 50 else 1900)
    return np.where(short, end - (last - years) % 100, years)


def _turns(times: Array) -> int:
    """Return how many rows go against the run of the others."""
    steps = np.diff(times)
    return min((steps > 0).sum(), (steps < 0).sum())


def _days(parts: Parts, calendar: str | None) -> tuple[Array, str]:
    """Return days since 1970, NaN for a date that does not exist, and the calendar.

    Unless it is given, that has 360 days if there is a 30 February and no 31st.
    """
    year, day = _years(parts), stated(parts, "day", 1)
    month = stated(parts, "month", stated(parts, "season", 3 * stated(parts, "quarter", 1) - 2))
    if "season" in parts:
        # A winter goes by the year of its December or of its January, and the run of the rows shows which.
        year = min(year, year + (month == 1), year - (month == 12), key=lambda year: _turns(12 * year + month))
    calendar = calendar or ("360_day" if ((month == 2) & (day == 30)).any() and day.max() == 30 else "standard")
    days = day_numbers(year, month, day, calendar)
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (days < day_numbers(year, month + 1, 1, calendar))
    for name in parts.keys() & _WEEKS:
        weekdays = _week_days(year, parts[name], *_WEEKS[name], stated(parts, "weekday", 1))
        days = np.where(np.isnan(weekdays), days, weekdays)
    if "week" in parts:
        days = week_starts(year, parts["week"])
    return np.where(exists, days + stated(parts, "day_of_year", 1) - 1, np.nan), calendar


def _named(parts: Parts, places: Iterable[str], names: Iterable[str]) -> Parts:
    """Return the parts with the numbers that were known only by their places under these names."""
    return parts | {name: stated(parts, place, parts.get(name, np.nan)) for place, name in zip(places, names)}


def _order_of_three(parts: Parts, place: Place, text: Place) -> str:
    """Return the order of dates such as 01/02/03, if some day above 12 shows it."""
    rows = np.flatnonzero(np.isfinite(parts["first"]))
    a, b, c = (parts[name][rows] for name in ("first", "middle", "last"))
    if (a > 31).mean() > 0.01 or c.max() <= 31 and len(np.unique(c)) > len(np.unique(a)):
        raise _year_may_come_first(place(rows[0]), text(rows[0]))
    if max(a.max(), b.max()) > 12:
        return "dmy" if (a > 12).sum() >= (b > 12).sum() else "mdy"
    i = rows[np.argmax(a != b)]
    raise InputError(
        f"{place(i)}: {text(i)!r} may be day/month or month/day, and no row settles it. "
        "Give --date-order dmy or --date-order mdy."
    )


def _order_about_the_month(parts: Parts, calendar: str | None, place: Place, text: Place) -> str:
    """Return the order of dates such as 20FEB03 or 20.02.03, from the run of the rows.

    Read the wrong way round, dates fail to exist, or leap back by years at the end of each month.
    """
    dmy, ymd = (_days(_named(parts, _ENDS, names), calendar)[0] for names in (("day", "year"), ("year", "day")))
    lost = np.isnan(dmy).mean() - np.isnan(ymd).mean()
    if lost > 0.01:  # fewer are slips of the pen
        return "ymd"
    # Day-first dates that were sorted as text are in order year first. Their even spacing gives them away.
    gaps = np.diff(np.unique(dmy))
    if 2 * _turns(ymd) < _turns(dmy) and gaps.max() > 5 * gaps.min():
        return "ymd"
    if np.isnan(dmy + ymd).any() or 2 * _turns(dmy) < _turns(ymd) or np.ptp(dmy) <= np.ptp(ymd):
        return "dmy"
    raise _year_may_come_first(place(0), text(0))


def _year_may_come_first(place: str, text: str) -> InputError:
    return InputError(f"{place}: the year in {text!r} may come first. Give --date-order ymd, dmy or mdy.")


def stamps_of(
    parts: Parts, order: str | None, calendar: str | None, timezone: str | None, place: Place, text: Place
) -> Stamps:
    """Return the times as written. For messages, `place` says where a row is and `text` what it holds."""
    if "first" in parts:
        order = order or _order_of_three(parts, place, text)
        parts = _named(parts, ("first", "middle", "last"), ORDERS[order])
    if "before" in parts:
        order = order or _order_about_the_month(parts, calendar, place, text)
        parts = _named(parts, _ENDS, ("year", "day") if order == "ymd" else ("day", "year"))
    days, calendar = _days(parts, calendar)
    clock = clock_seconds(parts)
    if (wrong := np.isnan(days) | (clock < 0) | (clock > DAY) | (stated(parts, "minute") > 59)).any():
        i = int(np.argmax(wrong))
        raise InputError(
            f"{place(i)}: there is no date {text(i)!r}. Correct it; all rows must use one day/month order."
        )
    stamps = Stamps(days * DAY + clock, calendar, parts.get("offset"), date_order=order)
    return with_marks(stamps, parts.get("mark", []), timezone)
