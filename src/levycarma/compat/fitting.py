"""Parts of the likelihood fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.estimation.exact.fitting import Orders
from levycarma.estimation.exact.parameters import Parameters
from levycarma.estimation.mean.fitting import with_clear_offers
from levycarma.estimation.mean.shrinkage import Offer
from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.seasons import Seasons
from levycarma.estimation.volatility import shown_cycles
from levycarma.fitted.mean import Cycle, Terms
from levycarma.fitted.volatility import LogFourierVariance
from levycarma.study.hindcast_stages import continuous_models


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


def choose_terms(
    t: Array, values: Array, base: Terms, families: Sequence[Sequence[Terms]], regressors: Array | None = None
) -> Terms:
    """Return `base` with those parts of each family's fullest member that the data show."""
    names = tuple(map(str, range(values.shape[1])))
    series = Series(t, values, names, names, regressors=regressors, regressor_names=base.regressors)
    parts = Terms().with_parts([part for family in families for part in family[-1].parts]).parts
    return with_clear_offers(series, base, [Offer(part, part.harmonics) for part in parts])


def needed_harmonics(t: Array, residuals: Array, fitted: LogFourierVariance) -> tuple[Cycle, ...]:
    """Return the cycles of a variance, cut down to the harmonics that the residuals show."""
    offers = [Offer(replace(cycle, prior=None), cycle.harmonics) for cycle in fitted.cycles if cycle.harmonics]
    return tuple(shown_cycles(t, residuals, offers))
