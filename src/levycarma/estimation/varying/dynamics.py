"""Periodic coefficients, and the filter that runs on them."""

from dataclasses import dataclass, replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.compiled import kernel
from levycarma.base.errors import NumericalError
from levycarma.base.lazy import lazy
from levycarma.estimation.exact.parameters import Parameters
from levycarma.estimation.varying.records import LEAST_FACTOR, Clustering, Phases, Varying
from levycarma.models.discretise import batch_transitions
from levycarma.models.kalman.filtering import Dynamics, Filter, Gradient
from levycarma.models.kalman.phased import Phased, by_phase
from levycarma.models.kalman.schedule import Schedule, make_schedule
from levycarma.models.transform import companion

_SETTLED = 1e-6


@dataclass(frozen=True, eq=False)
class Periodic:
    """`waves` has a row for each term of `phases`, and a column for each free entry of A₁..Aₚ and M."""

    constant: Parameters
    waves: Array
    phases: Phases

    @staticmethod
    def of(varying: Varying, integrated: bool) -> "Periodic":
        constant, terms = Parameters(**vars(varying.constant), integrated=integrated), len(varying.ar_waves)
        ar = varying.ar_waves.reshape(terms, constant.ar.size)[:, : constant.free_ar.size]
        return Periodic(constant, np.hstack([ar, varying.ma_waves.reshape(terms, constant.ma.size)]), varying.phases)

    @property
    def vector(self) -> Array:
        return np.append(self.constant.vector, self.waves)

    def at(self, vector: Array) -> "Periodic":
        count = len(self.constant.vector)
        return Periodic(self.constant.at(vector[:count]), vector[count:].reshape(self.waves.shape), self.phases)

    def with_changes(self, changes: Array) -> Parameters:
        return self.constant.at(self.constant.vector + np.pad(changes, (0, len(self.constant.vector) - len(changes))))

    @lazy
    def by_phase(self) -> list[Parameters]:
        return [self.with_changes(changes) for changes in self.phases.waves @ self.waves]

    def growth(self, period: float) -> float:
        """The largest factor by which the free motion grows over a whole period; below 1 it is stable."""
        if not self.constant.free_ar.size:
            return 0.0
        drifts = companion(-np.array([one.free_ar for one in self.by_phase]))
        steps = batch_transitions(
            drifts, np.empty((len(drifts), 0, *drifts.shape[1:])), np.array([period / len(drifts)])
        )[0]
        whole = np.eye(drifts.shape[1])
        for step in steps[:, 0]:
            whole = step @ whole
        return float(np.abs(np.linalg.eigvals(whole)).max()) if np.isfinite(whole).all() else np.inf

    def pull_back(self, gradient: Gradient) -> Array:
        noise = gradient.measurement_variance / len(self.by_phase)
        parts = (Gradient(a, b, c, noise) for a, b, c in zip(gradient.drift, gradient.loading, gradient.covariance))
        slopes = np.array([one.pull_back(part) for one, part in zip(self.by_phase, parts)])
        return np.append(slopes.sum(axis=0), self.phases.waves.T @ slopes[:, : self.waves.shape[1]])


@kernel
def fill_factors(squares: Array, gaps: Array, reaction: Array, rates: Array, factors: Array, excesses: Array) -> None:
    """`squares` are g·z², NaN where unobserved. `excesses` are those just after each row."""
    d = len(rates)
    excess, decay, last = np.zeros(d), np.zeros(d), -1.0
    for t in range(len(squares)):
        for k in range(d):
            if gaps[t] != last:
                decay[k] = np.expm1(-rates[k] * gaps[t])
            factors[t, k] = max(1 - excess[k] * decay[k] / (rates[k] * gaps[t]), LEAST_FACTOR)
            excess[k] *= 1 + decay[k]
        last = gaps[t]
        for k in range(d):
            for j in range(d):
                if not np.isnan(squares[t, j]):
                    excess[k] += reaction[k, j] * (squares[t, j] - factors[t, j])
            excesses[t, k] = excess[k]


def factors_after(clustering: Clustering, squares: Array, gaps: Array) -> tuple[Array, Array]:
    factors, excesses = np.empty((2, *squares.shape))
    fill_factors(
        np.ascontiguousarray(squares), np.append(1.0, gaps), clustering.reaction, clustering.rates, factors, excesses
    )
    return factors, excesses


@dataclass(frozen=True, eq=False)
class Timeline:
    """Observations for this filter. A gap that spans phases becomes unobserved steps, at its end's volatility."""

    schedule: Schedule
    phase_of_length: Array
    gaps: Array

    @staticmethod
    def of(
        phases: Phases, times: Array, unit: float, y: Array, variances: Array | None, window: float | None
    ) -> "Timeline":
        """Lengths are in `unit`s of time, as `window` must be."""
        gaps = np.diff(times) / unit
        gaps = np.full_like(gaps, gaps.mean()) if len(gaps) and np.ptp(gaps) < 1e-7 * gaps.mean() else gaps
        longest = max(phases.cycle.period / phases.count / unit, window or 0) if phases.count > 1 else np.inf
        pieces = np.append(1, np.maximum(gaps // longest, 1).astype(int))
        source, rows = np.repeat(np.arange(len(times)), pieces), pieces.cumsum() - 1
        lengths, values = (np.append(0, gaps) / pieces)[source], np.full((len(source), y.shape[1]), np.nan)
        values[rows] = y
        schedule = make_schedule(
            values, lengths[1:], np.ones_like(values), None if variances is None else variances[source], window
        )
        schedule, phase_of_length = by_phase(
            schedule, phases.of(times[source] - unit * lengths * (rows[source] - np.arange(len(source))))
        )
        return Timeline(replace(schedule, rows=schedule.rows[rows]), phase_of_length, gaps)

    def weighted(self, sigma: Array) -> Schedule:
        """Under this volatility for each row."""
        (i, j), steps = np.triu_indices(sigma.shape[1]), sigma[np.searchsorted(self.schedule.rows, self.schedule.kinds)]
        return replace(self.schedule, weights=np.ascontiguousarray(steps[:, i] * steps[:, j]))

    def system(self, periodic: Periodic, start: Dynamics) -> Phased:
        return Phased(start, [one.dynamics for one in periodic.by_phase], self.schedule, self.phase_of_length)


@dataclass(frozen=True, eq=False)
class Run:
    """`factors` scale each row's variance, and `excesses` hold just after it."""

    filter: Filter
    factors: Array
    excesses: Array

    @lazy
    def standardised(self) -> Array:
        """Each variable's innovation given earlier times only."""
        errors, variances = self.filter.marginal_errors()
        return errors / np.sqrt(variances)


def run_varying(
    timeline: Timeline,
    periodic: Periodic,
    start: Dynamics,
    sigma: Array,
    clustering: Clustering | None,
    first: Array | None = None,
) -> Run:
    """The volatility depends on earlier innovations, and they barely on it, so a few passes settle both."""
    system, noise = (
        timeline.system(periodic, start),
        periodic.constant.noise**2 if len(periodic.constant.noise) else 0.0,
    )
    factors = np.ones_like(sigma) if first is None else first
    for passes in range(200):
        run = Run(Filter(system, timeline.weighted(sigma * np.sqrt(factors)), noise), factors, 0 * factors)
        if clustering is None:
            return run
        factors, excesses = factors_after(clustering, run.standardised**2 * factors, timeline.gaps)
        # A stiff model's rounding can exceed the finer bound.
        if np.abs(factors / run.factors - 1).max() < (_SETTLED if passes < 30 else 1e3 * _SETTLED):
            return replace(run, excesses=excesses)
    raise NumericalError("The clustered volatility does not settle on these data. Fit without clustering.")
