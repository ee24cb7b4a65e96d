"""Series that act on the variables, each on its own clock."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.base.records import PACKED
from levycarma.data.clock import DAY, MONTHS, SECONDS, YEAR_DAYS, Clock, to_labels

_LONGEST_HOLD, _LONGEST_UNEVEN_HOLD = 3.5, 20  # steps
_MOST_UNKNOWN = 0.1


def instants(clock: Clock, times: Array) -> Array:
    """Return model times as an input counts them: in seconds since 1970 if they are dates."""
    return clock.seconds(times) if clock.origin else times


@cache
def period_ends(clock: Clock) -> Clock:
    """Return the clock that stamps the same months, quarters or years with their last days. Others stay as they are."""
    if clock.origin is None or clock.unit not in MONTHS:
        return clock
    first = to_labels(clock.last_days(clock.seconds(0), clock.calendar), clock.calendar)[0]
    return replace(clock, origin=first, day_of_month=31)


def unit_length(clock: Clock) -> float:
    """Return the mean length of the model's time unit, as an input counts it."""
    if clock.origin is None:
        return 1.0
    return (
        SECONDS[clock.unit] * clock.multiple
        if clock.unit in SECONDS
        else YEAR_DAYS["standard"] * DAY / (clock.year or 1)
    )


@dataclass(frozen=True, eq=False)
class Input:
    """Holds one input as a step function of time.

    Each of `values` holds from one of `edges` to the next, and is NaN where it is not known. An input without a
    `subject` acts on all. One without edges is a constant or a value a row, still to be placed. It is `for_means` if
    the data are means over days, months or years, each of which feels it up to the end of its period.
    """

    name: str
    unit: str
    edges: Array = field(metadata=PACKED)
    values: Array = field(metadata=PACKED)
    subject: str | None = None
    for_means: bool = False

    @staticmethod
    def stamped(name: str, unit: str, times: Array, values: Array, subject: str | None, step: float) -> "Input":
        """Let each value hold over the time that leads up to it, unless that is a gap. `step` serves a single one.

        A blank is a gap, unless it lies between values that are a usual step apart, as beside a finer column.
        """
        rows, seen = times, np.isfinite(values)
        times, values = times[seen], values[seen]
        lengths, row_before = np.diff(times), rows[np.searchsorted(rows, times[1:]) - 1]
        step = float(np.median(lengths)) if len(lengths) else step
        even = not len(lengths) or np.mean(np.abs(lengths - step) < 0.15 * step) > 0.7
        after_blank = row_before > times[:-1]
        longest = np.where(after_blank, 1.5 * even, _LONGEST_HOLD if even else _LONGEST_UNEVEN_HOLD)
        starts = np.where(after_blank & (not even), row_before, times[1:] - step)
        gaps = np.flatnonzero(lengths > step * longest)
        edges = np.append(times[0] - step, np.insert(times, gaps + 1, starts[gaps]))
        return Input(name, unit, edges, np.insert(values, gaps + 1, np.nan), subject)

    def instants(self, clock: Clock, times: Array) -> Array:
        """Return how far this input has acted by each of these model times, as its edges count."""
        return instants(period_ends(clock) if self.for_means else clock, times)

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.edges)))

    def at(self, times: Array) -> Array:
        """Return the values at these times; NaN outside."""
        return np.pad(self.values, 1, constant_values=np.nan)[np.searchsorted(self.edges, times)]

    def following(self, known: "Input") -> "Input":
        """Let the first value begin where a `known` one ends, if one table would hold both without a gap.

        A table does not show where its first value begins, and a month, a weekend or an uneven step may be longer or
        shorter than the typical one.
        """
        holds = np.diff(known.edges)[np.isfinite(known.values)]
        start = known.edges[max(np.searchsorted(known.edges, self.edges[1] - 0.5 * holds.min()) - 1, 0)]
        alike = 0.9 * holds.min() < self.step < 1.1 * holds.max() and 0 < self.edges[1] - start < 1.5 * holds.max()
        return replace(self, edges=np.append(start, self.edges[1:])) if alike else self

    def continued(self, new: "Input", after: float) -> "Input":
        """Return this input with the values of a `new` one wherever that has any `after` a time."""
        edges = np.union1d(self.edges, np.maximum(new.edges, after))
        middles = (edges[1:] + edges[:-1]) / 2
        given = np.where(middles > after, new.at(middles), np.nan)
        return replace(self, edges=edges, values=np.where(np.isnan(given), self.at(middles), given))

    def unknown_share(self, first: float, last: float) -> float:
        """Return the share of this stretch that lies in gaps."""
        return float(np.diff(np.clip(self.edges, first, last)) @ np.isnan(self.values) / max(last - first, 1e-300))


def by_subject(inputs: Sequence[Input]) -> dict[str | None, list[Input]]:
    """Sort inputs by their subject, so that finding one subject's does not take a pass over all."""
    found = defaultdict(list)
    for one in inputs:
        found[one.subject].append(one)
    return found


def of_subject(inputs: Sequence[Input] | Mapping[str | None, list[Input]], subject: str) -> tuple[Input, ...]:
    """Return the inputs that act on this subject, as those of a single series. Its own come before shared ones."""
    found = inputs if isinstance(inputs, Mapping) else by_subject(inputs)
    return tuple({one.name: replace(one, subject=None) for one in found[None] + found[subject]}.values())


def require_cover(
    inputs: Sequence[Input], names: Sequence[str], clock: Clock, times: Array, remedy: str, whose: str = ""
) -> None:
    """Refuse unless each of the inputs `names`, of one subject, is known over the span of these model times."""
    first, last = inputs[0].instants(clock, np.array([times.min(), times.max()])) if inputs else (0, 0)
    named, own_clock = {one.name: one for one in inputs}, clock.in_seconds if clock.origin else clock
    slack = 1e-3 if clock.origin and not clock.fine else 0.25  # of a step: rounded times were moved on to their grid
    for name in names:
        if (one := named.get(name)) is None:
            fault = "has no values"
        elif one.edges[0] > first + slack * one.step or one.edges[-1] < last - slack * one.step:
            fault = "runs from {} to {}".format(*own_clock.labels(one.edges[[1, -1]]))
        elif (share := one.unknown_share(first, last)) > _MOST_UNKNOWN:
            gap = np.argmax(np.diff(np.clip(one.edges, first, last)) * np.isnan(one.values))
            fault = f"is missing {share:.0%} of the time, longest after {own_clock.labels(one.edges[gap])[0]}"
        else:
            continue
        span = " to ".join(clock.labels([times.min(), times.max()]))
        raise InputError(f"The input {name!r}{whose} {fault}, and is needed from {span}. {remedy}")
