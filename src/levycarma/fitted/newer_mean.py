"""This module lets newer data move a mean that wanders, by Bayes' rule and without a new fit.

The coefficients' normal posterior from the fit is the prior, and the Kalman filter whitens the rows that follow the
fitted ones. The posterior draws move by the same Kalman gain, with perturbed observations, as in the ensemble Kalman
filter (Burgers, van Leeuwen and Evensen, 1998).
"""

from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.fitted.model import Model
from levycarma.fitted.posterior import Posterior, quasi_monte_carlo_normals
from levycarma.models.core.filtering import filter_process, whitened_columns
from levycarma.models.core.observation import Observation

_SEED = 3  # fixed, so that the same data give the same model


def moved_mean(
    model: Model, draws: Posterior | None, series: Series, seen: Observation, newer: Array
) -> tuple[Model, Posterior | None, Array]:
    """Return the model and its draws given the `newer` rows of a series, whose anomalies are `seen`.

    Also returns the matrix by which the square root of the mean's covariance has shrunk.
    """
    mean = model.mean
    assert model.mean_spread is not None
    seen = seen if model.process.clustering is None else filter_process(model.process, seen).seen
    design = np.nan_to_num(mean.terms.design(series.times, series.regressors))
    white = whitened_columns(model.process, seen, design)[:, newer].reshape(mean.coefficients.size + 1, -1)
    terms = white[:-1].reshape(*mean.coefficients.shape[::-1], -1).swapaxes(0, 1)

    # In units of the prior's square root the posterior precision is I + AA′, whose inverse is shrink′·shrink.
    effects = np.tensordot(model.mean_spread, terms, 2)
    shrink = np.linalg.inv(np.linalg.cholesky(np.eye(len(effects)) + effects @ effects.T))
    spread = np.tensordot(shrink, model.mean_spread, 1)
    gain = np.tensordot(shrink @ effects, spread, (0, 0))
    moved = replace(mean, coefficients=mean.coefficients + np.tensordot(white[-1], gain, 1))
    if draws is not None:
        noise = quasi_monte_carlo_normals(rng := np.random.default_rng(_SEED), rng.random(len(draws)), len(gain))
        misses = white[-1] - np.tensordot(draws.mean - mean.coefficients, terms, 2)
        shift = np.tensordot(noise - np.tensordot(draws.mean_shift, terms, 2), gain, 1)
        draws = replace(draws, mean=draws.mean + np.tensordot(misses, gain, 1), mean_shift=draws.mean_shift + shift)
    return replace(model, mean=moved, mean_spread=spread), draws, shrink
