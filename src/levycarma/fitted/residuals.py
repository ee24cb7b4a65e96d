"""This module computes one-step prediction errors: the Kalman filter's innovations, or the residuals of the VAR."""

from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.fitted.fit import Fit
from levycarma.fitted.posterior import shared_normals
from levycarma.models.core.filtering import filter_process


def standardised_residuals(fit: Fit, series: Series) -> Array:
    """Return the one-step errors over their standard deviations, under the process that forecasts."""
    return filter_process(fit.model.process, fit.observe(series)).innovations


def scaled_errors(fit: Fit, series: Series) -> Array:
    """Return the errors that `Diagnostics.noise` describes: for the paper's method, its plain VAR's over σ(t)."""
    if fit.euler is None:
        return standardised_residuals(fit, series)
    return fit.euler.var.residuals(fit.observe(series).values) / fit.reported.volatility(series.times)


def residuals_of_a_drawn_mean(fit: Fit, series: Series) -> Array:
    """Return the innovations about one posterior draw of the mean, for a test of whiteness.

    Those about the GLS estimate are correlated even if the model is right; see `GLSResult.drawn`.
    """
    if (spread := fit.model.mean_spread) is None:
        return standardised_residuals(fit, series)
    normals = shared_normals(np.random.default_rng(0), (len(fit.subjects), len(spread)), len(fit.variables))[..., 0]
    normals = normals[:1].repeat(len(normals), axis=0) if fit.model.shared_level else normals
    shift = fit.model.mean.terms.design(series.times, series.regressors) @ np.tensordot(normals[0], spread, 1).T
    levels = np.einsum("sc,sck->sk", normals, [one.level_spread for one in fit.subjects]) - normals[0] @ spread[..., 0]
    shift += fit.by_row(levels, series)
    return standardised_residuals(fit, replace(series, values=series.values - shift))
