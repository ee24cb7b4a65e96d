"""Discrete and continuous models of the same anomalies, scored on the same rows with the same volatility."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.estimation.discrete.var import complete_windows, fit_var
from levycarma.estimation.discrete.varma import fit_varmas
from levycarma.estimation.exact.ladder import Candidate, information_criteria
from levycarma.estimation.exact.parameters import parameter_count
from levycarma.estimation.exact.problem import Problem
from levycarma.estimation.record.estimates import order_name
from levycarma.estimation.rivals.lead import Lead, explain_lead
from levycarma.estimation.shocks.diagnostics import cross_correlations, gaussian_loglike, portmanteau
from levycarma.models.arma import MCARMA, VARMA
from levycarma.models.kalman.likelihood import observations, run_filter

LAGS = 60
_HIGHEST_VARMA = 6


@dataclass(frozen=True, eq=False)
class Rival:
    """`correlations` are those that the model implies at lags 0, 1, …, over a whole number of seasons.

    `frequency` is a continuous-time model's fastest oscillation, in radians a step.
    """

    name: str
    family: str
    parameters: int
    loglike: float
    bic: float
    innovation_sd: float
    whiteness: float
    correlations: Array
    correlation_error: float
    troubles: tuple[str, ...] = ()
    frequency: float = np.nan


@dataclass(frozen=True, eq=False)
class Comparison:
    rows: int
    empirical: Array
    rivals: tuple[Rival, ...]
    selected: str
    lead: Lead | None = None

    def named(self, name: str) -> Rival:
        return next(rival for rival in self.rivals if rival.name == name)

    def best(self, family: str, *others: str) -> Rival:
        return min((rival for rival in self.rivals if rival.family in (family, *others)), key=lambda rival: rival.bic)


def candidate_name(candidate: Candidate) -> str:
    summary = candidate.summary
    return (
        f"exact {order_name(summary.p, summary.q)}"
        + ", averages" * candidate.averaged
        + ", aliased" * ("aliased" in summary.troubles)
    )


class _Scorer:
    def __init__(self, problem: Problem, order: int) -> None:
        self.problem, self.used = problem, complete_windows(problem.anomalies, order)
        self.empirical = cross_correlations(problem.anomalies, min(LAGS, len(problem.times) // 4))
        self.lags = np.arange(len(self.empirical))
        # Covariances are linear in the noise's, so a season's mean needs only the mean of σσ′.
        self.mean_square = problem.sigma.T @ problem.sigma / len(problem.sigma)

    def _rival(
        self,
        name: str,
        family: str,
        count: int,
        loglike: float,
        z: Array,
        covariances: Array,
        troubles: tuple[str, ...] = (),
    ) -> Rival:
        sd = np.sqrt(np.diag(covariances[0]))
        implied = covariances / np.outer(sd, sd)
        z = np.where(self.used[:, None], z, np.nan)
        bic = information_criteria(loglike, count, self.used.sum())[1]
        error = float(np.sqrt(np.mean((implied - self.empirical) ** 2)))
        return Rival(
            name, family, count, loglike, bic, float(np.nanstd(z)), portmanteau(z)[1], implied, error, troubles
        )

    def _discrete(
        self, name: str, family: str, ar: Array, theta: Array | None, residuals: Array, troubles: tuple[str, ...] = ()
    ) -> tuple[Rival, VARMA]:
        sigma, residuals = self.problem.sigma, np.where(self.used[:, None], residuals, np.nan)
        covariance = np.atleast_2d(np.cov((residuals / sigma)[self.used].T))
        average = VARMA.from_monic(ar, theta, covariance * self.mean_square)
        covariances = (
            average.autocovariance(self.lags) if average.is_stationary else np.full_like(self.empirical, np.nan)
        )
        count = parameter_count(len(covariance), len(ar), 0 if theta is None else len(theta))
        loglike, z = gaussian_loglike(residuals, sigma, covariance), residuals / sigma / np.sqrt(np.diag(covariance))
        rival = self._rival(name, family, count, loglike, z, covariances, troubles)
        return rival, VARMA.from_monic(ar, theta, covariance, self.problem.step)

    def var(self, p: int, weighted: bool) -> tuple[Rival, VARMA]:
        anomalies = self.problem.anomalies
        fit = fit_var(anomalies, p, self.problem.sigma**2 if weighted else None)
        name, family = (f"weighted VAR({p})", "weighted VAR") if weighted else (f"VAR({p}), the paper's", "paper")
        return self._discrete(name, family, fit.ar, None, fit.residuals(anomalies))

    def varmas(self, highest: int) -> Iterator[Rival]:
        """With q < p, as an MCARMA(p,q) has when it is sampled."""
        orders = [(p, q) for p in range(2, min(highest, _HIGHEST_VARMA) + 1) for q in range(1, p)]
        for fit in fit_varmas(self.problem.anomalies, self.problem.sigma, self.used, orders):
            name, troubles = f"weighted VARMA({len(fit.ar)},{len(fit.theta)})", ("not converged",) * (not fit.converged)
            yield self._discrete(name, "weighted VARMA", fit.ar, fit.theta, fit.residuals, troubles)[0]

    def continuous(
        self, name: str, family: str, model: MCARMA, averaged: bool, troubles: tuple[str, ...] = ()
    ) -> Rival:
        problem, d, last = self.problem, model.d, model.ma[-1]
        run = run_filter(model, observations(d, problem.anomalies, problem.times, problem.sigma, None, averaged))
        average = MCARMA(
            model.ar, model.ma @ np.linalg.solve(last, np.linalg.cholesky(last @ last.T * self.mean_square))
        )
        # Two averages are the instants' covariance under a triangle.
        shifts = (np.arange(-16, 16) + 0.5) / 16 if averaged else np.zeros(1)
        covariances = np.average(
            average.autocovariance(problem.step * (self.lags[:, None] + shifts)), 1, 1 - np.abs(shifts)
        )
        count = parameter_count(d, model.p, model.q)
        loglike, frequency = float(run.terms[self.used].sum()), np.abs(model.eigenvalues.imag).max() * problem.step
        rival = self._rival(name, family, count, loglike, run.innovations, covariances, troubles)
        return replace(rival, frequency=float(frequency))


def compare_models(
    problem: Problem, p: int, candidates: Sequence[Candidate], chosen: Candidate, period: float | None = None
) -> Comparison:
    """Likelihoods are of the rows with a complete window of the highest order, given all earlier ones.

    `period` is that of the season, if there is one.
    """
    highest = max(p, *(candidate.summary.p for candidate in candidates))
    scorer = _Scorer(problem, highest)
    paper, varma = scorer.var(p, weighted=False)
    weighted = {order: scorer.var(order, weighted=True)[0] for order in range(1, highest + 1)}
    rivals = [paper, *weighted.values(), *scorer.varmas(highest)]
    if varma.is_stationary:
        rivals.append(scorer.continuous(f"Euler-mapped MCAR({p})", "Euler map", varma.to_mcarma(problem.step), False))
    for candidate in candidates:
        model = problem.in_data_units(candidate.point.parameters).model()
        rivals.append(
            scorer.continuous(candidate_name(candidate), "exact", model, candidate.averaged, candidate.summary.troubles)
        )
    order, model = min(weighted, key=lambda p: weighted[p].bic), problem.in_data_units(chosen.point.parameters).model()
    lead = explain_lead(problem, scorer.used, model, chosen.averaged, weighted[order].name, order, period)
    return Comparison(int(scorer.used.sum()), scorer.empirical, tuple(rivals), candidate_name(chosen), lead)
