"""This module computes impulse responses, and each shock's share of the forecast variance.

A response is the path without noise after one variable is displaced by one unit. A continuous autoregression is
released from rest. But the further states of a VAR, or of a model with an MA part, have no natural rest, and an
integrated process would only stay where it is put. There the displacement is an innovation: a value one unit above its
prediction, by which the Kalman filter revises the state. For p = 1 the two are the same.
"""

from typing import Any, NamedTuple

import numpy as np

from levycarma.base.arrays import Array, frozen, whole
from levycarma.base.errors import InputError
from levycarma.estimation.components import determine_beta
from levycarma.estimation.shocks import symmetric_root
from levycarma.fitted.fit import Fit
from levycarma.models.batches import chunks
from levycarma.models.core.process import Process
from levycarma.models.discretise import batch_transitions
from levycarma.models.state_space import observer_basis, observer_form

_RICCATI_STEPS, _MOST_LAGS = 200, 10_000


class Responses(NamedTuple):
    """Holds the `curves` with a 95% band from `low` to `high`, and the `shares`, each (lags, effect, cause).

    If the drivers are not `separated`, the shares are those of the symmetric root of their covariance.
    """

    lags: Array
    curves: Array
    low: Array
    high: Array
    shares: Array
    separated: bool


def _lags(fit: Fit, lags: Any) -> Array:
    """Return the times after the displacement: those given, so many steps, or enough for the response to fade."""
    whole_steps = fit.model.process.whole_steps
    if lags is None:
        steps = 3 / -fit.model.process.rates[0].real.max(initial=-np.inf) / fit.step or 30
        steps = np.clip(steps, 5, (fit.end - fit.start) / fit.step)
        return fit.step * (np.arange(min(steps, _MOST_LAGS)) if whole_steps else np.linspace(0, steps, 101))
    times = (
        fit.step * np.arange(min(whole(lags, "lags"), _MOST_LAGS + 1) + 1)
        if np.ndim(lags) == 0
        else frozen(lags, "lags")
    )
    if times.ndim != 1 or not 0 < len(times) <= _MOST_LAGS + 1 or times.min() < 0:
        raise InputError(f"The lags count from the displacement, so give up to {_MOST_LAGS:,} numbers from 0 on.")
    if whole_steps and (
        np.abs(times / fit.step - np.rint(times / fit.step)).max() > 1e-6 or times.max() > 1e5 * fit.step
    ):
        raise InputError("A model from the euler method responds at whole steps only, up to 100,000 of them.")
    return times


def _of_a_recursion(process: Process, mixing: Array, lags: Array) -> tuple[Array, Array]:
    """Return each set's moving-average coefficients, and the first set's variances by shock."""
    steps, d = np.rint(lags / process.step).astype(int), process.d
    lagged, state = (
        np.concatenate(process.ar.swapaxes(0, 1), axis=2),
        np.tile(np.eye(process.size, d), (len(process), 1, 1)),
    )
    curves, variances, total = np.empty((len(process), len(lags), d, d)), np.empty((len(lags), d, d)), np.zeros((d, d))
    for step in range(steps.max() + 1):
        curves[:, steps == step] = state[:, None, :d]
        variances[np.maximum(steps - 1, 0) == step] = total = total + (state[0, :d] @ process.ma[0, 0] @ mixing) ** 2
        state = np.concatenate([lagged @ state, state[:, :-d]], axis=1)
    return curves, variances


def _kalman_gains(drift: Array, loading: Array, step: float, d: int) -> Array:
    """Return each set's steady gain for exact values that are a step apart."""
    fs, ws = batch_transitions(drift, (loading @ loading.swapaxes(1, 2))[:, None], np.array([step]))
    move, noise = fs[:, 0], ws[:, 0, 0]
    predicted = noise
    for _ in range(_RICCATI_STEPS):
        gains = predicted[..., :d] @ np.linalg.inv(predicted[:, :d, :d])
        predicted = move @ (predicted - gains @ predicted[:, :d]) @ move.swapaxes(1, 2) + noise
        predicted = (predicted + predicted.swapaxes(1, 2)) / 2
    return np.asarray(gains)


def _in_continuous_time(process: Process, mixing: Array, lags: Array) -> tuple[Array, Array]:
    """Return each set's responses, and the first set's variances by shock."""
    (drift, loading), d, n = observer_form(process.ar, process.ma), process.d, process.size
    displaced = (
        _kalman_gains(drift, loading, process.step, d)
        if process.ma.shape[1] > 1 or process.integrated
        else observer_basis(process.ar)[..., :d]
    )
    moves = (
        batch_transitions(drift, np.empty((len(drift), 0, n, n)), np.array(lags[part]))[0]
        for part in chunks(len(lags), drift.size)
    )
    shocks = (loading[0] @ mixing).T
    sources, leads = shocks[:, :, None] * shocks[:, None], np.maximum(lags, 1e-6 * process.step)
    covariances = batch_transitions(drift[:1], sources[None], leads)[1][0]
    curves = np.concatenate([one[:, :, :d] @ displaced[:, None] for one in moves], axis=1)
    return curves, covariances.diagonal(axis1=2, axis2=3)[..., :d].swapaxes(1, 2)


def responses(fit: Fit, lags: Any = None) -> Responses:
    """Compute a fit's responses, with any seasonal coefficients at their averages and σ(t) at 1."""
    fit.model.require_stable()
    process, times = fit.model.process, _lags(fit, lags)
    process = process.with_parameters(process, fit.posterior)
    laws, last = fit.recovered_laws, process.ma[0, -1]
    separated = determine_beta(laws) or any(one.part == "factor" for one in fit.model.held)
    mixing = np.eye(process.d) if separated else np.linalg.solve(last, symmetric_root(last @ last.T))
    curves, variances = (_of_a_recursion if process.whole_steps else _in_continuous_time)(process, mixing, times)
    low, high = np.quantile(curves[1:], [0.025, 0.975], axis=0) * (np.nan if fit.uncertainty is None else 1)
    return Responses(times, curves[0], low, high, variances / variances.sum(axis=2, keepdims=True), separated)
