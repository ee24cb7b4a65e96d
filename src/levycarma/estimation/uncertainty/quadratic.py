"""A normal law in place of a density whose logarithm a few dozen points show to be quadratic, as long series' are."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array
from levycarma.estimation.uncertainty.importance import square_roots

_FEWEST_CHECKS, _MOST_POINTS = 24, 300
_REACH = 1.2  # the points lie this much wider than the guess, to see its tails
_MISFIT = 0.15  # nats; a 95% interval's ends then err by about as much as 500 draws make them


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
    def around(centre: Array, covariance: Array, rng: np.random.Generator) -> "Quadratic | None":
        """Choose points from a guess at the law. There is none if they would be too many to save any work."""
        terms = (len(centre) + 1) * (len(centre) + 2) // 2
        if (count := terms + max(terms, _FEWEST_CHECKS)) > _MOST_POINTS:
            return None
        return Quadratic(centre, square_roots(covariance), _REACH * rng.standard_normal((count, len(centre))))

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
