"""The paper's method for β: solve ββ′ = Σ together with δₖ = C_δ Σᵣ |βₖᵣ|.

For two variables the paper squares the δ equations and solves the rest for C_δ. Squaring admits
roots that miss a δ, so every sign branch is solved and each reports by how much it misses.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm
from scipy.optimize import brentq, least_squares

from levycarma.base.arrays import Array, frozen
from levycarma.base.errors import InputError


@dataclass(frozen=True, eq=False)
class BetaSolution:
    """A β with ββ′ = Σ. `residuals` are the relative misses of each δ.

    `branch` lists, for β₁₂ and then β₂₁, the signs of δ and of the square root in
    (±δ ± √(2ΣC² − δ²))/2C; it is "least squares" for a solution found by rotation.
    """

    beta: Array
    c_delta: float
    residuals: Array
    branch: str

    @property
    def residual(self) -> float:
        return float(self.residuals.max())


def _solution(beta: Array, c_delta: float, delta: Array, branch: str) -> BetaSolution:
    return BetaSolution(beta, float(c_delta), np.abs(c_delta * np.abs(beta).sum(axis=1) / delta - 1), branch)


def solve_branch(covariance: Array, delta: Array, branch: str) -> list[BetaSolution]:
    """Return every root of one branch, for two variables.

    The diagonal of β is positive; its other signs only flip a driver, which another branch covers.
    """
    signs = np.array([1.0 if sign == "+" else -1.0 for sign in branch]).reshape(2, 2)
    variances = np.diag(covariance)

    def entries(inverse_c: ArrayLike) -> tuple[Array, Array]:
        ratio = np.multiply.outer(inverse_c, delta)
        off = (signs[:, 0] * ratio + signs[:, 1] * np.sqrt(np.maximum(2 * variances - ratio**2, 0))) / 2
        return np.sqrt(np.maximum(variances - off**2, 0)), off

    def miss(inverse_c: ArrayLike) -> Array:
        diagonal, off = entries(inverse_c)
        return (diagonal * off[..., ::-1]).sum(axis=-1) - covariance[0, 1]

    grid = np.linspace(0, (np.sqrt(2 * variances) / delta).min(), 4001)[1:]
    values = miss(grid)
    solutions = []
    for i in np.flatnonzero(np.sign(values[:-1]) != np.sign(values[1:])):
        root = brentq(miss, grid[i], grid[i + 1], xtol=1e-15 * grid[-1])
        diagonal, off = entries(root)
        beta = np.array([[diagonal[0], off[0]], [off[1], diagonal[1]]])
        solutions.append(_solution(beta, 1 / root, delta, branch))
    return solutions


def symmetric_root(covariance: Array) -> Array:
    """Return the β that is symmetric once the variables are scaled to unit variance."""
    sd = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(sd, sd))
    return sd[:, None] * (vectors * np.sqrt(values)) @ vectors.T


def _by_rotation(covariance: Array, delta: Array) -> BetaSolution:
    """Find β by least squares over rotations of the symmetric root; a light penalty picks the nearest of ties."""
    d, root = len(delta), symmetric_root(covariance)

    def rotated(angles: Array) -> Array:
        skew = np.zeros((d, d))
        skew[np.triu_indices(d, 1)] = angles
        return root @ expm(skew - skew.T)

    def misses(angles: Array) -> Array:
        implied = np.log(delta / np.abs(rotated(angles)).sum(axis=1))
        return np.concatenate([implied - implied.mean(), 1e-3 * angles])

    beta = root if d == 1 else rotated(least_squares(misses, np.zeros(d * (d - 1) // 2), max_nfev=50).x)
    return _solution(beta, np.exp(np.log(delta / np.abs(beta).sum(axis=1)).mean()), delta, "least squares")


def solve_beta(covariance: ArrayLike, delta: ArrayLike) -> list[BetaSolution]:
    """Return all solutions, best first: the smallest residual, then the heaviest diagonal.

    With d ≠ 2, or where no branch has a root, the one solution is by least squares. For d > 2 the
    equations are fewer than the unknowns, so that solution is one of many.
    """
    covariance, delta = frozen(covariance, "covariance"), frozen(delta, "delta")
    if delta.ndim != 1 or covariance.shape != (len(delta),) * 2 or (delta <= 0).any():
        raise InputError("solve_beta needs a (d, d) covariance and d positive NIG scales δ.")
    sd = np.sqrt(np.abs(np.diag(covariance)))
    if not sd.all() or np.linalg.eigvalsh(covariance / np.outer(sd, sd))[0] <= 0:
        raise InputError("The residual covariance is singular. Leave out the variable that repeats the others.")
    branches = ["".join(signs) for signs in product("+-", repeat=4)] if len(delta) == 2 else []
    solutions = [solution for branch in branches for solution in solve_branch(covariance, delta, branch)]
    solutions.sort(key=lambda solution: (round(solution.residual, 9), -np.trace(solution.beta)))
    return solutions or [_by_rotation(covariance, delta)]
