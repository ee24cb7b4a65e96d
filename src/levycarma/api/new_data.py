"""Data, times and regressors that are given to a fitted model, by its `Schema`."""

import warnings
from typing import Any

import numpy as np

from levycarma.api.inputs import Scenario
from levycarma.api.subjects import KeyedFiles
from levycarma.base.arrays import Array, time_slack
from levycarma.base.errors import InputError, LevycarmaWarning
from levycarma.data.later import later_series
from levycarma.data.schema import reading_to_keep as reading_to_keep
from levycarma.data.series import Series
from levycarma.estimation.record.estimates import Estimates
from levycarma.forecasting.stored_schema import schema_of


def series_for(model: Estimates, data: Any, inputs: Any = None) -> Series:
    """Return the data on the model's clock and fitted scale, with its responses to their inputs."""
    return Scenario.of(model, inputs).series(model, later_series(schema_of(model), data))


def model_times(model: Estimates, times: Any) -> Array:
    """Convert times, as the data give them, to model time."""
    return schema_of(model).times(times)


def regressors_for(
    model: Estimates, times: Array, given: Any, known_times: Array | None = None, known: Array | None = None
) -> Array | None:
    """Return the regressors at `times`, from what is `given`, or else from `known` ones that cover the times."""
    if not (schema := schema_of(model)).regressor_names:
        if given is not None:
            raise InputError("This model has no regressors. Leave them out, or fit it with them.")
        return None
    if given is None and known is not None and known_times is not None:
        known = known[:, : len(schema.regressor_names)]
        rows = np.searchsorted((known_times[1:] + known_times[:-1]) / 2, times)
        if np.allclose(known_times[rows], times, rtol=0, atol=time_slack(times, schema.step)):
            if unknown := int(np.isnan(known[rows]).any(axis=1).sum()):
                warnings.warn(
                    f"A regressor is missing at {unknown:,} times, and so is the result. Give `regressors` there.",
                    LevycarmaWarning,
                    stacklevel=2,
                )
            return known[rows]
    if isinstance(given, KeyedFiles):
        return schema.regressors(given.files, times, {given.key: given.value})
    return schema.regressors(given, times)


def warn_of_unseen_phases(model: Estimates, times: Array) -> None:
    """Warn if any of these times falls in a part of a cycle that the data never showed."""
    for cycle, start, length in (vars(one).values() for one in model.seasonality.unseen):
        if (inside := np.mod(cycle.phases(times) - start, cycle.period) < length).any():
            clock = model.clock
            warnings.warn(
                f"{inside.sum():,} of the times, from {clock.labels(times[inside].min())[0]} on, fall in a part of the"
                f" cycle of {cycle.period:g} {clock.name}s that has no data. The forecast is a guess there.",
                LevycarmaWarning,
                stacklevel=4,
            )
            return
