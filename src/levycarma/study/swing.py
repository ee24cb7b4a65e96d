"""The slow swing: correlations at lags of weeks, in the data and in models with and without seasonal dynamics."""

from dataclasses import replace
from typing import Any

import numpy as np

from levycarma.data.series import Series
from levycarma.estimation.mean.seasonality import fit_terms
from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.shocks.diagnostics import cross_correlations
from levycarma.forecasting.simulation import at_times

LAGS, _PATHS, _MOST_ROWS = 60, 20, 11_000


def swing_records(
    model: Estimates, training: Series, seed: int, constant: Estimates | None = None
) -> list[dict[str, Any]]:
    """For each pair and lag: the data's correlation, and the mean and range of those in series simulated like them.

    Every series has a mean fitted and removed in the same way. `constant` is the fit that `model` extends.
    """
    times, lags = training.times[:_MOST_ROWS], min(LAGS, len(training.times) // 4)

    def correlations(values: np.ndarray) -> np.ndarray:
        return cross_correlations(
            values - fit_terms(times, values, replace(model.seasonality.terms, bends=None))(times), lags
        )

    columns = {"observed": correlations(training.values[:_MOST_ROWS])}
    for name, one in (("constant", constant or replace(model, varying=None)), ("extended", model)):
        found = np.array([correlations(path) for path in at_times(one, times, _PATHS, seed)])
        columns |= {name: found.mean(axis=0), f"{name}_low": found.min(axis=0), f"{name}_high": found.max(axis=0)}
    label = {"data": "simulated"} if training.simulated else {}
    return [
        {"later": training.names[i], "earlier": training.names[j], "lag": lag}
        | {name: values[lag, i, j] for name, values in columns.items()}
        | label
        for lag, i, j in np.ndindex(columns["observed"].shape)
    ]
