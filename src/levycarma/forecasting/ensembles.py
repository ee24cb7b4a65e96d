"""Ensemble forecasts of a fitted model, for all its series at once.

New series from a fitted model.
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


class Ensemble(NamedTuple):
    """Holds the members' `values` (members, leads, d), and their `expected` value (leads, d) as the model gives it."""

    values: Array
    expected: Array


def require_finite(members: Array) -> Array:
    if not np.isfinite(members).all():
        raise InputError(
            "The forecast explodes, so the fitted extension is not stable. Fit it with fewer harmonics or a lower p."
        )
    return members


class _Members:
    """Draws the members of a forecast.

    Each member has one draw of the parameters for all series. Two members share it, with opposite shifts.
    """

    def __init__(self, fit: Fit, count: int, rng: np.random.Generator) -> None:
        self.fit, self.rng, self.draws = fit, rng, fit.posterior
        pairs = np.sort(np.resize(rng.permutation(len(self.draws)), (count + 1) // 2))
        self.sets, self.signs = np.repeat(pairs, 2)[:count], np.resize([1.0, -1.0], count)[:, None, None]
        self.order, self.process = rng.permutation(count), fit.processes(self.draws)

    def _of_each(self, centre: Array, shift: Array) -> Array:
        return centre[self.sets] + self.signs * shift[self.sets]

    def ensembles(self, picks: list[int], leads: Array, regressors: Sequence[Array | None]) -> list[Ensemble]:
        """Forecast some of the series at the same leads, on the fitted scale."""
        fit, draws, states = self.fit, self.draws.of_series(picks), [self.fit.subjects[i].state for i in picks]
        origins, route = np.array([state.time for state in states]), Route.of(self.process, leads, fit.model.window)
        _, covariances, excesses = map(np.array, zip(*(state.in_basis_of(fit.model.process) for state in states)))
        starts = self._of_each(draws.state, draws.state_shift).swapaxes(0, 1)
        if fit.uncertainty is None:  # a draw's shift has the state's own error in it
            starts = starts + state_errors(fit.model.process, covariances, len(self.sets), self.rng)
        paths = propagate(self.process, route, Start(origins, starts, excesses[:, None], self.sets), self.rng)
        centres = Start(origins, draws.state.swapaxes(0, 1), sets=np.arange(len(draws)))
        means = propagate_means(self.process, route, centres).mean(axis=1)
        coefficients, levels = (
            self._of_each(draws.mean, draws.mean_shift),
            self._of_each(draws.levels, draws.level_shift),
        )
        outside = None if regressors[picks[0]] is None else np.concatenate([regressors[i] for i in picks])
        designs = fit.model.mean.terms.design((origins[:, None] + leads).ravel(), outside)
        designs = designs.reshape(len(picks), len(leads), -1)
        means += designs @ draws.mean.mean(axis=0).T + draws.levels.mean(axis=0)[:, None]
        found, coefficients = [], coefficients.swapaxes(0, 1).copy()
        for j, (design, values) in enumerate(zip(designs, paths)):
            own = coefficients.copy()
            own[..., 0] += levels[:, j].T  # the first term is the constant
            moved = (own @ design.T).transpose(1, 2, 0)
            moved += values
            if draws.noise.any():
                moved += draws.noise[self.sets, None] * self.rng.standard_normal(values.shape)
            values[:] = require_finite(moved).take(self.order, axis=0)
            found.append(Ensemble(values, means[j]))
        return found


def _on_the_datas_scale(fit: Fit, ensemble: Ensemble) -> Ensemble:
    if fit.model.transform is None:
        return ensemble
    # The mean has no closed form here. Centring the members on the exact one takes most of the noise out of theirs.
    values, mean = ensemble
    return Ensemble(fit.model.restored(values), fit.model.restored(values - values.mean(axis=0) + mean).mean(axis=0))


def forecast_each(
    fit: Fit, leads: Sequence[Array], members: int, seed: Seed, regressors: Sequence[Array | None]
) -> list[Ensemble]:
    """Forecast each of the model's series from its last state, at its own leads and regressors, on the data's scale."""
    fit.model.require_stable()
    refuse_many(whole(members, "members"), sum(map(len, leads)), len(fit.variables))
    ensemble, alike, found = _Members(fit, members, generator(seed)), dict[bytes, list[int]](), dict[int, Ensemble]()
    for i, own in enumerate(leads):
        alike.setdefault(own.tobytes(), []).append(i)
    for picks in alike.values():
        found.update(zip(picks, ensemble.ensembles(picks, leads[picks[0]], regressors)))
    return [_on_the_datas_scale(fit, found[i]) for i in range(len(leads))]


def forecast_from(
    fit: Fit, series: Series | None, leads: Array, members: int, seed: Seed, regressors: Array | None = None
) -> Ensemble:
    """Forecast a model of one series, from the end of `series` or of the fitted data."""
    return forecast_each(fit if series is None else fit.update(series), [leads], members, seed, [regressors])[0]


_FEWEST_MEMORIES = 4


def first_anomalies(fit: Fit) -> Array | None:
    """Return where paths start if the memory is so long that the data say little about the stationary law."""
    unmeasured = fit.model.memory > (fit.end - fit.start) / _FEWEST_MEMORIES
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
