"""Regressors at a series' rows, which they never change, and later at any times of its model."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.clock import DAY, MONTHS, Clock
from levycarma.data.inputs import unit_length
from levycarma.data.series import Series, some
from levycarma.data.tables.alignment import values_at
from levycarma.data.tables.columns import Column, labelled, named
from levycarma.data.tables.join import by_name, in_time_order, shared_clock
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.outside import OutsideReader, by_subject, timed_or_single, with_clock_of
from levycarma.data.tables.spacing import common_step

Conform = Callable[[list[Column], str], list[Column]]


def regressors_at(
    source: Any,
    names: Sequence[str],
    clock: Clock,
    step: float,
    times: ArrayLike,
    options: ReadOptions | None = None,
    conform: Conform = lambda parts, name: parts,
    timing: str | None = None,
) -> Array:
    """Return the regressors `names` at `times` of a model with this clock and step: (len(times), r), with no gaps.

    `source` is a path or list of paths, a pandas or xarray object, a dict of name to number or array, or an array.
    What has times is matched on them, and the rest is taken row for row. `options` say how files are written,
    and `conform` brings the columns of a name to the model's units. `timing` is as in `Schema`.
    """
    times = np.atleast_1d(np.asarray(times, dtype=float))
    if not len(names) or not len(times):
        return np.empty((len(times), len(names)))
    options = with_clock_of(clock, options or ReadOptions())
    reader = OutsideReader("regressor", options, clock.origin is None, names, count=len(times), timing=timing)
    columns = [] if source is None else [column for column, _ in reader.read(source)]
    first, last = clock.labels([times.min(), times.max()])
    span, values = f"at {first}" if first == last else f"from {first} to {last}", np.empty((len(times), len(names)))
    for j, name in enumerate(names):
        if not (parts := timed_or_single(conform(named(columns, name), name), "regressor")):
            raise InputError(
                f"The regressor {name!r} is not given, and is needed {span}. Give a column named for each of the"
                f" model's regressors ({some(names, 20)}), or an array of shape {values.shape}."
            )
        if parts[0].times is None and (rows := len(parts[0].values)) != len(times):
            raise InputError(
                f"The regressor {name!r} has {rows:,} rows without times, and {len(times):,} are needed, {span}. Give"
                " it a row for each, or add its times."
            )
        values[:, j] = parts[0].values if parts[0].times is None else values_at(parts, clock, step, times, [])
        if (unknown := np.isnan(values[:, j])).any():
            raise InputError(
                f"The regressor {name!r} has no value at {clock.labels(times[unknown].min())[0]}; it lacks"
                f" {unknown.sum():,} of the {len(times):,} times needed, {span}. Add its values there, or ask only"
                " for times that it covers."
            )
    return values


def row_for_row(column: Column, variables: Sequence[Column], role: str = "regressor") -> Column:
    """Return the column with the times of the data's rows, which may be out of order or repeated."""
    rows = variables[0]
    if rows.times is not None and not all(
        np.array_equal(np.asarray(other.times), rows.times, equal_nan=True) for other in variables
    ):
        raise InputError(f"The {role} {column.name!r} has no times, and the files differ in their rows. Give it times.")
    if len(column.values) != len(rows.values):
        raise InputError(
            f"The {role} {column.name!r} has {len(column.values):,} rows, and the data have {len(rows.values):,}."
            " Give it a value for each row, or give both their times."
        )
    return replace(rows, name=column.name, unit=column.unit, values=column.values, errors=None, place=column.place)


def _compare_steps(parts: Sequence[Column], series: Series, values: Array, notes: list[str]) -> None:
    """Refuse a monthly regressor for a daily series, and say where a finer one's `values` only sample it."""
    clock, name = series.clock, parts[0].name
    times = np.unique(np.concatenate([np.asarray(part.times) for part in parts]))
    theirs = common_step(times[np.isfinite(times)])
    ours = series.step * unit_length(clock)
    if clock.unit in MONTHS and clock.origin or len(times) < 2:
        return
    if clock.origin and theirs >= 28 * DAY and ours < 2 * DAY and np.isnan(values).mean() > 0.5:
        raise InputError(
            f"The regressor {name!r} is monthly or yearly, and the series is daily or finer. Repeat or interpolate it"
            " to the series' step first."
        )
    averaged = clock.origin is not None and ours == DAY and not clock.seconds(0)[0] % DAY
    if theirs < 0.75 * ours and len(times) > 1.5 * len(series.times) and not averaged:
        notes.append(
            f"The regressor {name} has a finer step than the series. It is taken at the series' times, not summed or"
            " averaged between them."
        )


def _on_rows(parts: list[Column], series: Series, variables: Sequence[Column], free: bool, notes: list[str]) -> Array:
    timed, name = variables[0].times is not None, parts[0].name
    dated_later = not timed and series.clock.origin is not None  # by --first-date
    if any(part.times is None for part in parts) or not timed and not dated_later:
        if len(parts) > 1 or not free and (timed or parts[0].times is not None):
            raise InputError(
                f"The regressor {name!r} cannot be joined with the variables: some of the files have no times. Give"
                " each a time column."
            )
        parts = [row_for_row(parts[0], variables)]
        if not timed:
            return parts[0].values
    values = values_at(parts, series.clock, series.step, series.times, notes)
    if series.clock.origin and np.ptp(series.clock.seconds(series.times) % DAY):
        with_hours = [part for part in parts if np.ptp(np.nan_to_num(np.asarray(part.times)) % DAY)]
        shared_clock([*variables, *with_hours])  # refuses times with a zone beside times without
    _compare_steps(parts, series, values, notes)
    if not np.isfinite(values[series.observed]).any() and np.isfinite(series.values).any():
        first, last = series.clock.labels(series.times[[0, -1]])
        raise InputError(
            f"The regressor {name!r} has no value at any time of the series, which runs from {first} to {last}. Give"
            " it values at the same times."
        )
    return values


def _on_groups(parts: list[Column], series: Series, labels: Sequence[str], notes: list[str]) -> Array:
    """Give each group the regressor's rows of its own key; rows without a key serve all groups."""
    if any(part.times is None for part in parts):
        raise InputError(f"The regressor {parts[0].name!r} has no times. Give it times, or a value for each row.")
    own = defaultdict(list)
    for part, subject in by_subject(parts, labels):
        own[subject].append(part)
    in_time_order(parts, notes)  # counts repeated rows over all subjects
    return np.concatenate(
        [
            values_at(found, series.clock, series.step, times, [])
            if (found := own[None] + own[name])
            else np.nan * times
            for name, times in series.times_by_group()
        ]
    )


def with_regressors(
    series: Series, variables: Sequence[Column], regressors: Sequence[Column], free: bool, labels: Sequence[str] = ()
) -> Series:
    """Add regressors to `series`, the join of `variables`.

    If `free`, rows are paired in order where only one side has times. `labels` name the columns' groups.
    """
    notes: list[str] = []
    groups = by_name(regressors)
    values = np.column_stack(
        [
            _on_groups(parts, series, labels, notes)
            if labels and any(part.groups is not None or part.times is None for part in parts)
            else _on_rows(parts, series, variables, free, notes)
            for parts in groups
        ]
    )
    names, _ = labelled([parts[0] for parts in groups])
    if set(names) & set(series.names):
        names = tuple(parts[0].name for parts in groups)
    return replace(series, regressors=values, regressor_names=names).noted(*dict.fromkeys(notes))
