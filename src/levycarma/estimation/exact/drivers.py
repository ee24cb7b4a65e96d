"""The NIG drivers of a fitted model, from its smoothed increments."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import polar

from levycarma.base.arrays import Array
from levycarma.estimation.exact.parameters import Parameters
from levycarma.estimation.exact.problem import Problem
from levycarma.estimation.shocks.components import convention, independent_components
from levycarma.levy.nig import NIG, FittedNIG
from levycarma.models.arma import MCARMA
from levycarma.models.kalman.passes import Pass
from levycarma.models.transform import monic

_REACH, _PARTS = 40, 8  # steps on each side of an impulse, and impulses a step
_COLLINEAR = 1e3


@dataclass(frozen=True, eq=False)
class Drivers:
    """β = R · `rotation`. `recovered` are the laws of the smoothed increments, and `laws` those of the true ones.

    `retention` is the share of each driver's skewness and excess kurtosis that smoothing keeps, (d, 2).
    """

    rotation: Array
    recovered: tuple[FittedNIG, ...]
    retention: Array
    laws: tuple[NIG, ...]


def retention(model: MCARMA, unmixing: Array, averaged: bool, noise: Array) -> Array:
    """A smoothed increment is ∫k dL, whose n-th cumulant is L's times ∫kⁿ. k is traced with unit jumps."""
    t = np.arange(-_REACH, _REACH + 1.0)
    within = (np.arange(_PARTS) + 0.5) / _PARTS
    lags = t[:, None] - (within if averaged else np.zeros(1))
    options = {"averaged": averaged, "measurement_variance": noise**2 if len(noise) else None}
    kernels = np.empty((model.m, _PARTS, len(t) - 1))
    for i, moment in enumerate(within + 1e-9):
        responses = model.impulse_response(lags - moment).mean(axis=1)
        for k in range(model.m):
            kernels[k, i] = model.increments(responses[:, :, k], **options) @ unmixing[k]  # type: ignore[arg-type]
    second, third, fourth = ((kernels**n).mean(axis=1).sum(axis=1) for n in (2, 3, 4))
    return np.column_stack([third / second**1.5, fourth / second**2])


def _restored(law: FittedNIG, kept: Array) -> NIG:
    if law.gaussian_limit:  # its fitted shape is noise
        return NIG.with_shape(0.0, 0.01)
    skewness, kurtosis = np.array([law.skewness, law.excess_kurtosis]) / np.maximum(kept, 0.1)
    return NIG.with_shape(skewness, kurtosis)


def _normal_drivers(d: int) -> Drivers:
    """Where the data show too little of them to tell their laws, or to tell them apart."""
    law = NIG.with_shape(0.0, 0.01)
    fitted = FittedNIG(law.alpha, law.beta, law.delta, law.mu, np.full((4, 4), np.nan), np.nan, 0, False, True)
    return Drivers(np.eye(d), (fitted,) * d, np.ones((d, 2)), (law,) * d)


def fit_drivers(problem: Problem, parameters: Parameters, run: Pass) -> Drivers:
    schedule = problem.objective.schedule
    scales = 1.0 if not schedule.scaled else problem.standard_sigma[1:]
    increments = run.pushes() * scales @ parameters.factor
    # Only well-observed steps of the usual length: others are smoothed differently.
    seen, gaps = np.isfinite(problem.anomalies.sum(axis=1)), problem.gaps
    usual = seen[1:] & seen[:-1] & (np.abs(np.log(gaps)) < 0.4)
    increments = (increments / np.sqrt(gaps)[:, None])[usual if usual.sum() >= 30 else np.isfinite(gaps)]
    d = increments.shape[1]
    if len(increments) < 4 * d + 8 or not np.linalg.cond(increments) < _COLLINEAR:
        return _normal_drivers(d)
    # Smoothing shrinks the increments by their own covariance; undo that before looking for a rotation.
    shrinkage = np.atleast_2d(np.cov(increments.T))
    components = independent_components(increments)
    rotation = polar(np.linalg.lstsq(shrinkage, components.beta, rcond=1e-6)[0])[0]
    order, signs = convention(parameters.factor @ rotation)
    rotation, mixing = rotation[:, order] * signs, components.beta[:, order] * signs
    recovered = tuple(components.laws[k].times(sign) for k, sign in zip(order, signs))
    if all(law.gaussian_limit for law in recovered):
        return replace(_normal_drivers(d), rotation=rotation, recovered=recovered)
    ar, noise = parameters.ar.copy(), parameters.noise
    if parameters.integrated:  # the smoother that traces the impulses wants a stationary start
        ar[-1] = 1e-3 * min(parameters.decay_rate, 1) * monic(ar)[-2]
    if problem.errors is not None:
        noise = np.hypot(noise if len(noise) else 0, np.nanmedian(problem.errors, axis=0) / problem.units)
    model = replace(parameters, ar=ar, factor=parameters.factor @ rotation).model()
    kept = retention(model, np.linalg.solve(mixing, rotation), bool(problem.averaged), noise)
    return Drivers(rotation, recovered, kept, tuple(map(_restored, recovered, kept)))
