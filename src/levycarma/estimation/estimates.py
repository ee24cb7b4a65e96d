"""Everything that a fit estimates, and its file, `model.json`."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.base.files import PathLike, read_json, write_json
from levycarma.base.records import from_record, to_record
from levycarma.data.clock import Clock
from levycarma.data.series import Series
from levycarma.estimation.autoregression import Autoregression
from levycarma.estimation.exact.results import ExactFit
from levycarma.estimation.noise import Mixing, Noise
from levycarma.estimation.seasonality import Seasonality
from levycarma.estimation.uncertainty.draws import Draws
from levycarma.estimation.var import OrderCriteria, VARFit
from levycarma.estimation.volatility import Volatility
from levycarma.levy.nig import NIG
from levycarma.models.arma import MCARMA, VARMA

FORMAT_VERSION = 2
KNOWN_PARAMETERS = "This is one draw from a fit's uncertainty."
_RECENT_ROWS = 200


def order_name(p: int, q: int) -> str:
    return f"MCARMA({p},{q})" if q else f"MCAR({p})"


def discrete_rates(eigenvalues: Array, step: float) -> Array:
    return np.log(np.where(eigenvalues == 0, 1e-300, eigenvalues).astype(complex)) / step


@dataclass(frozen=True, eq=False)
class State:
    """Where forecasts start: the mean and covariance of the state at the last time.

    For the paper's method the state is the last p anomalies, oldest first; otherwise it is X.
    `factors` are the next step's GARCH factors.
    """

    time: float
    mean: Array
    covariance: Array
    factors: Array | None = None


@dataclass(frozen=True, eq=False)
class Extension:
    """A richer recursion for forecasts and simulations, and its gain over the VAR in nats a step, in sample."""

    recursion: Autoregression
    gain: float


@dataclass(frozen=True, eq=False)
class Layout:
    """What a simulation like the data needs: their times if these are irregular, and the regressors at each."""

    times: Array | None = None
    regressors: Array | None = None


@dataclass(frozen=True, eq=False)
class Excerpt:
    """The first anomaly of each variable, and the last rows of the data, which a fan chart shows."""

    first: Array
    times: Array
    values: Array

    @staticmethod
    def of(series: Series, anomalies: Array) -> "Excerpt":
        first = anomalies[np.isfinite(anomalies).argmax(axis=0), np.arange(anomalies.shape[1])]
        return Excerpt(first, series.times[-_RECENT_ROWS:], series.values[-_RECENT_ROWS:])


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimates:
    """Y(t) = Λ(t) + X₁(t), where X is `mcarma` with its noise scaled by the volatility σ(t).

    `drivers` are the laws of the independent components of L over one step. `time` holds the
    fields of the clock. `var`, `criteria` and `mixing` belong to the
    paper's method, and `exact` to the likelihood fit. `reading` has the options that the data's files needed.
    Without `uncertainty`, the parameters are taken as known.
    """

    method: str
    variables: tuple[str, ...]
    units: tuple[str, ...]
    observations: int
    loglike: float
    simulated: bool
    notes: tuple[str, ...]
    time: dict[str, Any]
    start: float
    step: float
    mcarma: MCARMA
    seasonality: Seasonality
    volatility: Volatility
    noise: Noise
    drivers: tuple[NIG, ...]
    state: State
    var: VARFit | None = None
    criteria: OrderCriteria | None = None
    mixing: Mixing | None = None
    exact: ExactFit | None = None
    extension: Extension | None = None
    layout: Layout = Layout()
    excerpt: Excerpt | None = None
    reading: dict[str, Any] | None = None
    uncertainty: Draws | None = None

    def __post_init__(self) -> None:
        d, size = self.mcarma.d, self.mcarma.p * self.mcarma.d
        parts = (self.variables, self.units, self.seasonality([0.0])[0], self.volatility.variance([0.0])[0])
        if any(len(part) != d for part in parts) or self.state.covariance.shape != (len(self.state.mean),) * 2:
            raise InputError(f"its parts do not all describe {d} variables")
        if len(self.drivers) != self.mcarma.m or len(self.state.mean) != size:
            raise InputError("its drivers or its state do not fit its orders")
        if self.var is not None:
            recursion = VARMA(self.var.ar, self.mcarma.ma * self.step ** (self.mcarma.p - 1))
            object.__setattr__(self, "mcarma", self.mcarma.mapped_from(recursion, self.step))

    @property
    def name(self) -> str:
        return order_name(self.mcarma.p, self.mcarma.q)

    @property
    def clock(self) -> Clock:
        return Clock(**self.time)

    @property
    def is_stationary(self) -> bool:
        """A model from the paper's method is judged as the recursion that it is, here and below."""
        return (self.mcarma if self.var is None else self.mcarma.to_varma(self.step)).is_stationary

    @property
    def rates(self) -> Array:
        """λ of each mode e^(λt), slowest first."""
        if self.var is None:
            return self.mcarma.eigenvalues
        return discrete_rates(self.mcarma.to_varma(self.step).eigenvalues, self.step)

    @property
    def memory(self) -> float:
        """The time in which the slowest mode decays by a factor e."""
        return float(-1 / self.rates[0].real) if self.is_stationary else np.inf

    @property
    def stationary_sd(self) -> Array:
        """Of each anomaly where σ(t) = 1, without measurement noise."""
        if not self.is_stationary:
            return np.full(self.mcarma.d, np.inf)
        if self.var is None:
            return np.sqrt(np.diag(self.mcarma.stationary_covariance))
        return np.sqrt(self.step * np.diag(self.mcarma.to_varma(self.step).stationary_covariance))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the fit."""
        few = self.uncertainty.warning if self.uncertainty is not None else None
        return (*(self.exact.warnings if self.exact else ()), *([few] if few else ()))

    @property
    def regular(self) -> bool:
        return self.layout.times is None

    @property
    def times(self) -> Array:
        """Of the fitted rows."""
        if self.layout.times is not None:
            return self.layout.times
        return self.start + self.step * np.arange(round((self.state.time - self.start) / self.step) + 1)

    @property
    def window(self) -> float | None:
        """The span that each value is a mean over, if it is one."""
        if not (self.exact and self.exact.averaged):
            return None
        return self.step if self.layout.times is None else float(np.diff(self.layout.times).min())

    @property
    def observed_as(self) -> dict[str, Any]:
        """The keywords of `MCARMA.loglike` that describe this model's observations."""
        noise = self.exact.estimate.noise if self.exact else ()
        return {
            "volatility": self.volatility,
            "measurement_variance": np.square(noise) if len(noise) else None,
            "averaged": self.window or False,
        }

    def anomalies(self, series: Series) -> Array:
        """The values less the fitted mean."""
        return series.values - self.seasonality(series.times, series.regressors)

    def save(self, path: PathLike) -> None:
        """Write the model as JSON, atomically."""
        record = {key: value for key, value in to_record(self).items() if value is not None}
        write_json(path, {"format_version": FORMAT_VERSION, **record}, compact=("layout", "excerpt", "uncertainty"))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        record = read_json(path)
        version = record.get("format_version") if isinstance(record, dict) else None
        if not isinstance(version, int) or version < 1:
            raise InputError(f"{path} is not a model file: it has no format_version. Give a model.json from a fit.")
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this levycarma reads up to {FORMAT_VERSION}. Upgrade it."
            )
        try:
            return from_record(cls, record)
        except (KeyError, TypeError, ValueError, IndexError) as error:
            raise InputError(f"{path} is damaged ({error}). Restore it, or fit the model again.") from None
