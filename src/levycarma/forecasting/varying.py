"""Ensembles under seasonal dynamics and clustering, from many origins at once.

A member's volatility answers to its own increments, which stand in for the innovations that a filter would find. Both
have unit variance, so the spread is right and only the tails are approximate.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array, whole
from levycarma.data.series import Series
from levycarma.estimation.derived.residuals import filter_varying
from levycarma.estimation.derived.sampling import unit_drivers
from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.record.series_records import State
from levycarma.estimation.varying.dynamics import Periodic
from levycarma.forecasting.continuous import Propagator
from levycarma.forecasting.ensembles import draw_states, require_finite
from levycarma.levy.drivers import as_drivers
from levycarma.models.batches import empty_paths
from levycarma.models.propagation import SUBSTEPS
from levycarma.models.schemes import ExactScheme, System

_POOL = 8000


class _Noise:
    """One phase's noise over one length. Where much is needed, it is picked from one centred pool."""

    def __init__(self, scheme: ExactScheme, needed: int, rng: np.random.Generator) -> None:
        self.shares, self.increments = scheme.shares(rng, min(needed, _POOL))
        self.pooled, self.used = needed > _POOL, 0
        if self.pooled:
            self.shares -= self.shares.mean(axis=0)

    def take(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        self.used += count
        picks = rng.integers(_POOL, size=count) if self.pooled else np.arange(self.used - count, self.used)
        return self.shares.take(picks, axis=0), self.increments.take(picks, axis=0)


class VaryingPropagator(Propagator):
    def __init__(self, model: Estimates, leads: Array) -> None:
        super().__init__(model, leads)
        assert model.varying is not None
        self.varying, self._lengths = model.varying, self._flow.lengths.tolist()
        drivers, self._mixing = (
            as_drivers(unit_drivers(replace(model, drivers=model.varying.drivers)), model.mcarma.m),
            model.varying.constant.factor @ model.varying.rotation,
        )
        self._systems = [
            System(one.drift, one.dynamics.loading, self._mixing, drivers, model.mcarma.d)
            for one in Periodic.of(model.varying, model.integrated).by_phase
        ]
        self._schemes: dict[tuple[int, float], ExactScheme] = {}
        self._pools: dict[tuple[int, float], _Noise] = {}

    def _scheme(self, phase: int, length: float) -> ExactScheme:
        if (phase, length) not in self._schemes:
            system = self._systems[phase]
            self._schemes[phase, length] = ExactScheme(
                system.averaging(1.0) if self._window else system, length, SUBSTEPS
            )
        return self._schemes[phase, length]

    def run(self, times: Array, states: Array, excesses: Array, rng: np.random.Generator | None) -> Array:
        """From `states` (origins, members, n) and `excesses` (origins, d); without `rng`, the means.

        Gives anomalies without measurement noise, (origins, members, leads, d).
        """
        (count, members, _), d, clustering = states.shape, self.model.mcarma.d, self.varying.clustering
        ends = times[:, None] + self._unit * np.ceil(self._stops[1:])
        phases, sigma = self.varying.phases.of(ends), self.varying.volatility(ends.ravel()).reshape(count, -1, d)
        states, path = (
            np.pad(states, ((0, 0), (0, 0), (d * bool(self._window), 0))),
            np.empty((count, members, ends.shape[1], d)),
        )
        uses = Counter(key for row in phases.tolist() for key in zip(row, self._lengths))
        noises = self._pools | {
            key: _Noise(self._scheme(*key), members * n, rng)
            for key, n in uses.items()
            if rng and key not in self._pools
        }
        self._pools = {key: noise for key, noise in noises.items() if noise.pooled}
        excess, factors = np.repeat(excesses[:, None], members, axis=1), np.ones((count, members, d))
        pushed, elapsed, variances = np.zeros((count, members, d)), 0.0, (self._mixing**2).sum(axis=1)
        for t, length in enumerate(self._lengths):
            if clustering is not None:
                factors, excess = clustering.over(excess, length)
            for phase in np.unique(phases[:, t]).tolist():
                found = np.flatnonzero(phases[:, t] == phase)
                own = (
                    slice(found[0], found[-1] + 1) if found[-1] - found[0] < len(found) else found
                )  # a view if it can be
                moved = states[own].reshape(len(found) * members, -1) @ self._scheme(phase, length).matrix.T
                if rng is not None:
                    shares, increments = noises[phase, length].take(len(moved), rng)
                    moved += np.einsum(
                        "mk,mkn->mn", (sigma[own, None, t] * np.sqrt(factors[own])).reshape(-1, d), shares
                    )
                    pushed[own] += increments.reshape(-1, members, d)
                states[own] = moved.reshape(len(found), members, -1)
            path[:, :, t], elapsed = states[:, :, :d], elapsed + length
            if clustering is not None and self._stops[t + 1] % 1 == 0:  # where a value would be observed
                excess = excess + factors * (pushed**2 / (elapsed * variances) - 1) @ clustering.reaction.T
                pushed[:], elapsed = 0, 0.0
        return self._at_leads(path.reshape(count * members, -1, d)).reshape(count, members, -1, d)


def varying_ensemble(
    model: Estimates,
    state: State,
    leads: Array,
    members: int,
    rng: np.random.Generator,
    regressors: Array | None = None,
) -> tuple[Array, Array]:
    """As `ensemble`."""
    out, propagator = (
        empty_paths(whole(members, "members"), len(leads), model.mcarma.d),
        VaryingPropagator(model, leads),
    )
    times, excesses = (
        np.array([state.time]),
        np.zeros((1, model.mcarma.d)) if state.factors is None else state.factors[None],
    )
    season, noise = model.seasonality(state.time + leads, regressors), propagator.varying.constant.noise
    out[:] = (
        season + propagator.run(times, draw_states(rng, state.mean, state.covariance, members)[None], excesses, rng)[0]
    )
    if len(noise):
        out += noise * rng.standard_normal(out.shape)
    return require_finite(out), season + propagator.run(times, state.mean[None, None], excesses, None)[0, 0]


def varying_state(model: Estimates, series: Series) -> State:
    run = filter_varying(model, series.times, model.anomalies(series), series.errors)
    return State(float(series.times[-1]), *run.filter.state_at_step(run.filter.schedule.rows[-1]), run.excesses[-1])
