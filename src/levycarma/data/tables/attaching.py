"""Giving a series its regressors. They take the variables' rows, and never change them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from levycarma.base.arrays import Array, as_floats
from levycarma.base.errors import InputError
from levycarma.data.clock import DAY, MONTHS, SECONDS
from levycarma.data.series import Series
from levycarma.data.tables.alignment import values_at
from levycarma.data.tables.columns import Column, labelled, sheet_columns
from levycarma.data.tables.frames import as_pandas
from levycarma.data.tables.join import in_time_order, shared_clock
from levycarma.data.tables.keys import row_sets
from levycarma.data.tables.objects import Index, object_sheet
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.sheet import Sheet
from levycarma.data.tables.spacing import common_step


def _as_table(given: Any) -> Any:
    import pandas as pd

    given = as_pandas(given)
    if isinstance(given, dict):
        try:
            return pd.DataFrame(given)
        except ValueError:
            raise InputError("The regressors in a dict must be arrays of one length, with a value a row.") from None
    if isinstance(given, pd.Series):
        return given.to_frame()
    if isinstance(given, pd.DataFrame):
        return given
    if type(given).__module__.startswith("xarray"):
        return given.rename("0") if getattr(given, "ndim", 0) == 1 and given.name is None else given
    array = as_floats(np.ma.filled(given.astype(float), np.nan) if np.ma.isMaskedArray(given) else given, "regressors")
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(f"regressors must have shape (n,) or (n, r), not {array.shape}.")
    return pd.DataFrame(array)


def regressor_sheet(
    given: Any, options: ReadOptions, numbers_are_times: bool, role: str = "regressors"
) -> tuple[Sheet, Index | None]:
    """Make a sheet from an array, dict, or pandas or xarray object. Columns that are only numbered get empty names.

    Unless `numbers_are_times`, an index of whole numbers without a name only labels the rows.
    """
    table = _as_table(given)
    sheet, index = object_sheet(table, ReadOptions(), source=f"the table of {role}")
    if hasattr(table, "coords"):
        timed = any(table.sizes[dim] == len(sheet.rows) and dim in table.coords for dim in table.dims)
    else:
        timed = numbers_are_times or table.index.name is not None or table.index.dtype.kind not in "iu"
    own = [name for j, name in enumerate(sheet.names) if sheet.position(j)]
    if own == [str(j) for j in range(len(own))]:
        sheet = replace(sheet, names=sheet.names[: -len(own)] + [""] * len(own))
    return sheet, index if timed and options.time not in sheet.names else None


def given_regressors(options: ReadOptions, columns: Sequence[Column], data: Any) -> list[Column]:
    """Return the regressors that `options` holds as numbers. `columns` are those of `data`."""
    given = options.regressors
    timed_by = {name for column in columns for name in column.timed_by if name}
    indexed = hasattr(data, "attrs") and not timed_by and not any(column.calendar for column in columns)
    sheet, index = regressor_sheet(given, options, indexed)
    first = int(not sheet.position(0))
    sheet = replace(sheet, names=[name or f"r{j + 1 - first}" for j, name in enumerate(sheet.names)])
    # Every column of numbers is a regressor, even one called month, unless it gives the data their times.
    names = [
        name
        for name, cells in zip(sheet.names, sheet.cells)
        if isinstance(cells, np.ndarray) and name not in timed_by and name.lower() not in ("date", "time")
    ]
    if not names:
        raise InputError(f"The table of regressors has no column of numbers beside its times: {sheet.listing()}.")
    time = options.time if options.time in sheet.names else None
    found, _ = sheet_columns(sheet, replace(options, columns=[], regressors=names, time=time), "r", index)
    if text := [name for name in sheet.names[first:] if name not in names + [*(found[0].timed_by if found else ())]]:
        raise InputError(
            f"The regressors' column {text[0]!r} is neither numbers nor their times. Leave it out, or turn it into"
            " columns of 0 and 1."
        )
    if same_index(given, data) and not found[0].timed_by:
        return [replace(column, times=None) for column in found]
    return found


def same_index(given: Any, data: Any) -> bool:
    """Return whether both have the same pandas index, and so the same rows, whatever gives the data their times."""
    ours, theirs = (getattr(one, "index", None) for one in (given, data))
    return hasattr(theirs, "equals") and bool(theirs.equals(ours))  # type: ignore[union-attr]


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


def _compare_steps(parts: Sequence[Column], series: Series, notes: list[str]) -> None:
    """Refuse a monthly regressor for a daily series, and say where a finer one is only sampled."""
    clock, name = series.clock, parts[0].name
    times = np.unique(np.concatenate([np.asarray(part.times) for part in parts]))
    theirs = common_step(times[np.isfinite(times)])
    ours = series.step * (clock.multiple * SECONDS.get(clock.unit, DAY) if clock.origin else 1)
    if clock.unit in MONTHS and clock.origin or len(times) < 2:
        return
    if clock.origin and theirs >= 28 * DAY and ours <= DAY and 2 * len(times) < len(series.times):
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
    _compare_steps(parts, series, notes)
    if not np.isfinite(values[series.observed]).any() and np.isfinite(series.values).any():
        first, last = series.clock.labels(series.times[[0, -1]])
        raise InputError(
            f"The regressor {name!r} has no value at any time of the series, which runs from {first} to {last}. Give"
            " it values at the same times."
        )
    return values


def _on_groups(
    parts: list[Column], series: Series, variables: Sequence[Column], labels: Sequence[str], notes: list[str]
) -> Array:
    """Give each group the regressor's rows of its own key; rows without a key serve all groups."""
    if any(part.times is None for part in parts):
        raise InputError(f"The regressor {parts[0].name!r} has no times. Give it times, or a value for each row.")
    if all(part.groups is None for part in parts):
        return _on_rows(parts, series, variables, False, notes)
    sets = [dict(zip(labels, row_sets(part.group_numbers()))) for part in parts]
    values, none = [], np.empty(0, dtype=int)
    for i, name in enumerate(series.group_names):
        own = [part if part.groups is None else part.rows(rows.get(name, none)) for part, rows in zip(parts, sets)]
        own = [replace(part, groups=None) for part in own]
        values.append(values_at(own, series.clock, series.step, series.group(i).times, []))
    in_time_order(parts, notes)  # counts repeated rows over all subjects
    return np.concatenate(values)


def with_regressors(
    series: Series, variables: Sequence[Column], regressors: Sequence[Column], free: bool, labels: Sequence[str] = ()
) -> Series:
    """Add regressors to `series`, the join of `variables`.

    If `free`, rows are paired in order where only one side has times. `labels` name the columns' groups.
    """
    notes: list[str] = []
    groups = [[c for c in regressors if c.name == name] for name in dict.fromkeys(c.name for c in regressors)]
    values = np.column_stack(
        [
            _on_groups(parts, series, variables, labels, notes)
            if labels
            else _on_rows(parts, series, variables, free, notes)
            for parts in groups
        ]
    )
    names, _ = labelled([parts[0] for parts in groups])
    if set(names) & set(series.names):
        names = tuple(parts[0].name for parts in groups)
    return replace(series, regressors=values, regressor_names=names).noted(*dict.fromkeys(notes))
