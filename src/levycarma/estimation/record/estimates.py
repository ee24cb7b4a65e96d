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
from levycarma.estimation.discrete.autoregression import Autoregression
from levycarma.estimation.discrete.var import OrderCriteria, VARFit
from levycarma.estimation.exact.results import ExactFit
from levycarma.estimation.mean.seasonality import Seasonality
from levycarma.estimation.mean.transforms import Transform
from levycarma.estimation.record.series_records import Excerpt, Panel, Sampling, State
from levycarma.estimation.shocks.noise import Mixing, Noise
from levycarma.estimation.uncertainty.draws import Draws
from levycarma.estimation.variance.volatility import Volatility
from levycarma.estimation.varying.records import Varying
from levycarma.levy.nig import NIG
from levycarma.models.arma import MCARMA, VARMA
from levycarma.models.transform import monic

FORMAT_VERSION = 2
KNOWN_PARAMETERS = "This is one draw from a fit's uncertainty."


def order_name(p: int, q: int) -> str:
    return f"MCARMA({p},{q})" if q else f"MCAR({p})"


def discrete_rates(eigenvalues: Array, step: float) -> Array:
    return np.log(np.where(eigenvalues == 0, 1e-300, eigenvalues).astype(complex)) / step


@dataclass(frozen=True, eq=False)
class Extension:
    """A richer recursion for forecasts and simulations, and its gain over the VAR in nats a step, in sample."""

    recursion: Autoregression
    gain: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimates:
    """Y(t) = Λ(t) + X₁(t), where X is `mcarma` with its noise scaled by the volatility σ(t).

    `drivers` are the laws of the independent components of L over one step. `time` holds the
    fields of the clock. `var`, `criteria` and `mixing` belong to the
    paper's method, and `exact` to the likelihood fit. `extension` and `varying` are their
    richer dynamics, which forecasts and simulations then use.
    `reading` has the options that the data's files needed.
    Without `uncertainty`, the parameters are taken as known.

    With a `transform`, Y is the transformed data. If `integrated`, Aₚ is zero. With a `panel`, the fields that describe
    one series span all subjects. `positive` names the variables whose data were never negative.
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
    layout: Sampling = Sampling()
    excerpt: Excerpt | None = None
    reading: dict[str, Any] | None = None
    varying: Varying | None = None
    transform: Transform | None = None
    integrated: bool = False
    panel: Panel | None = None
    cautions: tuple[str, ...] = ()
    positive: tuple[str, ...] = ()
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
    def aic(self) -> float | None:
        """Of an exact fit, without its extensions. It compares across orders and transforms."""
        return self.exact.chosen.aic if self.exact else None

    @property
    def bic(self) -> float | None:
        """Like `aic`."""
        return self.exact.chosen.bic if self.exact else None

    @property
    def clock(self) -> Clock:
        return Clock(**self.time)

    @property
    def is_stationary(self) -> bool:
        """A model from the paper's method is judged as the recursion that it is, here and below."""
        return (
            not self.integrated and (self.mcarma if self.var is None else self.mcarma.to_varma(self.step)).is_stationary
        )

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
        return (*(self.exact.warnings if self.exact else ()), *self.cautions, *([few] if few else ()))

    @property
    def has_error_bars(self) -> bool:
        return (self.panel.subjects[0] if self.panel else self).layout.errors is not None

    @property
    def regular(self) -> bool:
        return all(one.layout.times is None for one in self.panel.subjects) if self.panel else self.layout.times is None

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
        return self.exact.window or self.step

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
        anomalies = series.values - self.seasonality(series.times, series.regressors)
        return anomalies if self.panel is None else anomalies - self.panel.levels[self.panel.rows_of(series)]

    def restored(self, values: Array) -> Array:
        """From the fitted scale to the data's. The last axis runs over the variables."""
        return values if self.transform is None else self.transform.inverse(values)

    @property
    def anomaly_size(self) -> Array:
        """Of each variable: the stationary s.d., or how far a level wanders over the data."""
        if not self.integrated:
            return self.stationary_sd
        return np.linalg.norm(np.linalg.solve(monic(self.mcarma.ar)[-2], self.mcarma.ma[-1]), axis=1) * np.sqrt(
            self.state.time - self.start + self.step
        )

    def save(self, path: PathLike) -> None:
        """Write the model as JSON, atomically."""
        record = {key: value for key, value in to_record(self).items() if value is not None}
        write_json(
            path, {"format_version": FORMAT_VERSION, **record}, compact=("layout", "excerpt", "panel", "uncertainty")
        )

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
