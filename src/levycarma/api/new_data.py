"""This module reads what a user gives to a fitted model later: newer data, times, regressors and inputs.

The fit's `Schema` reads them as the fitted ones were read. Regressors act at once, while inputs act through distributed
lags, so a `Scenario` joins their new values to their fitted past.
"""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from levycarma.api.forecast import KeyedFiles
from levycarma.base.arrays import Array, time_slack
from levycarma.base.errors import InputError, LevycarmaWarning
from levycarma.data.checks import with_inputs_checked
from levycarma.data.inputs import Input, instants, of_subject, require_cover
from levycarma.data.later import later_series
from levycarma.data.schema import reading_to_keep as reading_to_keep
from levycarma.data.series import Series
from levycarma.estimation.mean.responses import response_columns, with_responses
from levycarma.fitted.fit import Fit

_REMEDY = "Give its values there with --inputs, or a constant such as {'rain': 0}."


@dataclass(frozen=True, eq=False)
class Scenario:
    """Holds values that are `given` for a fit's inputs. They apply after the fitted data, which keep their own."""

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

    def for_subject(self, name: str) -> "Scenario":
        return Scenario(of_subject(self.given, name))

    def _added_to(
        self, fit: Fit, known: tuple[Input, ...], after: float | None, edges: Array | None = None
    ) -> tuple[Input, ...]:
        """Continue one series' `known` inputs with the given ones.

        Values without times hold up to each of `edges` but the first, or wait if there are none.
        """
        named, clock = {one.name: one for one in known}, fit.clock
        limit = -np.inf if after is None else float(instants(clock, np.array([after]))[0])
        for one in self.given:
            if len(one.edges):
                _warn_of_another_past(named[one.name], one, limit)
            elif edges is None:
                continue
            elif len(one.values) in (1, len(edges) - 1):
                one = replace(one, edges=instants(clock, edges), values=np.resize(one.values, len(edges) - 1))
            else:
                raise InputError(
                    f"The input {one.name!r} has {len(one.values):,} values without times, and {len(edges) - 1:,} are"
                    " needed. Give one for each time, a constant, or its own times."
                )
            named[one.name] = named[one.name].continued(one, limit)
        return tuple(named.values())

    def series(self, fit: Fit, series: Series) -> Series:
        """Return later data with the whole of their inputs, and with the model's responses to them."""
        if not fit.metadata.inputs:
            return replace(series, inputs=())
        inputs = []
        for name in series.group_names or [""]:
            fitted = of_subject(fit.metadata.inputs, name)
            known = Scenario(series.inputs).for_subject(name)._added_to(fit, fitted, None)
            end = fit.subjects[fit.number(name)].state.time
            inputs += [replace(one, subject=name or None) for one in self.for_subject(name)._added_to(fit, known, end)]
        remedy = "Add it to the data as a column or a file, or give it with --inputs."
        series = with_inputs_checked(replace(series, inputs=tuple(inputs)), remedy)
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


def series_for(fit: Fit, data: Any, inputs: Any = None) -> Series:
    """Return the data on the model's clock and fitted scale, with its responses to their inputs."""
    return Scenario.of(fit, inputs).series(fit, later_series(fit.schema, data))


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
        rows = np.searchsorted((known_times[1:] + known_times[:-1]) / 2, times)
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
