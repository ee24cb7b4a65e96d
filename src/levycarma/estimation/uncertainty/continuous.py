"""Posterior draws for a REML fit: the dynamics from the restricted likelihood, then the mean given each of them.

The dynamics are sampled by a Laplace approximation where the log-likelihood is quadratic, by adaptive importance
sampling where it is not, and from the normal law of the Fisher information where those would cost too much. The
likelihood is tempered for clustered shocks, and the scales are widened for heavy tails. Given the dynamics, the mean's
posterior is the normal law of GLS, under sizes of its priors that are drawn too (`sizes.py`).
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
from scipy.linalg import block_diag

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.estimation.exact.boundaries import CAUSES, simpler_order
from levycarma.estimation.exact.objective import GLSResult, Objective
from levycarma.estimation.exact.optimiser import differences, fisher_information
from levycarma.estimation.exact.orders import best_of_order, refit_by_reml
from levycarma.estimation.exact.parameters import Parameters, parameters_of, waves_of
from levycarma.estimation.exact.problem import Problem, problem_around
from levycarma.estimation.exact.search import is_aliased
from levycarma.estimation.regression import bartlett_covariance
from levycarma.estimation.uncertainty.coordinates import HALF_STEP, Coordinates, coordinates_for
from levycarma.estimation.uncertainty.samplers import (
    MOST_DIMENSIONS,
    LaplaceApproximation,
    Sample,
    importance_sample,
    normal_sample,
)
from levycarma.estimation.uncertainty.sizes import BUDGET, ENOUGH, PriorSizes
from levycarma.fitted.fit import Fit
from levycarma.fitted.posterior import (
    Posterior,
    covariance_roots,
    draw_count,
    quasi_monte_carlo_normals,
    shared_normals,
)
from levycarma.models.transform import companion, monic

_ACCURACY = 1e-3  # nats, for each likelihood; far below the sampling error
_LONG = 2000  # values, from which a ridge is not worth a first try
_UNSEEN_RATES = 300, 1000  # a step
_VAGUE = 15  # rows that a wandering level may be worth to the rates of the process
_ROWS_FOR_CURVATURE = 20_000  # from which the Fisher information is estimated
# Nanoseconds: for one likelihood with all the mean's terms; for one at all; for the whole sample.
_AFFORDABLE, _DEAREST, _BUDGET = 1.5e6, 2e7, 2e9


@dataclass
class _Density:
    """Evaluates the restricted likelihood at points. `results` has the GLS fit of the mean at those that are kept."""

    objective: Objective
    coordinates: Coordinates
    nyquist: float
    results: list[GLSResult | None] = field(default_factory=list)

    def admitted(self, points: Array) -> list[Parameters | None]:
        """Return each point's model; None where it is unstable, not invertible or newly aliased."""
        nyquist = np.inf if is_aliased(self.coordinates.like, self.nyquist) else self.nyquist
        possible = np.isfinite(self.coordinates.log_prior(points))
        models = self.coordinates.models(points)
        if self.coordinates.like.ma.size:
            zeros = companion(-np.array([model.ma[::-1] for model in models]))
            possible &= np.linalg.eigvals(zeros).real.max(axis=1) < 0
        return [
            model if inside and self.objective.admits(model.poles) and not is_aliased(model, nyquist) else None
            for model, inside in zip(models, possible)
        ]

    def valid(self, points: Array) -> Array:
        return np.array([model is not None and model.is_stable for model in self.admitted(points)])

    def loglike(self, points: Array, keep: bool = False) -> Array:
        """Return the restricted log-likelihood at each point, and if asked `keep` its GLS result."""
        runs = (self.objective.run(model, _ACCURACY) if model else None for model in self.admitted(points))
        results = [run[1] if run else None for run in runs]
        if keep:
            self.results += results
        return np.array([-np.inf if found is None else found.restricted for found in results])

    def factors(self, picks: Iterable[int]) -> Array:
        """Return the `factors` of these results, none of which may be missing."""
        return np.array([cast(GLSResult, self.results[i]).factors for i in picks])


def _normal_guess(objective: Objective, coordinates: Coordinates) -> tuple[Array, float, Array]:
    """Return a covariance from the Fisher information, and what the Gaussian likelihood would miss.

    That is the factor by which clustered shocks widen the dynamics' errors, and the variance that heavy tails add to
    the log of each scale.
    """
    head, centre = objective.head(_ROWS_FOR_CURVATURE), coordinates.centre
    share = len(head.schedule.rows) / len(objective.schedule.rows)
    z, error_slopes, log_variance_slopes = differences(
        head, coordinates.at, centre, 1e-5 * np.maximum(np.abs(centre), 1e-4 * coordinates.ranges)
    )
    information = fisher_information(error_slopes, log_variance_slopes) / share + np.diag(coordinates.ranges**-2)
    scale = np.outer(*[np.diag(information) ** -0.5] * 2)
    covariance = np.linalg.inv(information * scale + 1e-12 * np.eye(len(centre))) * scale
    # Clustering shows as large squared innovations where the leverage on the dynamics is high.
    seen = z != 0
    squares, slopes = z**2 / (z**2).sum(axis=0) * seen.sum(axis=0), error_slopes.reshape(len(centre), -1)
    leverage = (slopes * (covariance @ slopes)).sum(axis=0)
    leverage /= max(leverage.sum(), 1e-300)
    widening = max(float(leverage @ squares.ravel() - squares[seen].std() * np.linalg.norm(leverage)), 1.0)
    # Squares of normal shocks have variance 2. What the widening leaves of any excess is due to heavy tails.
    counts = seen.sum(axis=0)
    dispersion = np.diag(bartlett_covariance(squares - seen)) / counts
    return widening * covariance, widening, np.maximum(dispersion - 2 * widening, 0) * share / (4 * counts)


def _tilt(whole: _Density, reduced: _Density, covariance: Array) -> Array:
    """Return the gradient of what the left-out terms of the mean add to the restricted likelihood."""
    centre, steps = whole.coordinates.centre, 0.1 * covariance_roots(covariance).T
    steps *= np.where(whole.valid(centre + steps), 1, -1)[:, None]
    points = np.vstack([centre, centre + steps])
    extra = whole.loglike(points) - reduced.loglike(points)
    return np.linalg.solve(steps, np.nan_to_num(extra[1:] - extra[0], posinf=0, neginf=0))


def _normal(density: _Density, covariance: Array, widening: float, count: int, rng: np.random.Generator) -> Sample:
    """Sample from the asymptotic normal law.

    A few draws are scored. Where their likelihood is far lower than that law implies, all shrink towards the estimate.
    """
    centre, factor = density.coordinates.centre, covariance_roots(covariance)
    sample = normal_sample(lambda n: rng.standard_normal((n, len(centre))) @ factor.T, density.valid, centre, count)
    lowest = density.loglike(centre[None])[0] - widening * (1.5 * len(centre) + 10)
    for _ in range(12):
        if np.median(density.loglike(sample.points[:7])) > lowest:
            break
        nearer = (sample.points + centre) / 2
        sample = replace(sample, points=np.where(density.valid(nearer)[:, None], nearer, centre), effective=1.0)
    return sample


def _sample(whole: _Density, slow: int, count: int, rng: np.random.Generator) -> tuple[Sample, Array | None, Array]:
    """Return points, the `factors` of their integrals over the mean if any, and variances to add to the log-scales."""
    objective, coordinates = whole.objective, whole.coordinates
    centre, states = coordinates.centre, len(coordinates.like.drift)
    covariance, widening, added = _normal_guess(objective, coordinates)
    reduced = _Density(objective.narrowed(slow), coordinates, whole.nyquist)
    cost = reduced.objective.cost(states)
    if len(centre) > MOST_DIMENSIONS or cost > _DEAREST:
        return _normal(reduced, covariance, widening, count, rng), None, added
    used = whole if objective.cost(states) <= max(_AFFORDABLE, 1.5 * cost) else reduced
    tilt = 0 * centre if used is whole else _tilt(whole, reduced, covariance)

    def log_density(points: Array) -> Array:
        return (used.loglike(points, keep=True) + (points - centre) @ tilt) / widening + coordinates.log_prior(points)

    laplace = LaplaceApproximation.around(centre, covariance, used.valid, rng)
    if laplace and (law := laplace.normal_law(log_density)):
        mean, root = law
        sample = normal_sample(
            lambda n: quasi_monte_carlo_normals(rng, rng.random(n), len(mean)) @ root.T, used.valid, mean, count
        )
        sample = replace(sample, sampler="a normal law fitted to the likelihood")
        factors = laplace.interpolated(used.factors(range(len(used.results))), sample.points)
    else:
        used.results.clear()
        budget = int(min(_BUDGET / used.objective.cost(states), 6000))
        sample = importance_sample(log_density, centre, covariance, count, budget, rng)
        factors = used.factors(sample.picks)
    return replace(sample, effective=min(sample.effective, coordinates.most_effective)), factors, added


def _sample_with_sizes(
    whole: _Density, sizes: PriorSizes, factors: Array, count: int, rng: np.random.Generator
) -> tuple[Sample, Array, Array]:
    """Sample the dynamics and the priors' sizes together, and return as `_sample` does. The sizes come last.

    In a short series a long memory and a level that wanders can stand in for each other, so their errors go together.
    """
    objective, coordinates, first = whole.objective, whole.coordinates, len(whole.coordinates.centre)
    covariance, widening, added = _normal_guess(objective, coordinates)

    def results(points: Array) -> Iterator[GLSResult | None]:
        for model, prior in zip(whole.admitted(points[:, :first]), sizes.priors(points[:, first:])):
            run = objective.run(model, _ACCURACY, prior) if model else None
            yield run[1] if run else None

    def log_density(points: Array) -> Array:
        loglike = np.array([found.restricted if found else -np.inf for found in results(points)])
        return loglike / widening + coordinates.log_prior(points[:, :first]) + sizes.log_prior(points[:, first:])

    # The information takes the wandering as known. With it, a memory that seems long may well be a short one.
    rates = coordinates.ranges * (np.arange(first) < coordinates.like.free[: coordinates.like.free_ar.size].sum())
    covariance = block_diag(
        2 * covariance + np.diag(rates**2) * (_VAGUE / len(objective.schedule.rows)) ** 2, sizes.covariance(factors)
    )
    centre = np.append(coordinates.centre, sizes.centre)
    sample = importance_sample(log_density, centre, covariance, count, BUDGET, rng, ENOUGH)
    _, distinct, copies = np.unique(sample.picks, return_index=True, return_inverse=True)
    factors = np.array([cast(GLSResult, found).factors for found in results(sample.points[distinct])])
    return replace(sample, effective=min(sample.effective, coordinates.most_effective)), factors[copies], added


def _mean_cost(problem: Problem, gls: GLSResult) -> float:
    """Return the rough nanoseconds that it takes to integrate the mean out of one likelihood."""
    series, columns, _ = gls.factors.shape
    return columns**2 * (0.1 * problem.anomalies.size + 0.1 * columns + 3 * series)


def _in_data_units(problem: Problem, coordinates: Coordinates, points: Array) -> list[Array]:
    """Return the fields of the points' `Parameters`, and then their waves, each with a first axis over the points."""
    like, arrays = coordinates.like, coordinates.arrays(points)
    sizes = problem.in_data_units(like.with_arrays(*(np.ones(part.shape[1:]) for part in arrays)))
    waves = [np.array(part) for part in zip(*map(waves_of, coordinates.models(points)))]
    scales = sizes.ar, sizes.ma, sizes.factor, sizes.noise, sizes.ar, sizes.ma
    return [part * scale for part, scale in zip([*arrays, *waves], scales)]


def _draws_around(like: Parameters, problem: Problem, fit: Fit, series: Series, rng: np.random.Generator) -> Posterior:
    """Draw dynamics of the order of the estimate `like`, which is in standard units, and the mean given each."""
    known, rotation = fit.known_parameters, parameters_of(fit.model)[1]
    basis, (p, d, _) = problem.mean, like.ar.shape
    assert basis is not None
    gls = problem.restricted.run_or_raise(like)[1]
    whole = _Density(problem.restricted, coordinates_for(like), problem.nyquist)
    count = draw_count(len(like.vector) + 2 * known.mean.size + 2 * (p + 1) * known.levels.size)
    sizes, size = PriorSizes(fit.model.mean.terms, basis, series), len(like.free_vector)
    own_factors: Array | None
    together = (
        size and fit.model.mean.wanders and problem.restricted.cost(p * d) + _mean_cost(problem, gls) < _AFFORDABLE
    )
    if together:
        sample, own_factors, added = _sample_with_sizes(whole, sizes, gls.factors[0], count, rng)
    elif size:
        sample, own_factors, added = _sample(whole, basis.slow, count, rng)
    else:
        sample, own_factors, added = (
            Sample(np.empty((count, 0)), np.arange(count), count, "the mean's normal law"),
            None,
            np.zeros(d),
        )
    points, size_points = np.split(sample.points, [size], axis=1)

    # The mean's columns that each point has integrated over take its own result; the others take the estimate's.
    factors = np.repeat(gls.factors[None], count, axis=0)
    if own_factors is not None:
        terms = own_factors.shape[2] - 1
        factors[..., :terms, :terms], factors[..., :terms, -1] = own_factors[..., :-1, :-1], own_factors[..., :-1, -1]
    if len(sizes) and not together:  # the data are so many that the sizes hardly depend on the dynamics
        size_points = sizes.sample(gls.factors[0], count, rng)
        upper = sizes.moved(factors[:, 0], size_points)[0]
        factors[..., -len(upper[0]) :] = factors[..., -len(upper[0]) :] @ np.linalg.inv(upper)[:, None]
    factors = problem.of_the_mean(replace(gls, factors=factors)).factors
    normals = shared_normals(rng, (count, factors.shape[1], factors.shape[2] - 1), d)
    # The shared terms and the first series' levels get quasi-Monte Carlo normals, stratified by the error's size.
    quasi_random = quasi_monte_carlo_normals(rng, np.abs(factors[:, 0, 0, 0]), normals.shape[2])[:, None, :, None]
    normals[:, :1], normals[:, :, d:] = quasi_random, quasi_random[:, :, d:]
    centres, shifts = -factors[..., :-1, -1], (factors[..., :-1, :-1] @ normals)[..., 0]
    moved, shifted = (basis.coefficients(part, problem.units) for part in (centres, shifts))
    if np.any(basis.sd_after_the_data):
        sd = sizes.ratios(size_points).swapaxes(1, 2) * basis.sd_after_the_data
        later = sd[0] > 0
        shifted[:, :, later] = (sd[:, later] * quasi_monte_carlo_normals(rng, sd.max(axis=(1, 2)), later.sum()))[
            :, None
        ]
    own, own_shift = (part[..., 0] - part[..., 0].mean(axis=1, keepdims=True) for part in (moved, shifted))

    points = whole.coordinates.stretched(points, np.exp(np.sqrt(added) * rng.standard_normal((count, d))))
    ar, ma, factor, noise, ar_waves, ma_waves = _in_data_units(problem, whole.coordinates, points)
    starts = None if like.start is None else np.array([problem.in_data_units(like.at_free(x)).start for x in points])
    return replace(
        known.repeated(count),
        sampler=sample.sampler,
        effective=sample.effective,
        ar=ar,
        ma=np.concatenate([ma @ factor[:, None], factor[:, None]], axis=1) @ rotation.round(12),
        ar_waves=ar_waves,
        ma_waves=ma_waves,
        noise=noise if len(like.noise) else np.zeros((count, d)),
        mean=known.mean + moved.mean(axis=1),
        mean_shift=shifted.mean(axis=1),
        levels=known.levels + own,
        first_state=starts,
        level_shift=0 * known.levels + own_shift,
    )


def _times_linear_factors(polynomials: Array, roots: Array) -> Array:
    """Multiply each draw's matrix polynomial, highest power first, by s + c for each of its `roots` c."""
    for root in roots.T:
        ends = ((0, 0), (0, 1), (0, 0), (0, 0)), ((0, 0), (1, 0), (0, 0), (0, 0))
        polynomials = np.pad(polynomials, ends[0]) + root[:, None, None, None] * np.pad(polynomials, ends[1])
    return polynomials


def _at_the_fitted_order(draws: Posterior, fit: Fit, rng: np.random.Generator) -> Posterior:
    """Write draws of a lower order as models of the fit's, whose further roots cancel or are too fast to show.

    The data say little of where roots cancel. Those are drawn from the prior times the ridge's width, which grows as
    the square root of their rate.
    """
    known, count = fit.known_parameters.repeated(len(draws)), len(draws)
    poles, zeros = known.ar.shape[1] - draws.ar.shape[1], known.ma.shape[1] - draws.ma.shape[1]
    bounded = 1.99 * rng.power(1.5, (count, min(poles, zeros)))
    shared = bounded / (1 - HALF_STEP * bounded) / fit.step
    fast = rng.uniform(*_UNSEEN_RATES, (count, abs(poles - zeros))) / fit.step
    ar = _times_linear_factors(monic(draws.ar), np.hstack([shared, fast])[:, :poles])[:, 1:]
    ma = _times_linear_factors(draws.ma, np.hstack([shared, fast])[:, :zeros])
    ma *= fast.prod(axis=1)[:, None, None, None] ** np.sign(poles - zeros)  # which keeps the gain at low frequencies
    sampler = f"{draws.sampler}, from the simpler model"
    return replace(draws, ar=ar, ma=ma, ar_waves=known.ar_waves, ma_waves=known.ma_waves, sampler=sampler)


@np.errstate(all="ignore")
def continuous_draws(fit: Fit, series: Series, rng: np.random.Generator) -> Posterior:
    """Draw the dynamics, the mean and the subjects' levels. `Fit.update` then adds each draw's last state.

    Where a simpler model does as well, the posterior lies along a thin, curved ridge that no sampler follows well.
    If a long series' fit is at a boundary, or the draws prove too few, they are taken from that model.
    """
    problem, exact = problem_around(fit, series), fit.exact
    plain = not (problem.season or problem.free_start or fit.model.held)  # which a lower order could not stand for
    simpler = simpler_order(exact.chosen, exact.orders) if exact and plain else None
    at_boundary = exact and any(label in CAUSES for label in exact.chosen.troubles)
    if simpler is None or fit.observations < _LONG or not at_boundary:
        draws = _draws_around(problem.in_standard_units(parameters_of(fit.model)[0]), problem, fit, series, rng)
        if simpler is None or draws.effective >= min(ENOUGH, len(draws) / 2):
            return draws
    refitted = refit_by_reml(problem, best_of_order(problem, simpler.p, simpler.q), "quick")
    like = refitted.parameters.with_positive_diagonal()
    return _at_the_fitted_order(_draws_around(like, problem, fit, series, rng), fit, rng)
