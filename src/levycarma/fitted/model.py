"""This module defines the model that predicts, Y(t) = Λ(t) + X₁(t) + ε(t).

Y is the data after any transform, Λ the deterministic mean, and ε normal measurement noise. X is the state of a
Lévy-driven MCARMA process (or of a VAR, for the euler method), whose first block X₁ is observed. Y − Λ is called the
anomaly throughout.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.series import Series
from levycarma.fitted.mean import Cycle, Seasonality
from levycarma.fitted.posterior import Posterior
from levycarma.fitted.transforms import Transform
from levycarma.fitted.volatility import Volatility
from levycarma.levy.nig import NIG
from levycarma.models.arma import MCARMA, VARMA
from levycarma.models.core.observation import Observation
from levycarma.models.core.process import Process


def order_name(p: int, q: int) -> str:
    """Return the usual name of a model of these orders, such as "MCARMA(2,1)" or "MCAR(4)"."""
    return f"MCARMA({p},{q})" if q else f"MCAR({p})"


@dataclass(frozen=True)
class Interval:
    """Holds a named estimate with its standard error and its 95% interval."""

    name: str
    estimate: float
    se: float
    low: float
    high: float


@dataclass(frozen=True)
class Held:
    """Holds one coefficient at a `value`, in the data's units.

    `part` is "ar", "ma", "factor" or "noise", as `Coefficients` has them. `lag` counts the matrices from 0, and is
    None for all of them.
    """

    part: str
    lag: int | None
    row: int
    column: int
    value: float


@dataclass(frozen=True, eq=False)
class Model:
    """Holds all that predicts, at one set of parameters.

    `drivers` are the NIG laws over one step that are nearest to the process's own drivers, and `jump_estimates` the
    rates and sizes of the jumps of those that are not NIG. `noise_sd` is the
    s.d. of each variable's measurement noise, and empty if none was fitted. Values are means over `window`, if there
    is one. `mean_spread` (columns, d, terms) is a square root of the covariance of the mean's coefficients, given the
    dynamics. `bounds` (2, d) are the least and the greatest value that each variable can take, or NaN.
    `held` are the coefficients that the user fixed, and `shared_level` says that subjects have no levels of their own.
    """

    process: Process
    drivers: tuple[NIG, ...]
    mean: Seasonality
    noise_sd: Array = field(default_factory=lambda: np.empty(0))
    window: float | None = None
    transform: Transform | None = None
    mean_spread: Array | None = None
    bounds: Array | None = None
    jump_estimates: tuple[Interval, ...] = ()
    held: tuple[Held, ...] = ()
    shared_level: bool = False

    def with_process(self, **changes: Any) -> "Model":
        """Return the model with these fields of its process changed."""
        return replace(self, process=replace(self.process, **changes))

    def at(self, draw: Posterior, sign: float) -> "Model":
        """Return the model at one draw of the parameters, with the shift of its mean added or subtracted."""
        return replace(
            self,
            process=self.process.with_parameters(draw),
            mean=replace(self.mean, coefficients=draw.mean[0] + sign * draw.mean_shift[0]),
            noise_sd=draw.noise[0, : len(self.noise_sd)],
            mean_spread=None,
        )

    def observe(self, series: Series, levels: Array | float = 0.0) -> Observation:
        """Return the Kalman filter's input: a series on the model's clock and scale, less the mean.

        `levels` are those of each row's subject.
        """
        anomalies = series.values - self.mean(series.times, series.regressors) - levels
        noise = np.resize(self.noise_sd, self.process.d)
        return Observation(series.times, anomalies, self.process.step, self.window, noise, series.errors, series.groups)

    def restored(self, values: Array) -> Array:
        """Convert values from the fitted scale to the data's. The last axis runs over the variables."""
        values = values if self.transform is None else self.transform.inverse(values)
        if self.bounds is None:
            return values
        return np.clip(values, np.fmax(self.bounds[0], -np.inf), np.fmin(self.bounds[1], np.inf))

    @cached_property
    def mcarma(self) -> MCARMA:
        """Return the dynamics in continuous time, averaged over any season. A VAR is mapped by the paper's relation."""
        process, ar, ma = self.process, self.process.ar[0], self.process.ma[0]
        return VARMA(ar, ma).to_mcarma(process.step) if process.whole_steps else MCARMA(ar, ma)

    @property
    def volatility(self) -> Volatility:
        """Return σ(t), by which the process's noise is multiplied."""
        return cast(Volatility, self.process.volatility)

    @property
    def seasonal_cycles(self) -> tuple[Cycle, ...]:
        """Return the cycle that the coefficients follow, if there is one."""
        return (cast(Cycle, self.process.season.cycle),) if self.process.season else ()

    @property
    def rates(self) -> Array:
        """Return the complex rate λ of each mode e^(λt), slowest first, with a zero for each level that wanders."""
        return np.append(np.zeros(self.process.d * self.process.integrated), self.process.rates[0])

    @property
    def memory(self) -> float:
        """Return the time in which the slowest mode decays by a factor e."""
        return float(self.process.memories[0])

    @property
    def is_stationary(self) -> bool:
        """Return whether the anomalies revert to zero, with any seasonal coefficients at their averages."""
        return bool(np.isfinite(self.memory))

    @property
    def explodes(self) -> bool:
        """Return whether paths grow without bound, as only a VAR's can: the likelihood fit keeps to stable models."""
        return self.process.whole_steps and not self.is_stationary

    def require_stable(self) -> None:
        """Refuse a model whose paths would explode."""
        if self.explodes:
            raise InputError("The fitted VAR is not stationary, so its paths explode. Fit again with the exact method.")
