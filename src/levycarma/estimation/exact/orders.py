"""Fits the nested orders (p, q), scores each by AIC, BIC and a portmanteau test, and chooses among them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from levycarma.estimation.exact.inference import troubles
from levycarma.estimation.exact.optimiser import Candidate
from levycarma.estimation.exact.problem import Problem, refuse_large
from levycarma.estimation.exact.search import Order
from levycarma.estimation.shocks import portmanteau
from levycarma.fitted.diagnostics import OrderFit


def information_criteria(loglike: float, parameters: int, n: int) -> tuple[float, float]:
    """Return AIC and BIC; n counts times, not values."""
    return 2 * parameters - 2 * loglike, float(parameters * np.log(n) - 2 * loglike)


def with_criteria(problem: Problem, point: Candidate) -> Candidate:
    """Score a fit. AIC and BIC integrate out the coefficients that have a prior, and count that prior's parameters."""
    order, jacobian = point.parameters.order, float(problem.log_jacobians().sum())
    lost = f"The likelihood of order {order} is lost to rounding. Lower the order."
    run, gls = problem.restricted.run_or_raise(point.parameters, lost)
    loglike, terms = problem.loglike(gls)
    count = len(point.parameters.free_vector) + terms + (problem.mean.prior_parameters if problem.mean else 0)
    times = int(np.isfinite(problem.anomalies).any(axis=1).sum())
    aic, bic = information_criteria(loglike - gls.occam_penalty, count, times)
    whiteness = portmanteau(problem.restricted.innovations(run, gls.drawn(len(problem.units))))[1]
    labels = tuple(troubles(point, problem.nyquist, problem.span))
    summary = OrderFit(*order, count, loglike, aic, bic, whiteness, labels, gls.restricted + jacobian)
    return replace(point, summary=summary, averaged=bool(problem.averaged))


def refit_by_reml(problem: Problem, candidate: Candidate, effort: str) -> Candidate:
    """Continue a fit to the maximum of the restricted likelihood, and score it."""
    return with_criteria(problem, replace(problem.search(effort), objective=problem.restricted).refined(candidate))


def fit_orders(
    problem: Problem,
    p: int,
    q: int,
    effort: str,
    announce: Callable[[Order], None] = lambda order: None,
    every: bool = True,
) -> list[Candidate]:
    """Return the best fit of each order up to (p, q).

    After an aliased one comes the best that is not aliased, if it beats the lower orders.
    """
    refuse_large(len(problem.times), len(problem.units), p, q, problem.regular)
    search, kept = problem.search(effort, p), []
    by_order = search.nested_orders(p, q, announce, every)
    for (i, j), (best, *unaliased) in by_order.items():
        nested = search.unaliased([one for (k, m), fits in by_order.items() if k <= i and m <= j for one in fits])
        kept += [best, *(one for one in unaliased if one.value <= min(other.value for other in nested))]
    return [with_criteria(problem, one) for one in kept]


def choose(candidates: Sequence[Candidate], criterion: str) -> Candidate:
    """Choose by "aic" or "bic" among the fits that are not aliased."""
    return min(
        candidates,
        key=lambda candidate: ("aliased" in candidate.summary.troubles, getattr(candidate.summary, criterion)),
    )


def best_of_order(problem: Problem, p: int, q: int) -> Candidate:
    """Return the best fit of just this order that a quick search finds."""
    return choose([one for one in fit_orders(problem, p, q, "quick") if one.parameters.order == (p, q)], "bic")
