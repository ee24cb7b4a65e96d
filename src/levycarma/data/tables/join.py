"""Joining columns on time into one series. Nothing is closed up: a missing step stays a row of NaN."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.clock import DAY, Clock, to_seconds
from levycarma.data.limits import refuse_rows
from levycarma.data.series import Series, some
from levycarma.data.tables.columns import Column, labelled, without_skipped_times
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.spacing import common_step, dated_grid, numeric_grid


def in_time_order(parts: Sequence[Column], notes: list[str]) -> Column:
    """The columns of one name as one. Repeats of a time must agree."""
    times = np.concatenate([np.asarray(part.times) for part in parts])
    values = np.concatenate([part.values for part in parts])
    starts = np.cumsum([0, *(len(part.values) for part in parts)])
    order = np.lexsort((np.isnan(values), times))
    instants, first, group = np.unique(times[order], return_index=True, return_inverse=True)
    kept = order[first]
    clash = np.isfinite(values[order]) & ~np.isclose(values[order], values[kept[group]], rtol=1e-12, atol=0)
    if clash.any():
        pair = kept[group[np.argmax(clash)]], order[np.argmax(clash)]
        one, other = (parts[k].place(i - starts[k]) for i, k in zip(pair, np.searchsorted(starts, pair, "right") - 1))
        raise InputError(
            f"Conflicting duplicates: {one} has {values[pair[0]]:g}, and {other} has {values[pair[1]]:g} for the same"
            " time. Keep one of the rows; if clocks changed, give --timezone."
        )
    if len(instants) < len(times):
        notes.append(f"{len(times) - len(instants)} repeated rows of {parts[0].name} agree and are counted once.")
    return replace(parts[0], times=instants, values=values[kept])


def daily_means(column: Column, notes: list[str]) -> Column:
    seconds = np.asarray(column.times)
    step, whole_day = common_step(seconds), np.full(len(seconds), float(DAY))
    if column.clock.zoned:
        clock = replace(column.clock, origin="1970-01-01", unit="second")
        midnight = seconds - clock.local_times(seconds) % DAY
        whole_day += clock.utc_offsets(midnight - 3600) - clock.utc_offsets(midnight + DAY + 3600)
        seconds = clock.local_times(seconds)
    days, first = np.unique(seconds // DAY, return_index=True)
    means = np.add.reduceat(column.values, first) / (counts := np.diff(first, append=len(seconds)))
    if step < DAY:
        means[counts < np.floor(whole_day[first] / step + 1e-6)] = np.nan
        notes.append(
            f"{column.name} is averaged to days, to join the daily data; {np.isnan(means).sum()} incomplete days are"
            " left empty."
        )
    return replace(column, times=days * DAY, values=means, clock=Clock())


def _in_row_order(columns: Sequence[Column], options: ReadOptions) -> list[Column]:
    if len({len(column.values) for column in columns}) > 1 or len({column.name for column in columns}) < len(columns):
        sizes = some([f"{column.name}: {len(column.values)} rows" for column in columns])
        raise InputError(
            f"Files without times are joined row by row, so they need equal lengths and distinct names ({sizes}). Add a"
            " date column."
        )
    times, calendar = np.arange(len(columns[0].values), dtype=float), None
    if options.first_date is not None:
        calendar = options.calendar or "standard"
        times = to_seconds(options.first_date, calendar) + DAY * times
    return [replace(column, times=times, calendar=calendar) for column in columns]


def _skips_leap_days(series: Series, present: Array) -> bool:
    """Whether every 29 February, and at least two, is absent between days that are there."""
    if series.clock.name != "day" or series.clock.calendar != "standard":
        return False
    leap = np.flatnonzero(np.char.endswith(series.clock.labels(series.times), "-02-29"))
    return not present[leap].any() and (present[leap - 1] & present[leap + 1]).sum() >= 2


def shared_clock(columns: Sequence[Column]) -> Clock:
    """The zone or unit of all the columns. Of several zones, the first named one gives the local clock."""
    clocks = [column.clock for column in columns]
    zoned = [clock for clock in clocks if clock.zoned]
    naive = [column for column in columns if not column.clock.zoned and column.clock.zone is None]
    if zoned and naive:
        raise InputError(
            f"{naive[0].place(0)}: its times have no zone, and those of another file have. Give --timezone."
        )
    if zoned and not any(clock.zone for clock in zoned):
        return Clock(offsets=tuple(sorted({pair for clock in zoned for pair in clock.offsets})))
    return max(zoned or clocks, key=lambda clock: (clock.zone is not None, clock.unit != "step"))


def _on_grid(columns: Sequence[Column], calendar: str | None, known: Clock) -> Series:
    instants = np.unique(np.concatenate([np.asarray(column.times) for column in columns]))
    if calendar is None:
        positions, step = numeric_grid(instants)
        clock, regular = Clock(unit=known.unit), positions is not None
        positions = instants if positions is None else positions
    else:
        (clock, positions, regular), step = dated_grid(instants, calendar), 1.0
        if np.ptp(instants % DAY):
            clock = replace(clock, zone=known.zone, offsets=known.offsets, wall_times=known.wall_times)
    if regular:
        refuse_rows(int(positions[-1]) + 1, f"The grid of {clock.name}s from the first time to the last")
        rows, times = positions.astype(int), np.arange(positions[-1] + 1) * step + (0 if calendar else instants[0])
    else:
        rows, times, step = np.arange(len(instants)), positions, float(np.median(np.diff(positions)))
    values = np.full((len(times), len(columns)), np.nan)
    for j, column in enumerate(columns):
        values[rows[np.searchsorted(instants, np.asarray(column.times))], j] = column.values
    series = Series(times, values, *labelled(columns), clock, step)
    if not regular:
        return series.noted(f"The times are irregular; the median step is {step:.4g} {clock.name}s.")
    return series.without_leap_days() if _skips_leap_days(series, np.isin(np.arange(len(times)), rows)) else series


def join(columns: Sequence[Column], options: ReadOptions, notes: Sequence[str] = ()) -> Series:
    """Columns of one name continue each other; those of different names become variables."""
    said, columns = list(dict.fromkeys(notes)), [without_skipped_times(column) for column in columns]
    if all(column.times is None for column in columns):
        columns = _in_row_order(columns, options)
    kinds = {
        "no times" if c.times is None else f"{c.calendar} dates" if c.calendar else "numeric times": c for c in columns
    }
    if len(kinds) > 1:
        listed = "; ".join(f"{column.name} has {kind}" for kind, column in kinds.items())
        raise InputError(f"The files cannot be joined on time: {listed}. Give them dates on one calendar.")
    merged = [
        in_time_order([c for c in columns if c.name == name], said) for name in dict.fromkeys(c.name for c in columns)
    ]
    calendar, steps = merged[0].calendar, [common_step(np.asarray(column.times)) for column in merged]
    if calendar and max(steps) == DAY and len({np.asarray(column.times).tobytes() for column in merged}) > 1:
        columns = merged = [daily_means(column, said) for column in merged]
    elif calendar and min(steps) <= DAY and max(steps) >= 28 * DAY:
        raise InputError(
            "Monthly or yearly values cannot be joined with daily ones. Average them all to one step first."
        )
    series = _on_grid(merged, calendar, shared_clock(columns))
    return replace(series, notes=(*said, *series.notes))
