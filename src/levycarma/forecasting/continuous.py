"""Ensembles from a continuous-time model, at any real leads."""

from itertools import groupby

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.estimation.estimates import Estimates
from levycarma.estimation.sampling import unit_drivers
from levycarma.models.schemes import ExactScheme
from levycarma.models.simulation import make_system, run

_DIGITS = 10
_SUBSTEPS = 6


class Propagator:
    """Carries states to the `leads`, stopping at every whole step so that the volatility follows the season."""

    def __init__(self, model: Estimates, leads: Array) -> None:
        self.model, self.observed = model, model.observed_as
        self._ends = np.round(leads / model.step, _DIGITS)
        self._starts = np.round(self._ends - 1, _DIGITS) if self.observed["averaged"] else self._ends
        if self._starts.min() < 0:
            raise InputError(f"This model forecasts averages over {model.step:g}, so each lead must be at least that.")
        self._stops = np.unique(np.concatenate([np.arange(self._ends.max()), self._starts, self._ends]))
        lengths = np.round(np.diff(self._stops), _DIGITS) * model.step
        system = make_system(model.mcarma, unit_drivers(model), scaled=True)
        schemes = {
            h: ExactScheme(system.averaging(h) if self.observed["averaged"] else system, h, _SUBSTEPS)
            for h in set(lengths)
        }
        self._stretches = [(schemes[h], len(list(run_of_equals))) for h, run_of_equals in groupby(lengths)]

    def _padded(self, states: Array) -> Array:
        return np.pad(states, ((0, 0), (self.model.mcarma.d * self.observed["averaged"], 0)))

    def _at_leads(self, path: Array) -> Array:
        if not self.observed["averaged"]:
            return path[:, np.searchsorted(self._stops, self._ends) - 1]
        integral = np.pad((path * np.diff(self._stops)[:, None]).cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
        return (
            integral[:, np.searchsorted(self._stops, self._ends)]
            - integral[:, np.searchsorted(self._stops, self._starts)]
        )

    def means(self, states: Array) -> Array:
        """Of the anomalies, (states, leads, d)."""
        states, path = self._padded(states), []
        for scheme, count in self._stretches:
            for _ in range(count):
                states = states @ scheme.matrix.T
                path.append(states[:, : self.model.mcarma.d])
        return self._at_leads(np.stack(path, axis=1))

    def paths(self, rng: np.random.Generator, time: float, states: Array) -> Array:
        """One future of the anomalies for each state at `time`."""
        states, sigma = self._padded(states), self.model.volatility(time + self.model.step * np.ceil(self._stops[1:]))
        path, done = np.empty((len(states), len(sigma), self.model.mcarma.d)), 0
        for scheme, count in self._stretches:
            run(scheme, rng, states, count, sigma[done : done + count], path[:, done : done + count])
            done += count
        values, noise = self._at_leads(path), self.observed["measurement_variance"]
        return values if noise is None else values + np.sqrt(noise) * rng.standard_normal(values.shape)
