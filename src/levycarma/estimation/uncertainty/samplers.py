"""Samplers for a posterior that is known by its log-density, from the cheapest to the most general.

`LaplaceApproximation` replaces the density by a normal law, if a few dozen points show its logarithm to be quadratic,
as that of a long series is.

`importance_sample` is adaptive multiple importance sampling (Cornuet and others, 2012) from Student-t proposals. Each
round's proposal is fitted to the weighted points so far, and all rounds are pooled under the mixture of their
proposals. Random-walk Metropolis needs several times as many likelihoods, so it takes over only where the weights stay
uneven, as on the curved ridges of an order that is too high.

Proposals are antithetic quasi-Monte Carlo points. Every fit draws from one seed, so the luck of plain random numbers
would make all intervals too narrow, or all too wide.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtri

from levycarma.base.arrays import Array
from levycarma.base.errors import NumericalError
from levycarma.fitted.posterior import antithetic_normals, covariance_roots, quasi_monte_carlo_uniforms

MOST_DIMENSIONS = 60  # beyond it, weights are too uneven to help
_ENOUGH = 250  # the effective sample size at which importance sampling stops
_FEWEST_KEPT = 40  # the fewest points, valid or effective, to which a proposal is fitted
_PATIENCE = 2400  # points, after which weights that are still uneven are given up
_CHAINS = 24  # Metropolis chains, which move side by side
_SPARE_PAIRS, _MOST_POINTS = 8, 300  # antithetic pairs beyond the quadratic's needs, to test it; and a cap
_CLEARANCE = 6.0  # s.d. from an edge; nearer to one, a long memory's far tail is heavier than the points can show
_REACH = 1.2  # the points lie this much wider than the guess, to see its tails
_MISFIT = 0.15  # nats; a 95% interval's ends then err by about as much as 500 draws make them


@dataclass(frozen=True, eq=False)
class Sample:
    """Holds draws and their `effective` sample size. `picks` are their indices among all the points tried."""

    points: Array
    picks: Array
    effective: float
    sampler: str


class _Proposal:
    """Is a multivariate Student-t law, with tails heavier than the posterior's so that the weights stay bounded."""

    def __init__(self, centre: Array, covariance: Array) -> None:
        self.centre, self.covariance, self.factor = centre, covariance, covariance_roots(covariance)
        self.freedom = 4 + len(centre)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Draw antithetic pairs from quasi-Monte Carlo points."""
        uniforms = quasi_monte_carlo_uniforms(rng, count // 2, 1 + len(self.centre))
        half = ndtri(uniforms[:, :0:-1]) / np.sqrt(chdtri(self.freedom, uniforms[:, :1]) / self.freedom)
        return self.centre + np.concatenate([half, -half]) @ self.factor.T

    def log_density(self, points: Array) -> Array:
        squares = (np.linalg.solve(self.factor, (points - self.centre).T) ** 2).sum(axis=0)
        power = (self.freedom + len(self.centre)) / 2
        return -np.linalg.slogdet(self.factor)[1] - power * np.log1p(squares / self.freedom)


def _normalised(logs: Array, fewest: float = 0.0) -> Array:
    """Return importance weights from their logs, tempered if their effective sample size is below `fewest`."""
    valid = np.isfinite(logs)
    for power in 0.8 ** np.arange(60):
        weights = np.exp(np.where(valid, power * (np.where(valid, logs, 0) - logs[valid].max()), -np.inf))
        weights /= weights.sum()
        if 1 / (weights @ weights) >= min(fewest, valid.sum() / 2):
            break
    return weights


def _systematic_resample(weights: Array, order: Array, count: int, rng: np.random.Generator) -> Array:
    """Return indices by systematic resampling along this `order`, shuffled."""
    edges = np.cumsum(weights[order])
    return rng.permutation(order[np.searchsorted(edges, (rng.random() + np.arange(count)) / count * edges[-1])])


class _Tried:
    """Records every point given to the log-density so far, with its value."""

    def __init__(self, log_density: Callable[[Array], Array], size: int) -> None:
        self._log_density, self.points, self.values = log_density, np.empty((0, size)), np.empty(0)

    def add(self, points: Array) -> Array:
        """Evaluate more points, and return their indices."""
        self.points = np.concatenate([self.points, points])
        self.values = np.append(self.values, self._log_density(points))
        return np.arange(len(self.values) - len(points), len(self.values))


def _metropolis(
    tried: _Tried, centre: Array, covariance: Array, count: int, sweeps: int, rng: np.random.Generator
) -> Sample:
    """Run adaptive random-walk Metropolis chains from the best points so far, and keep their later half."""
    tried.add(centre[None])
    plausible = np.flatnonzero(tried.values >= tried.values.max() - len(centre) - 5)
    chains, reach = [np.resize(rng.permutation(plausible), _CHAINS)], 1.0
    for sweep in range(sweeps):
        if sweep % 10 == 0:
            visited = tried.points[np.concatenate(chains[sweep // 3 :])]
            shapes = covariance_roots(np.array([np.atleast_2d(np.cov(visited.T)) + 1e-6 * covariance, covariance]))
        # Steps of many sizes, as a ridge or an edge leaves room for large ones in some places only.
        sizes = reach * np.exp(rng.uniform(-2, 1, (_CHAINS, 1))) / np.sqrt(len(centre))
        steps = (shapes[np.arange(_CHAINS) % 4 // 3] @ rng.standard_normal((_CHAINS, len(centre), 1)))[..., 0]
        proposed = tried.add(tried.points[now := chains[-1]] + sizes * np.roll(steps, sweep, axis=0))
        accepted = np.log(rng.random(_CHAINS)) < tried.values[proposed] - tried.values[now]
        chains.append(np.where(accepted, proposed, now))
        if sweep < sweeps // 2:  # during burn-in, aim to accept 30%
            reach *= np.exp(accepted.mean() - 0.3)
    kept = tried.points[later := np.array(chains[sweeps // 2 :])]
    effective = _CHAINS * np.median(kept.var(axis=0).mean(axis=0) / kept.mean(axis=0).var(axis=0))
    picks = np.resize(rng.permutation(later.ravel()), count)
    return Sample(tried.points[picks], picks, float(min(np.nan_to_num(effective), count)), "Metropolis chains")


def importance_sample(
    log_density: Callable[[Array], Array],
    centre: Array,
    covariance: Array,
    count: int,
    budget: int,
    rng: np.random.Generator,
    enough: int = _ENOUGH,
) -> Sample:
    """Draw `count` points by adaptive importance sampling, starting from a guess at the centre and covariance.

    `log_density` takes rows of points, and is −∞ outside its support. It is given about `budget` of them at most, and
    as many again if Metropolis chains have to take over.
    """
    size = 2 * max(enough * 6 // 5, 8 * len(centre))
    proposals, tried = [_Proposal(centre, 1.15 * covariance)], _Tried(log_density, len(centre))
    while True:
        tried.add(proposals[-1].draw(rng, size))
        if np.isfinite(tried.values).sum() < _FEWEST_KEPT:
            break
        logs = tried.values - np.logaddexp.reduce([proposal.log_density(tried.points) for proposal in proposals])
        weights = _normalised(logs)
        effective, spent = float(1 / (weights**2).sum()), len(logs) + size > budget
        if effective >= (_FEWEST_KEPT * 2 if spent else enough):
            picks = _systematic_resample(weights, np.argsort(tried.points[:, 0]), count, rng)
            return Sample(tried.points[picks], picks, min(effective, count), "importance sampling")
        if spent or len(logs) >= _PATIENCE and effective < 10 * len(proposals):
            break
        weights = _normalised(logs, max(_FEWEST_KEPT, 4 * len(centre)))
        spread = np.atleast_2d(np.cov(tried.points.T, aweights=weights, ddof=0))
        proposals.append(_Proposal(weights @ tried.points, 1.1 * spread + 0.02 * proposals[-1].covariance))
    return _metropolis(tried, centre, covariance, count, max(budget // _CHAINS, 50), rng)


def normal_sample(draw: Callable[[int], Array], valid: Callable[[Array], Array], centre: Array, count: int) -> Sample:
    """Sample by rejection: `centre` plus the deviations that `draw` gives, less those that are not valid.

    Where too few are, the rest are halved until they are, and do not count as effective.
    """
    kept = np.empty((0, len(centre)))
    for _ in range(4):
        points = centre + draw(count)
        inside = valid(points)
        if len(kept := np.concatenate([kept, points[inside]])) >= count:
            return Sample(kept[:count], np.arange(count), count, "a normal approximation")
    effective, rest = len(kept), points[~inside][: count - len(kept)]
    for _ in range(30):
        if not (outside := ~valid(rest)).any():
            return Sample(np.concatenate([kept, rest]), np.arange(count), effective, "a normal approximation")
        rest[outside] = (rest[outside] + centre) / 2
    raise NumericalError("The parameters' uncertainty cannot be sampled at this order. Lower it.")


def _quadratic_design(points: Array) -> Array:
    """Return a constant, the coordinates and their products."""
    i, j = np.triu_indices(points.shape[1])
    return np.column_stack([np.ones(len(points)), points, points[:, i] * points[:, j]])


@dataclass(frozen=True, eq=False)
class LaplaceApproximation:
    """Approximates a density by a normal law, from a least-squares quadratic through its logarithm.

    The quadratic is fitted at the points `centre` + `factor`·z, for each row z of `nodes`.
    """

    centre: Array
    factor: Array
    nodes: Array

    @staticmethod
    def around(
        centre: Array, covariance: Array, valid: Callable[[Array], Array], rng: np.random.Generator
    ) -> "LaplaceApproximation | None":
        """Choose points from a guess at the law, unless they are too many or the edge of the `valid` ones is near."""
        if (count := (len(centre) + 1) * (len(centre) + 2) + 2 * _SPARE_PAIRS) > _MOST_POINTS:
            return None
        factor, nodes = covariance_roots(covariance), _REACH * antithetic_normals(rng, count, len(centre))
        directions = np.vstack([factor, -factor, nodes])  # the first go furthest in each coordinate
        far = _CLEARANCE * directions / np.linalg.norm(directions, axis=1, keepdims=True)
        return LaplaceApproximation(centre, factor, nodes) if valid(centre + far @ factor.T).all() else None

    @property
    def points(self) -> Array:
        return self.centre + self.nodes @ self.factor.T

    def _fitted(self, values: Array) -> tuple[Array, Array]:
        """Return the coefficients, and the s.d. of what they leave."""
        design = _quadratic_design(self.nodes)
        coefficients = np.linalg.lstsq(design, values, rcond=None)[0]
        squares = ((values - design @ coefficients) ** 2).sum(axis=0)
        return coefficients, np.sqrt(squares / (len(design) - design.shape[1]))

    def normal_law(self, log_density: Callable[[Array], Array]) -> tuple[Array, Array] | None:
        """Return the mean and a factor of the covariance, if the density is normal and the points have covered it."""
        if not np.isfinite(logs := log_density(self.points)).all():
            return None
        (coefficients, misfit), size = self._fitted(logs - logs.max()), len(self.centre)
        upper = np.zeros((size, size))
        upper[np.triu_indices(size)] = coefficients[1 + size :]
        precisions, axes = np.linalg.eigh(-upper - upper.T)
        if misfit > _MISFIT or precisions[0] < 0.5:
            return None
        shift = axes @ (coefficients[1 : 1 + size] @ axes / precisions)
        if shift @ shift > 1:
            return None
        return self.centre + self.factor @ shift, self.factor @ axes / np.sqrt(precisions)

    def interpolated(self, values: Array, points: Array) -> Array:
        """Carry arrays that change smoothly from its own points, along their first axis, to other points."""
        nodes = np.linalg.solve(self.factor, (points - self.centre).T).T
        return (_quadratic_design(nodes) @ self._fitted(values.reshape(len(values), -1))[0]).reshape(
            -1, *values.shape[1:]
        )
