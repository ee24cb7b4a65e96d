"""A `Fit` holds the one model that predicts, the subjects that it was fitted to, and posterior draws of its parameters.

`estimation.fitting.fit_model` makes one by either method: "exact" maximises the Kalman filter's restricted likelihood
(REML), and "euler" is the paper's least-squares VAR. Forecasts, reports and the model file all start from it. Methods
import the compiled filter and the readers only when they need them, so that loading a model is quick.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol, cast

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.base.spelling import spelt
from levycarma.data.clock import Clock
from levycarma.data.inputs import Input, by_subject, of_subject
from levycarma.data.overlap import FittedRows
from levycarma.data.series import Series, some
from levycarma.fitted.diagnostics import Diagnostics, EulerDiagnostics, ExactDiagnostics
from levycarma.fitted.model import Model, order_name
from levycarma.fitted.posterior import Posterior
from levycarma.fitted.subjects import Excerpt, State, Subject, rows_by_subject, subjects_of
from levycarma.levy.nig import FittedNIG
from levycarma.models.core.observation import Observation
from levycarma.models.core.process import Process

if TYPE_CHECKING:
    from levycarma.data.schema import Schema

KNOWN_PARAMETERS = "This is one draw from a fit's uncertainty."
_STATE_SEED = 2  # fixed, so that the same data give the same model


@dataclass(frozen=True, eq=False)
class Metadata:
    """Describes the data of a fit: their names, units and clock, and how they were read.

    `key` is the column that tells subjects apart, if there is one. `inputs` are kept whole, as the mean depends on all
    their past. `positive` names the variables that were never negative. `reading` is described in `Schema`,
    and `provenance` in `base/provenance.py`.
    """

    variables: tuple[str, ...]
    units: tuple[str, ...]
    clock: Clock
    simulated: bool = False
    key: str | None = None
    inputs: tuple[Input, ...] = ()
    positive: tuple[str, ...] = ()
    reading: dict[str, Any] | None = None
    provenance: dict[str, Any] | None = None

    @cached_property
    def subjects_inputs(self) -> dict[str | None, list[Input]]:
        return by_subject(self.inputs)


@dataclass(frozen=True, eq=False)
class Fit:
    """Holds the result of fitting.

    `uncertainty` has the posterior draws. A new fit has none: `FittedModel.with_draws` samples them on first use, and
    without them the parameters are taken as known. `notes` say what was assumed or chosen, and `cautions` give reasons
    for doubt beside those of the `diagnostics`.
    """

    model: Model
    subjects: tuple[Subject, ...]
    metadata: Metadata
    diagnostics: Diagnostics
    uncertainty: Posterior | None = None
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()

    @staticmethod
    def of(model: Model, series: Series, diagnostics: Diagnostics, levels: Array | None = None) -> "Fit":
        """Begin the fit of a model to a series, whose subjects are at these `levels`. `update` adds their states."""
        key = None if series.groups is None else series.group_key
        metadata = Metadata(series.names, series.units, series.clock, series.simulated, key, series.inputs)
        subjects = subjects_of(series, np.zeros((1, model.process.d)) if levels is None else levels, model.process.size)
        return Fit(model, (), metadata, diagnostics, None, series.notes, series.cautions).with_subjects(subjects)

    @property
    def variables(self) -> tuple[str, ...]:
        return self.metadata.variables

    @property
    def clock(self) -> Clock:
        return self.metadata.clock

    @property
    def simulated(self) -> bool:
        return self.metadata.simulated

    @property
    def step(self) -> float:
        """Return the spacing of regular data, or a typical one."""
        return self.model.process.step

    @property
    def start(self) -> float:
        """Return the first time of any subject."""
        return min(one.start for one in self.subjects)

    @property
    def end(self) -> float:
        """Return the last time of any subject."""
        return max(one.state.time for one in self.subjects)

    @property
    def times(self) -> Array:
        """Return the times of the fitted rows, subject after subject."""
        return np.concatenate([one.times(self.step) for one in self.subjects])

    @property
    def observations(self) -> int:
        """Return the number of times that have any value."""
        return sum(one.observations for one in self.subjects)

    @cached_property
    def regular(self) -> bool:
        """Return whether the fitted times lie on an even grid, which may have gaps."""
        return all(one.layout.times is None for one in self.subjects)

    @property
    def mean_spacing(self) -> float:
        """Return the mean time between observations, or the step of regular data."""
        if self.regular:
            return self.step
        return sum(one.state.time - one.start for one in self.subjects) / self.observations

    @property
    def robust(self) -> bool:
        """Return whether wild readings are set aside: as the user asked, or as `auto` does if there are outliers."""
        options = (self.metadata.provenance or {}).get("options", {})
        return bool(options.get("robust", options.get("p") == "auto" and self.diagnostics.wild_values))

    @property
    def has_error_bars(self) -> bool:
        return self.subjects[0].layout.errors is not None

    @property
    def name(self) -> str:
        """Return the model's name with its orders, such as "MCARMA(2,1)" or "MCAR(4)"."""
        return order_name(self.model.mcarma.p, self.model.mcarma.q)

    @property
    def method(self) -> str:
        return "exact" if self.exact else "euler"

    @property
    def exact(self) -> ExactDiagnostics | None:
        """Return the diagnostics if they are those of the likelihood fit."""
        return self.diagnostics if isinstance(self.diagnostics, ExactDiagnostics) else None

    @property
    def euler(self) -> EulerDiagnostics | None:
        """Return the diagnostics if they are those of the paper's method."""
        return self.diagnostics if isinstance(self.diagnostics, EulerDiagnostics) else None

    @property
    def recovered_laws(self) -> tuple[FittedNIG, ...]:
        """Return the NIG laws that were fitted to the drivers' increments, as the data show them."""
        return self.exact.recovered if self.exact else cast(EulerDiagnostics, self.diagnostics).mixing.drivers

    @cached_property
    def reported(self) -> Model:
        """Return the model whose coefficients tables show: that which predicts, unless there is an `Unextended` one."""
        plain = self.diagnostics.unextended
        return replace(self.model, process=plain.process, drivers=plain.drivers) if plain else self.model

    @property
    def warnings(self) -> tuple[str, ...]:
        """Return all the reasons to doubt the fit."""
        messages = *self.diagnostics.warnings, *self.cautions, self.uncertainty and self.uncertainty.warning
        return tuple(spelt(message) for message in messages if isinstance(message, str))

    @cached_property
    def levels(self) -> Array:
        """Return each subject's level, (subjects, d)."""
        return np.array([one.level for one in self.subjects])

    @property
    def known_parameters(self) -> Posterior:
        """Return the point estimates as a posterior of one draw, without any error."""
        process, mean, levels = self.model.process, self.model.mean.coefficients[None], self.levels[None]
        state = np.array([[one.state.in_basis_of(process)[0] for one in self.subjects]])
        return Posterior(
            sampler="", effective=1.0, **{name: getattr(process, name) for name in process.parameters},
            noise=np.resize(self.model.noise_sd, (1, process.d)), mean=mean, mean_shift=0 * mean,
            levels=levels, level_shift=0 * levels, state=state, state_shift=0 * state,
        )  # fmt: skip

    @property
    def posterior(self) -> Posterior:
        """Return the draws that forecasts average over, or the point estimates if there are none."""
        return self.known_parameters if self.uncertainty is None else self.uncertainty

    @cached_property
    def schema(self) -> "Schema":
        """Return the rules by which later data and times are read as the fitted ones were."""
        from levycarma.data.schema import Schema

        about, model = self.metadata, self.model
        return Schema(
            about.variables, about.units, about.clock, self.step, regular=self.regular,
            whole_steps=model.process.whole_steps, averaged=model.window is not None,
            regressor_names=model.mean.regressors, error_bars=self.has_error_bars, key=about.key,
            scale=model.transform, reading=about.reading or {}, rows=self._known_rows,
            input_units={one.name: one.unit for one in about.inputs},
            for_means=any(one.for_means for one in about.inputs[:1]),
        )  # fmt: skip

    def _known_rows(self, name: str) -> FittedRows | None:
        """Return a subject's rows with those of its first and last values that the fit has kept."""
        if name not in self._numbers:
            return None
        subject = self.subjects[self._numbers[name]]
        times, layout = subject.times(self.step), subject.layout
        values = np.full((len(times), len(self.variables)), np.nan)
        if subject.excerpt is not None:
            values[-len(subject.excerpt.values) :] = self.model.restored(subject.excerpt.values)
        if first := (self.metadata.reading or {}).get("found", {}).get("first_values", {}).get(name):
            values[: len(first)] = np.array(first, dtype=float)
        return FittedRows(times, values, layout.errors, layout.own_regressors(len(self.model.mean.regressors)))

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {subject.name: i for i, subject in enumerate(self.subjects)}

    def number(self, name: str) -> int:
        """Return the index in `subjects` of the subject of this name."""
        if self.metadata.key is not None and name not in self._numbers:
            raise InputError(
                f"The model has no {self.metadata.key} {name!r}, and so no level for it. It has:"
                f" {some(list(self._numbers), 10)}. Fit again to include another."
            )
        return self._numbers.get(name, 0)

    def numbers_in(self, series: Series) -> list[int]:
        """Return the index in `subjects` of each subject of a series."""
        return [self.number(name) for name in series.group_names or [""]]

    def observe(self, series: Series) -> Observation:
        """Return the Kalman filter's input: a series on the model's clock and scale, less its mean and levels."""
        return self.model.observe(series, self.by_row(self.levels, series))

    def by_row(self, by_subject: Array, series: Series) -> Array:
        """Return, for each row of a series, its subject's entry in an array over `subjects`."""
        return np.repeat(by_subject[self.numbers_in(series)], np.diff(series.bounds), axis=0)

    def with_subjects(self, subjects: Iterable[Subject]) -> "Fit":
        """Return the fit with these subjects, whose spacing decides how finely paths follow what varies in time."""
        fit = replace(self, subjects=tuple(subjects))
        process, stride = self.model.process, None
        if not fit.regular and (process.season or process.clustering):
            stride = max(self.step, fit.mean_spacing / 10)  # the median spacing can be tiny beside the mean
        elif not fit.regular and process.varies:
            periods = [cycle.period for cycle in getattr(self.model.volatility, "cycles", ())]
            stride = min(periods, default=100 * self.step) / 100
        if (process.regular, process.stride) == (fit.regular, stride):
            return fit
        return replace(fit, model=self.model.with_process(regular=fit.regular, stride=stride))

    def with_excerpts(self, series: Series) -> "Fit":
        """Return the fit with each subject's first anomalies and last rows, from a series of all of them."""
        anomalies, parts = self.observe(series).values, zip(self.subjects, rows_by_subject(series))
        return self.with_subjects(replace(one, excerpt=Excerpt.of(series, anomalies, rows)) for one, rows in parts)

    def with_metadata(self, **changes: Any) -> "Fit":
        """Return the fit with these fields of its metadata changed."""
        return replace(self, metadata=replace(self.metadata, **changes))

    def subject(self, name: str) -> "Fit":
        """Return the fit of one subject alone, with its level moved into the mean."""
        i, model, draws = self.number(name), self.model, self.uncertainty
        one, mean, spread = self.subjects[i], model.mean, model.mean_spread
        if draws is not None:
            draws = draws.of_series([i])
            centre, shift = (
                _with_level(draws.mean, draws.levels[:, 0]),
                _with_level(draws.mean_shift, draws.level_shift[:, 0]),
            )
            draws = replace(draws, mean=centre, mean_shift=shift, levels=0 * draws.levels, level_shift=0 * draws.levels)
        model = replace(
            model,
            mean=replace(mean, coefficients=_with_level(mean.coefficients, one.level)),
            mean_spread=None if spread is None else _with_level(spread, one.level_spread - spread[..., 0]),
        )
        metadata = replace(self.metadata, key=None, inputs=of_subject(self.metadata.subjects_inputs, one.name))
        own = tuple(replace(each, subject="") for each in self.diagnostics.wild_values if each.subject == one.name)
        diagnostics = replace(self.diagnostics, wild_values=own)
        alone = replace(self, model=model, metadata=metadata, diagnostics=diagnostics, uncertainty=draws)
        return alone.with_subjects([replace(one, name="", level=0 * one.level)])

    def update(self, series: Series) -> "Fit":
        """Run the Kalman filter to the end of a series, and return the fit with its states, and its draws', there.

        The parameters stay as they are, but for a mean that wanders and any bound that the series breaks. Only the
        subjects in the series are kept.
        """
        fit = self.with_newer_mean(series)._with_states(series)
        if (bounds := fit.model.bounds) is None or fit.model.transform is not None:
            return fit
        broken = [(series.values < bounds[0]).any(axis=0), (series.values > bounds[1]).any(axis=0)]
        return replace(fit, model=replace(fit.model, bounds=np.where(broken, np.nan, bounds)))

    def with_newer_mean(self, series: Series) -> "Fit":
        """Return the fit with a mean that wanders moved by the rows of a series that follow the fitted ones."""
        from levycarma.fitted.newer_mean import moved_mean

        if not self.model.mean.wanders or self.model.mean_spread is None:
            return self
        ends = self.by_row(np.array([one.state.time for one in self.subjects]), series)
        if not (newer := series.observed & (series.times > ends + series.slack)).any():
            return self
        model, draws, shrink = moved_mean(self.model, self.uncertainty, series, self.observe(series), newer)
        subjects = tuple(replace(one, level_spread=shrink @ one.level_spread) for one in self.subjects)
        return replace(self, model=model, uncertainty=draws, subjects=subjects)

    def _with_states(self, series: Series) -> "Fit":
        """Return the fit with the filter's states at the end of a series."""
        from levycarma.models.core.filtering import filter_process, last_states, remembered_rows

        picks, process, seen = self.numbers_in(series), self.model.process, self.observe(series)
        garch_states = np.zeros((len(picks), process.d))
        if process.clustering is not None:
            run = filter_process(process, seen)
            seen, garch_states = run.seen, run.excesses[seen.last_rows]
        rows = remembered_rows(process, seen)  # earlier ones no longer bear on the last state
        tail = seen.rows(rows)
        means, covariances = last_states(process, tail, np.atleast_2d(seen.noise), lambda _: tail.values[None])
        states = State.each(process, seen.times[seen.last_rows], means[0, ..., 0], covariances[0], garch_states)
        fit = self.with_subjects(replace(self.subjects[i], state=state) for i, state in zip(picks, states))
        if self.uncertainty is None:
            return fit
        regressors = None if series.regressors is None else series.regressors[rows]
        return replace(fit, uncertainty=fit._with_last_states(self.uncertainty.of_series(picks), tail, regressors))

    def _with_last_states(self, draws: Posterior, seen: Observation, regressors: Array | None) -> Posterior:
        """Return the draws with each one's filtered state at the end of the data.

        The Kalman filter is linear in the data, so it runs on two columns a draw: the anomalies about the draw's mean
        give `state`, and the draw's shift of that mean gives `state_shift`. The filter's own error is added to the
        latter.
        """
        from levycarma.models.core.filtering import last_states, state_errors

        known, design = self.known_parameters, np.nan_to_num(self.model.mean.terms.design(seen.times, regressors))
        subject_of_row = np.searchsorted(seen.last_rows, np.arange(len(design)))
        means = -np.stack([draws.mean_shift, draws.mean - known.mean], axis=1).swapaxes(2, 3)
        levels = -np.stack([draws.level_shift, draws.levels - known.levels], axis=1)

        def columns(i: int | slice) -> Array:
            """Return what the shift of draw i does to the anomalies, and the anomalies from its centre."""
            both = design @ means[i] + levels[i].take(subject_of_row, axis=-2)
            both[..., 1, :, :] += seen.values
            return both

        states, covariances = last_states(self.processes(draws), seen, draws.noise, columns)
        filter_errors = state_errors(self.model.process, covariances, 1, np.random.default_rng(_STATE_SEED))[:, :, 0]
        return replace(draws, state=states[..., 1], state_shift=states[..., 0] + filter_errors)

    def processes(self, draws: Posterior) -> Process:
        """Return a batch of processes, with the one under which each draw forecasts."""
        process = self.model.process
        return process[np.zeros(len(draws), int)] if draws.borrowed else process.with_parameters(draws)

    def draw(self, n: int, rng: np.random.Generator) -> list["Fit"]:
        """Return n fits from the posterior, each of which takes its own parameters as known."""
        self.model.require_stable()
        if (draws := self.uncertainty) is None:
            raise InputError(
                "This model holds no uncertainty: its parameters are taken as known. Fit it again to draw from it."
            )
        picks, signs = np.resize(rng.permutation(len(draws)), n), rng.choice([-1.0, 1.0], n)
        return [self._at(draws.some([i]), sign) for i, sign in zip(picks, signs)]

    def _at(self, draw: Posterior, sign: float) -> "Fit":
        """Return the fit at one draw, whose shifts are added or subtracted according to `sign`."""
        levels, means = draw.levels[0] + sign * draw.level_shift[0], draw.state[0] + sign * draw.state_shift[0]
        times = np.array([one.state.time for one in self.subjects])
        garch_states = np.array([one.state.in_basis_of(self.model.process)[2] for one in self.subjects])
        no_error = np.zeros((*means.shape, means.shape[1]))  # the shift has drawn it already
        states = State.each(self.processes(draw), times, means, no_error, garch_states)
        subjects = tuple(
            replace(one, level=level, state=replace(state, own=None) if draw.borrowed else state)
            for one, level, state in zip(self.subjects, levels, states)
        )
        model, notes = self.model.at(draw, sign), (*self.notes, KNOWN_PARAMETERS)
        diagnostics = self.diagnostics.of_a_draw(self.model.process, model.process)
        return Fit(model, subjects, self.metadata, diagnostics, None, notes, self.cautions)


def _with_level(coefficients: Array, level: Array) -> Array:
    """Return the coefficients of a mean, whose first term is the constant, with a level added."""
    return np.concatenate([coefficients[..., :1] + level[..., None], coefficients[..., 1:]], axis=-1)


class HoldsFit(Protocol):
    """Stands for `api.fitted.FittedModel` in the packages that `api` imports, which cannot import it in turn."""

    @property
    def fit(self) -> Fit: ...
