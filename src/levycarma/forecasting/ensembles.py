"""This module simulates from a fit: ensemble forecasts by `forecast_each`, and unconditional paths by `at_times`.

A forecast is a Monte Carlo sample of the posterior predictive distribution. Each member takes a posterior draw of the
parameters and of the Kalman filter's last state, and `propagate` moves that state forward under new Lévy shocks. The
draw's mean Λ(t) and measurement noise are added, and any transform is undone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from levycarma.base.arrays import Array, Seed, whole
from levycarma.base.errors import InputError
from levycarma.data.series import Series
from levycarma.fitted.fit import Fit
from levycarma.models.batches import generator, refuse_many
from levycarma.models.core.filtering import state_errors
from levycarma.models.core.propagation import Route, Start, free_paths, propagate, propagate_means

_FEWEST_MEMORIES = 4  # that the data must span to show the stationary law


class Ensemble(NamedTuple):
    """Holds the members' `values` (members, leads, d), and their `expected` value (leads, d) as the model gives it."""

    values: Array
    expected: Array


def require_finite(members: Array) -> Array:
    """Return the members, or refuse them if any has overflowed."""
    if not np.isfinite(members).all():
        raise InputError(
            "The forecast explodes, so the fitted extension is not stable. Fit it with fewer harmonics or a lower p."
        )
    return members


class _Members:
    """Assigns a posterior draw to each member of a forecast, and simulates the members.

    A member keeps its draw for all subjects. Members come in antithetic pairs, which share a draw and take its shifts
    with opposite `signs`. `sets` has each member's draw, in increasing order, and `order` shuffles the finished
    members.
    """

    def __init__(self, fit: Fit, count: int, rng: np.random.Generator) -> None:
        self.fit, self.rng, self.draws = fit, rng, fit.posterior
        pairs = np.sort(np.resize(rng.permutation(len(self.draws)), (count + 1) // 2))
        self.sets, self.signs = np.repeat(pairs, 2)[:count], np.resize([1.0, -1.0], count)[:, None, None]
        self.order, self.process = rng.permutation(count), fit.processes(self.draws)

    def _of_each(self, centre: Array, shift: Array) -> Array:
        """Return each member's value: its draw's centre, plus or minus the shift."""
        return centre[self.sets] + self.signs * shift[self.sets]

    def ensembles(self, picks: list[int], leads: Array, regressors: Sequence[Array | None]) -> list[Ensemble]:
        """Forecast the subjects `picks` at the same leads, on the fitted scale."""
        fit, draws, states = self.fit, self.draws.of_series(picks), [self.fit.subjects[i].state for i in picks]
        origins, route = np.array([state.time for state in states]), Route.of(self.process, leads, fit.model.window)
        _, covariances, garch_states = map(np.array, zip(*(state.in_basis_of(fit.model.process) for state in states)))

        # The anomalies: each member's random path, and the expected path averaged over the draws.
        starts = self._of_each(draws.state, draws.state_shift).swapaxes(0, 1)
        if fit.uncertainty is None:  # a draw's shift has the state's own error in it
            starts = starts + state_errors(fit.model.process, covariances, len(self.sets), self.rng)
        paths = propagate(self.process, route, Start(origins, starts, garch_states[:, None], self.sets), self.rng)
        centres = Start(origins, draws.state.swapaxes(0, 1), sets=np.arange(len(draws)))
        means = propagate_means(self.process, route, centres).mean(axis=1)

        # The mean Λ(t) and the measurement noise, which are added in place to save memory.
        coefficients = self._of_each(draws.mean, draws.mean_shift).swapaxes(0, 1)
        levels = self._of_each(draws.levels, draws.level_shift)
        outside = None if regressors[picks[0]] is None else np.concatenate([regressors[i] for i in picks])
        designs = fit.model.mean.terms.design((origins[:, None] + leads).ravel(), outside)
        designs = designs.reshape(len(picks), len(leads), -1)
        means += designs @ draws.mean.mean(axis=0).T + draws.levels.mean(axis=0)[:, None]
        found = []
        for j, (design, values) in enumerate(zip(designs, paths)):
            own = coefficients.copy()
            own[..., 0] += levels[:, j].T  # the first term is the constant
            members = (own @ design.T).transpose(1, 2, 0)
            members += values
            if draws.noise.any():
                members += draws.noise[self.sets, None] * self.rng.standard_normal(values.shape)
            values[:] = require_finite(members).take(self.order, axis=0)
            found.append(Ensemble(values, means[j]))
        return found


def _on_the_datas_scale(fit: Fit, ensemble: Ensemble) -> Ensemble:
    """Undo any transform of the members and of their expectation."""
    if fit.model.transform is None and fit.model.bounds is None:
        return ensemble
    # The expectation has no closed form here. Centring the members on the fitted scale acts as a control variate.
    values, mean = ensemble
    return Ensemble(fit.model.restored(values), fit.model.restored(values - values.mean(axis=0) + mean).mean(axis=0))


def forecast_each(
    fit: Fit, leads: Sequence[Array], members: int, seed: Seed, regressors: Sequence[Array | None]
) -> list[Ensemble]:
    """Forecast each subject from its last state, at its own leads and regressors, on the data's scale."""
    fit.model.require_stable()
    refuse_many(whole(members, "members"), sum(map(len, leads)), len(fit.variables))
    sampler = _Members(fit, members, generator(seed))
    by_leads: dict[bytes, list[int]] = {}  # subjects with the same leads are simulated together
    for i, own in enumerate(leads):
        by_leads.setdefault(own.tobytes(), []).append(i)
    found: dict[int, Ensemble] = {}
    for picks in by_leads.values():
        found.update(zip(picks, sampler.ensembles(picks, leads[picks[0]], regressors)))
    return [_on_the_datas_scale(fit, found[i]) for i in range(len(leads))]


def forecast_from(
    fit: Fit, series: Series | None, leads: Array, members: int, seed: Seed, regressors: Array | None = None
) -> Ensemble:
    """Forecast a fit of one series, from the end of `series` or of the fitted data."""
    return forecast_each(fit if series is None else fit.update(series), [leads], members, seed, [regressors])[0]


def first_anomalies(fit: Fit) -> Array | None:
    """Return where paths start if the memory is so long that the data say little about the stationary law."""
    unmeasured = fit.model.process.first_state is None and fit.model.memory > (fit.end - fit.start) / _FEWEST_MEMORIES
    excerpt = fit.subjects[0].excerpt
    return excerpt.first if excerpt is not None and unmeasured else None


def at_times(fit: Fit, times: Array, paths: int, seed: Seed) -> Array:
    """Simulate (paths, times, d) on the fitted scale, without error bars and the regressors' part."""
    fit.model.require_stable()
    rng, process, first, elapsed = generator(seed), fit.model.process, first_anomalies(fit), times - times[0]
    if np.allclose(elapsed, grid := fit.step * np.arange(len(times)), rtol=0, atol=1e-3 * fit.step):
        elapsed = grid  # times far from zero have lost digits
    initial = None if first is None else process.state_at_rest(first)
    values = free_paths(process, times[0], elapsed, fit.model.window, paths, rng, initial) + fit.model.mean(times)
    if len(fit.model.noise_sd):
        values += fit.model.noise_sd * rng.standard_normal(values.shape)
    return require_finite(values)
