"""This module compares discrete and continuous models of the same anomalies, on the same rows and volatility.

Controls then show where a continuous model's lead over a weighted VAR comes from. `swing_records` follows the slow
swing: correlations at lags of weeks, in the data and in models with and without seasonal dynamics.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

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
from levycarma.forecasting.hindcast import Record
from levycarma.models.arma import MCARMA, VARMA
from levycarma.models.kalman.filtering import Filter
from levycarma.models.kalman.likelihood import observations, run_filter
from levycarma.study.varma import fit_varmas

Troubles = tuple[str, ...]  # short remarks on a fit, such as "aliased"

EXTREME = 0.01
_ROWS_A_COEFFICIENT = 10
LAGS = 60
_HIGHEST_VARMA = 6
SWING_LAGS, _PATHS, _MOST_ROWS = 60, 20, 11_000


@dataclass(frozen=True)
class Lead:
    """Holds log-likelihoods less that of the VAR named `baseline`; NaN where a control does not apply.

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


def _filtered(problem: Problem, model: MCARMA, averaged: bool, sigma: Array) -> Filter:
    """Run a model's Kalman filter over the anomalies, with this volatility."""
    return run_filter(model, observations(model.d, problem.anomalies, problem.times, sigma, None, averaged))


def _covariance(scaled: Array) -> Array:
    return np.atleast_2d(np.cov(scaled.T))


def _seasonal_residuals(problem: Problem, used: Array, p: int, period: float) -> Array | None:
    """Return the residuals of a weighted VAR(p) with seasonal coefficients; None if rows are too few."""
    terms, lags = fourier_design(problem.times, [Cycle(period, 1)])[used], lag_design(problem.anomalies, p)[used]
    if used.sum() < _ROWS_A_COEFFICIENT * terms.shape[1] * lags.shape[1]:
        return None
    design, residuals = (terms[:, :, None] * lags[:, None, :]).reshape(len(lags), -1), problem.anomalies.copy()
    residuals[used] = weighted_residuals(design, residuals[used], problem.sigma[used])
    return residuals


def explain_lead(
    problem: Problem, used: Array, model: MCARMA, averaged: bool, baseline: str, p: int, period: float | None
) -> Lead:
    """Break down a model's lead in log-likelihood over the weighted VAR(p), on the `used` rows."""
    sigma, scales = problem.sigma, problem.sigma[used]

    def loglike(residuals: Array | None) -> float:
        if residuals is None:
            return np.nan
        return gaussian_loglike(residuals[used], scales, _covariance(residuals[used] / scales))

    def of_forecasts(volatility: Array) -> float:
        return loglike(_filtered(problem, model, averaged, volatility).marginal_errors()[0]) - base

    residuals = fit_var(problem.anomalies, p, sigma**2).residuals(problem.anomalies)
    base, scaled = loglike(residuals), residuals[used] / scales
    factor = np.linalg.cholesky(_covariance(scaled))
    white = np.linalg.solve(factor, scaled.T).T
    terms = _filtered(problem, model, averaged, sigma).terms[used]
    gains = terms + (white**2 / 2 + np.log(scales * np.diag(factor) * np.sqrt(2 * np.pi))).sum(axis=1)
    sizes = np.exp(np.log(sigma).mean(axis=0))
    shape = np.exp(np.log(sigma / sizes).mean(axis=1, keepdims=True))
    varies = not np.allclose(sigma / sizes, 1)
    return Lead(
        baseline,
        total=float(gains.sum()),
        stormy=float(gains[shape[used, 0] > np.median(shape[used])].sum()) if varies else np.nan,
        ordinary=float(gains[abs(gains) <= np.quantile(abs(gains), 1 - EXTREME)].sum()),
        forecasts=of_forecasts(sigma),
        fixed_ratio=of_forecasts(sizes * shape) if varies and model.d > 1 else np.nan,
        fixed_weights=of_forecasts(sizes * np.ones_like(sigma)) if varies else np.nan,
        seasonal=loglike(_seasonal_residuals(problem, used, p, period)) - base if period else np.nan,
    )


@dataclass(frozen=True, eq=False)
class Rival:
    """Holds one model's scores, and the `correlations` that it implies at lags 0, 1, … over whole seasons.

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
    troubles: Troubles = ()
    frequency: float = np.nan


@dataclass(frozen=True, eq=False)
class Comparison:
    """Holds the rivals, the data's `empirical` correlations, and the name of the `selected` continuous model."""

    rows: int
    empirical: Array
    rivals: tuple[Rival, ...]
    selected: str
    lead: Lead | None = None

    def named(self, name: str) -> Rival:
        return next(rival for rival in self.rivals if rival.name == name)

    def best(self, family: str, *others: str) -> Rival:
        """Return the rival of these families that has the least BIC."""
        return min((rival for rival in self.rivals if rival.family in (family, *others)), key=lambda rival: rival.bic)


def candidate_name(candidate: Candidate) -> str:
    summary = candidate.summary
    averages, aliased = ", averages" if candidate.averaged else "", ", aliased" if "aliased" in summary.troubles else ""
    return f"exact {order_name(summary.p, summary.q)}{averages}{aliased}"


class _Scorer:
    """Scores models on the rows that have a complete window of lags for the highest order."""

    def __init__(self, problem: Problem, order: int) -> None:
        self.problem, self.used = problem, complete_windows(problem.anomalies, order)
        self.empirical = cross_correlations(problem.anomalies, min(LAGS, len(problem.times) // 4))
        self.lags = np.arange(len(self.empirical))
        # Covariances are linear in the noise's, so a season's mean needs only the mean of σσ′.
        self.mean_square = problem.sigma.T @ problem.sigma / len(problem.sigma)

    def _rival(
        self, name: str, family: str, count: int, loglike: float, z: Array, covariances: Array, troubles: Troubles = ()
    ) -> Rival:
        """Score a model from its log-likelihood, standardised innovations `z` and autocovariances."""
        sd = np.sqrt(np.diag(covariances[0]))
        implied = covariances / np.outer(sd, sd)
        z = np.where(self.used[:, None], z, np.nan)
        bic = information_criteria(loglike, count, self.used.sum())[1]
        error = float(np.sqrt(np.mean((implied - self.empirical) ** 2)))
        return Rival(
            name, family, count, loglike, bic, float(np.nanstd(z)), portmanteau(z)[1], implied, error, troubles
        )

    def _discrete(
        self, name: str, family: str, ar: Array, theta: Array | None, residuals: Array, troubles: Troubles = ()
    ) -> tuple[Rival, VARMA]:
        """Score a VAR or a VARMA from its residuals, and return the model too."""
        sigma, residuals = self.problem.sigma, np.where(self.used[:, None], residuals, np.nan)
        scaled = residuals / sigma
        covariance = _covariance(scaled[self.used])
        average = VARMA.from_monic(ar, theta, covariance * self.mean_square)
        covariances = (
            average.autocovariance(self.lags) if average.is_stationary else np.full_like(self.empirical, np.nan)
        )
        count = parameter_count(len(covariance), len(ar), 0 if theta is None else len(theta))
        loglike, z = gaussian_loglike(residuals, sigma, covariance), scaled / np.sqrt(np.diag(covariance))
        rival = self._rival(name, family, count, loglike, z, covariances, troubles)
        return rival, VARMA.from_monic(ar, theta, covariance, self.problem.step)

    def var(self, p: int, weighted: bool) -> tuple[Rival, VARMA]:
        """Fit and score a VAR(p), by ordinary or by weighted least squares."""
        anomalies = self.problem.anomalies
        fit = fit_var(anomalies, p, self.problem.sigma**2 if weighted else None)
        name, family = (f"weighted VAR({p})", "weighted VAR") if weighted else (f"VAR({p}), the paper's", "paper")
        return self._discrete(name, family, fit.ar, None, fit.residuals(anomalies))

    def varmas(self, highest: int) -> Iterator[Rival]:
        """Fit and score VARMAs with q < p, as an MCARMA(p,q) has when it is sampled."""
        orders = [(p, q) for p in range(2, min(highest, _HIGHEST_VARMA) + 1) for q in range(1, p)]
        for fit in fit_varmas(self.problem.anomalies, self.problem.sigma, self.used, orders):
            name = f"weighted VARMA({len(fit.ar)},{len(fit.theta)})"
            troubles = () if fit.converged else ("not converged",)
            yield self._discrete(name, "weighted VARMA", fit.ar, fit.theta, fit.residuals, troubles)[0]

    def continuous(self, name: str, family: str, model: MCARMA, averaged: bool, troubles: Troubles = ()) -> Rival:
        """Score a continuous-time model by its Kalman filter."""
        problem, last = self.problem, model.ma[-1]
        run = _filtered(problem, model, averaged, problem.sigma)
        average = MCARMA(
            model.ar, model.ma @ np.linalg.solve(last, np.linalg.cholesky(last @ last.T * self.mean_square))
        )
        # Two averages are the instants' covariance under a triangle.
        shifts = (np.arange(-16, 16) + 0.5) / 16 if averaged else np.zeros(1)
        covariances = np.average(
            average.autocovariance(problem.step * (self.lags[:, None] + shifts)), 1, 1 - np.abs(shifts)
        )
        count = parameter_count(model.d, model.p, model.q)
        loglike, frequency = float(run.terms[self.used].sum()), np.abs(model.eigenvalues.imag).max() * problem.step
        rival = self._rival(name, family, count, loglike, run.innovations, covariances, troubles)
        return replace(rival, frequency=float(frequency))


def compare_models(
    problem: Problem, p: int, candidates: Sequence[Candidate], chosen: Candidate, period: float | None = None
) -> Comparison:
    """Score the paper's VAR(p), weighted VARs and VARMAs, the Euler map and the likelihood's candidates.

    Likelihoods are of the rows with a complete window of the highest order, given all earlier ones. `period` is that
    of the season, if there is one.
    """
    highest = max(p, *(candidate.summary.p for candidate in candidates))
    scorer = _Scorer(problem, highest)
    paper, varma = scorer.var(p, weighted=False)
    weighted = {order: scorer.var(order, weighted=True)[0] for order in range(1, highest + 1)}
    rivals = [paper, *weighted.values(), *scorer.varmas(highest)]
    if varma.is_stationary:
        rivals.append(scorer.continuous(f"Euler-mapped MCAR({p})", "Euler map", varma.to_mcarma(problem.step), False))
    for one in candidates:
        model = problem.in_data_units(one.parameters).model()
        rivals.append(scorer.continuous(candidate_name(one), "exact", model, one.averaged, one.summary.troubles))
    order, model = min(weighted, key=lambda p: weighted[p].bic), problem.in_data_units(chosen.parameters).model()
    lead = explain_lead(problem, scorer.used, model, chosen.averaged, weighted[order].name, order, period)
    return Comparison(int(scorer.used.sum()), scorer.empirical, tuple(rivals), candidate_name(chosen), lead)


def swing_records(fit: Fit, training: Series, seed: int, constant: Fit | None = None) -> list[Record]:
    """Return each pair's correlations by lag: in the data, and their mean and range in simulated series.

    Every series has a mean fitted and removed in the same way. `constant` is the fit that `fit` extends.
    """
    times, lags = training.times[:_MOST_ROWS], min(SWING_LAGS, len(training.times) // 4)

    def correlations(values: Array) -> Array:
        return cross_correlations(
            values - fit_terms(times, values, replace(fit.model.mean.terms, bends=None, wanders=()))(times), lags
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
