"""Fitting the mean: by least squares where all its terms are free, and by GLS with empirical Bayes where not.

`refit_mean` takes the covariance of the errors as known, in the form of a `Gram`. `pilot_mean` gets one by prewhitening
with a rough autoregression, before any dynamics are fitted. Subjects' own levels are removed by the within
transformation.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.series import Series, some
from levycarma.estimation.mean.responses import choose_responses, with_responses
from levycarma.estimation.mean.shrinkage import (
    CandidateTerm,
    Gram,
    empirical_bayes,
    prewhitened_gram,
    sample_rows,
    within,
)
from levycarma.estimation.regression import fit_terms, is_determined, standardised_design
from levycarma.fitted.mean import Cycle, Part, Seasonality, Terms

BAR = 2.0  # nats that an optional part must gain; one that is not there does so about once in twenty times


def _within_design(series: Series, terms: Terms) -> Array:
    """Return the standardised design after the within transformation, with the constant put back."""
    design = within(series, standardised_design(terms, series))
    design[:, 0] = 1
    return design


def least_squares_mean(series: Series, terms: Terms) -> Seasonality:
    """Fit free terms, leaving any subjects' own levels out. Refuses terms that the data cannot tell apart."""
    if series.groups is None:
        return fit_terms(series.times, series.values, terms, series.regressors)
    mean = fit_terms(series.times, within(series, series.values), terms, series.regressors)
    if not is_determined(_within_design(series.rows(series.observed), terms)):
        raise InputError(
            f"Some term of the mean hardly varies within each {series.group_key}, so it cannot be told from"
            " their own levels. Leave out such a regressor, or use --period 0 or --no-trend."
        )
    return mean


def anomalies_from(mean: Seasonality, series: Series) -> Array:
    """Return the values less the mean, and less any subjects' own averages."""
    anomalies = series.values - mean(series.times, series.regressors)
    return anomalies if series.groups is None else within(series, anomalies)


def _rough_residuals(series: Series, terms: Terms) -> Array:
    """Return the residuals of a slightly ridged regression on the terms, which need not be determined."""
    design, residuals = np.nan_to_num(terms.design(series.times, series.regressors)), within(series, series.values)
    design = within(series, design @ terms.standardiser(design))
    for column in residuals.T:
        own, values = design[np.isfinite(column)], column[np.isfinite(column)]
        column -= design @ np.linalg.solve(own.T @ own + 1e-4 * np.eye(own.shape[1]), own.T @ values)
    return residuals


def _warm_start(candidate: CandidateTerm, earlier: Sequence[Part]) -> CandidateTerm:
    """Return the candidate term with one harmonic more than it had in an `earlier` fit."""
    had = [part.harmonics for part in earlier if part.with_harmonics(1) == candidate.part.with_harmonics(1)]
    return replace(candidate, part=candidate.part.with_harmonics(min(had[0] + 1, candidate.most))) if had else candidate


def _require_distinct(series: Series, terms: Terms) -> None:
    """Refuse responses to inputs that are constant, or collinear with the other free terms."""
    seen = series.rows(series.observed)
    design = terms.design(seen.times, seen.regressors)
    varying = np.ptp(design, axis=0) > 1e-9 * np.abs(design).max(axis=0)
    free = np.isinf(terms.prior_sd(len(series.names))[0])
    if not (varying[free][1:].all() and is_determined(_within_design(seen, terms)[:, free])):
        names = some(list(dict.fromkeys(one.input for one in terms.responses)))
        raise InputError(
            f"The inputs ({names}) cannot be told from each other, or from the level, trend and regressors. Leave out"
            " one that is constant or repeats these."
        )


def refit_mean(
    mean: Seasonality, series: Series, candidates: Sequence[CandidateTerm], gram_of: Callable[[Series], Gram],
    window: float | None, bar: float = BAR, keep_trend: bool = True,
) -> tuple[Seasonality, Series]:  # fmt: skip
    """Fit the inputs' memories, the priors and the coefficients afresh, by GLS and empirical Bayes.

    `gram_of` gives the `Gram` for any values. Unless `keep_trend`, a candidate takes the free trend's place. Also
    returns the series with the new responses' columns.
    """
    terms, d = mean.terms, len(series.names)
    free = replace(terms.with_parts([part for part in terms.parts if part.prior is None]), responses=())
    free = replace(free, trend=free.trend and keep_trend)
    # Taken out first, so that a large level or trend costs no digits.
    start = mean.coefficients[:, : 1 + free.trend]
    values = series.values - Terms(trend=free.trend).design(series.times) @ start.T
    gram = gram_of(replace(series, values=within(series, values)))
    if series.inputs:
        free = replace(free, responses=choose_responses(terms, series, gram, window))
        alike = {one.input: replace(one, memory=free.responses[0].memory) for one in free.responses}
        for responses in (tuple(alike.values()), free.responses):
            _require_distinct(series := with_responses(series, responses, window), replace(free, responses=responses))
    candidates = [_warm_start(candidate, terms.parts) for candidate in candidates]
    terms, means, errors = empirical_bayes(free, candidates, series.times, series.regressors, gram, d, bar)
    coefficients = np.pad(means, ((0, 0), (1, 0)))
    coefficients[:, 0] = np.nanmean(values - terms.design(series.times, series.regressors) @ coefficients.T, axis=0)
    coefficients[:, : 1 + free.trend] += start
    return Seasonality.of(terms, coefficients, np.hstack([mean.standard_errors[:, :1], errors])), series


def pilot_mean(
    series: Series, free: Terms, candidates: Sequence[CandidateTerm], window: float | None = None
) -> Seasonality:
    """Fit a mean before its dynamics are known, by feasible GLS: prewhiten, refit, and repeat while that gains much."""
    mean = least_squares_mean(series, free)
    if not candidates and not series.inputs:
        return mean
    sample = series.rows(sample_rows(len(series.times)))
    likely = [one.part.with_harmonics(one.least or 1) for one in candidates if isinstance(one.part, Cycle)]
    residuals = _rough_residuals(sample, free.with_parts([*free.parts, *likely]))
    for _ in range(4):
        mean, sample = refit_mean(mean, sample, candidates, partial(prewhitened_gram, residuals=residuals), window)
        before, residuals = np.nanvar(residuals, axis=0), anomalies_from(mean, sample)
        if (np.nanvar(residuals, axis=0) > 0.8 * before).all():
            break
    return mean


def with_evident_terms(series: Series, base: Terms, candidates: Sequence[CandidateTerm]) -> Terms:
    """Add, as free terms for least squares, the candidates that the data show and can determine without a prior."""
    if not candidates:
        return base
    series = replace(series.rows(sample_rows(len(series.times))), inputs=())
    limited = [replace(one, most=min(one.most, 4)) for one in candidates]
    for part in (part for part in pilot_mean(series, base, limited).terms.parts if part.prior):
        for harmonics in range(part.harmonics, 0, -1):
            wider = base.with_parts([*base.parts, replace(part.with_harmonics(harmonics), prior=None)])
            design = standardised_design(wider, series.rows(series.observed))
            if 10 * design.shape[1] <= len(design) and np.linalg.cond(design) < 1e3:
                base = wider
                break
    return base
