"""Volatility clustering: GARCH(1,1) on residuals that the seasonal volatility has already scaled."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from levycarma.base.arrays import Array
from levycarma.models.core.process import Clustering

_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class Garch:
    """Describes volatility clustering in discrete time. g(t+1) = constant + reaction · e(t)² + persistence ∘ g(t).

    `reaction` is (d,d): a shock to one variable may stir all.
    """

    constant: Array
    reaction: Array
    persistence: Array

    def clustering(self, step: float, variances: Array | float = 1.0) -> Clustering:
        """Return the same recursion for the core, where shocks e of these variances are standardised."""
        rates = -np.log(np.maximum(self.persistence, 1e-300)) / step
        return Clustering(self.reaction * variances, rates, self.constant + self.persistence - 1, garch=True)

    def factors(self, scaled: Array) -> Array:
        """Return g for each row and for the step after the last, (n + 1, d).

        A missing shock counts as its expectation.
        """
        from levycarma.models.core.filtering import variance_factors

        excesses = variance_factors(self.clustering(1.0), scaled**2, np.ones(len(scaled) - 1))[1]
        return 1 + np.pad(excesses, ((1, 0), (0, 0)))


def _fit_one(squares: Array, expected: Array, k: int) -> Array:
    """Fit one variable's constant, reactions and persistence by Gaussian quasi-likelihood."""
    from scipy.signal import lfilter

    seen, drivers = (
        np.isfinite(squares[1:, k]),
        np.column_stack([np.ones(len(squares)), np.where(np.isnan(squares), expected, squares)])[:-1],
    )

    def objective(theta: Array) -> tuple[float, Array]:
        g = lfilter([1], [1, -theta[-1]], drivers @ theta[:-1], zi=[theta[-1]])[0]
        ratio = np.where(seen, squares[1:, k], 0) / g
        pull = lfilter([1], [1, -theta[-1]], (seen * (1 - ratio) / g)[::-1])[::-1]
        return float(np.mean(seen * np.log(g) + ratio)), np.append(pull @ drivers, pull[1:] @ g[:-1] + pull[0]) / len(g)

    start = np.array([0.1, *(0.1 * (np.arange(squares.shape[1]) == k)), 0.8])
    stationary = {"type": "ineq", "fun": lambda theta: 0.999 - theta[1:].sum()}
    bounds = [(1e-4, 10.0)] + [(0.0, 0.999)] * (len(start) - 1)
    return minimize(
        objective, start, jac=True, method="SLSQP", bounds=bounds, constraints=stationary, options={"ftol": 1e-9}
    ).x


def fit_garch(scaled: Array) -> Garch:
    """Fit the clustering.

    A missing shock counts as its expectation, which depends on the fit. So with gaps the two are found in turn.
    """
    expected, seen = np.ones_like(scaled), np.isfinite(scaled.sum(axis=1))
    for _ in range(1 if seen[np.argmax(seen) :].all() else _ROUNDS):
        theta = np.array([_fit_one(scaled**2, expected, k) for k in range(scaled.shape[1])])
        garch = Garch(theta[:, 0].copy(), theta[:, 1:-1].copy(), theta[:, -1].copy())
        expected = garch.factors(scaled)[:-1]
    return garch
