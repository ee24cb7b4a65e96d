"""Tests of causality by refitting, for the fits that a Wald test cannot judge.

At an order that is too high, or at a boundary, the coefficients lie on a ridge and their errors mean little. The
likelihood ratio does not depend on the coordinates. It is taken at the simplest order that does as well.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from levycarma.base.compiled import one_blas_thread
from levycarma.base.errors import InputError, NumericalError
from levycarma.data.series import Series
from levycarma.estimation.exact.boundaries import TESTED_PENALTY, simpler_order
from levycarma.estimation.exact.inference import excess_variance
from levycarma.estimation.exact.optimiser import Candidate
from levycarma.estimation.exact.orders import best_of_order, refit_by_reml
from levycarma.estimation.exact.parameters import Parameters, Periodic, parameters_of
from levycarma.estimation.exact.problem import Problem, problem_around
from levycarma.fitted.diagnostics import CausalityTest
from levycarma.fitted.fit import Fit
from levycarma.fitted.model import Held

_MOST_VARIABLES = 4  # as each ordered pair takes a fit


def _best(problem: Problem, starts: list[Parameters]) -> Candidate:
    """Return the best of the REML fits from these starts, under the problem's constraints."""
    points = (Candidate(problem.constrained(replace(start, held=())), np.inf) for start in starts)
    if not (fits := [refit_by_reml(problem, one, "quick") for one in points if problem.restricted(one.parameters)]):
        raise NumericalError("No start has a likelihood.")
    return max(fits, key=lambda one: one.summary.restricted or 0)


def _ratio_test(problem: Problem, whole: Parameters, test: CausalityTest) -> CausalityTest:
    """Test one pair, against the fit of the `whole` model."""
    zeros = tuple(Held(part, None, test.effect, test.cause, 0.0) for part in ("ar", "ma"))
    without = replace(problem, held=zeros + problem.held)
    null = _best(without, [whole, best_of_order(without, *whole.order).parameters])
    full = _best(problem, [whole, null.parameters])
    tested = np.flatnonzero(~null.parameters.free[full.parameters.free])
    gain = (full.summary.restricted or 0) - (null.summary.restricted or 0)
    statistic = 2 * max(gain, 0) / excess_variance(problem.restricted, full.parameters, tested)
    return replace(test, statistic=statistic, df=len(tested), p=float(chdtrc(len(tested), statistic)))


def with_ratio_tests(fit: Fit, series: Series) -> Fit:
    """Return the fit with those tests of causality made that it had to leave open."""
    tests = list(fit.diagnostics.causes)
    left_open = [i for i, one in enumerate(tests) if one.df and np.isnan(one.p)]
    if not (fit.exact and left_open) or len(fit.variables) > _MOST_VARIABLES:
        return fit
    with one_blas_thread(), np.errstate(all="ignore"), suppress(InputError, NumericalError):  # then they stay open
        own, simpler = parameters_of(fit.model)[0], simpler_order(fit.exact.chosen, fit.exact.orders, TESTED_PENALTY)
        simpler = simpler if simpler and simpler.p > own.integrated else None  # a random walk has nothing to test
        order = (simpler.p, simpler.q) if simpler else own.order
        problem = replace(problem_around(fit, series), season=None, held=fit.model.held, order=order)
        own = own.average if isinstance(own, Periodic) else own
        whole = _best(
            problem, [best_of_order(problem, *order).parameters if simpler else problem.in_standard_units(own)]
        )
        for i in left_open:
            tests[i] = _ratio_test(problem, whole.parameters, tests[i])
    return replace(fit, diagnostics=replace(fit.diagnostics, causes=tuple(tests)))
