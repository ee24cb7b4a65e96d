"""Draws for the likelihood fit: dynamics from the restricted likelihood, then the mean and the state given them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import NumericalError
from levycarma.data.series import Series
from levycarma.estimation.exact.objective import Objective
from levycarma.estimation.exact.optimiser import differences, fisher_information
from levycarma.estimation.exact.parameters import Parameters
from levycarma.estimation.exact.problem import Problem
from levycarma.estimation.exact.restricted import Integrated
from levycarma.estimation.exact.search import is_aliased
from levycarma.estimation.mean.seasonality import bartlett_covariance
from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.uncertainty.coordinates import Coordinates, coordinates_for
from levycarma.estimation.uncertainty.draws import ContinuousDraws, draw_count
from levycarma.estimation.uncertainty.importance import (
    MOST_DIMENSIONS,
    Sample,
    importance_sample,
    normal_sample,
    square_roots,
)
from levycarma.models.kalman.filtering import Dynamics
from levycarma.models.kalman.passes import Columns, run_pass
from levycarma.models.transform import companion, noise_loading

_ACCURACY = 1e-3  # nats
_ROWS_FOR_CURVATURE = 20_000
_VALUES_FOR_A_STATE = 1000  # the filter has long forgotten what came before
# Nanoseconds: for one likelihood with all the mean's terms; for one at all; for the whole sample.
_AFFORDABLE, _DEAREST, _BUDGET = 1.5e6, 2e7, 2e9


def pose_fitted(model: Estimates, series: Series) -> Problem:
    assert model.exact is not None
    anomalies = replace(series, values=model.anomalies(series))
    return Problem.of(
        anomalies, model.volatility, model.window or False, bool(len(model.exact.estimate.noise)), model.integrated
    )


def estimate_of(model: Estimates) -> Parameters:
    assert model.exact is not None
    found = model.exact.estimate
    return Parameters(found.ar, found.ma, found.factor, found.noise, model.integrated)


def _dynamics(ar: Array, ma: Array, factor: Array, like: Parameters) -> tuple[list[Dynamics], Array]:
    """For each draw, with its poles."""
    identity = np.broadcast_to(np.eye(factor.shape[1]), factor[:, None].shape)
    drifts, loadings = companion(-ar), noise_loading(ar, np.concatenate([ma, identity], axis=1))
    free = ar[:, : len(like.free_ar)]
    poles = np.linalg.eigvals(companion(-free)) if free.size else np.tile(like.poles, (len(ar), 1))
    parts = zip(drifts, loadings, factor @ factor.swapaxes(1, 2), -poles.real.max(axis=1))
    return [Dynamics(*one, diffuse=like.diffuse) for one in parts], poles


@dataclass
class _Posterior:
    """Its `results` keep, for each point tried, the integral over the mean and the filter's last states."""

    objective: Objective
    coordinates: Coordinates
    nyquist: float
    results: list[tuple[Integrated, Array, Array] | None] = field(default_factory=list)

    def _admitted(self, points: Array) -> tuple[Array, list[Dynamics], Array]:
        ar, ma, factor, noise = self.coordinates.arrays(points)
        dynamics, poles = _dynamics(ar, ma, factor, self.coordinates.like)
        valid = np.array([self.objective.admits(row) for row in poles]) & np.isfinite(
            self.coordinates.log_prior(points)
        )
        if not is_aliased(self.coordinates.like, self.nyquist):
            valid &= (np.abs(poles.imag) <= self.nyquist).all(axis=1)
        if ma.size:
            valid &= np.linalg.eigvals(companion(-ma[:, ::-1])).real.max(axis=1) < 0
        return valid, dynamics, noise**2 if noise.size else np.zeros(factor.shape[:2])

    def valid(self, points: Array) -> Array:
        return self._admitted(points)[0]

    def _runs(self, points: Array) -> Iterator[tuple[Integrated, Array, Array] | None]:
        for valid, dynamics, noise in zip(*self._admitted(points)):
            result = self.objective.run_dynamics(dynamics, noise, _ACCURACY) if valid else None
            yield result and (result[1], *result[0].states(self.objective.last_steps))

    def loglike(self, points: Array, keep: bool = False) -> Array:
        results = list(self._runs(points))
        self.results += results * keep
        return np.array([-np.inf if result is None else result[0].restricted for result in results])


def _normal_guess(objective: Objective, coordinates: Coordinates) -> tuple[Array, float, Array]:
    """A covariance from the Fisher information, and what the Gaussian likelihood would miss.

    That is the factor by which clustered shocks widen the dynamics' errors, and the variance that heavy tails add to
    the log of each scale.
    """
    head, centre = objective.head(_ROWS_FOR_CURVATURE), coordinates.centre
    share = len(head.schedule.rows) / len(objective.schedule.rows)
    z, by_error, by_log_variance = differences(
        head, coordinates.at, centre, 1e-5 * np.maximum(np.abs(centre), 1e-4 * coordinates.ranges)
    )
    information = fisher_information(by_error, by_log_variance) / share + np.diag(coordinates.ranges**-2)
    scale = np.outer(*[np.diag(information) ** -0.5] * 2)
    covariance = np.linalg.inv(information * scale + 1e-12 * np.eye(len(centre))) * scale
    seen = z != 0
    squares, slopes = z**2 / (z**2).sum(axis=0) * seen.sum(axis=0), by_error.reshape(len(centre), -1)
    leverage = (slopes * (covariance @ slopes)).sum(axis=0)
    leverage /= max(leverage.sum(), 1e-300)
    widening = max(float(leverage @ squares.ravel() - squares[seen].std() * np.linalg.norm(leverage)), 1.0)
    counts = seen.sum(axis=0)
    dispersion = np.diag(bartlett_covariance(squares - seen, round(len(z) ** (1 / 3)))) / counts
    return widening * covariance, widening, np.maximum(dispersion - 2 * widening, 0) * share / (4 * counts)


def _tilt(whole: _Posterior, reduced: _Posterior, covariance: Array) -> Array:
    """The slope of what the left-out terms of the mean add to the restricted likelihood."""
    centre, pushes = whole.coordinates.centre, 0.1 * square_roots(covariance).T
    pushes *= np.where(whole.valid(centre + pushes), 1, -1)[:, None]
    points = np.vstack([centre, centre + pushes])
    extra = whole.loglike(points) - reduced.loglike(points)
    return np.linalg.solve(pushes, np.nan_to_num(extra[1:] - extra[0], posinf=0, neginf=0))


def _normal(posterior: _Posterior, covariance: Array, widening: float, count: int, rng: np.random.Generator) -> Sample:
    """A few draws are scored. Where they fall far lower than a normal law would have them, all are drawn in."""
    centre, factor = posterior.coordinates.centre, square_roots(covariance)
    sample = normal_sample(lambda n: rng.standard_normal((n, len(centre))) @ factor.T, posterior.valid, centre, count)
    lowest = posterior.loglike(centre[None])[0] - widening * (1.5 * len(centre) + 10)
    for _ in range(12):
        if np.median(posterior.loglike(sample.points[:7])) > lowest:
            break
        nearer = (sample.points + centre) / 2
        sample = replace(sample, points=np.where(posterior.valid(nearer)[:, None], nearer, centre), effective=1.0)
    return sample


def _sample(
    whole: _Posterior, slow: int, count: int, rng: np.random.Generator
) -> tuple[Sample, _Posterior | None, Array]:
    """Points, the posterior whose results they index, if any, and the variances to add to the log-scales."""
    objective, coordinates, states = whole.objective, whole.coordinates, len(whole.coordinates.like.drift)
    assert objective.design is not None
    centre, (covariance, widening, added) = coordinates.centre, _normal_guess(objective, coordinates)
    reduced = _Posterior(replace(objective, design=objective.design[:, :slow]), coordinates, whole.nyquist)
    cost = reduced.objective.cost(states)
    if len(centre) > MOST_DIMENSIONS or cost > _DEAREST:
        return _normal(reduced, covariance, widening, count, rng), None, added
    used = whole if objective.cost(states) <= max(_AFFORDABLE, 1.5 * cost) else reduced
    tilt = 0 * centre if used is whole else _tilt(whole, reduced, covariance)

    def log_density(points: Array) -> Array:
        return (used.loglike(points, keep=True) + (points - centre) @ tilt) / widening + coordinates.log_prior(points)

    budget = int(min(_BUDGET / used.objective.cost(states), 6000))
    sample = importance_sample(log_density, centre, covariance, count, budget, rng)
    return replace(sample, effective=min(sample.effective, coordinates.most_effective)), used, added


def _unknown_part(covariances: Array, rng: np.random.Generator) -> Array:
    """Of states in standard units. An observed state's variance is rounding, which must not be scaled up."""
    sizes = np.sqrt(np.abs(covariances.diagonal(axis1=-2, axis2=-1)) + 1e-4)
    values, vectors = np.linalg.eigh(covariances / (sizes[..., None] * sizes[..., None, :]))
    return sizes * (vectors @ (np.sqrt(np.maximum(values, 0)) * rng.standard_normal(values.shape))[..., None])[..., 0]


def _tail(series: Series) -> Series:
    if series.groups is not None:
        return series
    later = np.isfinite(series.values)[::-1].cumsum(axis=0)[::-1]
    return series.rows(slice(int((later >= np.minimum(later[0], _VALUES_FOR_A_STATE)).all(axis=1).sum()) - 1, None))


def with_states(model: Estimates, draws: ContinuousDraws, series: Series, rng: np.random.Generator) -> ContinuousDraws:
    """The same draws, with their states at the end of this series."""
    assert model.exact is not None
    series, p = _tail(series), model.mcarma.p
    sizes = model.anomaly_size
    problem = replace(pose_fitted(model, series), scale=sizes, step=model.step, regular=False)
    objective, design = (
        problem.objective,
        np.nan_to_num(model.seasonality.terms.design(series.times, series.regressors)),
    )
    schedule, last = objective.schedule, draws.ma[:, -1:]
    like = estimate_of(model)
    ar, ma, factor, noise = problem.arrays_in_standard_units(
        draws.ar, draws.ma[:, :-1] @ np.linalg.inv(last), last[:, 0], draws.noise
    )
    found = []
    for i, dynamics in enumerate(_dynamics(ar, ma, factor, like)[0]):
        values = np.zeros((2, *schedule.values.shape))
        changes = np.array([draws.mean_shift[i], draws.mean[i] - model.seasonality.coefficients])
        values[:, schedule.rows] = -design @ changes.swapaxes(1, 2) / sizes
        if model.panel is not None:
            levels = np.array([draws.level_shift[i], draws.levels[i] - model.panel.levels])
            values[:, schedule.rows] -= levels[:, model.panel.rows_of(series)] / sizes
        values[1] += np.nan_to_num(schedule.values)
        columns = Columns(
            schedule.observing(np.where(np.isnan(problem.anomalies), np.nan, values[1, schedule.rows])), values
        )
        vars(columns)["by_step"] = objective.columns.by_step
        found.append(run_pass(dynamics, columns, noise[i] ** 2, _ACCURACY).states(objective.last_steps))
    (means, covariances), units = map(np.array, zip(*found)), problem.state_units(p)
    return replace(
        draws, state=means[..., 1] * units, state_shift=(means[..., 0] + _unknown_part(covariances, rng)) * units
    )


@np.errstate(all="ignore")
def continuous_draws(model: Estimates, series: Series, rng: np.random.Generator) -> ContinuousDraws:
    assert model.exact is not None
    p, d, first = model.mcarma.p, model.mcarma.d, model.seasonality.coefficients
    problem = pose_fitted(model, series).with_mean(model.seasonality.terms, series.regressors, p)
    basis, estimate = problem.mean, estimate_of(model)
    assert basis is not None
    if (result := problem.restricted.run(like := problem.in_standard_units(estimate))) is None:
        raise NumericalError("The likelihood is lost to rounding at the estimates. Lower the order.")
    whole = _Posterior(problem.restricted, coordinates_for(like), problem.nyquist)
    count = draw_count(len(estimate.vector) + 2 * first.size + 2 * (p + 1) * d * (len(series.bounds) - 1))
    sample, used, added = _sample(whole, basis.slow, count, rng)

    # The mean's columns that each point has integrated over take its own result; the others take the estimate's.
    results = [used.results[i] for i in sample.picks] if used else []
    factors = np.repeat(result[1].factors[None], count, axis=0)
    for own, (found, _, _) in zip(factors, filter(None, results)):
        terms = found.factors.shape[1] - 1
        own[:, :terms, :terms], own[:, :terms, -1] = found.spread, -found.coefficients
    normals = rng.standard_normal((count, factors.shape[1], factors.shape[2] - 1, 1))
    normals[:, :, d:] = normals[:, :1, d:]  # only the levels are each series' own
    centres, shifts = -factors[..., :-1, -1], (factors[..., :-1, :-1] @ normals)[..., 0]

    points = whole.coordinates.stretched(sample.points, np.exp(np.sqrt(added) * rng.standard_normal((count, d))))
    ar, ma, factor, noise = problem.arrays_in_data_units(*whole.coordinates.arrays(points))
    last = (factor @ np.linalg.solve(estimate.factor, model.mcarma.ma[-1]).round(12))[:, None]
    moved, shifted = (basis.coefficients(part, problem.units) for part in (centres, shifts))
    own, own_shift = (part[..., 0] - part[..., 0].mean(axis=1, keepdims=True) for part in (moved, shifted))
    offsets = np.zeros((0, d)) if model.panel is None else model.panel.levels
    draws = ContinuousDraws(
        sample.sampler,
        sample.effective,
        mean=first + moved.mean(axis=1),
        mean_shift=shifted.mean(axis=1),
        ar=ar,
        ma=np.concatenate([ma @ last, last], axis=1),
        noise=noise if noise.size else np.zeros((count, d)),
        state=np.empty(0),
        state_shift=np.empty(0),
        levels=offsets + own,
        level_shift=0 * offsets + own_shift,
    )
    if used is not whole:
        return with_states(model, draws, series, rng)
    _, means, covariances = zip(*filter(None, results))
    columns, units = np.array(means), problem.state_units(p)
    state_shift = _unknown_part(np.array(covariances), rng) - (columns[..., :-1] @ shifts[..., None])[..., 0]
    return replace(draws, state=(columns @ factors[..., -1:])[..., 0] * units, state_shift=state_shift * units)
