"""The law of the scaled residuals, and the independent drivers behind them."""

from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array, complete_rows
from levycarma.estimation.shocks.beta import BetaSolution, solve_beta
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


def fit_noise(scaled: Array, ks_replicates: int = 0, seed: int = 0, curtail: bool = True) -> Noise:
    """Fit the law of scaled residuals.

    Σ comes from the complete rows; if there are hardly any, a missing value counts as zero.
    """
    margins = tuple(NIG.fit(column) for column in scaled.T)
    tests = tuple(
        ks_test(x, law, ks_replicates, seed + k, curtail) for k, (x, law) in enumerate(zip(scaled.T, margins))
    )
    if len(rows := complete_rows(scaled)) < 8:
        rows = np.nan_to_num(scaled) / np.sqrt(np.isfinite(scaled).mean(axis=0))
    n, covariance = len(rows), np.atleast_2d(np.cov(rows.T))
    errors = np.sqrt(np.abs((rows**2).T @ rows**2 / n - covariance**2) / n)
    return Noise(covariance, errors, margins, tests)


def fit_mixing(scaled: Array, noise: Noise) -> Mixing:
    solutions = solve_beta(noise.covariance, [law.delta for law in noise.margins])
    increments = np.linalg.solve(solutions[0].beta, complete_rows(scaled).T)
    return Mixing(tuple(solutions), tuple(NIG.fit(row) for row in increments))
