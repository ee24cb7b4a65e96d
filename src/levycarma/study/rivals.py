"""Controls that show where a continuous-time model's lead over a weighted VAR comes from.

Discrete and continuous models of the same anomalies, scored on the same rows with the same volatility.

The slow swing: correlations at lags of weeks, in the data and in models with and without seasonal dynamics.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.estimation.exact.optimiser import Candidate
from levycarma.estimation.exact.orders import information_criteria
from levycarma.estimation.exact.parameters import parameter_count
from levycarma.estimation.exact.problem import Problem
from levycarma.estimation.regression import fit_terms, weighted_residuals
from levycarma.estimation.shocks import cross_correlations, gaussian_loglike, portmanteau
from levycarma.estimation.var import fit_var
from levycarma.fitted.autoregression import complete_windows, lag_design
from levycarma.fitted.fit import Fit
from levycarma.fitted.mean import Cycle, fourier_design
from levycarma.fitted.model import order_name
from levycarma.forecasting.ensembles import at_times
from levycarma.models.arma import MCARMA, VARMA
from levycarma.models.kalman.filtering import Filter
from levycarma.models.kalman.likelihood import observations, run_filter
from levycarma.study.varma import fit_varmas

EXTREME = 0.01
_ROWS_A_COEFFICIENT = 10


@dataclass(frozen=True)
class Lead:
    """Log-likelihoods less that of the VAR named `baseline`; NaN where a control does not apply.

    `total` is the model's. Of it, `stormy` falls on the half of the rows with the larger volatility, and `ordinary`
    remains without the `EXTREME` share of rows on which the two models differ most.

    The next three score the filter's forecasts as a VAR's are scored: as they are, then from a filter in which the
    variables' volatilities keep a fixed ratio, then from one with a constant volatility. That last filter is a VARMA.
    `seasonal` is the baseline with one harmonic of the season in its coefficients.
    """

    baseline: str
    total: float
    stormy: float
    ordinary: float
    forecasts: float
    fixed_ratio: float
    fixed_weights: float
    seasonal: float


def _seasonal_residuals(problem: Problem, used: Array, p: int, period: float) -> Array | None:
    terms, lags = fourier_design(problem.times, [Cycle(period, 1)])[used], lag_design(problem.anomalies, p)[used]
    if used.sum() < _ROWS_A_COEFFICIENT * terms.shape[1] * lags.shape[1]:
        return None
    design, residuals = (terms[:, :, None] * lags[:, None, :]).reshape(len(lags), -1), problem.anomalies.copy()
    residuals[used] = weighted_residuals(design, residuals[used], problem.sigma[used])
    return residuals


def explain_lead(
    problem: Problem, used: Array, model: MCARMA, averaged: bool, baseline: str, p: int, period: float | None
) -> Lead:
    """Over the weighted VAR(p), on the `used` rows."""
    sigma = problem.sigma

    def filtered(volatility: Array) -> Filter:
        return run_filter(model, observations(model.d, problem.anomalies, problem.times, volatility, None, averaged))

    def covariance(residuals: Array) -> Array:
        return np.atleast_2d(np.cov((residuals / sigma)[used].T))

    def loglike(residuals: Array | None) -> float:
        return np.nan if residuals is None else gaussian_loglike(residuals[used], sigma[used], covariance(residuals))

    residuals = fit_var(problem.anomalies, p, sigma**2).residuals(problem.anomalies)
    base, factor, run = loglike(residuals), np.linalg.cholesky(covariance(residuals)), filtered(sigma)
    white = np.linalg.solve(factor, (residuals / sigma)[used].T).T
    gains = run.terms[used] + (white**2 / 2 + np.log(sigma[used] * np.diag(factor) * np.sqrt(2 * np.pi))).sum(axis=1)
    sizes = np.exp(np.log(sigma).mean(axis=0))
    shape = np.exp(np.log(sigma / sizes).mean(axis=1, keepdims=True))
    varies = not np.allclose(sigma / sizes, 1)
    return Lead(
        baseline,
        total=float(gains.sum()),
        stormy=float(gains[shape[used, 0] > np.median(shape[used])].sum()) if varies else np.nan,
        ordinary=float(gains[np.abs(gains) <= np.quantile(np.abs(gains), 1 - EXTREME)].sum()),
        forecasts=loglike(run.marginal_errors()[0]) - base,
        fixed_ratio=loglike(filtered(sizes * shape).marginal_errors()[0] if varies and model.d > 1 else None) - base,
        fixed_weights=loglike(filtered(sizes * np.ones_like(sigma)).marginal_errors()[0] if varies else None) - base,
        seasonal=loglike(_seasonal_residuals(problem, used, p, period) if period else None) - base,
    )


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
        model = problem.in_data_units(candidate.parameters).model()
        rivals.append(
            scorer.continuous(candidate_name(candidate), "exact", model, candidate.averaged, candidate.summary.troubles)
        )
    order, model = min(weighted, key=lambda p: weighted[p].bic), problem.in_data_units(chosen.parameters).model()
    lead = explain_lead(problem, scorer.used, model, chosen.averaged, weighted[order].name, order, period)
    return Comparison(int(scorer.used.sum()), scorer.empirical, tuple(rivals), candidate_name(chosen), lead)


SWING_LAGS, _PATHS, _MOST_ROWS = 60, 20, 11_000


def swing_records(fit: Fit, training: Series, seed: int, constant: Fit | None = None) -> list[dict[str, Any]]:
    """For each pair and lag: the data's correlation, and the mean and range of those in series simulated like them.

    Every series has a mean fitted and removed in the same way. `constant` is the fit that `model` extends.
    """
    times, lags = training.times[:_MOST_ROWS], min(SWING_LAGS, len(training.times) // 4)

    def correlations(values: np.ndarray) -> np.ndarray:
        return cross_correlations(
            values - fit_terms(times, values, replace(fit.model.mean.terms, bends=None))(times), lags
        )

    columns = {"observed": correlations(training.values[:_MOST_ROWS])}
    for name, one in (
        ("constant", constant or replace(fit, model=fit.model.with_process(season=None, clustering=None))),
        ("extended", fit),
    ):
        found = np.array([correlations(path) for path in at_times(one, times, _PATHS, seed)])
        columns |= {name: found.mean(axis=0), f"{name}_low": found.min(axis=0), f"{name}_high": found.max(axis=0)}
    label = {"data": "simulated"} if training.simulated else {}
    return [
        {"later": training.names[i], "earlier": training.names[j], "lag": lag}
        | {name: values[lag, i, j] for name, values in columns.items()}
        | label
        for lag, i, j in np.ndindex(columns["observed"].shape)
    ]
