"""The terms of a mean as the likelihood fit sees them: well scaled, and no more than fit in memory."""

from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array
from levycarma.estimation.mean.seasonality import Terms

_MOST_NUMBERS = 1.2e8


@dataclass(frozen=True, eq=False)
class MeanBasis:
    """`design` is the terms' own design times `change`. Its columns are orthogonal, and the first is the constant.

    The first `slow` of them span the level and the trend, whose errors depend most on the dynamics.
    """

    design: Array
    change: Array
    slow: int
    complete: bool

    @staticmethod
    def of(terms: Terms, times: Array, regressors: Array | None, numbers_a_term: int) -> "MeanBasis":
        """If there is no room for all terms, it has only the slow ones."""
        full, slow = np.nan_to_num(terms.design(times, regressors)), 1 + terms.trend
        change = terms.standardiser(full)
        complete = numbers_a_term * len(change) <= _MOST_NUMBERS
        change = change[:, : None if complete else slow]
        scaled = full @ change
        change = change @ np.linalg.inv(np.linalg.cholesky(scaled.T @ scaled / len(times))).T
        return MeanBasis(full @ change, change, slow, complete)

    def coefficients(self, found: Array, units: Array) -> Array:
        """From (..., terms·d), as the likelihood orders them, to (..., d, terms) in the data's units."""
        by_term = found.reshape(*found.shape[:-1], found.shape[-1] // len(units), len(units))
        return (self.change[:, : by_term.shape[-2]] @ by_term * units).swapaxes(-1, -2)
