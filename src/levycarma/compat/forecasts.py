"""Ensembles on the fitted scale. States are the paper's X, or its last p values, oldest first."""

from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array, Seed
from levycarma.compat.filters import in_continuous_time
from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.record.series_records import State
from levycarma.estimation.record.subjects import with_states
from levycarma.fitted.posterior import Posterior
from levycarma.forecasting.ensembles import forecast_from
from levycarma.models.batches import generator
from levycarma.models.core.filtering import state_errors
from levycarma.models.core.propagation import Route, Start, propagate, propagate_means


def _from_state(model: Estimates, state: State, draws: Posterior | None) -> Estimates:
    """Start the model from `state`. If a caller changed it or took it from another model, `own` is out of date."""
    again = State.of(model.process, state.time, *state.held_by(model.process))
    if not (np.array_equal(again.mean, state.mean) and np.array_equal(again.covariance, state.covariance)):
        state = replace(state, own=None)
    return with_states(replace(model, uncertainty=draws, transform=None, panel=None), [state])


def ensemble(
    model: Estimates, state: State, leads: Array, members: int, seed: Seed, regressors: Array | None = None
) -> tuple[Array, Array]:
    """Return members (members, leads, d) and their exact mean (leads, d), with the parameters taken as known."""
    return forecast_from(_from_state(model, state, None), None, leads, members, seed, regressors)


def varying_ensemble(
    model: Estimates,
    state: State,
    leads: Array,
    members: int,
    rng: np.random.Generator,
    regressors: Array | None = None,
) -> tuple[Array, Array]:
    return ensemble(model, state, leads, members, rng, regressors)


def window_shifts(model: Estimates, state: State, changes: Array) -> Array:
    """Return what these changes to the mean's coefficients do to the last p anomalies."""
    design = model.seasonality.terms.design(state.time - model.step * np.arange(model.mcarma.p)[::-1])
    return -(design @ changes.swapaxes(1, 2)).reshape(len(changes), -1)


def mixture(
    model: Estimates, draws: Posterior, state: State, leads: Array, count: int, seed: Seed,
    regressors: Array | None = None,
) -> tuple[Array, Array]:  # fmt: skip
    """Forecast as `ensemble` does, with each pair of members under its own draw.

    The draws of a likelihood fit start from their own states, at the time of `state`.
    """
    rng, process, draws = generator(seed), model.process, draws.of_series([0])
    draws = replace(draws, levels=0 * draws.levels, level_shift=0 * draws.levels)
    if model.var is not None:
        mean, covariance, _ = state.held_by(process)
        centre, shift = (
            process.from_paper(window_shifts(model, state, changes)[..., None]).swapaxes(1, 2)
            for changes in (draws.mean - model.seasonality.coefficients, draws.mean_shift)
        )
        unknown = state_errors(process, covariance, len(draws), rng)[:, None]
        draws = replace(draws, state=mean + centre, state_shift=shift + unknown)
    return forecast_from(_from_state(model, state, draws), None, leads, count, rng, regressors)


def errors_of_the_mean(
    model: Estimates, draws: Posterior, time: float, leads: Array, count: int, rng: np.random.Generator,
    regressors: Array | None,
) -> Array:  # fmt: skip
    """Return how far the forecast mean strays with the parameters and the last state, (members, leads, d)."""
    process, design = model.process.with_parameters(draws), model.seasonality.terms.design(time + leads, regressors)
    route, sets = Route.of(process, leads, model.window), np.arange(len(draws))
    centres, shifts = (
        propagate_means(process, route, Start(np.array([time]), state[None, :, 0], sets=sets))[0]
        + design @ mean.swapaxes(1, 2)
        for state, mean in ((draws.state, draws.mean), (draws.state_shift, draws.mean_shift))
    )
    pairs = rng.permutation(np.stack([shifts, -shifts], axis=1) + (centres - centres.mean(axis=0))[:, None])
    return rng.permutation(np.resize(pairs, (count, *centres.shape[1:])))


class Propagator:
    """Carries states to the `leads` in continuous time, and gives anomalies."""

    def __init__(self, model: Estimates, leads: Array) -> None:
        self.model, self._process = model, in_continuous_time(model)
        self._route = Route.of(self._process, leads, model.window)

    def run(self, times: Array, states: Array, excesses: Array, rng: np.random.Generator | None) -> Array:
        """Move `states` (origins, members, n) on, without measurement noise. Without `rng`, return the means."""
        start = Start(
            times, states @ self._process.from_paper(np.eye(self._process.size)[None])[0].T, excesses[:, None]
        )
        if rng is None:
            return propagate_means(self._process, self._route, start)
        return propagate(self._process, self._route, start, rng)

    def means(self, states: Array) -> Array:
        """Return each state's expectation, (states, leads, d). Any season is that of the model's last time."""
        return self.run(np.array([self.model.state.time]), states[None], np.zeros((1, 1)), None)[0]

    def paths(self, rng: np.random.Generator, time: float, states: Array) -> Array:
        """Return one future, with measurement noise, for each state at `time`."""
        values, noise = self.run(np.array([time]), states[None], np.zeros((1, 1)), rng)[0], self.model.noise_sd
        return values + noise * rng.standard_normal(values.shape) if len(noise) else values
