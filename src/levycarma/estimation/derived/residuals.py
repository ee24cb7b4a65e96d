"""A fitted model's one-step errors on a series."""

from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.estimation.record.estimates import Estimates
from levycarma.fitted.normals import shared_normals
from levycarma.models.core.filtering import filter_process


def standardised_residuals(model: Estimates, series: Series) -> Array:
    """Return the one-step errors over their standard deviations, under the process that forecasts."""
    return filter_process(model.process, model.observation(series)).innovations


def scaled_errors(model: Estimates, series: Series) -> Array:
    """Return the errors that `model.noise` describes: for the paper's method, those of its own VAR over σ(t)."""
    if model.var is None:
        return standardised_residuals(model, series)
    return model.var.residuals(model.anomalies(series)) / model.volatility(series.times)


def residuals_of_a_drawn_mean(model: Estimates, series: Series) -> Array:
    """Return residuals for a test of whiteness, which those of the best mean fail; see `Integrated.drawn`."""
    if model.exact is None or (spread := model.exact.mean_spread) is None:
        return standardised_residuals(model, series)
    subjects, d = model.panel.subjects if model.panel else (model,), model.mcarma.d
    normals = shared_normals(np.random.default_rng(0), (len(subjects), len(spread)), d)[..., 0]
    shift = model.seasonality.terms.design(series.times, series.regressors) @ np.tensordot(normals[0], spread, 1).T
    if model.panel is not None:
        own = np.einsum("sc,sck->sk", normals, [one.level_spread for one in model.panel.subjects])
        shift += (own - normals[0] @ spread[..., 0])[model.panel.rows_of(series)]
    return standardised_residuals(model, replace(series, values=series.values - shift))
