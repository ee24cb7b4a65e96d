"""The law of the scaled residuals, and the independent drivers behind them."""

from dataclasses import dataclass

import numpy as np

from levycarma.arrays import Array, complete_rows
from levycarma.estimation.beta import BetaSolution, solve_beta
from levycarma.levy.goodness import KSTest, ks_test
from levycarma.levy.nig import NIG, FittedNIG


@dataclass(frozen=True, eq=False)
class Noise:
    """Σ of the scaled residuals, and an NIG law with its test for each variable."""

    covariance: Array
    covariance_errors: Array
    margins: tuple[FittedNIG, ...]
    tests: tuple[KSTest, ...]


@dataclass(frozen=True, eq=False)
class Mixing:
    """Scaled residuals as βΔL: every solution for β, best first, and the laws of ΔL under the best."""

    solutions: tuple[BetaSolution, ...]
    drivers: tuple[FittedNIG, ...]

    @property
    def beta(self) -> Array:
        return self.solutions[0].beta


def fit_noise(scaled: Array) -> Noise:
    scaled = complete_rows(scaled)
    n, covariance = len(scaled), np.atleast_2d(np.cov(scaled.T))
    errors = np.sqrt(np.abs((scaled**2).T @ scaled**2 / n - covariance**2) / n)
    margins = tuple(NIG.fit(column) for column in scaled.T)
    return Noise(covariance, errors, margins, tuple(ks_test(x, law) for x, law in zip(scaled.T, margins)))


def fit_mixing(scaled: Array, noise: Noise) -> Mixing:
    solutions = solve_beta(noise.covariance, [law.delta for law in noise.margins])
    increments = np.linalg.solve(solutions[0].beta, complete_rows(scaled).T)
    return Mixing(tuple(solutions), tuple(NIG.fit(row) for row in increments))
