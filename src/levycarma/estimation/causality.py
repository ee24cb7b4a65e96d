"""Wald tests of whether one variable enters another's dynamics, which is Granger causality.

The hypothesis is that the entry [effect, cause] is zero in every matrix of the AR and the MA polynomial. The covariance
of these entries is a sandwich, so that the test keeps its level under heavy tails and a variance that changes.
"""

from itertools import permutations

import numpy as np
from scipy.special import chdtrc

from levycarma.base.arrays import Array
from levycarma.estimation.exact.parameters import Parameters
from levycarma.estimation.regression import weighted_least_squares
from levycarma.fitted.autoregression import complete_windows, lag_design
from levycarma.fitted.diagnostics import CausalityTest


def _wald(cause: int, effect: int, estimates: Array, covariance: Array) -> CausalityTest:
    """Test that all these estimates are zero. There is no test if none is free, or if their errors are not known."""
    sd, statistic = np.sqrt(covariance.diagonal()), np.nan
    if len(sd) and (sd > 0).all():
        statistic = float(estimates / sd @ np.linalg.pinv(covariance / np.outer(sd, sd)) @ (estimates / sd))
    return CausalityTest(cause, effect, statistic, len(sd), float(chdtrc(len(sd), statistic)))


def mcarma_causality(parameters: Parameters, covariance: Array) -> tuple[CausalityTest, ...]:
    """Test each ordered pair of a likelihood fit, given the `covariance` of its free parameters."""
    numbers = parameters.at(np.where(parameters.free, parameters.free.cumsum() - 1.0, -1))
    places, tests = np.concatenate([numbers.free_ar, numbers.ma]).astype(int), []
    for cause, effect in permutations(range(len(parameters.factor)), 2):
        own = places[:, effect, cause][places[:, effect, cause] >= 0]
        tests.append(_wald(cause, effect, parameters.free_vector[own], covariance[np.ix_(own, own)]))
    return tuple(tests)


def var_causality(values: Array, p: int) -> tuple[CausalityTest, ...]:
    """Test each ordered pair of a VAR(p), with the HC3 covariance of MacKinnon and White (1985).

    The paper's map acts on each entry alone, so the VAR's entries are zero just when those of the A's are.
    """
    if (d := values.shape[1]) == 1:
        return ()
    used = complete_windows(values, p)
    design, targets = lag_design(values, p)[used], values[used]
    influence = weighted_least_squares(design, targets[:, 0], np.ones(len(design)))[1]
    coefficients, leverages = influence @ targets, np.einsum("tk,kt->t", design, influence)
    residuals, tests = (targets - design @ coefficients) / np.maximum(1 - leverages, 1e-6)[:, None], []
    for cause, effect in permutations(range(d), 2):
        scores = influence[1 + cause :: d] * residuals[:, effect]
        tests.append(_wald(cause, effect, coefficients[1 + cause :: d, effect], scores @ scores.T))
    return tuple(tests)
