"""This module lays a `Fit` out as `model.json` has it, whose keys are also the attributes of `FittedModel`.

Nothing computes with these records. They put an extension beside the model that it extends, and a lone series apart
from a panel. `ModelRecord.of` and `ModelRecord.to_fit` translate.
"""

from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.base.records import PACKED
from levycarma.data.clock import Clock
from levycarma.data.inputs import Input
from levycarma.data.series import Series, some
from levycarma.fitted.autoregression import Autoregression, join_coefficients, var_process
from levycarma.fitted.diagnostics import (
    CausalityTest,
    Coefficients,
    Diagnostics,
    EulerDiagnostics,
    ExactDiagnostics,
    ExtensionGain,
    Mixing,
    Noise,
    OrderCriteria,
    OrderFit,
    Outlier,
    Unextended,
    VARFit,
)
from levycarma.fitted.fit import Fit, Metadata
from levycarma.fitted.mean import Cycle, Seasonality, fourier_design
from levycarma.fitted.model import Held, Interval, Model
from levycarma.fitted.posterior import Posterior
from levycarma.fitted.subjects import Excerpt, Sampling, State, Subject
from levycarma.fitted.transforms import Transform
from levycarma.fitted.volatility import Volatility, scaled
from levycarma.levy.drivers import shared_if_normal, unit_drivers
from levycarma.levy.jumps import DriverLaw
from levycarma.levy.nig import NIG, FittedNIG
from levycarma.models.arma import MCARMA
from levycarma.models.core.continuous import Continuous
from levycarma.models.core.process import LEAST_FACTOR, Clustering, Process, Season


@dataclass(frozen=True, eq=False)
class ExactFit:
    """Holds the results of the likelihood fit, as the key `exact`.

    `errors` are sandwich standard errors of `estimate`, and `orders` has every order that was fitted. `recovered` are
    the NIG laws of the smoothed increments, and `retention` the shares of skewness and kurtosis that smoothing keeps;
    the model's drivers are corrected by them. `mean_spread` is a square root of the GLS covariance of the mean's
    coefficients, (columns, d, terms). `window` is the span of an average.
    """

    averaged: bool
    estimate: Coefficients
    errors: Coefficients
    chosen: OrderFit
    orders: tuple[OrderFit, ...]
    warnings: tuple[str, ...]
    recovered: tuple[FittedNIG, ...]
    retention: Array
    mean_spread: Array | None = field(default=None, metadata=PACKED)
    window: float | None = None


@dataclass(frozen=True, eq=False)
class Extension:
    """Holds the extended VAR that forecasts, and its in-sample gain in log-likelihood a step over the plain one."""

    recursion: Autoregression
    gain: float


@dataclass(frozen=True, eq=False)
class StoredClustering:
    """Describes GARCH-type volatility clustering in continuous time.

    The variance is σ²(t) times a factor g = 1 + the GARCH state, averaged over each step. At an observation with
    standardised innovations z, the state jumps by `reaction` (d,d) times g(z² − 1). Between observations, each
    variable's decays at its own of the `rates`.
    """

    reaction: Array
    rates: Array

    def over(self, excess: Array, length: float) -> tuple[Array, Array]:
        """Return the factor g for a step of this length, and the GARCH state `excess` at its end."""
        (share,), (decay,) = self.clustering.over(np.array([length]))
        return np.maximum(1 + share * excess, LEAST_FACTOR), excess * decay

    @property
    def clustering(self) -> Clustering:
        return Clustering(self.reaction, self.rates, np.zeros(len(self.rates)))


@dataclass(frozen=True)
class Phases:
    """Cuts the period of `cycle` into `count` equal parts. A step has the coefficients of the part in which it ends."""

    cycle: Cycle
    count: int

    @property
    def season(self) -> Season | None:
        return Season(self.cycle, self.count) if self.cycle.harmonics else None

    def of(self, times: Array) -> Array:
        """Return the part in which each time lies."""
        return Season(self.cycle, self.count).phases(np.asarray(times))[1] - 1

    @property
    def waves(self) -> Array:
        """Return the cycle's terms in the middle of each part, (count, terms)."""
        return fourier_design(self.cycle.period * np.arange(self.count) / self.count, [self.cycle])[:, 1:]


@dataclass(frozen=True, eq=False)
class Varying:
    """Describes continuous-time dynamics with periodic coefficients or GARCH, as the key `varying`.

    The coefficients at a phase are `constant` plus `ar_waves` and `ma_waves` times the phase's terms. The noise is
    `constant.factor` · `rotation` times the `drivers`. The state's `factors` are the GARCH states. `gain` is the
    log-likelihood over that of the constant model, in nats a time; `parameters` counts those added. `settled` says that
    the search converged.
    """

    constant: Coefficients
    phases: Phases
    ar_waves: Array
    ma_waves: Array
    volatility: Volatility
    clustering: StoredClustering | None
    rotation: Array
    drivers: tuple[NIG, ...]
    state: State
    gain: float
    parameters: int
    settled: bool = True

    @property
    def waves(self) -> tuple[Array, Array]:
        """Return `ar_waves` and `ma_waves` in their full shapes, which JSON does not keep for an empty array."""
        count, ar = 2 * self.phases.cycle.harmonics, self.constant.ar
        q = self.constant.ma.size // ar[0].size
        return self.ar_waves.reshape(count, *ar.shape), self.ma_waves.reshape(count, q, *ar.shape[1:])

    @property
    def ma(self) -> Array:
        """Return B₀..B_q, averaged over the season."""
        factor = self.constant.factor
        return np.concatenate([self.constant.ma.reshape(-1, *factor.shape) @ factor, factor[None]]) @ self.rotation


@dataclass(frozen=True, eq=False)
class Panel:
    """Holds the subjects of a pooled fit. `key` is the column that tells them apart."""

    key: str
    subjects: tuple[Subject, ...]

    @cached_property
    def levels(self) -> Array:
        return np.array([subject.level for subject in self.subjects])

    def number(self, name: object) -> int:
        """Return the place of the subject of this name."""
        names = [subject.name for subject in self.subjects]
        if str(name) not in names:
            raise InputError(f"The model has no {self.key} {str(name)!r}. It has: {some(names, 10)}.")
        return names.index(str(name))

    def rows_of(self, series: Series) -> Array:
        """Return the subject of each row."""
        return np.repeat([self.number(name) for name in series.group_names], np.diff(series.bounds))


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelRecord:
    """Holds the keys of `model.json`, which "The model file" in docs/api.md describes."""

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
    provenance: dict[str, Any] | None = None
    bounds: Array | None = None
    wild_values: tuple[Outlier, ...] = ()
    driver_laws: tuple[DriverLaw, ...] = ()
    jump_estimates: tuple[Interval, ...] = ()
    causes: tuple[CausalityTest, ...] = ()
    held: tuple[Held, ...] = ()
    shared_level: bool = False
    first_state: Array | None = None

    @staticmethod
    def of(fit: Fit) -> "ModelRecord":
        """Lay a fit out as the model file has it."""
        model, reported, diagnostics, key = fit.model, fit.reported, fit.diagnostics, fit.metadata.key
        state = max((one.state for one in fit.subjects), key=lambda state: state.time)
        keys = _shared(ModelRecord, fit.metadata, state=state)
        if key is None:
            keys |= _shared(ModelRecord, fit.subjects[0])
        else:
            keys |= {"panel": Panel(key, fit.subjects), "start": fit.start, "observations": fit.observations}
        if diagnostics.unextended and (own := diagnostics.unextended.state) and own.time == state.time:
            keys["state"] = own
        if fit.exact:
            estimate, averaged = fit.exact.estimate or Coefficients.of(model), model.window is not None
            keys["exact"] = ExactFit(**_shared(ExactFit, model, diagnostics, estimate=estimate, averaged=averaged))
            keys["varying"] = diagnostics.extended and _varying(model, diagnostics.extended, state)
        if euler := fit.euler:
            # A drawn model has coefficients of its own.
            best, *others = euler.mixing.solutions
            beta = euler.scale[:, None] * best.beta
            keys["var"], keys["criteria"] = replace(euler.var, ar=reported.process.ar[0]), euler.criteria
            keys["mixing"] = replace(euler.mixing, solutions=(replace(best, beta=beta), *others))
            keys["extension"] = diagnostics.extended and Extension(as_regression(fit), diagnostics.extended.gain)
        return ModelRecord(
            method=fit.method, loglike=diagnostics.loglike, noise=diagnostics.noise, notes=fit.notes,
            cautions=fit.cautions, time=asdict(fit.clock), step=fit.step, mcarma=reported.mcarma,
            volatility=reported.volatility, drivers=reported.drivers, seasonality=model.mean, transform=model.transform,
            integrated=model.process.integrated, uncertainty=fit.uncertainty, bounds=model.bounds,
            wild_values=diagnostics.wild_values, driver_laws=cast(Any, tuple(model.process.drivers)),
            jump_estimates=model.jump_estimates, causes=diagnostics.causes, held=model.held,
            shared_level=model.shared_level, first_state=model.process.first_state, **keys,
        )  # fmt: skip

    def to_fit(self) -> Fit:
        """Return the fit that this record lays out."""
        subjects, spread = self.panel.subjects if self.panel else (), self.exact and self.exact.mean_spread
        if not subjects:
            level, state = np.zeros(len(self.variables)), (self.varying or self).state
            own_spread = np.empty((0, len(level))) if spread is None else cast(Array, spread)[..., 0]
            subjects = (Subject(**_shared(Subject, self, state=state), name="", level=level, level_spread=own_spread),)
        model, diagnostics = self._exact(self.exact) if self.exact else self._euler(subjects[0].times(self.step))
        metadata = Metadata(
            **_shared(Metadata, self), clock=Clock(**self.time), key=self.panel.key if self.panel else None
        )
        model = model.with_process(
            drivers=shared_if_normal(self.driver_laws or model.process.drivers), first_state=self.first_state
        )
        model = replace(
            model,
            bounds=self.bounds,
            jump_estimates=self.jump_estimates,
            held=self.held,
            shared_level=self.shared_level,
        )
        fit = Fit(model, (), metadata, diagnostics, self.uncertainty, self.notes, self.cautions)
        return fit.with_subjects(subjects)

    def _continuous(self, ar: Array, ma: Array, noise: "ModelRecord | Varying", *waves: Any, **rest: Any) -> Process:
        """Return the MCARMA process of these coefficients, with the drivers and volatility of `noise`."""
        drivers = unit_drivers(noise.drivers, self.step)
        return Continuous.of(
            ar, ma, drivers, waves, volatility=noise.volatility, step=self.step, integrated=self.integrated, **rest
        )

    def _exact(self, exact: ExactFit) -> tuple[Model, Diagnostics]:
        """Return the model and the diagnostics of a likelihood fit. Any `varying` dynamics predict."""
        process = plain = self._continuous(self.mcarma.ar, self.mcarma.ma, self)
        diagnostics = ExactDiagnostics(**_shared(ExactDiagnostics, self, exact))
        noise_sd = exact.estimate.noise
        window = (exact.window or self.step) if exact.averaged else None
        if varying := self.varying:
            reported = np.array_equal(varying.constant.ar, self.mcarma.ar)  # as it is from format 3 on
            process = self._continuous(
                varying.constant.ar, self.mcarma.ma if reported else varying.ma, varying, *varying.waves,
                season=varying.phases.season, clustering=varying.clustering and varying.clustering.clustering,
            )  # fmt: skip
            gain = ExtensionGain(varying.gain, varying.parameters, varying.settled, no_cycle=varying.phases.cycle)
            unextended = None if reported else Unextended(plain, self.drivers, self.state)
            diagnostics = replace(diagnostics, extended=gain, unextended=unextended)
            noise_sd = varying.constant.noise
        drivers = (varying or self).drivers
        model = Model(process, drivers, self.seasonality, noise_sd, window, self.transform, exact.mean_spread)
        return model, diagnostics

    def _euler(self, times: Array) -> tuple[Model, Diagnostics]:
        """Return the model and the diagnostics of a VAR fitted at these times. Any `extension` is what predicts."""
        diagnostics = EulerDiagnostics(**_shared(EulerDiagnostics, self))
        drivers = self.drivers
        process = var_process(diagnostics.var.ar, diagnostics.mixing.beta, drivers, self.volatility, self.step)
        if self.extension:
            recursion = self.extension.recursion
            gain = ExtensionGain(self.extension.gain, recursion.parameters, regression=recursion)
            diagnostics = replace(diagnostics, extended=gain, unextended=Unextended(process, drivers))
            process, drivers = recursion.process_over(times, self.step), recursion.drivers
        return Model(process, drivers, self.seasonality, transform=self.transform), diagnostics


def _shared(kind: Any, *sources: Any, **changes: Any) -> dict[str, Any]:
    """Return those fields of the sources that the dataclass `kind` has too, with any changes."""
    names = {one.name for one in fields(kind)}
    return {name: value for source in sources for name, value in vars(source).items() if name in names} | changes


def _varying(model: Model, extended: ExtensionGain, state: State) -> Varying:
    """Lay out the dynamics of a likelihood fit with periodic coefficients or GARCH."""
    process, constant = model.process, Coefficients.of(model)
    if process.season:
        phases = Phases(model.seasonal_cycles[0], process.season.parts)
    else:
        phases = Phases(extended.no_cycle or Cycle(process.step, 0), 1)
    return Varying(
        constant, phases, process.ar_waves[0], process.ma_waves[0], model.volatility,
        process.clustering and StoredClustering(process.clustering.reaction, process.clustering.rates),
        np.linalg.solve(constant.factor, process.ma[0, -1]), model.drivers, state,
        extended.gain, extended.parameters, extended.converged,
    )  # fmt: skip


def as_regression(fit: Fit) -> Autoregression:
    """Write the process of a fit by the euler method as the regression on its lags that was fitted."""
    model, process, euler = fit.model, fit.model.process, fit.euler
    assert euler is not None
    lags = np.concatenate([process.ar, process.ar_waves[0]])
    coefficients = np.array(list(map(join_coefficients, process.intercept[0], lags)))
    if fitted := euler.extended and euler.extended.regression:
        return replace(
            fitted,
            coefficients=coefficients,
            drivers=model.drivers,
            volatility=scaled(fitted.volatility, np.resize(euler.scale, process.d)),
        )
    count = coefficients.size + sum(np.size(piece) for part in model.volatility.coefficients for piece in part)
    beta = euler.scale[:, None] * euler.mixing.beta
    return Autoregression(coefficients, (), model.volatility, None, beta, model.drivers, euler.noise.margins, count)
