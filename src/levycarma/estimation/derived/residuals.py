"""A fitted model's one-step errors on a series."""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.varying.dynamics import Periodic, Run, Timeline, run_varying
from levycarma.models.kalman.filtering import Dynamics, Filter
from levycarma.models.kalman.likelihood import dynamics_of, observations


def _dynamics(model: Estimates) -> Dynamics:
    if not model.integrated:
        return dynamics_of(model.mcarma, scaled=True)
    (loading, mixing), others = model.mcarma.scalable_noise, -model.rates.real[model.mcarma.d :]
    rate = others.min() if len(others) else 1 / model.step
    return Dynamics(model.mcarma.drift, loading, mixing @ mixing.T, rate, 1e6 * model.anomaly_size**2)


def filter_varying(model: Estimates, times: Array, anomalies: Array, errors: Array | None = None) -> Run:
    """Under the model's seasonal dynamics and clustering."""
    varying = model.varying
    assert varying is not None
    timeline = Timeline.of(
        varying.phases, times, 1.0, anomalies, None if errors is None else np.nan_to_num(errors) ** 2, model.window
    )
    return run_varying(
        timeline,
        Periodic.of(varying, model.integrated),
        _dynamics(model),
        varying.volatility(times),
        varying.clustering,
    )


def filter_anomalies(
    model: Estimates, times: Array, anomalies: Array, errors: Array | None = None, gaps: Array | None = None
) -> Filter:
    """The Kalman filter of a likelihood fit. `gaps` replace the times' own; infinite ones restart it."""
    if model.varying is not None:
        return filter_varying(model, times, anomalies, errors).filter
    volatility, noise, window = model.observed_as.values()
    variances = noise if errors is None else np.nan_to_num(errors) ** 2 + (0 if noise is None else noise)
    seen = observations(
        model.mcarma.d, anomalies, times if gaps is None else None, volatility(times), variances, window
    )
    return Filter(_dynamics(model), (seen if gaps is None else seen._replace(gaps=gaps)).schedule())


def filter_series(model: Estimates, times: Array, values: Array) -> Filter:
    return filter_anomalies(model, times, values - model.seasonality(times))


def scaled_errors(model: Estimates, series: Series) -> Array:
    """`scaled_residuals` of a series, with its error bars and subjects."""
    if model.var is not None:
        return scaled_residuals(model, series.times, series.values)
    gaps = None if series.groups is None else series.gaps
    return filter_anomalies(model, series.times, model.anomalies(series), series.errors, gaps).innovations


def scaled_residuals(model: Estimates, times: Array, values: Array) -> Array:
    """Prediction errors scaled to about unit variance, one row for each time."""
    if model.var is None:
        return filter_series(model, times, values).innovations
    return model.var.residuals(values - model.seasonality(times)) / model.volatility(times)


def standardised_residuals(model: Estimates, series: Series) -> Array:
    """One-step errors over their standard deviations, under the recursion that the model forecasts with."""
    if model.extension is not None:
        recursion, anomalies = model.extension.recursion, model.anomalies(series)
        scale = recursion.volatility(series.times) * np.sqrt(recursion.factors(series.times, anomalies)[:-1])
        return recursion.residuals(series.times, anomalies) / (scale * np.linalg.norm(recursion.mixing, axis=1))
    scaled = scaled_errors(model, series)
    return scaled if model.var is None else scaled / np.sqrt(np.diag(model.noise.covariance))
