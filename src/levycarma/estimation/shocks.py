"""The law of a model's shocks: tests of whiteness, NIG margins, and the paper's mixing matrix β.

The scaled residuals are written as βu, with independent NIG drivers u. The paper finds β by matching moments: ββ′ = Σ
together with δₖ = C_δ Σᵣ |βₖᵣ|, where δₖ is the NIG scale of variable k. For two variables it squares the δ equations
and solves the rest for C_δ. Squaring admits roots that miss a δ, so every sign branch is solved here, and each reports
by how much it misses. `components.py` has the maximum-likelihood alternative.
"""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm
from scipy.optimize import brentq, least_squares
from scipy.special import chdtrc

from levycarma.base.arrays import Array, complete_rows, frozen
from levycarma.base.errors import InputError
from levycarma.fitted.diagnostics import BetaSolution, Mixing, Noise
from levycarma.levy.goodness import ks_test
from levycarma.levy.nig import FEWEST_VALUES, NEARLY_NORMAL, NIG, FittedNIG


def cross_correlations(values: Array, lags: int) -> Array:
    """Return correlations, whose entry [k, i, j] is that of xᵢ(t + k) with xⱼ(t) over the pairs observed."""
    seen = np.isfinite(values).astype(float)
    z = np.nan_to_num((values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0))
    n = len(z)
    return np.array(
        [z[k:].T @ z[: n - k] / np.maximum(seen[k:].T @ seen[: n - k], 1) for k in range(min(lags, n - 1) + 1)]
    )


def portmanteau(values: Array, lags: int = 20) -> tuple[float, float]:
    """Return the sum of squared t-ratios of all auto- and cross-covariances, and its χ² p-value.

    Each is scaled by its own fourth moment, so clustered volatility does not pass for correlation.
    No degrees of freedom are taken off for fitted parameters, which makes the test lenient.
    """
    z = np.nan_to_num(values - np.nanmean(values, axis=0))
    lags = min(lags, len(z) // 4)
    products, scales = (np.array([(x[k:].T @ x[:-k]) for k in range(1, lags + 1)]) for x in (z, z**2))
    ratios = products[scales > 0] ** 2 / scales[scales > 0]  # some pairs may never be observed together
    return float(ratios.sum()), float(chdtrc(ratios.size, ratios.sum()))


def gaussian_loglike(residuals: Array, sigma: Array, covariance: Array) -> float:
    """Return the log-likelihood of the complete rows of residuals whose covariance is diag(σ) Σ diag(σ)."""
    used = np.isfinite(residuals).all(axis=1)
    factor = np.linalg.cholesky(covariance)
    white = np.linalg.solve(factor, (residuals / sigma)[used].T)
    log_scale = np.log(sigma[used] * np.diag(factor) * np.sqrt(2 * np.pi)).sum()
    return float(-0.5 * (white**2).sum() - log_scale)


def _solution(beta: Array, c_delta: float, delta: Array, branch: str) -> BetaSolution:
    """Return a β with the relative errors that it leaves in the δ equations."""
    return BetaSolution(beta, float(c_delta), np.abs(c_delta * np.abs(beta).sum(axis=1) / delta - 1), branch)


def solve_branch(covariance: Array, delta: Array, branch: str) -> list[BetaSolution]:
    """Return every root of one branch, for two variables.

    The diagonal of β is positive; its other signs only flip a driver, which another branch covers.
    """
    signs = np.array([1.0 if sign == "+" else -1.0 for sign in branch]).reshape(2, 2)
    variances = np.diag(covariance)

    def entries(inverse_c: ArrayLike) -> tuple[Array, Array]:
        """Return β's diagonal and off-diagonal entries that match the variances and δ, for this 1/C_δ."""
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


def all_but_normal() -> FittedNIG:
    """Return the standard law that stands in where the data show too little to fit one."""
    law = NEARLY_NORMAL
    return FittedNIG(law.alpha, law.beta, law.delta, law.mu, np.full((4, 4), np.nan), np.nan, 0, False, True)


def fit_noise(scaled: Array, ks_replicates: int = 0, seed: int = 0, curtail: bool = True) -> Noise:
    """Fit the law of scaled residuals.

    Σ comes from the complete rows; if there are hardly any, a missing value counts as zero.
    """
    margins = tuple(NIG.fit(x) if np.isfinite(x).sum() >= FEWEST_VALUES else all_but_normal() for x in scaled.T)
    tests = tuple(
        ks_test(x, law, ks_replicates, seed + k, curtail) for k, (x, law) in enumerate(zip(scaled.T, margins))
    )
    if len(rows := complete_rows(scaled)) < 8:
        rows = np.nan_to_num(scaled) / np.sqrt(np.isfinite(scaled).mean(axis=0))
    n, covariance = len(rows), np.atleast_2d(np.cov(rows.T))
    errors = np.sqrt(np.abs((rows**2).T @ rows**2 / n - covariance**2) / n)
    return Noise(covariance, errors, margins, tests)


def fit_mixing(scaled: Array, noise: Noise) -> Mixing:
    """Solve for β, and fit an NIG law to each driver that the best solution implies."""
    solutions = solve_beta(noise.covariance, [law.delta for law in noise.margins])
    increments = np.linalg.solve(solutions[0].beta, complete_rows(scaled).T)
    return Mixing(tuple(solutions), tuple(NIG.fit(row) for row in increments))
