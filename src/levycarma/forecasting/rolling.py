"""Forecasts from many rows of one regular series, without refitting."""

from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.estimation.record.estimates import Estimates
from levycarma.models.core.filtering import filter_process, state_errors
from levycarma.models.core.observation import Observation
from levycarma.models.core.process import Process
from levycarma.models.core.propagation import Start, noise_pool, propagate, propagate_means
from levycarma.models.core.routes import Route

_NOISE_POOL = 200_000
_DRAWS = 30


class Rolling:
    """Forecasts of a process for `leads` steps from any rows of a series.

    The parameters are taken as known, unless `include_errors` is called.
    """

    def __init__(self, process: Process, seen: Observation, leads: int, rng: np.random.Generator) -> None:
        self.process, self.run = process, filter_process(process, seen)
        self._route = Route.of(process, process.step * np.arange(1, leads + 1), seen.window)
        self._pool = noise_pool(process, self._route, rng, _NOISE_POOL)
        self._sets, self._first = process, 0
        self._states: Array | None = None
        self._changes = np.zeros((1, len(seen.times) + leads, process.d))

    def include_errors(self, model: Estimates, first: int) -> None:
        """Spread the members over the model's draws, for forecasts from row `first` on.

        Each draw is used twice, with opposite shifts of its mean, and is filtered under the estimates' clustering.
        """
        if model.uncertainty is None:
            return
        seen, draws = self.run.seen, model.uncertainty.some(np.arange(min(_DRAWS, len(model.uncertainty))).repeat(2))
        times = np.append(seen.times, seen.times[-1] + self.process.step * np.arange(1, len(self._route.ends) + 1))
        design = model.seasonality.terms.design(times)
        # So few shifts are scaled to the average size that all of them have over the times to forecast.
        root = np.transpose(np.linalg.qr(design[first:], mode="r"))
        usual, own = (np.linalg.norm(one.mean_shift @ root, axis=2).mean(axis=0) for one in (model.uncertainty, draws))
        sizes = np.resize([1, -1], len(draws))[:, None] * usual / own
        changes = draws.mean + sizes[..., None] * draws.mean_shift - model.known_parameters.mean
        self._changes = design @ changes.swapaxes(1, 2)
        self._sets, self._first, states = self.process.with_parameters(draws), first, []
        for i, change in enumerate(self._changes):
            moved = replace(seen, values=seen.values - change[: len(seen.times)])
            run = filter_process(replace(self._sets[i : i + 1], clustering=None), moved)
            states.append(run.states(np.arange(first, len(seen.times)))[0])
        self._states = np.stack(states, axis=1)

    def _starts(self, rows: Array) -> Array:
        """Return the filtered states under each set of parameters, (rows, sets, n)."""
        return self.run.states(rows)[0][:, None] if self._states is None else self._states[rows - self._first]

    def _ahead(self, rows: Array) -> Array:
        """Return each set's change to the mean, (rows, sets, leads, d)."""
        return self._changes[:, rows[:, None] + np.arange(1, len(self._route.ends) + 1)].swapaxes(0, 1)

    def means(self, rows: Array) -> Array:
        """Return the anomalies' expectation, (rows, leads, d)."""
        start = Start(self.run.seen.times[rows], self._starts(rows), sets=np.arange(len(self._sets)))
        return (propagate_means(self._sets, self._route, start) + self._ahead(rows)).mean(axis=1)

    def members(self, rows: Array, count: int, rng: np.random.Generator) -> Array:
        """Return the anomalies' ensembles, (rows, count, leads, d)."""
        seen, sets = self.run.seen, np.arange(count) * len(self._sets) // count
        states = self._starts(rows)[:, sets] + state_errors(self.process, self.run.states(rows)[1], count, rng)
        start = Start(seen.times[rows], states, self.run.excesses[rows, None], sets)
        values = propagate(self._sets, self._route, start, rng, self._pool)
        if self._states is not None:
            values += self._ahead(rows)[:, sets]
        return values + seen.noise * rng.standard_normal(values.shape) if np.any(seen.noise) else values
