"""A fitted model's recursion, simulations and ensembles, on the fitted scale.

States are the paper's X, or its last p values, oldest first.
"""

from dataclasses import replace
from operator import methodcaller

import numpy as np

from levycarma.base.arrays import Array, Seed
from levycarma.compat.estimates import Estimates, fit_of, with_last_states, without_levels
from levycarma.compat.fitting import in_continuous_time
from levycarma.fitted.autoregression import Autoregression
from levycarma.fitted.fit import Fit
from levycarma.fitted.posterior import Posterior
from levycarma.fitted.subjects import State
from levycarma.fitted.volatility import scaled
from levycarma.forecasting.ensembles import at_times, forecast_from
from levycarma.levy import drivers
from levycarma.levy.nig import NIG
from levycarma.models.arma import VARMA
from levycarma.models.batches import generator
from levycarma.models.core.filtering import state_errors
from levycarma.models.core.propagation import Route, Start, propagate, propagate_means
from levycarma.models.discretise import covariance_factor


def unit_drivers(model: Estimates) -> list[NIG]:
    """Return the laws of L(1), with mean 0 and variance 1, whose increments over a step have the fitted shapes."""
    root, laws = float(np.sqrt(model.step)), [law.standardised() for law in model.drivers]
    return [NIG(law.alpha / root, law.beta / root, law.delta / root, law.mu / root) for law in laws]


def jump_drivers(model: Estimates) -> list[drivers.Driver]:
    """Return the drivers, or none at all if they are as good as Brownian."""
    return [one for one in drivers.unit_drivers(model.drivers, model.step) if not isinstance(one, drivers.Brownian)]


require_stable = methodcaller("require_stable")


def draw_states(rng: np.random.Generator, mean: Array, covariance: Array, count: int) -> Array:
    spread = covariance_factor(covariance)
    return mean + rng.standard_normal((count, spread.shape[1])) @ spread.T


def sample_paths(model: Estimates, n: int, paths: int, seed: Seed, initial: Array | None = None) -> Array:
    """Simulate `model.mcarma`. For a model from the paper's method, this is the Euler scheme."""
    model.require_stable()
    rng = generator(seed)
    values = model.mcarma.simulate(
        n, model.step, paths, unit_drivers(model), model.method, rng,
        mean=model.seasonality, volatility=model.volatility, start=model.start, initial=initial,
        averaged=bool(model.window),
    )  # fmt: skip
    return values + model.noise_sd * rng.standard_normal(values.shape) if len(model.noise_sd) else values


def on_the_grid(model: Estimates, n: int, paths: int, seed: Seed) -> Array:
    """Simulate n steps from the first time, (paths, n, d), without the regressors' part."""
    return at_times(fit_of(model), model.start + model.step * np.arange(n), paths, seed)


def free_run(model: Estimates, n: int, paths: int, seed: Seed) -> Array:
    """Simulate as `on_the_grid` does, but always from the stationary law."""
    return on_the_grid(replace(Estimates(fit_of(model)), excerpt=None), n, paths, seed)


def autoregression_of(model: Estimates) -> Autoregression:
    return model.recursion


def recursions(model: Estimates, draws: Posterior) -> list[VARMA]:
    """Return each draw's VAR, averaged over the season, with shocks as large as the model's."""
    shocks = model.mcarma.to_varma(model.step).ma
    scales = np.linalg.norm(draws.ma, axis=3, keepdims=True) / np.linalg.norm(model.process.ma, axis=3, keepdims=True)
    return [VARMA(ar, scale * shocks) for ar, scale in zip(draws.ar, scales)]


class Stepper:
    """Runs a recursion on given shocks. `times` are those of the values that it will produce."""

    def __init__(self, recursion: Autoregression, times: Array) -> None:
        self.recursion, self.d, self._times = recursion, len(recursion.mixing), times

    def like(self, coefficients: Array, scale: Array) -> "Stepper":
        """Return a stepper with other coefficients, and shocks this many times as large."""
        volatility = scaled(self.recursion.volatility, scale)
        return Stepper(replace(self.recursion, coefficients=coefficients, volatility=volatility), self._times)

    def shocks(self, rng: np.random.Generator, count: int) -> Array:
        return np.column_stack([law.sample(count, rng) for law in self.recursion.drivers]) @ self.recursion.mixing.T

    def paths(self, rows: Array, windows: Array, factors: Array, shocks: Array, firsts: Array, steps: int) -> Array:
        """Run the recursion for `steps`.

        Path i starts at `times[rows[i]]` from `windows[i]`, oldest first, and uses shocks from `firsts[i]` on.
        """
        table, sigma = self.recursion.coefficients_at(self._times), self.recursion.volatility(self._times)
        p, garch = self.recursion.p, self.recursion.garch
        values = np.pad(np.reshape(windows, (len(rows), p, self.d)).astype(float), ((0, 0), (0, steps), (0, 0)))
        for t in range(steps):
            own, shock = table[rows + t], np.sqrt(factors) * shocks[firsts + t]
            lags = values[:, t : t + p][:, ::-1].reshape(len(rows), 1, p * self.d)
            values[:, t + p] = own[:, 0] + (lags @ own[:, 1:])[:, 0] + sigma[rows + t] * shock
            factors = (
                garch.constant + garch.persistence * factors + shock**2 @ garch.reaction.T if garch else np.ones(1)
            )
        return values[:, p:]

    def means(self, rows: Array, windows: Array, steps: int) -> Array:
        return self.paths(rows, windows, np.ones((len(rows), self.d)), np.zeros((steps, self.d)), 0 * rows, steps)


def whole_steps(model: Estimates, state: State, leads: Array) -> tuple[Array, Stepper]:
    model.require_stable()
    Route.of(model.process, leads)  # refuses leads between steps
    steps = np.rint(leads / model.step).astype(int)
    return steps, Stepper(model.recursion, state.time + model.step * np.arange(1, steps[-1] + 1))


def _from_state(model: Estimates, state: State, draws: Posterior | None) -> Fit:
    """Start the model from `state`. If a caller changed it or took it from another model, `own` is out of date."""
    again = State.of(model.process, state.time, *state.in_basis_of(model.process))
    if not (np.array_equal(again.mean, state.mean) and np.array_equal(again.covariance, state.covariance)):
        state = replace(state, own=None)
    fit = with_last_states(without_levels(model), [state])
    return replace(fit, model=replace(fit.model, transform=None), uncertainty=draws)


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
        mean, covariance, _ = state.in_basis_of(process)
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
