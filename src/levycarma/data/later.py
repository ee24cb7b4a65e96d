"""Data that are given to a fitted model, read by its `Schema`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.clock import DAY, Clock
from levycarma.data.containers import container_kind
from levycarma.data.overlap import agreement, nearest_rows
from levycarma.data.placing import WITH_TIMES, on_the_clock, placed_by_values
from levycarma.data.schema import Schema, on_scale, scale_mark
from levycarma.data.series import Series, some
from levycarma.data.tables.alignment import align
from levycarma.data.tables.cells import find_column, matches, name_and_unit
from levycarma.data.tables.columns import Column
from levycarma.data.tables.frames import as_pandas
from levycarma.data.tables.join import (
    as_stamped,
    by_name,
    merged_columns,
    shared_clock,
    with_values,
    with_zero_errors,
)
from levycarma.data.tables.objects import as_frame, object_sheet
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import Table, decide, table_of
from levycarma.data.tables.sheet import Sheet
from levycarma.data.tables.sources import as_paths, read_file


def _named(schema: Schema, data: Any) -> Any:
    """Name the columns that have no names after the variables, in order."""
    import pandas as pd

    data, names = as_pandas(data), list(schema.variables)
    if getattr(data, "ndim", 0) == 1 and getattr(data, "name", "") is None and len(names) == 1:
        return data.rename(names[0])
    if isinstance(data, np.ndarray | list | tuple) and not as_paths(data):
        data = as_frame(data, numbered=True)
    if isinstance(data, pd.DataFrame) and list(data.columns) == list(range(len(names))):
        return data.set_axis(names, axis=1)
    return data


def _without_row_labels(schema: Schema, data: Any, options: ReadOptions) -> tuple[Any, Any, ReadOptions]:
    """Set aside a pandas index of whole numbers as evidence of the rows' places, unless it was the time in the fit."""
    import pandas as pd

    if not isinstance(data, pd.Series | pd.DataFrame):
        # A fit that counted its rows from another label than 0 must not take a stored index for its own times.
        stored = "first_row" in schema.found and "parquet" in map(container_kind, as_paths(data))
        return data, None, replace(options, time="0") if stored and schema.found["timing"] == "rows" else options
    index, timing = data.index, schema.found.get("timing")
    names = [str(name) for name in (*index.names, *getattr(data, "columns", ()))]
    requests = [options.time, *options.time.split(",")] if options.time else []
    if not any(one.isdigit() or matches(one, name) for one in requests for name in names[index.nlevels == 1 :] or [""]):
        options = replace(options, time=None)  # what was a column may now be the index
    if data.empty or index.dtype.kind not in "iu" or index.name is not None and options.key_columns:
        return data, None, options
    if timing == "index" and schema.clock.origin:  # such as years, which are read as a column of them is
        timing = "column"
    if index.name is not None and timing in ("column", "apart"):
        return data, None, options
    counting = (index.name is None or timing != "index") and (np.diff(index) == 1).all()
    if timing in ("index", None) and not counting:
        # Under this name they stay plain numbers, as in the fit, and only a column called a time displaces them.
        return data if schema.clock.origin else data.rename_axis("label"), None, options
    # Every new frame is numbered from 0, wherever its rows belong.
    telling = index.is_monotonic_increasing and index.is_unique and not (counting and index[0] == 0)
    labels = index if telling and not options.key_columns and not (counting and timing == "apart") else None
    # A column that was not the time in the fit does not become it, but one that is new may.
    fitted = {role["name"] for role in schema.found.get("roles", ()) if role["position"]}
    by_rows = timing == "index" and fitted.issuperset(names[1:])
    return data.reset_index(drop=True), labels, replace(options, time="0") if by_rows else options


def _header(sheets: Sequence[Sheet], name: str, unit: str | None) -> str:
    """Find the header of a quantity, which a table may have in several units."""
    rivals = [sheet.names for sheet in sheets if len(find_column(sheet, name)) > 1]
    return next((header for names in rivals for header in names if name_and_unit(header) == (name, unit)), name)


def _table(schema: Schema, data: Any, options: ReadOptions) -> Table:
    found, pivoted = schema.found, options.pivot is not None
    asked = replace(options, columns=options.columns or (None if pivoted else schema.variables))
    asked = replace(asked, regressors=[*schema.regressor_names, *schema.input_units] or None)
    paths = as_paths(data)
    sources = [read_file(path, asked) for path in paths] or [(*object_sheet(data, asked), "x")]
    if len(paths) == 1 and "stem" in found:
        sources = [(*sources[0][:2], found["stem"])]
    sheets, units = [sheet for sheet, _, _ in sources], found.get("regressor_units", {})
    variables = {_header(sheets, name, unit): name for name, unit in zip(schema.variables, schema.units)}
    regressors = {_header(sheets, name, units.get(name)): name for name in schema.regressor_names}
    if "regressors" in found.get("apart", ()) and not any(find_column(one, r) for one in sheets for r in regressors):
        regressors = {}
    asked = replace(asked, columns=asked.columns if pivoted else list(variables), regressors=list(regressors) or None)
    asked = replace(
        asked, inputs=[name for name in schema.input_units if any(find_column(one, name) for one in sheets)] or None
    )
    table = table_of(decide(sources, asked, data), data)

    def conformed(columns: list[Column], names: dict[str, str]) -> list[Column]:
        parts = []
        for column in columns:
            alike = (names[header] for header in names if not pivoted and matches(header, column.name))
            name = names.get(column.name) or next(alike, name_and_unit(column.name)[0])
            parts += [replace(one, name=name) for one in schema.conformed([column], name)]
        return parts

    return replace(
        table, variables=conformed(table.variables, variables), regressors=conformed(table.regressors, regressors)
    )


def _joined(schema: Schema, table: Table, options: ReadOptions) -> Series:
    """Join the columns at the table's own times.

    These are not searched for a unit and a grid, which a few rows would not show.
    """
    columns, clock, keyed = table.variables, schema.clock, bool(table.groups or options.pivot)
    if schema.regular and all(column.times is not None for column in columns):  # an empty row may lie off the grid
        columns = [with_values(column) for column in columns]
    if clock.origin and all(column.calendar for column in columns):
        # Beside dated variables, the others are daily means, as in the fit.
        by_days = not keyed and any(not np.diff(np.asarray(column.times) % DAY).any() for column in columns)
        timeline = schema.timeline._replace(for_means=False)
        columns = [
            align(parts, timeline, "variable", [], by_days)[0] for parts in by_name(with_zero_errors(columns, []))
        ]
        own = replace(clock.in_seconds, calendar=str(columns[0].calendar))
    else:
        columns = merged_columns(columns, options, [])
        own = Clock(calendar=columns[0].calendar).in_seconds if columns[0].calendar else shared_clock(columns)
    series = table.described(as_stamped(columns, own, table.groups, keyed))
    whole_seconds = clock.origin and schema.regular and schema.step == 1 and not (keyed or clock.fine)
    if whole_seconds and np.ptp(series.times % 1) < 1e-3:
        return replace(series, times=np.floor(series.times))  # a grid starts on a whole second
    return series


def _in_the_models_order(schema: Schema, series: Series) -> Series:
    """Put the variables in the model's order. Bands come as a file first has them, and a newer file may lack some."""
    shared = set(series.names) & set(schema.variables)
    if len(shared) < (1 if schema.reading.get("pivot") else len(schema.variables)):
        raise InputError(
            f"The new data have {some(series.names)}, and the model has {some(schema.variables)}. Name them as it does."
        )
    order = [series.names.index(name) if name in shared else -1 for name in schema.variables]

    def arranged(array: Array | None) -> Any:
        if array is None:
            return None
        return np.concatenate([array, np.full_like(array[:, :1], np.nan)], axis=1)[:, order]

    arrays = {name: arranged(getattr(series, name)) for name in ("values", "errors", "origins")}
    return replace(series, **arrays, names=schema.variables, units=tuple((*series.units, "")[j] for j in order))


def _from_table(schema: Schema, data: Any) -> Series:
    options = schema.options(["first_date"])
    data, labels, options = _without_row_labels(schema, _named(schema, data), options)
    table = schema.read(partial(_table, schema, data), options)
    series = replace(_in_the_models_order(schema, _joined(schema, table, options)), units=schema.units)
    if table.found.get("timing") != "rows":
        series = table.with_regressors(on_the_clock(schema, series))
    elif any(column.calendar for column in table.regressors):
        series = table.with_regressors(placed_by_values(schema, series, labels))
    else:
        series = on_the_clock(schema, placed_by_values(schema, table.with_regressors(series), labels))
    return replace(series, inputs=schema.placed(table.timed_inputs(series)))


def _from_series(schema: Schema, series: Series) -> Series:
    """Put a series that is read already, such as a model's own `data`, in the model's units and on its clock."""
    if series.regressors is not None:  # any responses are worked out afresh
        series = replace(series, regressors=series.regressors[:, : len(series.regressor_names)])
    series = _in_the_models_order(schema, series)
    if series.regressor_names != schema.regressor_names or (series.groups is None) != (schema.key is None):
        raise InputError("This series differs from the fitted one in its regressors or subjects. Give its table.")
    if series.scale and series.scale == scale_mark(schema.scale):
        return on_the_clock(schema, series)
    if series.scale and series.units != schema.units:
        raise InputError(
            f"This series is on another model's scale, {series.scale.rpartition(':')[0]}. Give the data themselves."
        )
    factors = np.array([schema.factor(name, unit) for name, unit in zip(series.names, series.units)])
    errors = None if series.errors is None else factors * series.errors
    return on_the_clock(
        schema, replace(series, values=factors * series.values, errors=errors, units=schema.units, scale="")
    )


def _in_the_fitted_period(schema: Schema, series: Series) -> Series:
    """Drop the rows before the fit's `start`. Its `end` does not hold, as newer rows are the point."""
    start = schema.found.get("start")
    return series.trimmed(start if start is not None and (series.within(start, None) & series.observed).any() else None)


def _as_fitted(schema: Schema, series: Series, what: str) -> Array:
    """Return the "errors" or "regressors" that were given to the fit as arrays, if these are its rows."""
    parts = []
    for name, own in series.each_group():
        fitted = schema.rows(name)
        if fitted is None or what not in schema.found.get("apart", ()):
            break
        rows = nearest_rows(fitted.times, own.times)
        same = np.abs(fitted.times[rows] - own.times) < own.slack
        if not (same & agreement(own.values, fitted.values[rows])[1])[own.observed].all():
            break
        parts.append(np.where(same[:, None], getattr(fitted, what)[rows], np.nan))
    else:
        return np.concatenate(parts)
    needed = "error bars" if what == "errors" else "regressors"
    columns = "named as in the fit or as <variable>_err" if what == "errors" else some(schema.regressor_names)
    raise InputError(
        f"The model was fitted with {needed}, and the new data have none. {WITH_TIMES}, and add columns: {columns}."
    )


def later_series(schema: Schema, data: Any) -> Series:
    """Read files, an object in memory or a `Series` on to the model's clock and fitted scale."""
    series = _from_series(schema, data) if isinstance(data, Series) else _from_table(schema, data)
    series = _in_the_fitted_period(schema, series)
    if schema.regressor_names:
        regressors = _as_fitted(schema, series, "regressors") if series.regressors is None else series.regressors
        values = np.where(np.isnan(regressors).any(axis=1, keepdims=True), np.nan, series.values)
        series = replace(series, values=values, regressors=regressors, regressor_names=schema.regressor_names)
    kept = _as_fitted(schema, series, "errors") if schema.error_bars and series.errors is None else None
    series = series if series.scale else on_scale(series, schema.scale)
    return replace(series, errors=series.errors if schema.error_bars and kept is None else kept)
