"""A fitted model put back before the likelihood, to go on with its search or to sample around it."""

from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.estimation.exact.parameters import Parameters, Periodic
from levycarma.estimation.exact.problem import Problem
from levycarma.estimation.record.estimates import Estimates
from levycarma.models.core.filtering import filter_process


def pose_fitted(model: Estimates, series: Series, factors: Array | None = None) -> Problem:
    """Pose the fit of the dynamics and the mean. Any clustering is taken as known, with these factors or its own."""
    process, seen = model.process, replace(model.observation(series), factors=factors)
    if process.clustering is not None and factors is None:
        seen = filter_process(process, seen).seen
    sigma, noisy = seen.sigma(process), bool(len(model.noise_sd))
    problem = Problem.of(
        replace(series, values=seen.values), model.volatility, model.window or False, noisy, model.integrated
    )
    problem = replace(problem, sigma=np.ones_like(seen.values) if sigma is None else sigma, season=process.season)
    return problem.with_mean(model.seasonality.terms, series.regressors, model.mcarma.p, model.seasonality.coefficients)


def estimate_of(model: Estimates) -> Parameters:
    """Return the parameters of the model that forecasts."""
    assert model.exact is not None
    found, season = (model.varying.constant if model.varying else model.exact.estimate), model.process.season
    arrays = found.ar, found.ma, found.factor, found.noise
    if model.varying is None or season is None:
        return Parameters(*arrays, model.integrated)
    (ar, ma), terms = model.varying.waves, season.phases(np.empty(0))[0]
    return Periodic(*arrays, model.integrated, ar_waves=ar, ma_waves=ma, terms=terms, period=season.period)


def waves_of(parameters: Parameters) -> tuple[Array, Array]:
    """Return the seasonal parts of the AR and the MA coefficients, of which there may be none."""
    if isinstance(parameters, Periodic):
        return parameters.ar_waves, parameters.ma_waves
    return np.empty((0, *parameters.ar.shape)), np.empty((0, *parameters.ma.shape))
