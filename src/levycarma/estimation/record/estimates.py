"""Everything that a fit estimates, and its file, `model.json`."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.base.files import PathLike, read_json, write_json
from levycarma.base.records import from_record, packed, to_record
from levycarma.base.spelling import spelt
from levycarma.data.clock import Clock
from levycarma.data.inputs import Input
from levycarma.data.series import Series
from levycarma.estimation.exact.results import ExactFit
from levycarma.estimation.record.migrations import posterior_from_version_2
from levycarma.estimation.record.series_records import Excerpt, Panel, Sampling, State
from levycarma.estimation.varying.records import Varying
from levycarma.fitted.autoregression import Autoregression, join_coefficients
from levycarma.fitted.diagnostics import Mixing, Noise, OrderCriteria, VARFit
from levycarma.fitted.mean import Seasonality
from levycarma.fitted.posterior import Posterior
from levycarma.fitted.transforms import Transform
from levycarma.fitted.volatility import Volatility, varying_part
from levycarma.levy.drivers import unit_drivers
from levycarma.levy.nig import NIG
from levycarma.models.arma import MCARMA, VARMA
from levycarma.models.core.continuous import Continuous
from levycarma.models.core.observation import Observation
from levycarma.models.core.process import PARAMETERS, Process

FORMAT_VERSION = 3
KNOWN_PARAMETERS = "This is one draw from a fit's uncertainty."


def order_name(p: int, q: int) -> str:
    return f"MCARMA({p},{q})" if q else f"MCAR({p})"


@dataclass(frozen=True, eq=False)
class Extension:
    """Holds a richer recursion for forecasts and simulations, and its gain over the VAR in nats a step, in sample."""

    recursion: Autoregression
    gain: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimates:
    """Y(t) = Λ(t) + X₁(t), where X is `mcarma` with its noise scaled by the volatility σ(t).

    `drivers` are the laws of the independent components of L over one step. `time` holds the
    fields of the clock. `var`, `criteria` and `mixing` belong to the
    paper's method, and `exact` to the likelihood fit. `extension` and `varying` are their
    richer dynamics. `process`, `posterior` and `observation` turn all this into what the core computes with.
    `reading` has the options that the data's files needed.
    Without `uncertainty`, the parameters are taken as known.

    With a `transform`, Y is the transformed data. If `integrated`, Aₚ is zero. With a `panel`, the fields that describe
    one series span all subjects. `positive` names the variables whose data were never negative. `inputs` are kept
    whole, as the mean depends on all their past.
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
    uncertainty: Posterior | None = None
    inputs: tuple[Input, ...] = ()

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
        """Return the model's name with its orders, such as "MCARMA(2,1)" or "MCAR(4)"."""
        return order_name(self.mcarma.p, self.mcarma.q)

    @property
    def aic(self) -> float | None:
        """Return Akaike's information criterion, or None for the euler method.

        Smaller is better. It compares fits across orders and transforms, and leaves out any volatility clustering and
        seasonal coefficients.
        """
        return self.exact.chosen.aic if self.exact else None

    @property
    def bic(self) -> float | None:
        """Return the Bayesian information criterion, or None for the euler method. It compares fits as `aic` does."""
        return self.exact.chosen.bic if self.exact else None

    @property
    def clock(self) -> Clock:
        """Return the clock that converts between model time and dates."""
        return Clock(**self.time)

    @property
    def recursion(self) -> Autoregression:
        """Return the recursion that a model from the euler method forecasts with: its extension, if it has one."""
        if self.extension is not None:
            return self.extension.recursion
        assert self.var is not None and self.mixing is not None
        coefficients = join_coefficients(0 * self.var.intercept, self.var.ar)[None]
        count = coefficients.size + sum(np.size(piece) for part in self.volatility.coefficients for piece in part)
        return Autoregression(
            coefficients, (), self.volatility, None, self.mixing.beta, self.drivers, self.noise.margins, count
        )

    @cached_property
    def process(self) -> Process:
        """Return the dynamics that forecasts use, with any extension, at the estimates."""
        if self.var is not None:
            # An extension's σ(t) has the shocks' size in it.
            size = np.sqrt(self.recursion.volatility.variance(self.times).mean(axis=0)) if self.extension else 1.0
            return self.recursion.process(self.step, size)
        source, varying = self.varying or self, self.varying
        process = Continuous.of(
            *((varying.constant.ar, varying.ma) if varying else (self.mcarma.ar, self.mcarma.ma)),
            unit_drivers(source.drivers, self.step),
            varying.waves if varying else (),
            step=self.step,
            regular=self.regular,
            volatility=varying_part(source.volatility),
            season=varying and varying.phases.season,
            clustering=varying and varying.clustering and varying.clustering.clustering,
            integrated=self.integrated,
        )
        if process.regular or not process.varies:
            return process
        if varying is not None:  # the median spacing can be tiny beside the mean
            return replace(process, stride=max(self.step, self.mean_spacing / 10))
        periods = [cycle.period for cycle in getattr(self.volatility, "cycles", ())]
        return replace(process, stride=min(periods, default=100 * self.step) / 100)

    @property
    def noise_sd(self) -> Array:
        """Return the standard deviation of each variable's measurement noise; an empty array if none was fitted."""
        return (self.varying.constant if self.varying else self.exact.estimate).noise if self.exact else np.empty(0)

    @property
    def last_states(self) -> list[State]:
        """Return the filtered state at the end of each series."""
        return [one.state for one in self.panel.subjects] if self.panel else [(self.varying or self).state]

    @property
    def known_parameters(self) -> Posterior:
        """Return the estimates as a batch of one parameter set."""
        process, mean, d = self.process, self.seasonality.coefficients[None], self.mcarma.d
        levels = self.panel.levels[None] if self.panel else np.zeros((1, 1, d))
        state = np.array([[one.held_by(process)[0] for one in self.last_states]])
        return Posterior(
            sampler="", effective=1.0, **{name: getattr(process, name) for name in PARAMETERS},
            noise=np.resize(self.noise_sd, (1, d)), mean=mean, mean_shift=0 * mean,
            levels=levels, level_shift=0 * levels, state=state, state_shift=0 * state,
        )  # fmt: skip

    @property
    def posterior(self) -> Posterior:
        """Return the parameter sets that forecasts mix."""
        return self.known_parameters if self.uncertainty is None else self.uncertainty

    def observation(self, series: Series) -> Observation:
        """Return a series on the model's clock and scale as what is seen of the process."""
        noise = np.resize(self.noise_sd, self.mcarma.d)
        return Observation(
            series.times, self.anomalies(series), self.step, self.window, noise, series.errors, series.groups
        )

    @property
    def is_stationary(self) -> bool:
        """Return whether the anomalies revert to zero, so that the memory is finite.

        Like `rates`, `memory` and `stationary_sd`, this takes any seasonal coefficients at their averages.
        """
        return bool(np.isfinite(self.memory))

    @property
    def rates(self) -> Array:
        """Return the complex rate λ of each mode e^(λt) of the dynamics, per time unit and slowest first."""
        return np.append(np.zeros(self.mcarma.d * self.integrated), self.process.rates[0])

    @property
    def memory(self) -> float:
        """Return the time in which the slowest mode decays by a factor e, in the model's time unit."""
        return float(self.process.memories[0])

    @property
    def stationary_sd(self) -> Array:
        """Return the standard deviation of each variable about its mean, on the fitted scale.

        It holds where the volatility σ(t) is 1, leaves out measurement noise, and is infinite unless the model is
        stationary.
        """
        return self.process.sizes[0] if self.is_stationary else np.full(self.mcarma.d, np.inf)

    def require_stable(self) -> None:
        """Refuse a model from the euler method whose paths would explode."""
        if self.var and not self.is_stationary:
            raise InputError("The fitted VAR is not stationary, so its paths explode. Fit again with the exact method.")

    @property
    def warnings(self) -> tuple[str, ...]:
        """Return the reasons to doubt the fit, as a tuple of messages."""
        few = self.uncertainty.warning if self.uncertainty is not None else None
        return tuple(
            map(spelt, (*(self.exact.warnings if self.exact else ()), *self.cautions, *([few] if few else ())))
        )

    @property
    def has_error_bars(self) -> bool:
        """Return whether the fitted values had error bars."""
        return (self.panel.subjects[0] if self.panel else self).layout.errors is not None

    @property
    def regular(self) -> bool:
        """Return whether the fitted times lie on an even grid, which may have gaps."""
        return all(one.layout.times is None for one in self.panel.subjects) if self.panel else self.layout.times is None

    @property
    def times(self) -> Array:
        """Return the times of the fitted rows, in model time."""
        if self.layout.times is not None:
            return self.layout.times
        return self.start + self.step * np.arange(round((self.state.time - self.start) / self.step) + 1)

    @property
    def mean_spacing(self) -> float:
        """Return the mean time between observations, or the step of regular data."""
        parts = self.panel.subjects if self.panel else (self,)
        return self.step if self.regular else sum(one.state.time - one.start for one in parts) / self.observations

    @property
    def window(self) -> float | None:
        """Return the span of time that each value is a mean over, or None if the values are instants."""
        if not (self.exact and self.exact.averaged):
            return None
        return self.exact.window or self.step

    @property
    def observed_as(self) -> dict[str, Any]:
        """Return the keywords of `MCARMA.loglike` that describe this model's observations."""
        noise = self.noise_sd
        return {
            "volatility": self.volatility,
            "measurement_variance": np.square(noise) if len(noise) else None,
            "averaged": self.window or False,
        }

    def anomalies(self, series: Series) -> Array:
        """Return the values of a series on the model's clock and scale, less the fitted mean."""
        anomalies = series.values - self.seasonality(series.times, series.regressors)
        return anomalies if self.panel is None else anomalies - self.panel.levels[self.panel.rows_of(series)]

    def restored(self, values: Array) -> Array:
        """Convert values from the fitted scale to the data's. The last axis runs over the variables."""
        return values if self.transform is None else self.transform.inverse(values)

    @property
    def anomaly_size(self) -> Array:
        """Return each variable's stationary s.d., or how far its level wanders over the data."""
        return self.process.sizes[0] * (np.sqrt(self.state.time - self.start + self.step) if self.integrated else 1)

    def save(self, path: PathLike) -> None:
        """Write the model as JSON, atomically."""
        record = to_record(replace(self, uncertainty=None))
        if (draws := self.uncertainty) is not None:
            record["uncertainty"] = vars(draws) | {name: packed(array) for name, array in draws.arrays.items()}
        record = {key: value for key, value in record.items() if value is not None}
        write_json(
            path,
            {"format_version": FORMAT_VERSION, **record},
            compact=("layout", "excerpt", "panel", "uncertainty", "inputs"),
        )

    def _read_draws(self, record: dict[str, Any], version: int) -> Posterior:
        draws = posterior_from_version_2(record, self) if version < 3 else from_record(Posterior, record)
        for name, known in self.known_parameters.arrays.items():
            if draws.arrays[name].shape != (len(draws), *known.shape[1:]):
                raise ValueError(f"the draws of {name} do not fit the model")
        return draws

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a model file, as `levycarma.load` does."""
        record = read_json(path)
        version = record.get("format_version") if isinstance(record, dict) else None
        if not isinstance(version, int) or version < 1:
            raise InputError(f"{path} is not a model file: it has no format_version. Give a model.json from a fit.")
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this levycarma reads up to {FORMAT_VERSION}. Upgrade it."
            )
        try:
            draws, model = record.pop("uncertainty", None), from_record(cls, record)
            return model if draws is None else replace(model, uncertainty=model._read_draws(draws, version))
        except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
            raise InputError(f"{path} is damaged ({error}). Restore it, or fit the model again.") from None
