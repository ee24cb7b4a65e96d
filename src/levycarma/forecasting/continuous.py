"""Ensembles from a continuous-time model, at any real leads."""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.estimation.derived.sampling import jump_drivers
from levycarma.estimation.record.estimates import Estimates
from levycarma.models.propagation import Flow, Systems

_DIGITS = 10
_STOPS_WITHOUT_A_GRID = 500


def systems_of(model: Estimates) -> Systems:
    loading, mixing = model.mcarma.scalable_noise
    return Systems(model.mcarma.drift[None], loading[None], mixing[None])


class Propagator:
    """Carries states to the `leads`, stopping on the way so that the volatility follows the season.

    `systems` are other dynamics to use in place of the model's; `firsts` then says where each one's states begin.
    """

    def __init__(self, model: Estimates, leads: Array, systems: Systems | None = None) -> None:
        self.model, self._window = model, model.window
        # The step of irregular data is only their median spacing, and may be tiny beside the leads.
        self._unit = model.step if model.regular else max(model.step, leads.max() / _STOPS_WITHOUT_A_GRID)
        self._ends = np.round(leads / self._unit, _DIGITS)
        self._starts = np.round(self._ends - (self._window or 0) / self._unit, _DIGITS)
        if self._starts.min() < 0:
            raise InputError(
                f"This model forecasts averages over {self._window:g}, so each lead must be at least that."
            )
        self._stops = np.unique(np.concatenate([np.arange(self._ends.max()), self._starts, self._ends]))
        systems = systems_of(model) if systems is None else systems
        self._flow = Flow(
            systems.gathering() if self._window else systems,
            np.round(np.diff(self._stops), _DIGITS) * self._unit,
            jump_drivers(model),
        )

    def _at_leads(self, path: Array) -> Array:
        ends = np.searchsorted(self._stops, self._ends)
        if not self._window:
            return path[:, ends - 1]
        integral = np.pad(path.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
        return (integral[:, ends] - integral[:, np.searchsorted(self._stops, self._starts)]) / self._window

    def means(self, states: Array, firsts: Array | None = None) -> Array:
        """Of the anomalies, (states, leads, d)."""
        return self._at_leads(self._flow.means(states, firsts))

    def paths(self, rng: np.random.Generator, time: float, states: Array, firsts: Array | None = None) -> Array:
        """One future for each state at `time`; with measurement noise, unless there are other `systems`."""
        sigma = self.model.volatility(time + self._unit * np.ceil(self._stops[1:]))
        values = self._at_leads(self._flow.paths(rng, sigma, states, firsts))
        noise = self.model.observed_as["measurement_variance"] if firsts is None else None
        return values if noise is None else values + np.sqrt(noise) * rng.standard_normal(values.shape)
