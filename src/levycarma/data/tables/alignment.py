"""The one way on to a model's clock, for regressors, inputs and newer data, at the fit and afterwards.

`align` joins a column's parts and settles whether its stamps are instants or dates. A date stands for its whole day,
month, quarter or year. The result is read in one of two ways, neither of which interpolates: `values_at` looks up a
regressor's value at each time, and `as_input` lets each value hold over its own interval.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.clock import DAY, MONTHS, Clock
from levycarma.data.inputs import Input, instants, period_ends, unit_length
from levycarma.data.overlap import nearest_rows
from levycarma.data.series import Series, refuse_skipped
from levycarma.data.tables.columns import Column, labelled, without_skipped_times
from levycarma.data.tables.join import daily_means, in_time_order, shared_clock, with_values
from levycarma.data.tables.spacing import JITTER, dated_grid, leeway

FIRST_YEAR = 1000  # smaller whole numbers are more likely counts


class Timeline(NamedTuple):
    """Describes the times of a model's rows, which are typically `step` apart on the `clock`.

    Rows that are dates have a `time_of_day`, in seconds, at which they were stamped. `for_means` is as in `Input`.
    """

    clock: Clock
    step: float
    time_of_day: float | None = None
    for_means: bool = False

    @staticmethod
    def of(clock: Clock, step: float, times: Array, time_of_day: float = 0.0) -> "Timeline":
        """Describe rows at these model times. They are dates if the clock has all of them at midnight."""
        daily = clock.origin and not clock.zoned and step * unit_length(clock) >= DAY
        dated = daily and not (np.rint(clock.seconds(np.append(0, times))) % DAY).any()
        return Timeline(clock, step, time_of_day if dated else None)

    @property
    def spacing(self) -> float:
        """Return the step as columns count time: in seconds, if there are dates."""
        return self.step * unit_length(self.clock)

    @property
    def day_ends(self) -> float:
        """Return how many seconds after its first midnight a dated row has felt the last of its day.

        A mean that is stamped at midnight or noon is that of the calendar day. Any other row ends at its stamp.
        """
        return DAY if self.for_means and not (self.time_of_day or 0) % (DAY / 2) else self.time_of_day or 0.0


def _looked_up(keys: Array, values: Array, wanted: Array, slack: Array | float = 0.0) -> Array:
    """Return the value at the nearest of the sorted keys, or NaN if that is further away than `slack`."""
    if not len(keys):
        return np.full(len(wanted), np.nan)
    nearest = nearest_rows(keys, wanted)
    return np.where(np.abs(keys[nearest] - wanted) <= slack, values[nearest], np.nan)


def _at_instants(keys: Array, values: Array, wanted: Array, step: float, unit: str = "") -> Array:
    """Look up values at the `wanted` instants.

    The slack is small beside every spacing, so that a neighbouring row never stands in for an absent one.
    """
    distinct, which = np.unique(wanted, return_inverse=True)
    gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
    spacing = min(step, np.median(np.diff(keys))) if len(keys) > 1 else step
    share = leeway(keys, step, unit) + JITTER / 4 if len(keys) else 0  # the reader moves times nearly this far
    slack = share * np.minimum(np.minimum(gaps[1:], gaps[:-1]), spacing)[which]
    return _looked_up(keys, values, wanted, slack + 4 * np.spacing(np.abs(wanted)))


def refuse_other_times(column: Column, clock: Clock, role: str = "regressor") -> None:
    """Refuse dates for a model of numeric times, and the reverse, and dates on a calendar that cannot be converted."""
    theirs, ours = column.calendar, clock.calendar if clock.origin else None
    by_months = theirs and ours and clock.unit in MONTHS  # all calendars have the same months
    if theirs != ours and {theirs, ours} != {"standard", "noleap"} and not by_months:
        has, needs = (f"{calendar} dates" if calendar else "numeric times" for calendar in (theirs, ours))
        raise InputError(f"The {role} {column.name!r} has {has}, and the series has {needs}. Give it {needs} too.")


def on_calendar(column: Column, calendar: str) -> Column:
    """Move a column between the standard calendar and the one without 29 February."""
    if column.calendar == calendar:
        return column
    times = Clock(calendar=calendar).in_seconds.times_at(np.asarray(column.times), str(column.calendar))
    return without_skipped_times(replace(column, times=times, calendar=calendar))


def _with_years_as_dates(column: Column, clock: Clock) -> Column:
    """Read whole numbers as years, beside a dated series of years."""
    years = np.asarray(column.times)
    if column.calendar or not clock.origin or clock.unit != "year" or (years % 1 + (years < FIRST_YEAR)).any():
        return column
    return replace(column, times=Clock("1970-01-01", "year").seconds(years - 1970), calendar="standard")


def align(
    parts: Sequence[Column], timeline: Timeline, role: str, notes: list[str], by_days: bool = False
) -> tuple[Column, bool]:
    """Join the columns of one name, which continue each other, on a model's clock. Also say if they are dated.

    The times of a dated column are the midnights that begin its local dates. Those of any other are instants as the
    clock counts them, which for a clock of dates is from the end of its day. If `by_days`, they are averaged over
    each day for such a clock. A "variable" keeps its calendar, so that its reader can count the rows that are lost.
    """
    clock, dated_rows = timeline.clock, timeline.time_of_day is not None
    parts = [_with_years_as_dates(without_skipped_times(part), clock) for part in parts]
    if role != "variable":
        for part in parts:
            refuse_other_times(part, clock, role)
    if clock.origin is None:
        return in_time_order(parts, notes), False
    hours = np.concatenate([np.asarray(part.times)[np.isfinite(part.values)] for part in parts]) % DAY
    dated = not np.diff(hours).any() if dated_rows else role != "variable" and len(hours) > 1 and not hours.any()
    if not (dated or dated_rows):  # before they are joined, since parts may state different offsets
        parts = [_on_the_local_clock(part, clock, role) for part in parts]
    # A zone's clock changes are dated on the standard calendar, so that is left last.
    calendar = "standard" if any(part.calendar == "standard" for part in parts) else str(parts[0].calendar)
    column = in_time_order([on_calendar(part, calendar) for part in parts], notes)
    if dated:
        column = replace(column, times=np.asarray(column.times) // DAY * DAY)
    elif dated_rows:
        column = replace(column, clock=shared_clock(parts))
        column = daily_means(column, notes) if by_days else column.at_instants(clock)
    if role != "variable":
        column = on_calendar(column, clock.calendar)
    if dated or dated_rows and by_days:
        return column, True
    return replace(column, times=np.asarray(column.times) - timeline.day_ends * dated_rows), False


def _on_the_local_clock(column: Column, clock: Clock, role: str) -> Column:
    """Convert times to instants of the clock. Those that it skips are left out, unless they have data to be fitted."""
    moved = column.at_instants(clock)
    needed = np.isfinite(column.values) & (role == "variable")
    refuse_skipped(np.asarray(column.times), np.asarray(moved.times), needed, clock)
    return without_skipped_times(moved)


def values_at(parts: Sequence[Column], clock: Clock, step: float, times: Array, notes: list[str]) -> Array:
    """Return a regressor, whose `parts` continue each other, at these model times; NaN where it has no value."""
    timeline, by_months = Timeline.of(clock, step, times), clock.origin and clock.unit in MONTHS
    column, dated = align([with_values(part) for part in parts], timeline, "regressor", notes, not by_months)
    keys, wanted = np.asarray(column.times), instants(clock, times)
    if by_months:
        keys = clock.periods(keys, clock.calendar)
        if not np.diff(keys).all():
            raise InputError(
                f"The regressor {column.name!r} has several rows in one {clock.name} of the series. Sum or average it"
                " to that step first."
            )
        return _looked_up(keys, column.values, clock.periods(wanted, clock.calendar))
    if dated:
        if timeline.time_of_day is None:
            notes.append(f"The regressor {column.name} is daily, and each value holds for its whole day.")
        return _looked_up(keys // DAY, column.values, np.rint(wanted + clock.utc_offsets(times)) // DAY)
    if clock.origin and not (wanted % 1).any() and len(keys) and np.ptp(keys % 1) < 1e-3:
        keys = np.floor(keys)  # a grid starts on a whole second
    return _at_instants(keys, column.values, wanted, timeline.spacing, "" if clock.origin else clock.unit)


def _ends_of_dates(column: Column, timeline: Timeline) -> Array:
    """Return the instant up to which each value of a dated column holds."""
    clock, dates = period_ends(timeline.clock) if timeline.for_means else timeline.clock, np.asarray(column.times)
    seen = dates[np.isfinite(column.values)]
    spacing = np.median(np.diff(seen)) if len(seen) > 1 else timeline.spacing
    own = dated_grid(seen, clock.calendar)[0] if spacing >= 28 * DAY else clock.in_seconds
    if own.unit in MONTHS:
        dates = own.last_days(dates, clock.calendar)
    if clock.unit in MONTHS and spacing > 0.9 * timeline.spacing:
        return clock.seconds(clock.times_at(dates, clock.calendar))
    if timeline.time_of_day is not None:  # such a row has felt the whole of its date
        return dates
    dates = dates + DAY * (own.unit in MONTHS or min(spacing, DAY) > 1.5 * timeline.spacing)
    return np.fmin(clock.instants(dates), clock.instants(dates + 3600))  # a clock change may skip midnight


def as_input(parts: Sequence[Column], timeline: Timeline, name: str, subject: str | None) -> Input:
    """Make an input of columns that continue each other. A single one without times is left without edges."""
    unit = labelled(parts[:1])[1][0]
    if parts[0].times is None:
        return Input(name, unit, np.empty(0), parts[0].values, subject, timeline.for_means)
    column, dated = align(parts, timeline, "input", [])
    ends = _ends_of_dates(column, timeline) if dated else np.asarray(column.times)
    one = Input.stamped(name, unit, ends, column.values, subject, timeline.spacing)
    return replace(one, for_means=timeline.for_means)


def with_inputs_for_means(series: Series, averaged: bool) -> Series:
    """Let the inputs act on each `averaged` value of a dated series over its own day, month or year."""
    if not (averaged and series.inputs):
        return series
    clock, timeline = series.clock, Timeline.of(series.clock, series.step, series.times, series.time_of_day)
    if timeline.time_of_day is None or timeline.spacing > DAY and clock.unit not in MONTHS:
        return series  # a week's date may be its first day or its last

    def moved(one: Input) -> Input:
        edges = one.edges - (one.step < DAY) * (timeline._replace(for_means=True).day_ends - timeline.day_ends)
        if clock.unit in MONTHS and one.step > 0.9 * timeline.spacing:  # these edges are the data's own stamps
            edges = period_ends(clock).seconds(np.rint((edges - clock.seconds(0)) / unit_length(clock)))
        return replace(one, edges=edges, for_means=True)

    return replace(series, inputs=tuple(one if one.for_means else moved(one) for one in series.inputs))
