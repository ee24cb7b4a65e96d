"""The variance of the shocks: a seasonal σ(t), which may drift over the years, and GARCH(1,1) on what it leaves.

log σ²(t) is a Fourier series. Its Gaussian quasi-maximum likelihood estimate (QMLE) minimises Σ log σ²(t) +
ε(t)²/σ²(t), which is a gamma GLM with a log link on the squared residuals (McCullagh and Nelder, 1989). Its harmonics
may have priors, chosen by empirical Bayes as the mean's are. The paper's segmented variance is fitted by least squares
instead. GARCH (Bollerslev, 1986) is a QMLE too.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import minimize

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.estimation.mean.shrinkage import CandidateTerm, empirical_bayes, sample_rows, side_by_side
from levycarma.estimation.regression import bartlett_covariance, is_determined, scaled_design
from levycarma.fitted.autoregression import Garch
from levycarma.fitted.mean import Cycle, Terms, fourier_design
from levycarma.fitted.volatility import DriftingVariance, LogFourierVariance, SegmentedVariance, SegmentLayout

_BAR = 3.0  # nats that a cycle must gain, as even a slight one keeps the filter from its steady state


_MARGIN = 0.2  # how far the log-variance may pass the range that it has at the observed times
_FEWEST_PERIODS = 8  # that the data must span to show a drift
_ROUNDS = 6  # of filling in missing shocks and refitting the GARCH


def gamma_glm(design: Array, squares: Array, ridge: Array | float = 0.0) -> tuple[Array, Array]:
    """Fit a log-variance by Newton's method with step halving. Return its coefficients and their sandwich errors.

    It minimises the convex deviance, plus half of `ridge` times each coefficient's square. statsmodels' IRLS takes full
    steps, which overshoot on heavy-tailed squares, and rejects zeros.
    """

    def deviance(candidate: Array) -> float:
        level = design @ candidate
        with np.errstate(over="ignore", invalid="ignore"):
            return float(np.mean(level + squares * np.exp(-level)) + (ridge * candidate) @ candidate / (2 * len(level)))

    solution = np.zeros(design.shape[1])
    solution[0] = np.log(squares.mean())
    for _ in range(200):
        ratio = squares * np.exp(-design @ solution)
        curvature = (design.T * ratio) @ design + ridge * np.eye(len(solution))
        step = np.linalg.lstsq(curvature, design.T @ (ratio - 1) - ridge * solution, rcond=None)[0]
        if np.abs(step).max() < 1e-7:
            bread = np.linalg.pinv(curvature)
            meat = (design.T * (ratio - 1) ** 2) @ design + 2 * ridge * np.eye(len(step))
            return solution + step, np.sqrt(np.diag(bread @ meat @ bread))
        while not deviance(solution + step) <= deviance(solution) + 1e-13:
            step /= 2
        solution = solution + step
    raise InputError(
        "The seasonal variance does not converge, as happens when a variable is constant for part of every "
        "period. Use fewer variance harmonics, or 0 for a constant variance."
    )


def _dispersion(ratios: Array) -> float:
    """Return the GLM's dispersion: the HAC variance of squares over their mean, which is 2 for normal shocks."""
    return max(bartlett_covariance(ratios[:, None] - 1).item() / len(ratios), 2.0)


def shrunk_gamma_glm(design: Array, squares: Array, sd: Array) -> tuple[Array, Array]:
    """Fit `gamma_glm` under normal priors with these s.d., of which infinite ones leave a coefficient free."""
    if np.isinf(sd).all():
        return gamma_glm(scaled_design(design, "seasonal variance")[0], squares)
    precisions = np.maximum(sd, 1e-4) ** -2.0
    first = gamma_glm(design, squares, 2 * precisions)[0]
    found = gamma_glm(design, squares, _dispersion(squares * np.exp(-design @ first)) * precisions)
    return found[0] * (sd > 0), found[1] * (sd > 0)


def fit_log_fourier(t: Array, residuals: Array, cycles: Sequence[Cycle]) -> LogFourierVariance:
    """Fit by Gaussian quasi-likelihood, a gamma GLM on the squared residuals, under any priors of the cycles."""
    full, fits, limits = fourier_design(t, cycles), [], []
    for column, sd in zip(residuals.T, Terms(tuple(cycles)).prior_sd(residuals.shape[1])):
        seen = np.isfinite(column)
        fits.append(shrunk_gamma_glm(full[seen], column[seen] ** 2, sd))
        waves = full[seen, 1:] @ fits[-1][0][1:]
        limits.append([waves.min() - _MARGIN, waves.max() + _MARGIN])
    coefficients, errors = np.swapaxes(fits, 0, 1)
    return LogFourierVariance(tuple(cycles), coefficients, errors, limits=np.transpose(limits))


def robust_covariance(design: Array, ratios: Array, sd: Array | float = np.inf) -> Array:
    """Return the covariance of a log-variance's coefficients under a prior `sd`, from squares over their variance."""
    return np.linalg.inv(design.T @ design / _dispersion(ratios) + np.eye(design.shape[1]) / np.maximum(sd, 1e-4) ** 2)


def _working_gram(squares: Array, variances: Array, design: Array) -> Array:
    """Return the Gram matrix of the GLM's working regression (one step of IRLS) at these variances."""
    grams = []
    for ratios, logs in zip((squares / variances).T, np.log(variances).T):
        seen = np.isfinite(ratios)
        columns = np.column_stack([design, logs + ratios])[seen]
        columns -= columns.mean(axis=0)
        grams.append(columns.T @ columns / _dispersion(ratios[seen]))
    return side_by_side(grams)


def select_variance_cycles(t: Array, residuals: Array, candidates: Sequence[CandidateTerm]) -> list[Cycle]:
    """Return those candidate cycles that empirical Bayes keeps for the residuals' variance, with their priors."""
    t, residuals = t[rows := sample_rows(len(t))], residuals[rows]
    cycles, variances = list[Cycle](), np.nanmean(residuals**2, axis=0) * np.ones_like(residuals)
    for _ in range(2):
        variances = fit_log_fourier(t, residuals, cycles).variance(t) if cycles else variances
        gram = partial(_working_gram, residuals**2, variances)
        if not (
            cycles := list(empirical_bayes(Terms(), candidates, t, None, gram, residuals.shape[1], _BAR)[0].cycles)
        ):
            break
    return cycles


def mean_square_by_phase(t: Array, residuals: Array, period: float, bins: int) -> Array:
    """Return the mean squared residual in each of `bins` equal parts of the period; NaN where there is none."""
    index = np.minimum((np.mod(t, period) * bins / period + 1e-9).astype(int), bins - 1)
    seen = np.isfinite(residuals)
    sums = [np.bincount(index, column, bins) for column in np.where(seen, residuals, 0).T ** 2]
    counts = [np.bincount(index, column, bins) for column in seen.T]
    with np.errstate(invalid="ignore"):
        return (np.array(sums) / counts).T


def fit_segmented(t: Array, residuals: Array, layout: SegmentLayout) -> SegmentedVariance:
    """Fit the paper's variance by least squares on the mean squared residual of each step of the period.

    The designs are nearly singular, so singular values below `layout.cutoff` times the largest
    are dropped. The curve is then determined, but its coefficients are not.
    """
    remedy = "Use the log-fourier variance model."
    if residuals.shape[1] != len(layout.terms):
        raise InputError(f"The segments describe {len(layout.terms)} variables, not {residuals.shape[1]}. {remedy}")
    period = layout.edges[-1]
    target = mean_square_by_phase(t, residuals, period, period)
    if np.isnan(target).any():
        raise InputError(f"The segmented variance needs residuals at every step of the period. {remedy}")
    phases = [np.arange(start, end) for start, end in zip(layout.edges, layout.edges[1:])]
    coefficients = tuple(
        tuple(
            np.linalg.lstsq(layout.design(phase, variable, piece), column[phase], rcond=layout.cutoff)[0]
            for piece, phase in enumerate(phases)
        )
        for variable, column in enumerate(target.T)
    )
    model = SegmentedVariance(layout, coefficients)
    if (model.variance(np.arange(0, period, 0.25)) <= 0).any():
        raise InputError(f"The segmented variance curve goes negative on these data. {remedy}")
    return model


def fit_variance(
    t: Array, residuals: Array, cycles: Sequence[Cycle], season: Cycle | None
) -> LogFourierVariance | DriftingVariance:
    """Fit the log-variance, with a drift over the years in each variable where a Wald test at BIC's level finds one.

    The drift has three coefficients, the last of each row: one for the level and two for the `season`'s first harmonic.
    """
    plain = fit_log_fourier(t, residuals, cycles)
    if season is None or np.ptp(t) < _FEWEST_PERIODS * season.period:
        return plain
    coefficients, errors = (np.pad(part, ((0, 0), (0, 3))) for part in (plain.coefficients, plain.standard_errors))
    drifting = DriftingVariance(
        plain.cycles, replace(season, harmonics=1), float(t.min()), float(t.max()), coefficients, standard_errors=errors
    )
    priors = np.pad(Terms(plain.cycles).prior_sd(len(errors)), ((0, 0), (0, 3)), constant_values=np.inf)
    for row, row_errors, column, sd in zip(coefficients, errors, residuals.T, priors):
        seen = np.isfinite(column)
        design, squares = drifting.design(t[seen]), column[seen] ** 2
        if is_determined(design[:, np.isinf(sd)]):
            found, found_errors = shrunk_gamma_glm(design, squares, sd)
            covariance = robust_covariance(design, squares * np.exp(-design @ found), sd)[-3:, -3:]
            if found[-3:] @ np.linalg.solve(covariance, found[-3:]) > 3 * np.log(len(squares)):
                row[:], row_errors[:] = found, found_errors
    return drifting if coefficients[:, -3:].any() else plain


def _fit_garch_equation(squares: Array, expected: Array, k: int) -> Array:
    """Fit variable k's GARCH variance g(t) = ω + Σⱼ αⱼ εⱼ(t−1)² + β g(t−1) by QMLE, and return (ω, α, β)."""
    from scipy.signal import lfilter

    seen = np.isfinite(squares[1:, k])
    regressors = np.column_stack([np.ones(len(squares)), np.where(np.isnan(squares), expected, squares)])[:-1]

    def objective(theta: Array) -> tuple[float, Array]:
        g = lfilter([1], [1, -theta[-1]], regressors @ theta[:-1], zi=[theta[-1]])[0]
        ratio = np.where(seen, squares[1:, k], 0) / g
        adjoint = lfilter([1], [1, -theta[-1]], (seen * (1 - ratio) / g)[::-1])[::-1]
        gradient = np.append(adjoint @ regressors, adjoint[1:] @ g[:-1] + adjoint[0]) / len(g)
        return float(np.mean(seen * np.log(g) + ratio)), gradient

    start = np.array([0.1, *(0.1 * (np.arange(squares.shape[1]) == k)), 0.8])
    stationary = {"type": "ineq", "fun": lambda theta: 0.999 - theta[1:].sum()}
    bounds = [(1e-4, 10.0)] + [(0.0, 0.999)] * (len(start) - 1)
    return minimize(
        objective, start, jac=True, method="SLSQP", bounds=bounds, constraints=stationary, options={"ftol": 1e-9}
    ).x


def fit_garch(scaled: Array) -> Garch:
    """Fit GARCH(1,1) to residuals that the seasonal σ(t) has already scaled.

    A missing shock counts as its expectation, which depends on the fit. So with gaps the two are found in turn.
    """
    expected, seen = np.ones_like(scaled), np.isfinite(scaled.sum(axis=1))
    for _ in range(1 if seen[np.argmax(seen) :].all() else _ROUNDS):
        theta = np.array([_fit_garch_equation(scaled**2, expected, k) for k in range(scaled.shape[1])])
        garch = Garch(theta[:, 0].copy(), theta[:, 1:-1].copy(), theta[:, -1].copy())
        expected = garch.factors(scaled)[:-1]
    return garch
