"""A fitted model's one-step errors on a series."""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.estimation.estimates import Estimates
from levycarma.models.kalman.filtering import Filter
from levycarma.models.kalman.likelihood import observations, run_filter


def filter_series(model: Estimates, times: Array, values: Array, regressors: Array | None = None) -> Filter:
    """The Kalman filter of a model from the likelihood fit."""
    anomalies = values - model.seasonality(times, regressors)
    return run_filter(model.mcarma, observations(model.mcarma.d, anomalies, times, *model.observed_as.values()))


def scaled_residuals(model: Estimates, times: Array, values: Array, regressors: Array | None = None) -> Array:
    """Prediction errors scaled to about unit variance, one row for each time."""
    if model.var is None:
        return filter_series(model, times, values, regressors).innovations
    return model.var.residuals(values - model.seasonality(times)) / model.volatility(times)


def standardised_residuals(model: Estimates, series: Series) -> Array:
    """One-step errors over their standard deviations, under the recursion that the model forecasts with."""
    if model.extension is not None:
        recursion, anomalies = model.extension.recursion, model.anomalies(series)
        scale = recursion.volatility(series.times) * np.sqrt(recursion.factors(series.times, anomalies)[:-1])
        return recursion.residuals(series.times, anomalies) / (scale * np.linalg.norm(recursion.mixing, axis=1))
    scaled = scaled_residuals(model, series.times, series.values, series.regressors)
    return scaled if model.var is None else scaled / np.sqrt(np.diag(model.noise.covariance))
