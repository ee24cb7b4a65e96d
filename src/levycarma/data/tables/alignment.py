"""A column's values at given times of a model's clock. Nothing is interpolated."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.clock import DAY, MONTHS, SECONDS, Clock
from levycarma.data.tables.columns import Column, without_skipped_times
from levycarma.data.tables.join import daily_means, in_time_order
from levycarma.data.tables.spacing import JITTER, common_step, leeway


def _looked_up(keys: Array, values: Array, wanted: Array, slack: Array | float = 0.0) -> Array:
    """Return the value at the nearest of the sorted keys, or NaN if that is further away than `slack`."""
    if not len(keys):
        return np.full(len(wanted), np.nan)
    nearest = np.searchsorted((keys[1:] + keys[:-1]) / 2, wanted)
    return np.where(np.abs(keys[nearest] - wanted) <= slack, values[nearest], np.nan)


def _at_instants(keys: Array, values: Array, wanted: Array, step: float, unit: str = "") -> Array:
    """Look up values at the `wanted` instants.

    The slack is small beside every spacing, so that a neighbouring row never stands in for an absent one.
    """
    distinct, which = np.unique(wanted, return_inverse=True)
    gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
    spacing = min(step, np.median(np.diff(keys))) if len(keys) > 1 else step
    share = leeway(keys, step, unit) + JITTER / 4 if len(keys) else 0  # the reader moves times nearly this far
    slack = share * np.minimum(np.minimum(gaps[1:], gaps[:-1]), spacing)[which]
    return _looked_up(keys, values, wanted, slack + 4 * np.spacing(np.abs(wanted)))


def refuse_other_times(column: Column, clock: Clock, role: str = "regressor") -> None:
    theirs, ours = column.calendar, clock.calendar if clock.origin else None
    if theirs != ours and {theirs, ours} != {"standard", "noleap"}:
        has, needs = (f"{calendar} dates" if calendar else "numeric times" for calendar in (theirs, ours))
        raise InputError(f"The {role} {column.name!r} has {has}, and the series has {needs}. Give it {needs} too.")


def on_calendar(column: Column, calendar: str) -> Column:
    """Move a column between the standard calendar and the one without 29 February."""
    if column.calendar == calendar:
        return column
    times = Clock(calendar=calendar).in_seconds.times_at(np.asarray(column.times), str(column.calendar))
    return without_skipped_times(replace(column, times=times, calendar=calendar))


def _by_months(column: Column, clock: Clock, wanted: Array) -> Array:
    """Look up values by their month, quarter or year, which may be stamped with any of its days."""
    keys, periods = clock.periods(np.asarray(column.times), str(column.calendar)), clock.periods(wanted, clock.calendar)
    if not np.diff(keys).all():
        raise InputError(
            f"The regressor {column.name!r} has several rows in one {clock.name} of the series. Sum or average it to"
            " that step first."
        )
    return _looked_up(keys, column.values, periods)


def _by_dates(column: Column, calendar: str, wanted: Array, notes: list[str]) -> Array:
    if np.ptp(np.asarray(column.times) % DAY):
        column = daily_means(column, notes)
    column = on_calendar(column, calendar)
    return _looked_up(np.asarray(column.times) // DAY, column.values, wanted // DAY)


def values_at(parts: Sequence[Column], clock: Clock, step: float, times: Array, notes: list[str]) -> Array:
    """Return the columns of one name, which continue each other, at `times`; NaN where they have no value."""
    for part in parts:
        refuse_other_times(part, clock)
    if len({part.calendar for part in parts}) > 1:
        parts = [on_calendar(part, clock.calendar) for part in parts]
    parts = [without_skipped_times(part) for part in parts]
    if not any(len(part.values) for part in parts):
        return np.full(len(times), np.nan)
    column = in_time_order(parts, notes)
    keys = np.asarray(column.times)
    if clock.origin is None:
        return _at_instants(keys, column.values, times, step, clock.unit)
    wanted, length = clock.seconds(times), step * clock.multiple * SECONDS.get(clock.unit, DAY)
    if clock.unit in MONTHS:
        return _by_months(column, clock, wanted)
    if length >= DAY and not clock.zoned and not (np.rint(clock.seconds([0, *times])) % DAY).any():
        return _by_dates(column, clock.calendar, np.rint(wanted), notes)
    if not (keys % DAY).any() and common_step(keys) == DAY:
        notes.append(f"The regressor {column.name} is daily, and each value holds for its whole day.")
        return _by_dates(column, clock.calendar, np.rint(wanted + clock.utc_offsets(times)), notes)
    column = on_calendar(
        in_time_order([without_skipped_times(part.at_instants(clock)) for part in parts], []), clock.calendar
    )
    keys = np.asarray(column.times)
    if not (wanted % 1).any() and len(keys) and np.ptp(keys % 1) < 1e-3:
        keys = np.floor(keys)  # a grid starts on a whole second
    return _at_instants(keys, column.values, wanted, length)
