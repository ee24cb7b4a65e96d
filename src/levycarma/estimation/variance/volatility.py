"""Models of the seasonal variance σ²(t) of residuals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.estimation.mean.seasonality import Cycle, bartlett_covariance, fourier_design, scaled_design, term_names


@dataclass(frozen=True, eq=False)
class LogFourierVariance:
    """log σ²(t) is a Fourier series, so the variance is positive and periodic."""

    cycles: tuple[Cycle, ...]
    coefficients: Array
    standard_errors: Array
    kind: str = "log-fourier"

    @property
    def names(self) -> list[str]:
        return term_names(self.cycles)

    def variance(self, t: ArrayLike) -> Array:
        return np.exp(fourier_design(t, self.cycles) @ self.coefficients.T)

    def __call__(self, t: ArrayLike) -> Array:
        """σ(t), one column a variable."""
        return np.sqrt(self.variance(t))


def gamma_glm(design: Array, squares: Array) -> tuple[Array, Array]:
    """Newton's method with step halving on the convex deviance.

    statsmodels' IRLS takes full steps, which overshoot on heavy-tailed squares, and rejects zeros.
    """

    def deviance(candidate: Array) -> float:
        level = design @ candidate
        with np.errstate(over="ignore", invalid="ignore"):
            return float(np.mean(level + squares * np.exp(-level)))

    solution = np.zeros(design.shape[1])
    solution[0] = np.log(squares.mean())
    for _ in range(200):
        ratio = squares * np.exp(-design @ solution)
        curvature = (design.T * ratio) @ design
        step = np.linalg.lstsq(curvature, design.T @ (ratio - 1), rcond=None)[0]
        if np.abs(step).max() < 1e-7:
            bread = np.linalg.pinv(curvature)
            return solution + step, np.sqrt(np.diag(bread @ ((design.T * (ratio - 1) ** 2) @ design) @ bread))
        while not deviance(solution + step) <= deviance(solution) + 1e-13:
            step /= 2
        solution = solution + step
    raise InputError(
        "The seasonal variance does not converge, as happens when a variable is constant for part of every "
        "period. Use fewer variance harmonics, or 0 for a constant variance."
    )


def fit_log_fourier(t: Array, residuals: Array, cycles: Sequence[Cycle]) -> LogFourierVariance:
    """Gaussian quasi-likelihood, which is a gamma GLM with log link on the squared residuals."""
    full = fourier_design(t, cycles)
    fits = []
    for column in residuals.T:
        seen = np.isfinite(column)
        fits.append(gamma_glm(scaled_design(full[seen], "seasonal variance")[0], column[seen] ** 2))
    return LogFourierVariance(tuple(cycles), *np.swapaxes(fits, 0, 1))


def robust_covariance(design: Array, ratios: Array) -> Array:
    """Of a log-variance's coefficients, from squares over their fitted variance, which may cluster."""
    n = len(ratios)
    dispersion = max(bartlett_covariance(ratios[:, None] - 1, round(n ** (1 / 3))).item() / n, 2.0)
    return dispersion * np.linalg.inv(design.T @ design)


def needed_harmonics(t: Array, residuals: Array, fitted: LogFourierVariance) -> tuple[Cycle, ...]:
    """The cycles cut down to the harmonics that BIC keeps, allowing for heavy tails and for clustering."""
    design, covariances, penalty = fourier_design(t, fitted.cycles), [], 0.0
    for ratios in (residuals**2 / fitted.variance(t)).T:
        seen = np.isfinite(ratios)
        covariances.append(robust_covariance(design[seen], ratios[seen]))
        penalty += 2 * np.log(seen.sum())

    def criterion(columns: slice) -> float:
        """What leaving these out loses, by Wald's statistic, less what it saves."""
        losses = (
            row[columns] @ np.linalg.solve(covariance[columns, columns], row[columns])
            for row, covariance in zip(fitted.coefficients, covariances)
        )
        return float(sum(losses) - penalty * (columns.stop - columns.start) / 2)

    cycles: list[Cycle] = []
    first = 1
    for cycle in fitted.cycles:
        last = first + 2 * cycle.harmonics
        kept = int(np.argmin([criterion(slice(first + 2 * j, last)) for j in range(cycle.harmonics + 1)]))
        cycles, first = [*cycles, *[replace(cycle, harmonics=kept)] * bool(kept)], last
    return tuple(cycles)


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
        """σ(t), one column a variable."""
        return np.sqrt(self.variance(t))


@dataclass(frozen=True, eq=False)
class DriftingVariance:
    """log σ²(t) is a Fourier series plus a trend from `first` to `last`, whose slope has the harmonics of `envelope`.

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
        """σ(t), one column a variable."""
        return np.sqrt(self.variance(t))


Volatility = LogFourierVariance | SegmentedVariance | DriftingVariance


def varying_part(volatility: Volatility, sizes: Array | float = 1.0) -> Callable[[Array], Array] | None:
    """Return σ(t) over `sizes`, or None if that is 1 at all times."""
    constant = isinstance(volatility, LogFourierVariance) and volatility.coefficients.shape[1] == 1
    return None if constant and np.allclose(volatility([0.0]), sizes, 1e-12, 0) else partial(_over, volatility, sizes)


def _over(volatility: Volatility, sizes: Array | float, times: Array) -> Array:
    return volatility(times) / sizes


def mean_square_by_phase(t: Array, residuals: Array, period: float, bins: int) -> Array:
    """The mean squared residual in each of `bins` equal parts of the period; NaN where there is none."""
    index = np.minimum((np.mod(t, period) * bins / period + 1e-9).astype(int), bins - 1)
    seen = np.isfinite(residuals)
    sums = [np.bincount(index, column, bins) for column in np.where(seen, residuals, 0).T ** 2]
    counts = [np.bincount(index, column, bins) for column in seen.T]
    with np.errstate(invalid="ignore"):
        return (np.array(sums) / counts).T


def fit_segmented(t: Array, residuals: Array, layout: SegmentLayout) -> SegmentedVariance:
    """Least squares on the mean squared residual of each step of the period.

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
