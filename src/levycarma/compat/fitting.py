"""Parts of the likelihood fit."""

from collections.abc import Sequence

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.estimation.exact.parameters import Parameters
from levycarma.estimation.record.estimates import Estimates
from levycarma.stages.exact import Orders
from levycarma.stages.hindcast import continuous_models
from levycarma.stages.seasons import Seasons


def continuous_model(training: Series, seasons: Seasons, orders: Orders) -> Estimates:
    """Fit the order that BIC selects, with its own mean, clustering and, where there is room, seasonal dynamics."""
    return continuous_models(training, seasons, orders)[1]


def rescaled_arrays(arrays: Sequence[Array], units: Array, step: float, volatility: Array) -> tuple[Array, ...]:
    """Apply `Parameters.rescaled` to the four fields, which may have a first axis over models."""
    ar, ma, factor, noise = arrays
    if ar.ndim > 3:
        return tuple(map(np.array, zip(*(rescaled_arrays(one, units, step, volatility) for one in zip(*arrays)))))
    found = Parameters(ar, ma, factor, noise).rescaled(units, step, volatility)
    return found.ar, found.ma, found.factor, found.noise
