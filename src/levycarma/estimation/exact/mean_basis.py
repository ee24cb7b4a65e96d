"""The terms of a mean as the likelihood fit sees them: well scaled, and no more than fit in memory."""

from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array
from levycarma.estimation.exact.restricted import NormalPrior
from levycarma.estimation.mean.terms import Terms

_MOST_NUMBERS = 1.2e8
_ONE = np.ones(1)


def has_room(terms: Terms, numbers_a_term: int) -> bool:
    """Say whether a pass over all these terms fits in memory."""
    return numbers_a_term * len(terms.names) <= _MOST_NUMBERS


@dataclass(frozen=True, eq=False)
class MeanBasis:
    """`design` is the terms' own design times `change`. The free columns come first, are orthogonal, and begin with 1.

    The first `slow` of them span the level and the trend, whose errors depend most on the dynamics. The last have a
    `prior`, which took so many `prior_parameters` from the data.
    """

    design: Array
    change: Array
    slow: int
    complete: bool
    prior: NormalPrior | None = None
    prior_parameters: int = 0

    @staticmethod
    def of(
        terms: Terms, times: Array, regressors: Array | None, numbers_a_term: int,
        guess: Array | None = None, units: Array = _ONE,
    ) -> "MeanBasis":  # fmt: skip
        """Make it for anomalies in `units` from the coefficients `guess`. Without room, it has only slow terms."""
        full, slow = np.nan_to_num(terms.design(times, regressors)), 1 + terms.trend
        sd, complete = terms.prior_sd(len(units)) / units[:, None], has_room(terms, numbers_a_term)
        free = np.isinf(sd[0])
        change = terms.standardiser(full)[:, free][:, : None if complete else slow]
        scaled = full @ change
        change = change @ np.linalg.inv(np.linalg.cholesky(scaled.T @ scaled / len(times))).T
        if free.all() or not complete:
            return MeanBasis(full @ change, change, slow, complete)
        # Free terms take their share of the others at no cost, and the matrices are the better conditioned for it.
        sizes = np.maximum(sd[:, ~free].max(axis=0), 1e-140)
        shrunk = (np.eye(len(free))[:, ~free] - change @ ((full @ change).T @ full[:, ~free]) / len(times)) * sizes
        centres = 0 * sd[:, ~free] if guess is None else -guess[:, ~free] / (units[:, None] * sizes)
        prior = NormalPrior(centres.T.ravel(), np.maximum(sd[:, ~free] / sizes, 1e-7).T.ravel() ** -2.0)
        change = np.hstack([change, shrunk])
        return MeanBasis(full @ change, change, slow, complete, prior, terms.prior_parameters)

    def coefficients(self, found: Array, units: Array) -> Array:
        """From (..., terms·d), as the likelihood orders them, to (..., d, terms) in the data's units."""
        by_term = found.reshape(*found.shape[:-1], found.shape[-1] // len(units), len(units))
        return (self.change[:, : by_term.shape[-2]] @ by_term * units).swapaxes(-1, -2)
