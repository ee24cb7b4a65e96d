"""Finds a fit's outliers, sets them aside, and says so. `auxiliary.py` has the tests.

Outliers spoil the dynamics by which they are judged: a wild reading shortens the memory, and a step lengthens it. So
the fit itself only gives suspects, which a trial fit without them confirms or clears.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError, NumericalError
from levycarma.data.checks import checked
from levycarma.data.series import Series, some
from levycarma.estimation.auxiliary import outlier_at, outliers_under
from levycarma.estimation.mean.responses import with_responses
from levycarma.fitted.diagnostics import Outlier
from levycarma.fitted.fit import Fit
from levycarma.fitted.mean import Step
from levycarma.fitted.transforms import Transform

_TRIALS = 4
_FAR_OUT = 4  # times as far from the median as all the others
_AT_THE_END = " At the last row a wild reading cannot be told from a jump or a step."


def _places(outliers: Sequence[Outlier]) -> set[Outlier]:
    return {replace(one, size=0) for one in outliers}


def _far_out(series: Series) -> list[Outlier]:
    """Return the few values so far from the rest that a fit, and above all its σ(t), may be too spoilt to see them."""
    found = []
    for k, column in enumerate(series.values.T):
        distances = np.abs(column - np.nanmedian(column))
        largest = np.sort(distances[distances > 0])[-np.count_nonzero(distances > 0) // 10 - 1 :]
        nearest = largest[1:][largest[1:] > _FAR_OUT * largest[:-1]].min(initial=np.inf)
        found += [outlier_at(series, int(row), k, "reading", 0.0) for row in np.flatnonzero(distances >= nearest)]
    return found


def find_outliers(fit: Fit, series: Series, estimate: Callable[[Series], Fit]) -> tuple[list[Outlier], Fit]:
    """Return the outliers of the fitted series, and the trial fit that `estimate` made without them."""
    found: list[Outlier] = []
    with suppress(InputError, NumericalError):  # too little may be left to fit, and then no more can be confirmed
        suspects = _far_out(series) or outliers_under(fit, series, suspecting=True)
        for _ in range(_TRIALS if suspects else 0):
            fit = estimate(checked(without(series, suspects, shifting=True)))
            own = with_responses(series, fit.model.mean.responses, fit.model.window)
            steps, removed = [one for one in suspects if one.kind == "step"], np.zeros_like(own.values)
            for one in steps:
                at, _, k = _cells(own, one)
                removed[at, k] += one.size
            found = outliers_under(fit, without(own, steps, shifting=True), removed=removed)
            # Gross outliers hide lesser ones, which may spoil the trial in their turn.
            hidden = outliers_under(fit, without(own, found, shifting=True), suspecting=True)
            if not found + hidden or _places(found + hidden) == _places(suspects):
                break
            suspects = found + hidden
    return found, fit


def _cells(series: Series, one: Outlier) -> tuple[Array, Array, int]:
    """Return which rows are at an outlier's time, which are its subject's earlier ones, and its variable's place."""
    own = np.repeat(np.array(series.group_names or [""]) == one.subject, np.diff(series.bounds))
    ahead = series.times - one.time
    return own & (np.abs(ahead) <= series.slack), own & (ahead < -series.slack), series.names.index(one.variable)


def without(series: Series, outliers: Sequence[Outlier], shifting: bool) -> Series:
    """Return the series with gaps for the wild readings. If `shifting`, the values before a step are moved by it."""
    values = series.values.copy()
    for one in outliers:
        at, before, k = _cells(series, one)
        if one.kind == "reading":
            values[at, k] = np.nan
        elif shifting:
            values[before, k] += one.size
    return replace(series, values=values)


def set_aside(given: Series, outliers: Sequence[Outlier], transform: Transform | None) -> Series:
    """Return the data for a robust fit, on their own scale and without the steps that cannot join the mean."""
    shifting = not steps_of(outliers, given) and any(one.kind == "step" for one in outliers)
    if not (shifting and transform):
        return without(given, outliers, shifting)
    return replace(given, values=transform.inverse(without(transform.applied(given), outliers, True).values))


def rescaled(outliers: Sequence[Outlier], given: Series, old: Transform | None, new: Transform | None) -> list[Outlier]:
    """Return the outliers with their sizes on a new fitted scale, which their absence has led to."""

    def size(one: Outlier) -> float:
        at, _, k = _cells(given, one)
        seen = given.values[at][0]
        ends = np.array([seen, old.inverse(old.forward(seen) - one.size) if old else seen - one.size])
        with np.errstate(all="ignore"):  # the other variables are beside the point
            return float(np.subtract(*(new.forward(ends) if new else ends)[:, k]))

    return [replace(one, size=size(one)) for one in outliers]


def steps_of(outliers: Sequence[Outlier], series: Series) -> tuple[Step, ...]:
    """Return the terms by which the mean takes the steps.

    There are none for subjects, which share their mean, nor if some variable has no value before or after a step.
    """
    times = sorted({one.time for one in outliers if one.kind == "step" and series.groups is None})
    stretches = np.searchsorted(times, series.times, "right")
    determined = all(len(np.unique(stretches[np.isfinite(column)])) > len(times) for column in series.values.T)
    return tuple(Step(time, series.clock.labels([time])[0]) for time in times if determined)


def described(fit: Fit, outliers: Sequence[Outlier], ends: dict[str, float]) -> str:
    """Name the outliers, largest first, in a sentence. `ends` has each subject's last time."""

    def place(one: Outlier) -> str:
        whose = [one.variable] * (len(fit.variables) > 1) + [f"{fit.metadata.key} {one.subject}"] * bool(one.subject)
        return f"{fit.clock.labels([one.time])[0]} ({', '.join([*whose, f'{one.size:+.3g}'])})"

    parts = []
    for kind, name in (("reading", "wild reading"), ("step", "step")):
        if own := sorted((one for one in outliers if one.kind == kind), key=lambda one: -abs(one.size)):
            counted = f"{len(own):,} {name}s" if own[1:] else f"a {name}"
            parts.append(f"{counted} at {some(list(map(place, own)))}")
    return f"{' and '.join(parts)}." + _AT_THE_END * any(one.time >= ends[one.subject] for one in outliers)


def with_outliers(fit: Fit, outliers: Sequence[Outlier], trial: Fit | None = None) -> Fit:
    """Record the outliers, with one warning.

    A fit that still holds them comes with the `trial` fit, and loses the warnings that this did not earn.
    """
    steps = "are terms of the mean" if fit.model.mean.steps else "are taken out by moving the earlier values"
    effects = {"reading": "wild readings are set aside", "step": f"steps {steps}"}
    advice = (
        f"In this fit {' and '.join(effects[kind] for kind in sorted({one.kind for one in outliers}))}, and its"
        " forecasts allow for no more of them."
        if trial is None
        else "Outliers distort the memory and the forecasts. Correct the data, or fit with --robust."
    )
    warning = f"The data have {described(fit, outliers, {one.name: one.state.time for one in fit.subjects})} {advice}"
    kept = [text for text in fit.diagnostics.warnings if not trial or text in trial.diagnostics.warnings]
    diagnostics = replace(fit.diagnostics, wild_values=tuple(outliers), warnings=(warning, *kept))
    # The trial has no drivers to compare, but outliers are the likely cause if the shocks do not suit their law.
    cautions = tuple(text for text in fit.cautions if not (trial and text.startswith("The shocks")))
    return replace(fit, diagnostics=diagnostics, cautions=cautions)


def without_known_outliers(fit: Fit, series: Series) -> Series:
    """Return data that are given again as a robust fit took them. A reading that has been corrected since is kept."""
    if not (fit.robust and fit.diagnostics.wild_values):
        return series
    anomalies = fit.observe(series).values

    def stands(one: Outlier) -> bool:
        at, _, k = _cells(series, one)
        rows = np.flatnonzero(np.isfinite(anomalies[:, k]))
        nearby = rows[np.argsort(np.abs(rows - at.argmax()))[:25]]
        return bool((np.abs(anomalies[at, k] - np.median(anomalies[nearby, k])) > abs(one.size) / 3).any())

    known = [one for one in fit.diagnostics.wild_values if one.kind == "step" or stands(one)]
    return without(series, known, shifting=not fit.model.mean.steps)


def newer_outliers(fit: Fit, series: Series) -> list[Outlier]:
    """Return the outliers that follow the fitted rows or, in data that end no later, those at the last row."""
    with suppress(InputError, NumericalError):  # what is done with the data next will name the cause
        ends = {
            name: min(times[-1] - series.slack, fit.subjects[fit.number(name)].state.time + series.slack)
            for name, times in series.times_by_group()
        }
        return [one for one in outliers_under(fit, series) if one.time > ends[one.subject]]
    return []
