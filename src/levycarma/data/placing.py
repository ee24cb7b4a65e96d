"""Putting later data on a fitted model's clock and grid, by their times or else by their values."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError, LevycarmaWarning
from levycarma.data.clock import MONTHS
from levycarma.data.overlap import FittedRows, shift_onto
from levycarma.data.schema import Schema
from levycarma.data.series import Series
from levycarma.data.tables.spacing import JITTER, leeway

WITH_TIMES = "Give a table with a column `time`, such as pandas.DataFrame({'time': times, '<variable>': values})"
_ENOUGH_ROWS = 10  # to show a spacing
_SPARSEST = 100  # steps for each row, beyond which the empty ones are not filled in


def _warn(message: str) -> None:
    warnings.warn(message, LevycarmaWarning, stacklevel=3)


def _refuse_other_units(schema: Schema, series: Series) -> None:
    """Refuse numeric times that seem to be in another unit. A header's unit has been compared already."""
    theirs, ours = series.clock.unit, schema.clock.unit
    if series.clock.origin or schema.clock.origin or "step" in (theirs, ours):
        return
    if theirs != ours:
        raise InputError(f"The new data's times count {theirs}s, and the fitted ones {ours}s. Convert them.")
    fitted = schema.rows((*series.group_names, "")[0])
    if ours == "day" and fitted is not None and abs(series.times[0] - fitted.times[0]) > 2e6:
        raise InputError(
            f"The new data start at day {series.times[0]:.1f}, and the fitted ones at {fitted.times[0]:.1f}. Convert"
            " them to the same kind of Julian day."
        )


def _refuse_other_spacing(schema: Schema, series: Series) -> None:
    """Refuse another spacing for values that stand for a period, as months and means do."""
    gaps = series.rows(series.observed).gaps / schema.step
    if len(gaps := gaps[np.isfinite(gaps)]) < _ENOUGH_ROWS:
        return
    periods = schema.averaged or schema.clock.origin and schema.clock.unit in MONTHS
    # Days for hours, or months for days, are most likely means too.
    if periods and abs(gaps.min() - 1) > series.slack / schema.step or schema.clock.origin and gaps.min() >= 23:
        raise InputError(
            f"The new data are {gaps.min() * schema.step:g} {schema.clock.name}s apart, and the fitted ones were"
            f" {schema.step:g}. Give data at the fitted spacing, or fit a model to these."
        )


def _snapped(schema: Schema, times: Array, fitted: FittedRows | None) -> Array:
    if fitted is None:
        return times
    steps = (times - fitted.times[0]) / schema.step
    off = steps - np.rint(steps)
    # The reader moves times this far on to a grid, and the grid's start may be a little off too.
    share = leeway(times, schema.step, "" if schema.clock.origin else schema.clock.unit)
    if np.abs(off).max() < share + JITTER and np.diff(np.rint(steps)).all():
        return np.asarray(fitted.times[0] + schema.step * np.rint(steps))
    if schema.whole_steps:
        raise InputError(
            f"{schema.clock.labels(times[np.argmax(np.abs(off))])[0]} lies between the model's steps of"
            f" {schema.step:g} {schema.clock.name}, and the euler method has values at whole steps only. Resample the"
            " new data, or use the exact method."
        )
    return times


def on_the_clock(schema: Schema, series: Series) -> Series:
    """Put a series with times on the model's clock, and on its grid, gaps included, if it lies on that."""
    _refuse_other_units(schema, series)
    moved = series.on_clock(schema.clock, schema.step, False)
    if np.isfinite(moved.values).sum() < np.isfinite(series.values).sum():
        lost = int(series.observed.sum() - moved.observed.sum())
        _warn(f"{lost:,} rows are left out, as the model's calendar of {schema.clock.name}s lacks their dates.")
    if not schema.regular:
        return moved
    parts = [_snapped(schema, times, schema.rows(name)) for name, times in moved.times_by_group()]
    moved = replace(moved, times=np.concatenate(parts))
    _refuse_other_spacing(schema, moved)
    dense = moved.gaps[np.isfinite(moved.gaps)].sum() < _SPARSEST * schema.step * len(moved.times)
    return moved.with_empty_rows() if moved.on_a_grid and (dense or schema.whole_steps) else moved


def _fitted_times(schema: Schema, own: Series, fitted: FittedRows, name: str) -> Array | None:
    """Return the times of the fitted rows that these are, for a fit whose times were given apart.

    NaN leaves a row out.
    """
    rows = np.setdiff1d(np.arange(len(fitted.times)), schema.found["empty_rows"].get(name, []))
    seen = np.flatnonzero(own.observed)
    shift = shift_onto(fitted.values[rows], np.arange(len(seen)), own.values[seen]) if len(seen) else None
    if shift is None:
        return None
    places = np.arange(len(seen)) + shift
    inside = (places >= 0) & (places < len(rows))
    if not inside.all() and np.isfinite(own.values).sum() != schema.found.get("values"):
        return None
    times, seen, rows = np.full(len(own.times), np.nan), seen[inside], rows[places[inside]]
    if seen[-1] - seen[0] == rows[-1] - rows[0]:  # its empty rows are the fitted ones too
        seen, rows = np.arange(seen[0], seen[-1] + 1), np.arange(rows[0], rows[-1] + 1)
    times[seen] = fitted.times[rows]
    return times


def _counted_times(schema: Schema, own: Series, fitted: FittedRows, labels: Any) -> Array | None:
    """Place rows for a fit that counted its own: by the values that these share with it, or else by their labels."""
    found = schema.found
    places = np.asarray(own.times if labels is None else labels, dtype=np.int64)
    counts = schema.regular and schema.step == 1
    if counts and (shift := shift_onto(fitted.values, places, own.values)) is not None:
        return fitted.times[0] + places + shift
    if labels is not None:
        first_date = schema.reading.get("first_date")
        return places - found.get("first_row", 0) + (schema.times(first_date) if first_date else 0.0)
    if counts and "timing" not in found and schema.clock.unit == "step":
        _warn(
            "The new data have no times, and this model cannot tell where they lie, so they are taken to start where"
            f" the fitted table did. If they do not: {WITH_TIMES}."
        )
        return own.times
    return own.times if found.get("timeless") else None


def placed_by_values(schema: Schema, series: Series, labels: Any) -> Series:
    """Put a series whose times only count its rows in model time. `labels` are a pandas index of whole numbers."""
    timing, dated, parts = schema.found.get("timing"), schema.clock.origin is not None, []
    for name, own in series.each_group():
        fitted, times = schema.rows(name), None
        if fitted is None:  # a subject that the model lacks, or that the fit's start and end left out
            times = own.times
        elif timing == "apart":
            times = _fitted_times(schema, own, fitted, name)
            if times is None and labels is not None and not dated:
                times = np.asarray(labels, dtype=float)
        elif timing == "rows" or timing != "column" and not dated:
            times = _counted_times(schema, own, fitted, labels)
        if times is None:
            assert fitted is not None
            first, last = schema.clock.labels(fitted.times[[0, -1]])
            cause = "the fitted data had times" if timing == "column" else "their values do not show where they lie"
            raise InputError(
                f"The new data{f' of {series.group_key} {name}' * bool(name)} have no times, and {cause}. {WITH_TIMES};"
                f" the fitted rows ran from {first} to {last}."
            )
        parts.append(times)
    times = np.concatenate(parts).astype(float)
    return replace(series, times=times, clock=schema.clock, step=schema.step).rows(np.isfinite(times))
