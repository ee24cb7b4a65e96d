"""Models of the seasonal variance σ²(t) of residuals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.estimation.mean.seasonality import bartlett_covariance, scaled_design
from levycarma.estimation.mean.shrinkage import Offer, tuned
from levycarma.estimation.mean.terms import Cycle, Terms, fourier_design, term_names
from levycarma.estimation.mean.whitening import sample_rows, side_by_side

_BAR = 3.0  # nats that a cycle must gain, as even a slight one keeps the filter from its steady state
_MARGIN = 0.2


@dataclass(frozen=True, eq=False)
class LogFourierVariance:
    """Describes a variance whose logarithm is a Fourier series, so that it is positive and periodic.

    Its waves stay between the two rows of `limits`, so that it cannot run away where there were no data.
    """

    cycles: tuple[Cycle, ...]
    coefficients: Array
    standard_errors: Array
    kind: str = "log-fourier"
    limits: Array | None = None

    @property
    def names(self) -> list[str]:
        return term_names(self.cycles)

    def variance(self, t: ArrayLike) -> Array:
        logs = fourier_design(t, self.cycles) @ self.coefficients.T
        return np.exp(logs if self.limits is None else np.clip(logs, *(self.coefficients[:, 0] + self.limits)))

    def __call__(self, t: ArrayLike) -> Array:
        """Return σ(t), one column a variable."""
        return np.sqrt(self.variance(t))


def gamma_glm(design: Array, squares: Array, ridge: Array | float = 0.0) -> tuple[Array, Array]:
    """Fit a log-variance by Newton's method with step halving.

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
            return solution + step, np.sqrt(
                np.diag(bread @ ((design.T * (ratio - 1) ** 2) @ design + 2 * ridge * np.eye(len(step))) @ bread)
            )
        while not deviance(solution + step) <= deviance(solution) + 1e-13:
            step /= 2
        solution = solution + step
    raise InputError(
        "The seasonal variance does not converge, as happens when a variable is constant for part of every "
        "period. Use fewer variance harmonics, or 0 for a constant variance."
    )


def _dispersion(ratios: Array) -> float:
    """Return the variance of squares over their mean, which is 2 if they are normal and more if they cluster."""
    return max(bartlett_covariance(ratios[:, None] - 1, round(len(ratios) ** (1 / 3))).item() / len(ratios), 2.0)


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
    """Return that of a log-variance's coefficients with a prior `sd`, from squares over their fitted variance."""
    return np.linalg.inv(design.T @ design / _dispersion(ratios) + np.eye(design.shape[1]) / np.maximum(sd, 1e-4) ** 2)


def _working_gram(squares: Array, variances: Array, design: Array) -> Array:
    """Return the `Gram` of the regression that approximates the quasi-likelihood near these variances."""
    grams = []
    for ratios, logs in zip((squares / variances).T, np.log(variances).T):
        seen = np.isfinite(ratios)
        columns = np.column_stack([design, logs + ratios])[seen]
        columns -= columns.mean(axis=0)
        grams.append(columns.T @ columns / _dispersion(ratios[seen]))
    return side_by_side(grams)


def shown_cycles(t: Array, residuals: Array, offers: Sequence[Offer]) -> list[Cycle]:
    """Return those of the offered cycles that the residuals' variance shows, with their priors."""
    t, residuals = t[rows := sample_rows(len(t))], residuals[rows]
    cycles, variances = list[Cycle](), np.nanmean(residuals**2, axis=0) * np.ones_like(residuals)
    for _ in range(2):
        variances = fit_log_fourier(t, residuals, cycles).variance(t) if cycles else variances
        gram = partial(_working_gram, residuals**2, variances)
        if not (cycles := list(tuned(Terms(), offers, t, None, gram, residuals.shape[1], _BAR)[0].cycles)):
            break
    return cycles


@dataclass(frozen=True)
class SegmentLayout:
    """Where a period is cut, how the pieces are joined, and each piece's series.

    Piece i covers [edges[i], edges[i+1]). `join_at` and `join_width` give the sigmoid between
    neighbours. `frequencies` and `terms` have one row a variable and one entry a piece.
    """

    edges: tuple[int, ...]
    join_at: tuple[float, ...]
    join_width: tuple[float, ...]
    frequencies: tuple[tuple[float, ...], ...]
    terms: tuple[tuple[int, ...], ...]
    cutoff: float

    def design(self, phase: Array, variable: int, piece: int) -> Array:
        period = 2 * self.edges[-1] / self.frequencies[variable][piece]
        return fourier_design(phase, [Cycle(period, self.terms[variable][piece])])


@dataclass(frozen=True, eq=False)
class SegmentedVariance:
    """The paper's form: a Fourier series for σ² on each part of the period, joined by sigmoids."""

    layout: SegmentLayout
    coefficients: tuple[tuple[Array, ...], ...]
    kind: str = "segmented"

    def variance(self, t: ArrayLike) -> Array:
        layout = self.layout
        phase = np.mod(np.atleast_1d(np.asarray(t, dtype=float)), layout.edges[-1])
        columns = []
        for variable, pieces in enumerate(self.coefficients):
            curve, *later = (layout.design(phase, variable, i) @ piece for i, piece in enumerate(pieces))
            for following, at, width in zip(later, layout.join_at, layout.join_width):
                weight = expit((phase - at) / width)
                curve = (1 - weight) * curve + weight * following
            columns.append(curve)
        return np.column_stack(columns)

    def __call__(self, t: ArrayLike) -> Array:
        """Return σ(t), one column a variable."""
        return np.sqrt(self.variance(t))


@dataclass(frozen=True, eq=False)
class DriftingVariance:
    """Describes a seasonal variance that drifts.

    log σ²(t) is a Fourier series plus a trend from `first` to `last`, whose slope has the harmonics of `envelope`.
    Beyond the data the trend stops, so that a long forecast does not compound it.
    """

    cycles: tuple[Cycle, ...]
    envelope: Cycle
    first: float
    last: float
    coefficients: Array
    kind: str = "drifting"
    standard_errors: Array | None = None

    @property
    def names(self) -> list[str]:
        return term_names(self.cycles) + [f"drift·{name}" for name in term_names([self.envelope])]

    def design(self, t: ArrayLike) -> Array:
        t = np.atleast_1d(np.asarray(t, dtype=float))
        elapsed = np.clip((t - self.first) / (self.last - self.first), 0, 1) - 0.5
        return np.hstack([fourier_design(t, self.cycles), elapsed[:, None] * fourier_design(t, [self.envelope])])

    def variance(self, t: ArrayLike) -> Array:
        return np.exp(self.design(t) @ self.coefficients.T)

    def __call__(self, t: ArrayLike) -> Array:
        """Return σ(t), one column a variable."""
        return np.sqrt(self.variance(t))


Volatility = LogFourierVariance | SegmentedVariance | DriftingVariance


def varying_part(volatility: Volatility, sizes: Array | float = 1.0) -> Callable[[Array], Array] | None:
    """Return σ(t) over `sizes`, or None if that is 1 at all times."""
    constant = isinstance(volatility, LogFourierVariance) and volatility.coefficients.shape[1] == 1
    return None if constant and np.allclose(volatility([0.0]), sizes, 1e-12, 0) else partial(_over, volatility, sizes)


def _over(volatility: Volatility, sizes: Array | float, times: Array) -> Array:
    return volatility(times) / sizes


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
