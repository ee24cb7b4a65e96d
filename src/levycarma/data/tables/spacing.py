"""Working out a series' time unit from its times."""

from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.clock import DAY, SECONDS, Clock, to_labels

SPARSEST_GRID = 5  # steps for each value; beyond that the times count as irregular


def common_step(times: Array) -> float:
    gaps, counts = np.unique(np.diff(times), return_counts=True)
    return float(gaps[np.argmax(counts)]) if len(gaps) else 1.0


def grid_positions(times: Array, step: float) -> Array | None:
    """Each time's place on a grid of this step, if all lie on it and fill enough of it."""
    positions = (times - times[0]) / step
    whole = np.rint(positions)
    fits = np.abs(positions - whole).max() < 0.02 and np.all(np.diff(whole) > 0)
    dense = whole[-1] < SPARSEST_GRID * len(times) or np.mean(np.diff(whole) == 1) > 0.9
    return whole if fits and dense else None


def numeric_grid(times: Array) -> tuple[Array | None, float]:
    """Positions on a regular grid, or None, and the step. Times may have been rounded when written."""
    if len(times) < 2:
        return np.zeros(1), 1.0
    typical = float(np.quantile(np.diff(times), 0.5, method="lower"))
    step = np.ptp(times) / max(np.rint(np.diff(times) / typical).sum(), 1)
    positions = grid_positions(times, step)
    return positions, typical if positions is None else float(f"{step:.12g}")


def _day_of_month(months: Array, days: Array, calendar: str) -> int | None:
    """The day that monthly stamps fall on, give or take a weekend: 31 for ends. None if they wander."""
    first = (months - 12 * 1970 - 1).astype("datetime64[M]")
    lengths = ((first + 1).astype("datetime64[D]") - first.astype("datetime64[D]")).astype(int)
    left = (30 if calendar == "360_day" else lengths) - days
    if left.max() <= 0 or left.max() <= 4 and np.ptp(days) and np.mean(left <= 0) > 0.5:
        return 31
    return None if np.ptp(days) > 3 else int(np.bincount(days).argmax())


def _by_months(seconds: Array, calendar: str) -> tuple[Clock, Array] | None:
    if np.diff(seconds).min() < 25 * DAY:
        return None
    labels = to_labels(seconds, calendar)
    months, days = np.array([[12 * int(label[:4]) + int(label[5:7]), int(label[8:10])] for label in labels]).T
    step = int(common_step(months))
    day = _day_of_month(months, days, calendar)
    if day is None or (positions := grid_positions(months, step)) is None:
        return None
    unit, multiple = ("year", step // 12) if step % 12 == 0 else ("month", step)
    clock = Clock(f"{labels[0][:7]}-01", unit, multiple, day_of_month=day)
    return replace(clock, origin=clock.labels(0)[0]), positions


def _by_business_days(seconds: Array, calendar: str) -> tuple[Clock, Array] | None:
    days = (seconds // DAY).astype(int).astype("datetime64[D]")
    if calendar != "standard" or common_step(seconds) != DAY or (seconds % DAY).any() or not np.is_busday(days).all():
        return None
    return (
        (Clock(str(days[0]), "business day"), np.busday_count(days[0], days).astype(float)) if len(days) > 10 else None
    )


def irregular_unit(typical_seconds: float) -> str:
    return next((name for name in ("day", "hour", "minute") if typical_seconds > SECONDS[name] / 4), "second")


def dated_grid(seconds: Array, calendar: str) -> tuple[Clock, Array, bool]:
    """The clock, each time on it, and whether the times lie on its grid."""
    if np.ptp(seconds % DAY) == 0:
        seconds = seconds // DAY * DAY  # the hour of a daily stamp says nothing
    if len(seconds) > 1 and (found := _by_months(seconds, calendar) or _by_business_days(seconds, calendar)):
        return *found, True
    origin = np.floor(seconds[0])
    step = common_step(seconds) if len(seconds) > 1 else DAY
    if step % 1 == 0 and (positions := grid_positions(seconds, step)) is not None:
        unit = next(name for name, length in SECONDS.items() if step % length == 0)
        return Clock(to_labels(origin, calendar)[0], unit, int(step // SECONDS[unit]), calendar), positions, True
    unit = irregular_unit(np.median(np.diff(seconds)))
    return Clock(to_labels(origin, calendar)[0], unit, 1, calendar), (seconds - origin) / SECONDS[unit], False
