"""Working out a series' time unit from its times."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.clock import DAY, MONTHS, SECONDS, Clock, to_labels

SPARSEST_GRID = 5  # steps for each value; beyond that the times count as irregular
JITTER = 0.02  # of a step
# A clock, each row's time on it, the step, and whether the times lie on a grid of that step.
Timing = tuple[Clock, Array, float, bool]


def common_step(times: Array) -> float:
    gaps, counts = np.unique(np.diff(times), return_counts=True)
    return float(gaps[np.argmax(counts)]) if len(gaps) else 1.0


def leeway(times: Array, step: float, unit: str = "") -> float:
    """Return the share of a step by which these times may lie off their grid, given how they were written."""
    if unit == "year" and abs(12 * step - 1) < 1e-9:
        return 0.2  # months differ in length, and two decimals are common
    for digit in 10.0 ** (np.floor(np.log10(step / 3)) - np.arange(2)):
        if digit < 1 and _whole(times / digit) and not _whole(step / digit):
            return max(1.01 * float(digit) / step, JITTER)  # as when 60 Hz is written in milliseconds
    return JITTER


def _whole(numbers: Array | float) -> bool:
    return bool(np.abs(numbers - np.rint(numbers)).max() < 0.01)


def likely_steps(times: Array, gaps: Array, typical: float, unit: str = "") -> Iterator[tuple[float, float]]:
    """Yield steps near the `typical` gap, each with its `leeway`. Round steps and rates come first, if the gaps fit."""
    single = gaps[np.rint(gaps / typical) == 1].mean()  # one rounded gap is too rough to count out a long one
    counts = np.rint(gaps / single)
    step = float(gaps.sum() / counts.sum())
    error = 2 * np.abs(np.cumsum(gaps - step * counts)).max() / counts.sum()
    months = [1 / 12] * (unit == "year")
    for simple in (*months, float(f"{step:.2g}"), 1 / max(round(1 / step), 1), float(f"{step:.3g}")):
        if abs(simple - step) <= error:
            yield simple, leeway(times, simple, unit)
    yield float(f"{step:.12g}"), JITTER


def gaps_within(times: Array, groups: Array | None) -> Array:
    """Return the differences of times, less those from one group to the next."""
    return np.diff(times) if groups is None else np.diff(times)[np.diff(groups) == 0]


def group_starts(times: Array, groups: Array | None) -> Array:
    """Return the first time of each row's group."""
    return times[0 if groups is None else np.searchsorted(groups, groups)]


def grid_positions(times: Array, step: float, share: float = JITTER, groups: Array | None = None) -> Array | None:
    """Return each time's place on a grid of this step, if all are within a `share` of a step and fill enough.

    Each of the `groups` has a grid from its own start.
    """
    positions = (times - group_starts(times, groups)) / step
    counts = gaps_within(whole := np.rint(positions), groups)
    fits = np.abs(positions - whole).max() < share and counts.all()
    dense = counts.sum() < SPARSEST_GRID * (len(counts) + 1) or np.mean(counts == 1) > 0.9
    return whole if fits and dense else None


def numeric_grid(
    times: Array, unit: str = "", groups: Array | None = None, typical: float | None = None
) -> tuple[Array | None, float]:
    """Return positions on a regular grid, or None, and the step. Times may have been rounded when written.

    The step is near the `typical` gap, which is by default the median.
    """
    if not len(gaps := gaps_within(times, groups)):
        return np.zeros(len(times)), 1.0
    typical = typical or float(np.quantile(gaps, 0.5, method="lower"))
    for step, share in likely_steps(times, gaps, typical, unit) if gaps.min() > typical / 2 else ():
        if (positions := grid_positions(times, step, share, groups)) is not None:
            return positions, step
    return None, typical


def grid_start(first: float, step: float, clock: Clock) -> float:
    """Return the first time, less the rounding that every later one would inherit from it."""
    if clock.unit == "year" and step == 1 / 12 and abs(first - round(24 * first) / 24) < 0.006:
        return round(24 * first) / 24  # the start or the middle of a month
    return round(first, 6) if clock.fine else first


def _day_of_month(months: Array, days: Array, calendar: str) -> int | None:
    """Return the day that monthly stamps fall on, give or take a weekend: 31 for ends. None if they wander."""
    first = (months - 12 * 1970 - 1).astype("datetime64[M]")
    lengths = ((first + np.timedelta64(1, "M")).astype("datetime64[D]") - first.astype("datetime64[D]")).astype(int)
    left = (30 if calendar == "360_day" else lengths) - days
    if left.max() <= 0 or left.max() <= 4 and np.ptp(days) and np.mean(left <= 0) > 0.5:
        return 31
    return None if np.ptp(days) > 3 else int(np.bincount(days).argmax())


def _by_months(seconds: Array, calendar: str) -> tuple[Clock, Array] | None:
    if len(seconds) < 2 or np.diff(seconds).min() < 25 * DAY:
        return None
    labels = to_labels(seconds, calendar)
    months, days = np.array([[12 * int(label[:4]) + int(label[5:7]), int(label[8:10])] for label in labels]).T
    step = int(common_step(months))
    day = _day_of_month(months, days, calendar)
    if day is None or (positions := grid_positions(months, step)) is None:
        return None
    return _month_clock(labels[0], step, day), positions


def _month_clock(first: str, months: int, day: int) -> Clock:
    unit, multiple = ("year", months // 12) if months % 12 == 0 else ("month", months)
    clock = Clock(f"{first[:7]}-01", unit, multiple, day_of_month=day)
    return replace(clock, origin=clock.labels(0)[0])


def clock_of_periods(stamps: Sequence[Array], calendar: str) -> Clock | None:
    """Find a clock for variables that are each monthly, quarterly or yearly, but whose stamps form no common grid.

    The step is the longest that divides all of theirs, and the stamps are those of the most frequent variable.
    """
    found = [_by_months(np.unique(seconds), calendar) for seconds in stamps]
    if None in found or _by_months(np.unique(np.concatenate(stamps)), calendar):
        return None
    clocks = [one[0] for one in found if one]
    lengths = [MONTHS[clock.unit] * clock.multiple for clock in clocks]
    finest, months = clocks[int(np.argmin(lengths))], int(np.gcd.reduce(lengths))
    return _month_clock(str(finest.origin), 1 if 12 % months else months, finest.day_of_month)


def _by_business_days(seconds: Array, calendar: str) -> tuple[Clock, Array] | None:
    days = (seconds // DAY).astype(int).astype("datetime64[D]")
    if calendar != "standard" or common_step(seconds) != DAY or (seconds % DAY).any() or not np.is_busday(days).all():
        return None
    return (
        (Clock(str(days[0]), "business day"), np.busday_count(days[0], days).astype(float)) if len(days) > 10 else None
    )


def irregular_unit(typical_seconds: float) -> str:
    return next((name for name in ("day", "hour", "minute") if typical_seconds > SECONDS[name] / 4), "second")


def _whole_unit(seconds: float) -> tuple[str, int]:
    """Return a step of whole seconds as a multiple of the longest unit that divides it."""
    return next((name, int(seconds // length)) for name, length in SECONDS.items() if seconds % length == 0)


def dated_grid(seconds: Array, calendar: str) -> tuple[Clock, Array, bool]:
    """Return the clock, each time on it, and whether the times lie on its grid."""
    if np.ptp(seconds % DAY) == 0:
        seconds = seconds // DAY * DAY  # the hour of a daily stamp says nothing
    if len(seconds) > 1 and (found := _by_months(seconds, calendar) or _by_business_days(seconds, calendar)):
        return *found, True
    origin = np.floor(seconds[0])
    step = common_step(seconds) if len(seconds) > 1 else DAY
    if step % 1 == 0 and (positions := grid_positions(seconds, step)) is not None:
        return Clock(to_labels(origin, calendar)[0], *_whole_unit(step), calendar), positions, True
    unit = irregular_unit(np.median(np.diff(seconds)))
    fine = bool((seconds % 1).any() and (unit == "second" or np.diff(seconds).min() < 1))
    return Clock(to_labels(origin, calendar, fine)[0], unit, 1, calendar), (seconds - origin) / SECONDS[unit], False


def common_times(times: Array, calendar: str | None, unit: str) -> Timing:
    """Find the spacing of sorted, distinct times. They are dates if they have a `calendar`, or else count `unit`s."""
    clock, times, regular = dated_grid(times, calendar) if calendar else (Clock(unit=unit), times, False)
    if calendar is None or clock.fine:
        grid, step = numeric_grid(times, clock.unit)
        if grid is not None:
            return clock, grid * step + grid_start(float(times[0]), step, clock), step, True
    return clock, times, 1.0 if regular else float(np.median(np.diff(times))), regular


def own_times(times: Array, calendar: str | None, unit: str, groups: Array | None, seen: Array) -> Timing:
    """Find the spacing within each of the `groups`, and within each variable, whose rows are a column of `seen`.

    That of their union says nothing, since each may have times of its own.
    """
    clock = Clock(unit=unit)
    if calendar is not None:
        distinct, which = np.unique(times, return_inverse=True)
        clock, positions, _ = dated_grid(distinct, calendar)
        fraction = distinct[0] % 1 if np.ptp(distinct % DAY) else 0
        times = times - distinct[0] + fraction if clock.unit in SECONDS else positions[which]
    gaps = np.concatenate([gaps_within(times[rows], None if groups is None else groups[rows]) for rows in seen.T])
    step, regular = float(np.median(gaps)) if len(gaps) else 1.0, False
    for typical in np.quantile(gaps, [0.5, 0], method="lower") if len(gaps) else ():
        grid, found = numeric_grid(times, "" if calendar else unit, groups, typical)
        if grid is not None:
            times, step, regular = group_starts(times, groups) + found * grid, found, True
            break
    if calendar is None or clock.unit not in SECONDS:
        return clock, times, step, regular
    unit, multiple = _whole_unit(step) if regular and step % 1 == 0 else (irregular_unit(step), 1)
    length = SECONDS[unit] * multiple
    return Clock(clock.origin, unit, multiple, calendar), times / length, step / length, regular
