"""A fitted model's one-step errors on a series."""

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.estimation.record.estimates import Estimates
from levycarma.models.core.filtering import filter_process


def standardised_residuals(model: Estimates, series: Series) -> Array:
    """Return the one-step errors over their standard deviations, under the process that forecasts."""
    return filter_process(model.process, model.observation(series)).innovations


def scaled_errors(model: Estimates, series: Series) -> Array:
    """Return the errors that `model.noise` describes: for the paper's method, those of its own VAR over σ(t)."""
    if model.var is None:
        return standardised_residuals(model, series)
    return model.var.residuals(model.anomalies(series)) / model.volatility(series.times)
