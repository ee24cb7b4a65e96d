"""What is read off a model, each with its error and interval from the draws."""

from typing import NamedTuple

import numpy as np

from levycarma.base.arrays import Array
from levycarma.estimation.record.estimates import Estimates, discrete_rates
from levycarma.estimation.uncertainty.discrete import lag_matrices, window_covariances
from levycarma.estimation.uncertainty.draws import ContinuousDraws, DiscreteDraws
from levycarma.models.arma import VARMA
from levycarma.models.discretise import batch_transitions, forgetting_time
from levycarma.models.transform import companion, monic, noise_loading, to_continuous

_MOST_MODES = 4


class Quantity(NamedTuple):
    """`low` and `high` bound a 95% interval. `kind` is "coefficient", "derived" or "mean"."""

    name: str
    kind: str
    estimate: float
    se: float
    low: float
    high: float


class Dynamics(NamedTuple):
    """Of several models. `sd` is the stationary one."""

    ar: Array
    ma: Array
    rates: Array
    sd: Array
    noise: Array


def _continuous(ar: Array, ma: Array, noise: Array, integrated: bool) -> Dynamics:
    if integrated:  # `sd` is then the level's, over one time unit
        rates = np.linalg.eigvals(companion(-ar[:, :-1])) if ar.shape[1] > 1 else np.empty((len(ar), 0))
        return Dynamics(ar, ma, rates, np.linalg.norm(np.linalg.solve(monic(ar)[:, -2], ma[:, -1]), axis=2), noise)
    drifts, beta = companion(-ar), noise_loading(ar, ma)
    rates, sources = np.linalg.eigvals(drifts), (beta @ beta.swapaxes(1, 2))[:, None]
    covariances = batch_transitions(drifts, sources, np.array([forgetting_time(-rates.real.max())]))[1][:, 0, 0]
    return Dynamics(ar, ma, rates, np.sqrt(covariances.diagonal(axis1=1, axis2=2)[:, : ar.shape[2]]), noise)


def recursions(model: Estimates, draws: DiscreteDraws) -> list[VARMA]:
    """Each draw's VAR, averaged over the season, with shocks as large as the model's."""
    shocks = model.mcarma.to_varma(model.step).ma
    return [VARMA(lag_matrices(one[0]), scale[:, None] * shocks) for one, scale in zip(draws.coefficients, draws.scale)]


def _discrete(lags: Array, shocks: Array, step: float) -> Dynamics:
    roots = np.linalg.eigvals(companion(lags))
    stable, sd, d = np.abs(roots).max(axis=1) < 1, np.full(shocks.shape[:2], np.inf), shocks.shape[1]
    if stable.any():
        sd[stable] = np.sqrt(step * window_covariances(lags[stable], shocks[stable]).diagonal(axis1=1, axis2=2)[:, -d:])
    ar, ma = to_continuous(lags, shocks[:, None], step)
    return Dynamics(ar, ma, discrete_rates(roots, step), sd, np.empty((len(lags), 0)))


def _estimate_and_draws(model: Estimates) -> Dynamics:
    draws = model.uncertainty
    if model.exact is None:
        own = model.mcarma.to_varma(model.step)
        # With an extension, the draws are of its recursion.
        lags = own.ar[None] if model.extension is None else lag_matrices(model.extension.recursion.coefficients[:1])
        scales = np.ones((1, own.d))
        if isinstance(draws, DiscreteDraws):
            lags, scales = (
                np.concatenate([lags, lag_matrices(draws.coefficients[:, 0])]),
                np.vstack([scales, draws.scale]),
            )
        return _discrete(lags, scales[:, :, None] * own.ma[0], model.step)
    parts = [model.mcarma.ar[None], model.mcarma.ma[None], model.exact.estimate.noise[None]]
    if isinstance(draws, ContinuousDraws):
        drawn = draws.ar, draws.ma, draws.noise[:, : parts[2].shape[1]]
        parts = [np.concatenate(pair) for pair in zip(parts, drawn)]
    return _continuous(parts[0], parts[1], parts[2], model.integrated)


def _quantity(name: str, kind: str, values: Array) -> Quantity:
    """From the estimate and then its draws. A derived quantity can have long tails, so its error is from quantiles."""
    if len(values) == 1:
        return Quantity(name, kind, float(values[0]), np.nan, np.nan, np.nan)
    low, lower, upper, high = np.quantile(values[1:], [0.025, 0.1587, 0.8413, 0.975], method="closest_observation")
    with np.errstate(invalid="ignore"):
        se = (
            (upper - lower) / 2
            if kind == "derived" or np.abs(values).max() > 10 * (abs(low) + abs(high))
            else values[1:].std()
        )
    return Quantity(name, kind, float(values[0]), float(se), float(low), float(high))


def _modes(rates: Array) -> list[Quantity]:
    """Modes are told apart by their rank, in decay and in frequency."""
    found, times = [], np.sort(-1 / rates.real, axis=1)[:, ::-1]
    for number, j in enumerate(np.flatnonzero(np.diff(times[0], prepend=0))[:_MOST_MODES], 1):
        found.append(
            _quantity("memory" + f" {number}" * (number > 1), "derived", np.where(times[:, j] > 0, times[:, j], np.inf))
        )
    frequencies = np.sort(np.abs(rates.imag), axis=1)[:, ::-1]
    for number, j in enumerate(np.flatnonzero(np.diff(frequencies[0], append=0))[::-1][:_MOST_MODES], 1):
        with np.errstate(divide="ignore"):
            found.append(_quantity("period" + f" {number}" * (number > 1), "derived", 2 * np.pi / frequencies[:, j]))
    return found


def _as_physicists_quote(dynamics: Dynamics) -> list[Quantity]:
    """For p of 1 or 2. The time scale is the memory; the amplitude, the stationary s.d."""
    ar, sd, memory = dynamics.ar[:, :, 0, 0], dynamics.sd[:, 0], -1 / dynamics.rates.real.max(axis=1)
    if ar.shape[1] == 1:
        named = {"time scale": memory, "amplitude": sd, "SF∞": np.sqrt(2) * sd}
    elif ar.shape[1] == 2:
        root = np.sqrt(ar[:, 1])
        named = {
            "time scale": memory,
            "amplitude": sd,
            "undamped period": 2 * np.pi / root,
            "quality factor": root / ar[:, 0],
        }
    else:
        return []
    return [_quantity(name, "derived", values) for name, values in named.items()]


def quantities(model: Estimates) -> list[Quantity]:
    """Coefficients, memory times, periods, standard deviations and the mean's terms."""
    dynamics, names, draws = _estimate_and_draws(model), model.variables, model.uncertainty

    def label(name: str, *variables: int) -> str:
        return name + f"[{', '.join(names[k] for k in variables)}]" * (len(names) > 1)

    found = [
        _quantity(label(f"{letter}{j + first}", i, k), "coefficient", block[:, j, i, k])
        for letter, first, block in (("A", 1, dynamics.ar), ("B", 0, dynamics.ma))
        for j, i, k in np.ndindex(block.shape[1:])
    ]
    if draws is None and model.exact is not None:  # the sandwich errors are all that such a file has
        found[: model.mcarma.ar.size] = [
            one._replace(se=se, low=one.estimate - 1.96 * se, high=one.estimate + 1.96 * se)
            for one, se in zip(found, model.exact.errors.ar.ravel().tolist())
        ]
    found += _modes(dynamics.rates)
    if model.exact and model.is_stationary and len(names) == 1:
        found += _as_physicists_quote(dynamics)
    for name, values in (
        ("wander s.d." if model.integrated else "stationary s.d.", dynamics.sd),
        ("noise s.d.", dynamics.noise),
    ):
        found += [_quantity(label(name, k), "derived", column) for k, column in enumerate(values.T)]
    means = model.seasonality.coefficients[None]
    if draws is not None:
        means = np.concatenate([means, draws.mean + draws.mean_shift, draws.mean - draws.mean_shift])
    terms = [{"1": "level", "t": "trend"}.get(term, term) for term in model.seasonality.terms.names]
    return found + [
        _quantity(label(terms[j], k), "mean", means[:, k, j])
        for k, j in np.ndindex(means.shape[1:])
        if j or not model.integrated
    ]
