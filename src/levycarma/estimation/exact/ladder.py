"""The fitted orders side by side, and the choice among them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from levycarma.estimation.diagnostics import portmanteau
from levycarma.estimation.exact.inference import troubles
from levycarma.estimation.exact.optimiser import Point
from levycarma.estimation.exact.problem import Problem, refuse_large
from levycarma.estimation.exact.results import OrderFit
from levycarma.estimation.exact.search import Order


@dataclass(frozen=True, eq=False)
class Candidate:
    """A fit in standard units with its summary."""

    point: Point
    summary: OrderFit
    averaged: bool


def information_criteria(loglike: float, parameters: int, n: int) -> tuple[float, float]:
    """AIC and BIC; n counts times, not values."""
    return 2 * parameters - 2 * loglike, float(parameters * np.log(n) - 2 * loglike)


def _candidate(problem: Problem, point: Point) -> Candidate:
    run = problem.objective.filter(point.parameters)
    assert run is not None
    terms, count = run.terms + problem.log_jacobians(), len(point.parameters.vector)
    aic, bic = information_criteria(terms.sum(), count, np.isfinite(problem.anomalies).any(axis=1).sum())
    labels = tuple(troubles(point, problem.nyquist, problem.span))
    summary = OrderFit(
        *point.parameters.order, count, float(terms.sum()), aic, bic, portmanteau(run.innovations)[1], labels
    )
    return Candidate(point, summary, problem.averaged)


def fit_orders(
    problem: Problem, p: int, q: int, effort: str, announce: Callable[[Order], None] = lambda order: None
) -> list[Candidate]:
    """The best fit of each order up to (p, q); after an aliased one, the best that is not, if it beats lower orders."""
    refuse_large(len(problem.times), len(problem.units), p, q, problem.regular)
    rungs = problem.search(effort).climb(p, q, announce)
    points = []
    for (i, j), rung in rungs.items():
        contained = [other.unaliased for (k, m), other in rungs.items() if k <= i and m <= j]
        useful = rung.unaliased and rung.unaliased.value <= min(point.value for point in contained if point)
        points += [rung.best, *([rung.unaliased] if rung.unaliased and useful else [])]
    return [_candidate(problem, point) for point in dict.fromkeys(points)]


def choose(candidates: Sequence[Candidate], criterion: str) -> Candidate:
    """By "aic" or "bic", among the fits that are not aliased."""
    return min(
        candidates,
        key=lambda candidate: ("aliased" in candidate.summary.troubles, getattr(candidate.summary, criterion)),
    )
