"""Adaptive importance sampling from Student-t proposals.

Each round's proposal is fitted to the weighted points so far, and all rounds are pooled under the mixture of their
proposals. A Markov chain would need several times as many likelihoods, and its worth is harder to judge.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import NumericalError

MOST_DIMENSIONS = 60  # beyond it, weights are too uneven to help
_ENOUGH = 250
_FEWEST_KEPT = 40
_BACK_OFF = 4.0


@dataclass(frozen=True, eq=False)
class Sample:
    """`picks` number the chosen ones among all the points tried, in order."""

    points: Array
    picks: Array
    effective: float
    sampler: str


def square_roots(covariances: Array) -> Array:
    """Factors of matrices that may be singular, whatever the units of their rows."""
    sd = np.sqrt(np.maximum(covariances.diagonal(axis1=-2, axis2=-1), 1e-300))
    correlations = np.clip(covariances / (sd[..., None] * sd[..., None, :]), -1, 1)
    values, vectors = np.linalg.eigh(correlations)
    return sd[..., None] * vectors * np.sqrt(np.maximum(values, 1e-14))[..., None, :]


class _Proposal:
    def __init__(self, centre: Array, covariance: Array) -> None:
        self.centre, self.covariance, self.factor = centre, covariance, square_roots(covariance)
        self.freedom = 4 + len(centre)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        half = rng.standard_normal((count // 2, len(self.centre)))
        half /= np.sqrt(rng.chisquare(self.freedom, (count // 2, 1)) / self.freedom)
        return self.centre + np.concatenate([half, -half]) @ self.factor.T

    def log_density(self, points: Array) -> Array:
        squares = (np.linalg.solve(self.factor, (points - self.centre).T) ** 2).sum(axis=0)
        return -np.linalg.slogdet(self.factor)[1] - (self.freedom + len(self.centre)) / 2 * np.log1p(
            squares / self.freedom
        )


def _normalised(logs: Array, fewest: float = 0.0) -> Array:
    """Weights, flattened by a power if they would be worth fewer than `fewest` points."""
    valid = np.isfinite(logs)
    for power in 0.8 ** np.arange(60):
        weights = np.exp(np.where(valid, power * (np.where(valid, logs, 0) - logs[valid].max()), -np.inf))
        weights /= weights.sum()
        if 1 / (weights @ weights) >= min(fewest, valid.sum() / 2):
            break
    return weights


def _stratified(weights: Array, order: Array, count: int, rng: np.random.Generator) -> Array:
    edges = np.cumsum(weights[order])
    return rng.permutation(order[np.searchsorted(edges, (rng.random() + np.arange(count)) / count * edges[-1])])


def importance_sample(
    log_density: Callable[[Array], Array],
    centre: Array,
    covariance: Array,
    count: int,
    budget: int,
    rng: np.random.Generator,
) -> Sample:
    """`log_density` takes rows of points, and is −∞ outside its support. It is given about `budget` of them at most."""
    size, proposals = 2 * max(300, 8 * len(centre)), [_Proposal(centre, 1.15 * covariance)]
    points, densities = np.empty((0, len(centre))), np.empty(0)
    while True:
        fresh = (last := proposals[-1]).draw(rng, size)
        points, densities = np.concatenate([points, fresh]), np.concatenate([densities, log_density(fresh)])
        if np.isfinite(densities).sum() < _FEWEST_KEPT:
            if len(proposals) > 12:
                raise NumericalError("The parameters' uncertainty cannot be sampled at this order. Lower it.")
            proposals.append(_Proposal(centre, last.covariance / _BACK_OFF**2))
            continue
        logs = densities - np.logaddexp.reduce([proposal.log_density(points) for proposal in proposals])
        effective = float(1 / (_normalised(logs) ** 2).sum())
        if effective >= _ENOUGH or len(points) + size > budget:
            break
        weights = _normalised(logs, max(_FEWEST_KEPT, 4 * len(centre)))
        spread = np.atleast_2d(np.cov(points.T, aweights=weights, ddof=0))
        proposals.append(_Proposal(weights @ points, 1.1 * spread + 0.02 * last.covariance))
    picks = _stratified(_normalised(logs, _FEWEST_KEPT), np.argsort(points[:, 0]), count, rng)
    return Sample(points[picks], picks, min(effective, count), "importance sampling")


def normal_sample(draw: Callable[[int], Array], valid: Callable[[Array], Array], centre: Array, count: int) -> Sample:
    """`centre` plus the deviations that `draw` gives, less those that are not valid.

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
