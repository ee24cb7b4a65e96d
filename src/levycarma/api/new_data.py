"""This module reads what a user gives to a fitted model later: newer data, times, regressors and inputs.

The fit's `Schema` reads them as the fitted ones were read. Regressors act at once, while inputs act through distributed
lags, so a `Scenario` joins their new values to their fitted past.
"""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from levycarma.api.forecast import KeyedFiles
from levycarma.base.arrays import Array, time_slack
from levycarma.base.errors import InputError, LevycarmaWarning
from levycarma.base.spelling import spelt
from levycarma.data.checks import with_inputs_checked
from levycarma.data.inputs import Input, by_subject, of_subject, require_cover, unit_length
from levycarma.data.later import later_series
from levycarma.data.overlap import agreement, nearest_rows
from levycarma.data.schema import reading_to_keep as reading_to_keep
from levycarma.data.series import Series
from levycarma.estimation.mean.responses import response_columns, with_responses
from levycarma.estimation.outliers import described, newer_outliers, without, without_known_outliers
from levycarma.fitted.fit import Fit

_ADD_TO_THE_DATA = "Add it to the data as a column or a file, or give it with --inputs."
_MOST_UNKNOWN_WEIGHT = 0.05
_SET_ASIDE = "Wild readings are set aside. For a step to last in forecasts, fit again with these data."
_TAKEN_AS_TRUE = "The model takes each for a real jump. Correct the data, or fit again with --robust."
_REMEDY = "Give its values there with --inputs, or a constant such as {'rain': 0}."


@dataclass(frozen=True, eq=False)
class Scenario:
    """Holds values that are `given` for a fit's inputs. They apply after all the data, which keep their own."""

    given: tuple[Input, ...] = ()

    @staticmethod
    def of(fit: Fit, given: Any) -> "Scenario":
        """Read the `inputs` argument of a method, which may be None or a scenario already."""
        if given is None or isinstance(given, Scenario):
            return given or Scenario()
        if not fit.metadata.inputs:
            raise InputError("This model has no inputs. Leave them out, or fit it with them.")
        scenario = Scenario(fit.schema.inputs(given))
        for one in scenario.given:
            if one.subject is not None:
                fit.number(one.subject)  # refuses an unknown one
        return scenario

    @cached_property
    def _by_subject(self) -> dict[str | None, list[Input]]:
        return by_subject(self.given)

    def for_subject(self, name: str) -> "Scenario":
        return Scenario(of_subject(self._by_subject, name))

    def _added_to(
        self, fit: Fit, known: tuple[Input, ...], after: float | None, edges: Array | None = None
    ) -> tuple[Input, ...]:
        """Continue one series' `known` inputs with the given ones.

        Values without times hold up to each of `edges` but the first, or wait if there are none.
        """
        named, clock = {one.name: one for one in known}, fit.clock
        for one in self.given:
            limit = -np.inf if after is None else float(one.instants(clock, np.array([after]))[0])
            if len(one.edges):
                one = one.following(named[one.name])
                _warn_of_another_past(named[one.name], one, limit)
            elif edges is None:
                continue
            elif len(one.values) in (1, len(edges) - 1):
                one = replace(one, edges=one.instants(clock, edges), values=np.resize(one.values, len(edges) - 1))
            else:
                raise InputError(
                    f"The input {one.name!r} has {len(one.values):,} values without times, and {len(edges) - 1:,} are"
                    " needed. Give one for each time, a constant, or its own times."
                )
            named[one.name] = named[one.name].continued(one, limit)
        return tuple(named.values())

    def series(self, fit: Fit, series: Series) -> Series:
        """Return later data with the whole of their inputs, and with the model's responses to them.

        What the data record of an input stands. The given values serve only where they record nothing.
        """
        if not fit.metadata.inputs:
            return replace(series, inputs=())
        inputs = []
        for name, times in series.times_by_group():
            fitted, end = of_subject(fit.metadata.subjects_inputs, name), fit.subjects[fit.number(name)].state.time
            known = self.for_subject(name)._added_to(fit, fitted, end)
            known = Scenario(of_subject(series.subjects_inputs, name))._added_to(fit, known, None)
            _refuse_a_forgotten_stretch(fit, known, end, times)
            inputs += [replace(one, subject=name or None) for one in known]
        series = with_inputs_checked(replace(series, inputs=tuple(inputs)), _ADD_TO_THE_DATA)
        return with_responses(series, fit.model.mean.responses, fit.model.window)

    def columns(
        self, fit: Fit, known: tuple[Input, ...], times: Array, after: float | None, regressors: Array | None
    ) -> Array | None:
        """Return the `regressors` and then the responses at `times` of one series, whose inputs stand until `after`."""
        if not (responses := fit.model.mean.responses):
            return regressors
        ordered = np.sort(times)
        start = after if after is not None and after < ordered[0] else ordered[0] - fit.step
        inputs = self._added_to(fit, known, after, np.append(start, ordered))
        needed = np.append(times, start) if start == after else times
        require_cover(inputs, [one.input for one in responses], fit.clock, needed, _REMEDY)
        columns = response_columns(inputs, responses, fit.clock, times, fit.model.window)
        return columns if regressors is None else np.hstack([regressors, columns])


def _warn_of_another_past(known: Input, given: Input, limit: float) -> None:
    """Warn if the given values of an input contradict the fitted ones before `limit`."""
    past = given.edges[1:] <= limit
    fitted = known.at((given.edges[1:] + given.edges[:-1]) / 2)[past]
    if np.nansum(np.abs(fitted - given.values[past])) > 1e-3 * np.nansum(np.abs(fitted)):
        warnings.warn(
            f"The given {known.name} differs from the fitted one during the data, whose values stand. It counts from"
            " their end on. For another past, use `simulate`.",
            LevycarmaWarning,
            stacklevel=5,
        )


def _refuse_a_forgotten_stretch(fit: Fit, inputs: tuple[Input, ...], end: float, times: Array) -> None:
    """Refuse an input that is unknown between the fit's `end` and newer `times`, if their last still feels that."""
    for one in inputs:
        memory = max(own.memory for own in fit.model.mean.responses if own.input == one.name) * unit_length(fit.clock)
        fitted, first, last = one.instants(fit.clock, np.array([end, times[0], times[-1]]))
        weights = np.diff(np.exp((np.clip(one.edges, fitted, max(first, fitted)) - max(last, fitted)) / memory))
        if (weight := weights @ np.isnan(one.values)) > _MOST_UNKNOWN_WEIGHT:
            raise InputError(
                f"The input {one.name!r} is not known between the fitted data and the newer ones, from"
                f" {' to '.join(fit.clock.labels([end, times[0]]))}, which make {weight:.0%} of its present effect."
                f" {_ADD_TO_THE_DATA}"
            )


def series_for(fit: Fit, data: Any, inputs: Any = None) -> Series:
    """Return the data on the model's clock and fitted scale, with its responses to their inputs.

    Newer outliers are named in a warning, and a robust fit sets the wild readings aside.
    """
    series = without_known_outliers(fit, Scenario.of(fit, inputs).series(fit, later_series(fit.schema, data)))
    if not (found := newer_outliers(fit, after_the_fitted_rows(fit, series))):
        return series
    ends = {name: times[-1] for name, times in series.times_by_group()}
    remedy = _SET_ASIDE if fit.robust else _TAKEN_AS_TRUE
    message = f"The given data have {described(fit, found, ends)} {remedy}"
    warnings.warn(spelt(message), LevycarmaWarning, stacklevel=2)
    return without(series, found, shifting=False) if fit.robust else series


def after_the_fitted_rows(fit: Fit, series: Series) -> Series:
    """Put the last fitted rows before newer data that follow them or overlap them, for the filter to go on from.

    Data that begin earlier than those rows, or end before the fit did, or differ from it, are taken alone.
    """
    parts = []
    for name, own in series.each_group():
        subject = fit.subjects[fit.number(name)]
        parts.append(own.per_row())
        if subject.excerpt is None or own.times[-1] < subject.state.time - own.slack:
            continue
        times, values, layout = subject.excerpt.times, subject.excerpt.values, subject.layout
        shared = own.rows(own.times < subject.state.time + own.slack)
        compared, same = agreement(shared.values, values[np.searchsorted(times, shared.times - own.slack)])
        earlier = np.flatnonzero(times < own.times[0] - own.slack) - len(times)
        if compared.sum() <= 2 * (compared & same).sum():
            kept: Any = {"times": times, "values": values, "errors": layout.errors, "regressors": layout.regressors}
            parts[-1] = {
                key: np.concatenate([kept[key][earlier], rows]) for key, rows in parts[-1].items() if key in kept
            }
    arrays: Any = {key: np.concatenate([one[key] for one in parts]) for key in parts[0] if key != "origins"}
    groups = np.repeat(np.arange(len(parts), dtype=float), [len(one["times"]) for one in parts])
    joined = replace(series, origins=None, groups=None if series.groups is None else groups, **arrays)
    return joined.with_empty_rows() if fit.model.process.whole_steps else joined


def model_times(fit: Fit, times: Any) -> Array:
    """Convert times, as the data give them, to model time."""
    return fit.schema.times(times)


def regressors_for(
    fit: Fit, times: Array, given: Any, known_times: Array | None = None, known: Array | None = None
) -> Array | None:
    """Return the regressors at `times`, from what is `given`, or else from `known` ones that cover the times."""
    if not (schema := fit.schema).regressor_names:
        if given is not None:
            raise InputError("This model has no regressors. Leave them out, or fit it with them.")
        return None
    if given is None and known is not None and known_times is not None:
        known = known[:, : len(schema.regressor_names)]
        rows = nearest_rows(known_times, times)
        if np.allclose(known_times[rows], times, rtol=0, atol=time_slack(times, schema.step)):
            if unknown := int(np.isnan(known[rows]).any(axis=1).sum()):
                warnings.warn(
                    f"A regressor is missing at {unknown:,} times, and so is the result. Give `regressors` there.",
                    LevycarmaWarning,
                    stacklevel=2,
                )
            return known[rows]
    if isinstance(given, KeyedFiles):
        return schema.regressors(given.files, times, {given.key: given.value})
    return schema.regressors(given, times)


def warn_of_unseen_phases(fit: Fit, times: Array) -> None:
    """Warn if any of these times falls in a part of a cycle that the data never showed."""
    for unseen in fit.model.mean.unseen:
        cycle = unseen.cycle
        if (inside := np.mod(cycle.phases(times) - unseen.start, cycle.period) < unseen.length).any():
            clock = fit.clock
            warnings.warn(
                f"{inside.sum():,} of the times, from {clock.labels(times[inside].min())[0]} on, fall in a part of the"
                f" cycle of {cycle.period:g} {clock.name}s that has no data. The forecast is a guess there.",
                LevycarmaWarning,
                stacklevel=4,
            )
            return
