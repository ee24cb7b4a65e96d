"""Ensemble forecasts of a fitted model from one state, with its parameters taken as known."""

import numpy as np

from levycarma.base.arrays import Array, Seed, whole
from levycarma.base.errors import InputError
from levycarma.estimation.derived.residuals import filter_anomalies
from levycarma.estimation.derived.sampling import require_stable
from levycarma.estimation.discrete.euler import last_state
from levycarma.estimation.record.estimates import Estimates, State
from levycarma.forecasting.continuous import Propagator
from levycarma.forecasting.discrete import Stepper, autoregression_of
from levycarma.forecasting.leads import MOST_STEPS
from levycarma.forecasting.leads import checked_leads as checked_leads
from levycarma.models.arma import VARMA
from levycarma.models.batches import empty_paths, for_blocks
from levycarma.models.discretise import covariance_factor

_LONGEST_SPIN_UP = 20_000


def draw_states(rng: np.random.Generator, mean: Array, covariance: Array, count: int) -> Array:
    spread = covariance_factor(covariance)
    return mean + rng.standard_normal((count, spread.shape[1])) @ spread.T


def state_after(
    model: Estimates, times: Array, values: Array, regressors: Array | None = None, errors: Array | None = None
) -> State:
    """The filtered state at the last of these observations."""
    if model.var is None:
        run = filter_anomalies(model, times, values - model.seasonality(times, regressors), errors)
        return State(float(times[-1]), *run.state_at_step(run.schedule.rows[-1]))
    anomalies = values - model.seasonality(times)
    state = last_state(model.mcarma, model.step, times, anomalies, model.volatility(times))
    return State(state.time, state.mean, state.covariance, autoregression_of(model).factors(times, anomalies)[-1])


def whole_steps(model: Estimates, state: State, leads: Array) -> tuple[Array, Stepper]:
    steps = np.rint(leads / model.step).astype(int)
    if not np.allclose(steps, leads / model.step, rtol=0, atol=1e-7):
        raise InputError(
            "A model from the euler method forecasts whole steps only. For other leads, fit with the exact method."
        )
    require_stable(model)
    return steps, Stepper(autoregression_of(model), state.time + model.step * np.arange(1, steps[-1] + 1))


def _discrete(model: Estimates, state: State, leads: Array, out: Array, seed: Seed) -> Array:
    steps, stepper = whole_steps(model, state, leads)
    factors = np.ones(stepper.d) if state.factors is None else state.factors

    def work(rng: np.random.Generator, block: slice) -> None:
        members = np.arange(block.stop - block.start)
        windows, shocks = (
            draw_states(rng, state.mean, state.covariance, len(members)),
            stepper.shocks(rng, len(members) * steps[-1]),
        )
        out[block] = stepper.paths(
            0 * members, windows, np.tile(factors, (len(members), 1)), shocks, members * steps[-1], steps[-1]
        )[:, steps - 1]

    for_blocks(work, len(out), steps[-1] * stepper.d, seed, None)
    return stepper.means(np.zeros(1, int), state.mean[None], steps[-1])[0, steps - 1]


def _continuous(model: Estimates, state: State, leads: Array, out: Array, seed: Seed) -> Array:
    propagator = Propagator(model, leads)

    def work(rng: np.random.Generator, block: slice) -> None:
        out[block] = propagator.paths(
            rng, state.time, draw_states(rng, state.mean, state.covariance, block.stop - block.start)
        )

    for_blocks(work, len(out), int(min(leads[-1] / model.step, MOST_STEPS) + len(leads)) * out.shape[2], seed, None)
    return propagator.means(state.mean[None])[0]


def require_finite(members: Array) -> Array:
    if not np.isfinite(members).all():
        raise InputError(
            "The forecast explodes, so the fitted extension is not stable. Fit it with fewer harmonics or a lower p."
        )
    return members


def ensemble(
    model: Estimates, state: State, leads: Array, members: int, seed: Seed, regressors: Array | None = None
) -> tuple[Array, Array]:
    """Members (members, leads, d) and the exact mean (leads, d), seasonal mean included."""
    out = empty_paths(whole(members, "members"), len(leads), model.mcarma.d)
    mean = (_continuous if model.var is None else _discrete)(model, state, leads, out, seed)
    season = model.seasonality(state.time + leads, regressors)
    out += season
    return require_finite(out), mean + season


def free_run(model: Estimates, n: int, paths: int, seed: Seed) -> Array:
    """Paths of a model from the paper's method from its first date, by its own recursion.

    A normal start has the right covariance, and a spin-up then brings in the jumps and the season.
    """
    require_stable(model)
    period = max((cycle.period for cycle in autoregression_of(model).cycles), default=0.0)
    spin_up = min(int((10 * model.memory + period) / model.step) + 200, _LONGEST_SPIN_UP)
    time = model.start - spin_up * model.step
    before = model.volatility.variance(time + model.step * np.arange(min(spin_up, 1000))).mean(axis=0)
    recursion = model.mcarma.to_varma(model.step)
    start = VARMA(recursion.ar, np.sqrt(model.step * before)[:, None] * recursion.ma).state_covariance
    return ensemble(
        model, State(time, 0 * model.state.mean, start), model.step * (spin_up + np.arange(n)), paths, seed
    )[0]
