"""A normal law in place of a density whose logarithm a few dozen points show to be quadratic, as long series' are."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array
from levycarma.estimation.uncertainty.importance import square_roots

_SPARE_PAIRS, _MOST_POINTS = 8, 300
_CLEARANCE = 6.0  # s.d. from an edge; nearer to one, a long memory's far tail is heavier than the points can show
_REACH = 1.2  # the points lie this much wider than the guess, to see its tails
_MISFIT = 0.15  # nats; a 95% interval's ends then err by about as much as 500 draws make them


def _balanced_normals(rng: np.random.Generator, count: int, size: int) -> Array:
    """Draw rows of standard normals in opposite pairs, with exactly unit covariance. Odd powers then cancel."""
    half = np.linalg.qr(rng.standard_normal((pairs := (count + 1) // 2, size)))[0] * np.sqrt(pairs)
    return np.concatenate([half, -half])[:count]


def _terms(points: Array) -> Array:
    """Return a constant, the coordinates and their products."""
    i, j = np.triu_indices(points.shape[1])
    return np.column_stack([np.ones(len(points)), points, points[:, i] * points[:, j]])


@dataclass(frozen=True, eq=False)
class Quadratic:
    """Fits quadratics to values at the points `centre` + `factor`·z, for each row z of `nodes`."""

    centre: Array
    factor: Array
    nodes: Array

    @staticmethod
    def around(
        centre: Array, covariance: Array, valid: Callable[[Array], Array], rng: np.random.Generator
    ) -> "Quadratic | None":
        """Choose points from a guess at the law, unless they are too many or the edge of the `valid` ones is near."""
        if (count := (len(centre) + 1) * (len(centre) + 2) + 2 * _SPARE_PAIRS) > _MOST_POINTS:
            return None
        factor, nodes = square_roots(covariance), _REACH * _balanced_normals(rng, count, len(centre))
        directions = np.vstack([factor, -factor, nodes])  # the first go furthest in each coordinate
        far = _CLEARANCE * directions / np.linalg.norm(directions, axis=1, keepdims=True)
        return Quadratic(centre, factor, nodes) if valid(centre + far @ factor.T).all() else None

    @property
    def points(self) -> Array:
        return self.centre + self.nodes @ self.factor.T

    def _fitted(self, values: Array) -> tuple[Array, Array]:
        """Return the coefficients, and the s.d. of what they leave."""
        design = _terms(self.nodes)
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
        return (_terms(nodes) @ self._fitted(values.reshape(len(values), -1))[0]).reshape(-1, *values.shape[1:])
