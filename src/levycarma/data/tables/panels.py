"""One clock and step for series that each have their own times: the groups of `by`, and the variables of `pivot`."""

from collections.abc import Sequence

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.clock import DAY, SECONDS, Clock
from levycarma.data.tables.columns import Column
from levycarma.data.tables.spacing import SPARSEST_GRID, dated_grid, irregular_unit, likely_steps


def _on_grid(times: Array, groups: Array, typical: float, unit: str) -> tuple[Array, float] | None:
    """Return the times moved on to a grid from each group's start, and its step, if they fit one of about this step."""
    inside = np.diff(groups) == 0
    gaps = np.diff(times)[inside]
    counts = np.rint(gaps / typical)
    if not len(gaps) or counts.min() < 1 or counts.mean() >= SPARSEST_GRID and np.mean(counts == 1) <= 0.9:
        return None
    starts = times[np.searchsorted(groups, groups)]
    for step, share in likely_steps(times, gaps, typical if 1 in counts else gaps.min(), unit):
        positions = (times - starts) / step
        if np.abs(positions - np.rint(positions)).max() < share:
            return starts + step * np.rint(positions), step
    return None


def shared_times(
    columns: Sequence[Column], instants: Array, groups: Array, calendar: str | None, clock: Clock
) -> tuple[Clock, Array, float, bool]:
    """Return the clock, each row's time on it, the step, and whether every group lies on a grid of that step.

    Rows have these `instants` and `groups`. The step is that within a variable and group, not of their union.
    """
    distinct = positions = np.unique(instants)
    if calendar is not None:
        clock, positions, _ = dated_grid(distinct, calendar)
        if clock.unit in SECONDS:
            # Back to seconds, since the union's spacing says nothing of the unit.
            positions = distinct - distinct[0] + (distinct[0] % 1 if np.ptp(distinct % DAY) else 0)
    own = [
        np.diff(positions[np.searchsorted(distinct, np.asarray(c.times))])[np.diff(c.group_numbers()) == 0]
        for c in columns
    ]
    gaps = np.concatenate(own) if any(map(len, own)) else np.ones(1)
    times, median = positions[np.searchsorted(distinct, instants)], float(np.median(gaps))
    typical, unit = float(np.quantile(gaps, 0.5, method="lower")), "" if calendar else clock.unit
    grid = _on_grid(times, groups, typical, unit) or _on_grid(times, groups, gaps.min(), unit)
    times, step = grid or (times, median)
    if calendar is None or clock.unit not in SECONDS:
        return clock, times, step, grid is not None
    if grid and step % 1 == 0:
        unit = next(name for name, length in SECONDS.items() if step % length == 0)
        return Clock(clock.origin, unit, int(step // SECONDS[unit]), calendar), times / step, 1.0, True
    unit = irregular_unit(step)
    return Clock(clock.origin, unit, 1, calendar), times / SECONDS[unit], step / SECONDS[unit], grid is not None
