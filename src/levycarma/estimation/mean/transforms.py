"""Transforms of positive or bounded data, on whose scale a model is fitted."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.series import Series
from levycarma.estimation.discrete.var import lag_design
from levycarma.estimation.mean.terms import Terms
from levycarma.estimation.mean.whitening import within

_DOMAINS = {
    "log": ("above 0", "Use sqrt, which takes zeros, or declare the value with --missing."),
    "boxcox": ("above 0", "Use sqrt, which takes zeros, or declare the value with --missing."),
    "sqrt": ("of at least 0", "Correct the value, or declare it with --missing."),
    "logit": ("strictly between 0 and 1", "Give shares, not percentages, and declare a 0 or 1 with --missing."),
}
_POWERS = np.linspace(0, 1.5, 31)  # a negative one would bound the transformed scale, and forecasts with it
_PILOT_ROWS = 50_000


@dataclass(frozen=True, eq=False)
class Transform:
    """For "boxcox", x = g((y/g)^λ − 1)/λ with `powers` λ and `scales` g, the data's geometric means.

    For "sqrt", `scales` are the values whose slope stands in for the infinite one at zero.
    """

    kind: str
    powers: Array
    scales: Array

    @property
    def name(self) -> str:
        return (
            f"Box-Cox (λ = {', '.join(f'{power:.2g}' for power in self.powers)})"
            if self.kind == "boxcox"
            else self.kind
        )

    def forward(self, y: Array) -> Array:
        if self.kind != "boxcox":
            return {"log": np.log, "sqrt": np.sqrt, "logit": logit}[self.kind](y)
        logs = np.log(y / self.scales)
        return self.scales * np.where(
            self.powers > 0, np.expm1(self.powers * logs) / np.maximum(self.powers, 1e-300), logs
        )

    def inverse(self, x: Array) -> Array:
        """What lies below the image of zero is zero."""
        if self.kind == "boxcox":
            with np.errstate(divide="ignore"):
                logs = np.log1p(np.maximum(self.powers * x / self.scales, -1)) / np.maximum(self.powers, 1e-300)
            return self.scales * np.exp(np.minimum(np.where(self.powers > 0, logs, x / self.scales), 300))
        return (
            expit(x)
            if self.kind == "logit"
            else np.maximum(x, 0) ** 2
            if self.kind == "sqrt"
            else np.exp(np.minimum(x, 300))
        )

    def slope(self, y: Array) -> Array:
        if self.kind == "boxcox":
            return (y / self.scales) ** (self.powers - 1)
        return 1 / (
            y * (1 - y)
            if self.kind == "logit"
            else y
            if self.kind == "log"
            else 2 * np.sqrt(np.maximum(y, self.scales))
        )

    def applied(self, series: Series) -> Series:
        """Error bars are carried over by the slope."""
        _require_domain(self.kind, series)
        errors = None if series.errors is None else series.errors * self.slope(series.values)
        units = tuple(f"{self.kind} of {unit}" if unit else self.kind for unit in series.units)
        return replace(series, values=self.forward(series.values), errors=errors, units=units)

    def moments(self, mean: Array, sd: Array) -> tuple[Array, Array]:
        """The mean and s.d. on the data's scale of a normal law on the fitted one."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(40)
        values, weights = self.inverse(mean + sd * nodes[:, None, None]), weights / weights.sum()
        centre = np.tensordot(weights, values, 1)
        return centre, np.sqrt(np.tensordot(weights, (values - centre) ** 2, 1))


def _require_domain(kind: str, series: Series) -> None:
    y = series.values
    outside = y < 0 if kind == "sqrt" else (y <= 0) | ((y >= 1) & (kind == "logit"))
    if outside.any():
        (row, k), (domain, remedy) = np.argwhere(outside)[0], _DOMAINS[kind]
        others = f" ({outside.sum():,} values are outside)" * bool(outside.sum() > 1)
        raise InputError(
            f"{series.place(row, k)}: {series.names[k]!r} is {y[row, k]:g}, and the {kind} transform needs values"
            f" {domain}{others}. {remedy}"
        )


def _best_power(y: Array, design: Array) -> float:
    """By the likelihood of a regression on the mean's terms and the last three values. `y` has geometric mean 1."""

    def squares(power: float) -> float:
        x = Transform("boxcox", np.array([power]), np.ones(1)).forward(y[:, None])
        columns = np.hstack([design, lag_design(x, 3)[:, 1:]])[3:]
        return float(
            ((x[3:] - columns @ np.linalg.lstsq(columns.T @ columns, columns.T @ x[3:], rcond=1e-13)[0]) ** 2).sum()
        )

    return float(min(_POWERS, key=squares))


def fit_transform(kind: str, series: Series, terms: Terms) -> Transform:
    _require_domain(kind, series)
    y = series.values
    if kind != "boxcox":
        # A zero stands for anything up to half the least positive value, over which this is the mean slope.
        return Transform(kind, np.empty(0), np.where(y > 0, y, np.inf).min(axis=0) / 8)
    scales, powers = np.exp(np.nanmean(np.log(y), axis=0)), []
    for column in (y / scales).T:
        rows = np.flatnonzero(np.isfinite(column))[-_PILOT_ROWS:]
        design = terms.design(series.times[rows], None if series.regressors is None else series.regressors[rows])
        powers.append(
            _best_power(column[rows] / np.exp(np.log(column[rows]).mean()), design @ terms.standardiser(design))
        )
    return Transform(kind, np.array(powers), scales)


def pilot_loglike(series: Series, terms: Terms, transform: Transform | None) -> float:
    """Score a scale for the data by a regression on the mean's terms and the last three values, with its Jacobian.

    The variance follows the season, so that a transform is not taken for that alone.
    """
    values = series.values if transform is None else transform.forward(series.values)
    total, slopes = 0.0, np.ones_like(values) if transform is None else transform.slope(series.values)
    for column, slope in zip(within(series, values).T, slopes.T):
        rows = np.flatnonzero(np.isfinite(column))[-_PILOT_ROWS:]
        design = terms.design(series.times[rows], None if series.regressors is None else series.regressors[rows])
        x = column[rows] / (size := column[rows].std())
        columns = np.hstack([design @ terms.standardiser(design), lag_design(x[:, None], 3)[:, 1:]])[3:]
        squares = (x[3:] - columns @ np.linalg.lstsq(columns, x[3:], rcond=1e-10)[0]) ** 2 + 1e-12
        cycles = Terms(tuple(cycle.with_harmonics(min(cycle.harmonics, 2)) for cycle in terms.cycles))
        waves = cycles.design(series.times[rows[3:]])
        shape = np.exp(waves @ np.linalg.lstsq(waves, np.log(squares + 0.1 * squares.mean()), rcond=1e-6)[0])
        total += np.log(slope[rows[3:]] / (size * np.sqrt(shape * (squares / shape).mean()))).sum()
    return float(total)
