"""The steps by which a path gets from its start to the times that are wanted."""

from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.models.core.process import Process
from levycarma.models.core.recursion import Recursion

_DIGITS = 10  # of a step; times that agree so far are the same
_FORGOTTEN = 30  # memory times
_MOST_MARKS = 1_000_000


def marks_for(process: Process, targets: Array) -> Array:
    """Return the times, from 0, at which a path looks at σ, the season and its own shocks on its way to `targets`.

    They lie on a fixed grid, so that a target's law does not depend on the others. Without a grid in the data, those
    that every target has forgotten are left out.
    """
    if not (process.varies or isinstance(process, Recursion) or process.regular and process.has_jumps):
        return targets
    stride, reach = process.stride or process.step, np.inf
    if not process.regular:
        slowest = process.clustering.memory(process.step).max() if process.clustering else 0
        reach = _FORGOTTEN * max(np.median(process.memories), slowest) + stride
    lasts = np.ceil(np.round(targets / stride, _DIGITS))
    counts = lasts - np.maximum(np.append(0, lasts[:-1]), lasts - np.ceil(reach / stride))
    if counts.sum() > _MOST_MARKS:
        raise InputError(f"These times lie over {_MOST_MARKS:,} steps of {stride:.3g} apart. Ask for nearer ones.")
    counts = counts.astype(int)
    grid = stride * (np.repeat(lasts - counts.cumsum(), counts) + np.arange(1, counts.sum() + 1))
    return grid if process.regular or process.season or process.clustering else np.union1d(grid, targets)


def _ladder(stops: Array, reads: Array, shortest: float) -> Array:
    """Return further stops, at distances that halve towards each read, as the latest jumps shape a value most."""
    room = reads - stops[np.maximum(np.searchsorted(stops, reads) - 1, 0)]
    distances = shortest * (2.0 ** np.arange(1, np.log2(max(room.max() / shortest, 1)) + 1) - 1)
    return (reads[:, None] - distances)[distances + shortest <= room[:, None]]


@dataclass(frozen=True, eq=False)
class Route:
    """Lists the steps that paths take.

    Step t has `lengths[t]`, and the σ and season of the time `held[t]` after the origin. Where `spans[t]` is not 0, it
    ends a span of that length whose shock stirs the volatility. Where `slots[t]` is not 0, the state is read after it;
    slot 0 is the start. A target is the reading in its slot of `ends` or, if it is a mean over `window`, the change in
    the integral since its slot of `starts`.
    """

    lengths: Array
    held: Array
    spans: Array
    slots: Array
    ends: Array
    starts: Array
    window: float | None

    @staticmethod
    def of(
        process: Process, targets: Array, window: float | None = None, marks: Array | None = None, start: float = 0.0
    ) -> "Route":
        """Plan a route from `start` to increasing `targets`. All times are counted from the origin."""
        step, marks = process.step, marks_for(process, targets) if marks is None else marks
        ends, starts, marks, first = (
            np.round(np.divide(times, step), _DIGITS) for times in (targets, targets - (window or 0), marks, start)
        )
        if isinstance(process, Recursion):
            if np.abs(ends - np.rint(ends)).max() > 1e-6:
                raise InputError(
                    "A model from the euler method has values at whole steps only. For other times, fit with the exact"
                    " method."
                )
            ends = starts = np.rint(ends)
            marks = np.arange(float(first) + 1, ends[-1] + 1)
        if starts[0] < first - 1e-6:
            raise InputError(f"This model forecasts averages over {window:g}, so each lead must be at least that.")
        starts = np.maximum(starts, first)
        reads = np.unique(np.concatenate([[first], starts, ends]))
        stops = np.union1d(reads, marks[(marks > first) & (marks < ends[-1])])
        if process.has_jumps and not process.regular:
            fastest = np.median(np.abs(process.rates).max(axis=1, initial=1e-300))
            stops = np.union1d(stops, _ladder(stops, reads, max(1, 0.5 / (step * fastest))))
        mark, slots = np.minimum(np.searchsorted(marks, stops[1:]), len(marks) - 1), np.zeros(len(stops), int)
        slots[np.searchsorted(stops, reads)] = np.arange(len(reads))
        spans = np.where(marks[mark] == stops[1:], np.diff(np.maximum(marks, first), prepend=first)[mark], 0)
        return Route(
            step * np.maximum(np.round(np.diff(stops), _DIGITS), 10.0**-_DIGITS),
            step * marks[mark],
            step * spans,
            slots[1:],
            np.searchsorted(reads, ends),
            np.searchsorted(reads, starts),
            window,
        )

    def read(self, readings: Array) -> Array:
        """Return the targets' values from the readings in all slots, (paths, slots, d)."""
        if self.window:
            return (readings[:, self.ends] - readings[:, self.starts]) / self.window
        distinct = len(self.ends) == readings.shape[1] - self.ends[0]
        return readings[:, self.ends[0] :] if distinct else readings[:, self.ends]
