"""Series that act on the variables, each on its own clock."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.base.records import PACKED
from levycarma.data.clock import DAY, SECONDS, YEAR_DAYS, Clock

_LONGEST_HOLD, _LONGEST_UNEVEN_HOLD = 3.5, 20  # steps
_MOST_UNKNOWN = 0.1


def instants(clock: Clock, times: Array) -> Array:
    """Return model times as an input counts them: in seconds since 1970 if they are dates."""
    return clock.seconds(times) if clock.origin else times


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
    `subject` acts on all. One without edges is a constant or a value a row, still to be placed.
    """

    name: str
    unit: str
    edges: Array = field(metadata=PACKED)
    values: Array = field(metadata=PACKED)
    subject: str | None = None

    @staticmethod
    def stamped(name: str, unit: str, times: Array, values: Array, subject: str | None, step: float) -> "Input":
        """Let each value hold over the time that leads up to it, unless that is a gap. `step` serves a single one."""
        lengths = np.diff(times)
        step = float(np.median(lengths)) if len(lengths) else step
        even = np.mean(np.abs(lengths - step) < 0.15 * step) > 0.7 if len(lengths) else True
        gaps = np.flatnonzero(lengths > step * (_LONGEST_HOLD if even else _LONGEST_UNEVEN_HOLD)) + 1
        edges = np.append(times[0] - step, np.insert(times, gaps, times[gaps] - step))
        return Input(name, unit, edges, np.insert(values, gaps, np.nan), subject)

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.edges)))

    def at(self, times: Array) -> Array:
        """Return the values at these times; NaN outside."""
        return np.pad(self.values, 1, constant_values=np.nan)[np.searchsorted(self.edges, times)]

    def continued(self, new: "Input", after: float) -> "Input":
        """Return this input with the values of a `new` one wherever that has any `after` a time."""
        edges = np.union1d(self.edges, np.maximum(new.edges, after))
        middles = (edges[1:] + edges[:-1]) / 2
        given = np.where(middles > after, new.at(middles), np.nan)
        return replace(self, edges=edges, values=np.where(np.isnan(given), self.at(middles), given))

    def unknown_share(self, first: float, last: float) -> float:
        """Return the share of this stretch that lies in gaps."""
        return float(np.diff(np.clip(self.edges, first, last)) @ np.isnan(self.values) / max(last - first, 1e-300))


def of_subject(inputs: Sequence[Input], subject: str) -> tuple[Input, ...]:
    """Return the inputs that act on this subject, as those of a single series. Its own come before shared ones."""
    own = {one.name: one for wanted in (None, subject) for one in inputs if one.subject == wanted}
    return tuple(replace(one, subject=None) for one in own.values())


def require_cover(
    inputs: Sequence[Input], names: Sequence[str], clock: Clock, times: Array, remedy: str, whose: str = ""
) -> None:
    """Refuse unless each of the inputs `names`, of one subject, is known over the span of these model times."""
    first, last = instants(clock, np.array([times.min(), times.max()]))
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
