"""The `Schema` that a model's record holds."""

from functools import partial

import numpy as np

from levycarma.data.overlap import FittedRows
from levycarma.data.schema import Schema
from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.record.series_records import Subject


def _fitted_rows(model: Estimates, subjects: dict[str, Estimates | Subject], name: str) -> FittedRows | None:
    if (one := subjects.get(name)) is None:
        return None
    times = one.layout.times
    if times is None:
        times = one.start + model.step * np.arange(round((one.state.time - one.start) / model.step) + 1)
    values = np.full((len(times), len(model.variables)), np.nan)
    if one.excerpt is not None:
        values[-len(one.excerpt.values) :] = model.restored(one.excerpt.values)
    if first := (model.reading or {}).get("found", {}).get("first_values", {}).get(name):
        values[: len(first)] = np.array(first, dtype=float)
    return FittedRows(times, values, one.layout.errors, one.layout.own_regressors(len(model.seasonality.regressors)))


def schema_of(model: Estimates) -> Schema:
    """Return the schema of a model of any format version."""
    subjects: dict[str, Estimates | Subject] = {"": model}
    if model.panel is not None:
        subjects = {one.name: one for one in model.panel.subjects}
    return Schema(
        model.variables,
        model.units,
        model.clock,
        model.step,
        regular=model.regular,
        whole_steps=model.method == "euler",
        averaged=model.window is not None,
        regressor_names=tuple(model.seasonality.regressors),
        error_bars=model.has_error_bars,
        key=None if model.panel is None else model.panel.key,
        scale=model.transform,
        reading=model.reading or {},
        rows=partial(_fitted_rows, model, subjects),
        input_units={one.name: one.unit for one in model.inputs},
    )
