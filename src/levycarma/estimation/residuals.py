"""A fitted model's one-step errors on a series."""

from levycarma.base.arrays import Array
from levycarma.estimation.estimates import Estimates
from levycarma.models.kalman.filtering import Filter
from levycarma.models.kalman.likelihood import observations, run_filter


def filter_series(model: Estimates, times: Array, values: Array) -> Filter:
    """The Kalman filter of a model from the likelihood fit."""
    anomalies = values - model.seasonality(times)
    return run_filter(model.mcarma, observations(model.mcarma.d, anomalies, times, *model.observed_as.values()))


def scaled_residuals(model: Estimates, times: Array, values: Array) -> Array:
    """Prediction errors scaled to about unit variance, one row for each time."""
    if model.var is None:
        return filter_series(model, times, values).innovations
    return model.var.residuals(values - model.seasonality(times)) / model.volatility(times)
