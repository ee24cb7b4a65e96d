"""This module makes the study's likelihood fits.

Orders are searched a rule at a time, with the mean held at its least-squares value.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from levycarma.data.series import Series
from levycarma.estimation.exact.alternating import JointEstimate, alternating_reml
from levycarma.estimation.exact.fitting import fit_at, pilot_volatility, values_needed
from levycarma.estimation.exact.optimiser import Candidate
from levycarma.estimation.exact.orders import fit_orders, refit_by_reml, with_criteria
from levycarma.estimation.exact.problem import Problem
from levycarma.estimation.fitting import finish
from levycarma.estimation.seasons import Seasons
from levycarma.fitted.fit import Fit
from levycarma.fitted.mean import Seasonality
from levycarma.fitted.volatility import Volatility, unit_volatility


@dataclass(frozen=True, eq=False)
class Orders:
    """Holds the fitted orders, and the volatility that they share."""

    volatility: Volatility
    candidates: tuple[Candidate, ...]

    @staticmethod
    def joined(parts: Sequence["Orders"]) -> "Orders":
        return Orders(parts[0].volatility, tuple(candidate for part in parts for candidate in part.candidates))


def study_orders(anomalies: Series, seasons: Seasons, averaged: bool, exact_order: int, effort: str) -> Orders:
    """Fit all orders up to `exact_order`, or up to less where many variables or few values make that impractical."""
    d, values = len(anomalies.names), np.isfinite(anomalies.values).sum()
    p = max((p for p in range(1, exact_order + 1) if p * d <= 16 and values_needed(d, p, p - 1) <= values), default=1)
    volatility = pilot_volatility(anomalies, seasons)
    return Orders(volatility, tuple(fit_orders(Problem.of(anomalies, volatility, averaged), p, p - 1, effort)))


def fit_chosen(
    anomalies: Series, seasonality: Seasonality, orders: Orders, chosen: Candidate, ks_replicates: int = 0,
    joint: bool = False, seasons: Seasons | None = None,
) -> Fit:  # fmt: skip
    """Make a fit of one of the orders. If `joint`, the mean is estimated afresh, and with `seasons` its priors too."""
    volatility, parameters = unit_volatility(orders.volatility, anomalies.times)[0], chosen.parameters
    problem = Problem.of(anomalies, volatility, chosen.averaged, bool(len(parameters.noise)))
    series = replace(anomalies, values=anomalies.values + seasonality(anomalies.times, anomalies.regressors))
    candidates = [one for one in orders.candidates if one.averaged == chosen.averaged]
    if joint:
        problem = problem.with_mean(seasonality.terms, series.regressors, parameters.order[0], seasonality.coefficients)
        found = JointEstimate(problem, chosen, seasonality, series)
        found = found if seasons is None else alternating_reml(found, seasons)
        problem, seasonality, best = found.problem, found.mean, refit_by_reml(found.problem, found.point, "quick")
        candidates, chosen = [best if one is chosen else with_criteria(problem, one) for one in candidates], best
    return finish(fit_at(problem, series, seasonality, volatility, candidates, chosen), series, ks_replicates)
