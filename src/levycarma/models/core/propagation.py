"""This module draws paths of a process, for simulations, forecasts and hindcasts alike.

A `Route` is the time grid from a `Start` to the times that are wanted. Its "knots" are the times at which σ, the
seasonal coefficients and the GARCH state are updated; between knots they are constant. Over each step the state moves
by its exact transition, x ← Fx + noise, as `Process.discretise` tabulates it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from levycarma.base.arrays import Array, Seed
from levycarma.base.errors import InputError
from levycarma.levy.drivers import draw_increments
from levycarma.models.batches import chunks, empty_paths, for_blocks, generator, refuse_many
from levycarma.models.core.kernels import advance
from levycarma.models.core.observation import longest_step, split_gaps
from levycarma.models.core.process import Clustering, Process, Steps
from levycarma.models.discretise import covariance_factor

BURN_IN, BURN_IN_STEPS = 7.0, 1000  # memory times, and the most steps of each size that they take
_DIGITS = 10  # of a step; times that agree so far are the same
_FORGOTTEN = 30  # memory times
_MOST_KNOTS = 1_000_000
_TABLE_NUMBERS, _TIMES_AT_ONCE = 2**23, 2**13
_NO_CLUSTERING = Clustering(np.empty((0, 0)), np.empty(0), np.empty(0))


def knots_for(process: Process, targets: Array) -> Array:
    """Return the knots, from time 0, on the way to `targets`.

    They lie on a fixed grid, so that a target's law does not depend on the other targets. If the data have no grid,
    knots too early to affect any target are left out.
    """
    if not (process.varies or process.whole_steps or process.regular and process.has_jumps):
        return targets
    stride, reach = process.stride or process.step, np.inf
    if not process.regular:
        garch_memory = process.clustering.memory(process.step).max() if process.clustering else 0
        reach = _FORGOTTEN * max(np.median(process.memories), garch_memory) + stride
    lasts = np.ceil(np.round(targets / stride, _DIGITS))
    counts = lasts - np.maximum(np.append(0, lasts[:-1]), lasts - np.ceil(reach / stride))
    if counts.sum() > _MOST_KNOTS:
        raise InputError(f"These times lie over {_MOST_KNOTS:,} steps of {stride:.3g} apart. Ask for nearer ones.")
    counts = counts.astype(int)
    skipped = np.repeat(lasts - counts.cumsum(), counts)
    grid = stride * (skipped + np.arange(1, counts.sum() + 1))
    return grid if process.regular or process.season or process.clustering else np.union1d(grid, targets)


def _halving_stops(stops: Array, reads: Array, shortest: float) -> Array:
    """Return further stops, at distances that halve towards each reading, as the latest jumps shape a value most."""
    room = reads - stops[np.maximum(np.searchsorted(stops, reads) - 1, 0)]
    distances = shortest * (2.0 ** np.arange(1, np.log2(max(room.max() / shortest, 1)) + 1) - 1)
    return (reads[:, None] - distances)[distances + shortest <= room[:, None]]


@dataclass(frozen=True, eq=False)
class Route:
    """Lists the steps that paths take.

    Step t has `lengths[t]`, and the σ and season of the time `held[t]` after the origin. Where `spans[t]` is not 0, it
    ends a span of that length whose shock updates the GARCH state. Where `slots[t]` is not 0, the state is read after
    it; slot 0 is the start. A target is the reading in its slot of `ends` or, if it is a mean over `window`, the change
    in the integral since its slot of `starts`.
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
        """Plan a route from `start` to increasing `targets`, with knots at `marks` if given.

        All times are counted from the origin.
        """
        step, knots = process.step, knots_for(process, targets) if marks is None else marks
        ends, starts, knots, first = (
            np.round(np.divide(times, step), _DIGITS) for times in (targets, targets - (window or 0), knots, start)
        )
        if process.whole_steps:
            if np.abs(ends - np.rint(ends)).max() > 1e-6:
                raise InputError(
                    "A model from the euler method has values at whole steps only. For other times, fit with the exact"
                    " method."
                )
            ends = starts = np.rint(ends)
            knots = np.arange(float(first) + 1, ends[-1] + 1)
        if starts[0] < first - 1e-6:
            raise InputError(f"This model forecasts averages over {window:g}, so each lead must be at least that.")
        starts = np.maximum(starts, first)
        reads = np.unique(np.concatenate([[first], starts, ends]))
        stops = np.union1d(reads, knots[(knots > first) & (knots < ends[-1])])
        if process.has_jumps and not process.regular:
            fastest = np.median(np.abs(process.rates).max(axis=1, initial=1e-300))
            stops = np.union1d(stops, _halving_stops(stops, reads, max(1, 0.5 / (step * fastest))))
        knot, slots = np.minimum(np.searchsorted(knots, stops[1:]), len(knots) - 1), np.zeros(len(stops), int)
        slots[np.searchsorted(stops, reads)] = np.arange(len(reads))
        spans = np.where(knots[knot] == stops[1:], np.diff(np.maximum(knots, first), prepend=first)[knot], 0)
        return Route(
            step * np.maximum(np.round(np.diff(stops), _DIGITS), 10.0**-_DIGITS),
            step * knots[knot],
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


class Noise(NamedTuple):
    """Holds a row for each step: the drivers' increments (rows, substeps, m), and standard normals."""

    jumps: Array
    normals: Array

    @staticmethod
    def drawn(process: Process, route: Route, rng: np.random.Generator, paths: int, part: slice) -> "Noise":
        """Draw the noise of some steps of a route, one path's after another's."""
        lengths, substeps, m = route.lengths[part], process.substeps, len(process.drivers)
        jumps = np.empty((paths, len(lengths), substeps, m))
        if substeps:
            order = np.argsort(lengths, kind="stable")
            for steps in np.split(order, np.flatnonzero(np.diff(lengths[order])) + 1):
                shape = paths, len(steps), substeps
                jumps[:, steps] = draw_increments(process.drivers, rng, lengths[steps[0]] / substeps, *shape)
        rows = paths * len(lengths)
        width = process.normals_a_step(bool(route.window))
        return Noise(jumps.reshape(rows, substeps, m), rng.standard_normal((rows, width)))


@dataclass(frozen=True, eq=False)
class Start:
    """Says where paths begin: in `states` (origins, members, n), at `times` (origins,).

    `excesses` (origins, members or 1, d) are the GARCH states. `sets` gives each member's set of parameters.
    """

    times: Array
    states: Array
    excesses: Array | float = 0.0
    sets: Array | int = 0


def _distinct(values: Array) -> tuple[Array, Array]:
    """Return the distinct values, and each one's place among them. Most routes have only one, and need no sorting."""
    if values.size and (values == values.flat[0]).all():
        return values.flat[:1], np.zeros(values.shape, np.intp)
    return np.unique(values, return_inverse=True)


def _tables(process: Process, route: Route, times: Array, noisy: bool) -> Iterator[tuple[slice, Steps, Array]]:
    """Yield stretches of the route whose tables fit in memory, with these, and the kind of each step."""
    waves, phases = process.phases(times)
    if process.season:  # a step that spans several phases takes the season's average
        phases[:, route.lengths > 2 * longest_step(process.season, process.step)] = 0
    lengths, length_of = _distinct(route.lengths)
    keys, numbers = phases * len(lengths) + length_of, len(process) * process.table_size
    fits_whole = len(_distinct(keys)[0]) * numbers <= _TABLE_NUMBERS
    count = max(keys.shape[1] if fits_whole else _TABLE_NUMBERS // (numbers * min(len(times), len(waves))), 1)
    for first in range(0, keys.shape[1], count):
        part = slice(first, min(first + count, keys.shape[1]))
        used, kinds = _distinct(keys[:, part])
        steps = process.discretise(lengths[used % len(lengths)], waves[used // len(lengths)], bool(route.window), noisy)
        yield part, Steps(*map(_plain, steps[:-1]), steps.offset), kinds.reshape(len(times), -1)  # type: ignore


def _plain(array: Array) -> Array:
    """Return a contiguous, writable array, as any other kind would compile the kernel again."""
    return np.require(array, requirements=["C", "W"])


def _run(
    process: Process, route: Route, start: Start, rng: np.random.Generator | None, pool: Noise | None,
    threads: int | None,
) -> tuple[Array, Start]:  # fmt: skip
    """Move the paths along a route, without noise if there is no `rng`. Return the targets' values and the end."""
    (count, members, n), d = start.states.shape, process.d
    clustering = process.clustering if rng and process.clustering else _NO_CLUSTERING
    paths, times = count * members, start.times[:, None] + route.held
    states = np.zeros((paths, n + d if route.window else n))
    states[:, :n] = start.states.reshape(paths, n)
    garch_states = (np.zeros((count, members, d)) + start.excesses).reshape(paths, d)
    sets, origins = np.tile(np.broadcast_to(start.sets, members), count), np.repeat(np.arange(count), members)
    out, sigma = empty_paths(paths, route.ends[-1] + 1, d), process.sigma(times)
    out[:, 0] = 0 if route.window or not n else states[:, :d]
    shock_sums = np.zeros((paths, sigma.shape[2]))
    shares, decays = clustering.over(route.lengths)
    width = 1 if pool or rng is None else states.shape[1] + process.substeps * len(process.drivers)
    for stretch, steps, kinds in _tables(process, route, times, rng is not None):

        def work(
            own: np.random.Generator, block: slice, stretch: slice = stretch, steps: Steps = steps, kinds: Array = kinds
        ) -> None:
            size, near = block.stop - block.start, slice(origins[block.start], origins[block.stop - 1] + 1)
            for within in chunks(kinds.shape[1], size * width):
                part = slice(stretch.start + within.start, stretch.start + within.stop)
                noise, firsts = Noise(np.empty((0, 0, 0)), np.empty((0, 0))), np.arange(size) * (part.stop - part.start)
                if pool is not None:
                    noise, firsts = pool, own.integers(len(pool.jumps) - (part.stop - part.start), size=size)
                elif rng is not None:
                    noise = Noise.drawn(process, route, own, size, part)
                advance(
                    *steps, _plain(kinds[near, within]), _plain(sigma[near, part]), route.slots[part],
                    _plain(clustering.reaction), _plain(clustering.constant), clustering.garch,
                    shares[part], decays[part], route.spans[part], *noise, firsts,
                    sets[block], origins[block] - near.start,
                    states[block], garch_states[block], shock_sums[block], out[block],
                )  # fmt: skip

        # Paths that go together share the work of a step, and of drawing the noise for each length.
        for_blocks(work, paths, min(kinds.shape[1], 64) * width, rng or 0, threads)
    values = route.read(out).reshape(count, members, len(route.ends), d)
    ends = states[:, :n].reshape(count, members, n), garch_states.reshape(count, members, d)
    return values, Start(start.times, *ends, start.sets)


def propagate(
    process: Process, route: Route, start: Start, seed: Seed, pool: Noise | None = None, threads: int | None = None
) -> Array:
    """Return the process at the route's targets, (origins, members, targets, d), without measurement noise.

    If all steps are equally long, paths may take random stretches of a `pool` of noise, which is far quicker than
    drawing their own. A seed gives the same paths at any number of threads.
    """
    return _run(process, route, start, generator(seed), pool, threads)[0]


def propagate_means(process: Process, route: Route, start: Start) -> Array:
    """Return the expectation of `propagate`, which is the path without noise."""
    return _run(process, route, start, None, None, 1)[0]


def noise_pool(process: Process, route: Route, rng: np.random.Generator, rows: int) -> Noise:
    """Draw noise from which paths along a route of equal steps may take random stretches."""
    return Noise.drawn(process, route, rng, rows + len(route.lengths), slice(1))


def stationary_start(
    process: Process, time: float, paths: int, rng: np.random.Generator, threads: int | None = None
) -> Start:
    """Draw states from the stationary law, or from the process's `first_state` if it has one.

    A normal start has the right covariance, and a burn-in then brings in the jumps, the season and the clustering.
    """
    if process.first_state is not None:
        states = (
            process.first_state[0, :, 0] + rng.standard_normal((paths, process.size)) @ process.first_state[0, :, 1:].T
        )
        return Start(np.array([time]), states[None])
    knots, step = np.zeros(1), process.step
    if process.varies or process.has_jumps:
        garch_memory = process.clustering.memory(step).max() if process.clustering else 0
        span = BURN_IN * max(process.memories[0], garch_memory)
        knots = step * np.arange(-min(max(np.ceil(span / step), 1), BURN_IN_STEPS), 1.0)
        if span > BURN_IN_STEPS * step and not process.whole_steps:
            knots = np.append(np.linspace(-span, knots[0], BURN_IN_STEPS, endpoint=False), knots)
    sigma = np.sqrt((process.sigma(time + knots) ** 2).mean(axis=0))
    root = covariance_factor(process.state_covariances(sigma)[0])
    states = process.state_mean(sigma) + rng.standard_normal((paths, root.shape[1])) @ root.T
    start = Start(np.array([time]), states[None])
    if len(knots) == 1:
        return start
    return _run(process, Route.of(process, knots[-1:], None, knots, knots[0]), start, rng, None, threads)[1]


def free_paths(
    process: Process, origin: float, times: Array, window: float | None, paths: int, seed: Seed,
    initial: Array | None = None, threads: int | None = None,
) -> Array:  # fmt: skip
    """Simulate (paths, times, d) at `times` from 0 on, counted from `origin`, as the likelihood describes them.

    The start is stationary, unless `initial` gives the state at the first time, or where its window begins.
    """
    rng, first = generator(seed), -(window or 0.0)
    refuse_many(paths, len(times), process.d)
    if initial is None:
        start = stationary_start(process, origin + first, paths, rng, threads)
    else:
        start = Start(np.zeros(1), np.broadcast_to(initial, (1, paths, len(initial))))
    start = replace(start, times=np.array([origin]))
    out = np.empty((paths, len(times) if len(times) > _TIMES_AT_ONCE else 0, process.d))
    for at in range(0, len(times), _TIMES_AT_ONCE):
        knots = part = times[at : at + _TIMES_AT_ONCE]
        if process.season and process.season.parts:
            known = np.append(first, part)
            knots = split_gaps(known, np.diff(known), longest_step(process.season, window or 0))[0][1:]
        values, start = _run(process, Route.of(process, part, window, knots, first), start, rng, None, threads)
        if len(part) == len(times):
            return values[0]
        out[:, at : at + len(part)], first = values[0], part[-1]
    return out
