"""This module has the log, square-root, logit and Box-Cox transforms, on whose scale a model may be fitted."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.series import Series

_DOMAINS = {
    "log": ("above 0", "Use sqrt, which takes zeros, or declare the value with --missing."),
    "boxcox": ("above 0", "Use sqrt, which takes zeros, or declare the value with --missing."),
    "sqrt": ("of at least 0", "Correct the value, or declare it with --missing."),
    "logit": ("strictly between 0 and 1", "Give shares, not percentages, and declare a 0 or 1 with --missing."),
}


@dataclass(frozen=True, eq=False)
class Transform:
    """Maps data to the fitted scale.

    For "boxcox", x = g((y/g)^λ − 1)/λ with `powers` λ and `scales` g, the data's geometric means. For "sqrt", `scales`
    are the values whose slope stands in for the infinite one at zero.
    """

    kind: str
    powers: Array
    scales: Array

    @property
    def name(self) -> str:
        if self.kind != "boxcox":
            return self.kind
        return f"Box-Cox (λ = {', '.join(f'{power:.2g}' for power in self.powers)})"

    def forward(self, y: Array) -> Array:
        """Map values from the data's scale to the fitted one."""
        if self.kind != "boxcox":
            return {"log": np.log, "sqrt": np.sqrt, "logit": logit}[self.kind](y)
        logs = np.log(y / self.scales)
        powered = np.expm1(self.powers * logs) / np.maximum(self.powers, 1e-300)
        return self.scales * np.where(self.powers > 0, powered, logs)

    def inverse(self, x: Array) -> Array:
        """Map values back to the data's scale. What lies below the image of zero is zero."""
        if self.kind == "boxcox":
            with np.errstate(divide="ignore"):
                logs = np.log1p(np.maximum(self.powers * x / self.scales, -1)) / np.maximum(self.powers, 1e-300)
            return self.scales * np.exp(np.minimum(np.where(self.powers > 0, logs, x / self.scales), 300))
        if self.kind == "logit":
            return expit(x)
        return np.maximum(x, 0) ** 2 if self.kind == "sqrt" else np.exp(np.minimum(x, 300))

    def slope(self, y: Array) -> Array:
        """Return the derivative of `forward`, which is the Jacobian of the likelihood."""
        if self.kind == "boxcox":
            return (y / self.scales) ** (self.powers - 1)
        if self.kind == "logit":
            return 1 / (y * (1 - y))
        return 1 / y if self.kind == "log" else 0.5 / np.sqrt(np.maximum(y, self.scales))

    def applied(self, series: Series) -> Series:
        """Transform a series. Error bars are carried over by the delta method."""
        require_domain(self.kind, series)
        errors = None if series.errors is None else series.errors * self.slope(series.values)
        units = tuple(f"{self.kind} of {unit}" if unit else self.kind for unit in series.units)
        return replace(series, values=self.forward(series.values), errors=errors, units=units)

    def moments(self, mean: Array, sd: Array) -> tuple[Array, Array]:
        """Return the data-scale mean and s.d. of a normal law on the fitted scale, by Gauss-Hermite quadrature."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(40)
        values, weights = self.inverse(mean + sd * nodes[:, None, None]), weights / weights.sum()
        centre = np.tensordot(weights, values, 1)
        return centre, np.sqrt(np.tensordot(weights, (values - centre) ** 2, 1))


def outside_domain(kind: str, y: Array) -> Array:
    """Return which values this kind of transform cannot take."""
    return np.asarray(y < 0 if kind == "sqrt" else (y <= 0) | ((y >= 1) & (kind == "logit")))


def require_domain(kind: str, series: Series) -> None:
    """Refuse a series that has values which this kind of transform cannot take."""
    y = series.values
    if (outside := outside_domain(kind, y)).any():
        (row, k), (domain, remedy) = np.argwhere(outside)[0], _DOMAINS[kind]
        others = f" ({outside.sum():,} values are outside)" if outside.sum() > 1 else ""
        raise InputError(
            f"{series.place(row, k)}: {series.names[k]!r} is {y[row, k]:g}, and the {kind} transform needs values"
            f" {domain}{others}. {remedy}"
        )
