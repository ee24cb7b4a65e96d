"""Paths over steps of any lengths, of one model or of many at once.

This is the exact-transition scheme of `schemes`, with the remainder's factor found step by step. That suits
ensembles whose members each have their own parameters, and times that never repeat a spacing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.compiled import kernel
from levycarma.levy.drivers import Driver, draw_increments
from levycarma.models.discretise import batch_transitions, pair_selectors
from levycarma.models.transform import companion, noise_loading

SUBSTEPS = 6
_NUMBERS_AT_ONCE = 2**21


@dataclass(frozen=True, eq=False)
class Systems:
    """dX = drift·X dt + loading·(σ ∘ mixing·dL) for each model along the first axis.

    The first d states are observed. If they `gather`, they integrate Y and restart at every step.
    """

    drift: Array
    loading: Array
    mixing: Array
    gather: bool = False

    @staticmethod
    def of(ar: Array, ma: Array) -> "Systems":
        """From the coefficients of models with as many drivers as variables."""
        sizes = np.abs(ma[:, -1:]).max(axis=3, keepdims=True)
        polynomial = ma @ np.linalg.inv(ma[:, -1:] / sizes) / sizes.swapaxes(2, 3)
        return Systems(companion(-ar), noise_loading(ar, polynomial), ma[:, -1])

    def __len__(self) -> int:
        return len(self.drift)

    def __getitem__(self, models: slice | Array) -> "Systems":
        return Systems(self.drift[models], self.loading[models], self.mixing[models], self.gather)

    @property
    def d(self) -> int:
        return self.loading.shape[2]

    def gathering(self) -> "Systems":
        d, drift = self.d, np.pad(self.drift, ((0, 0), (self.d, 0), (self.d, 0)))
        drift[:, :d, d : 2 * d] = np.eye(d)
        return Systems(drift, np.pad(self.loading, ((0, 0), (d, 0), (0, 0))), self.mixing, True)


@dataclass(frozen=True, eq=False)
class _Tables:
    """By model and length: F; the jumps' weights (n, substeps·d); and the covariances, by pair of variables, of
    all the noise (its diagonal) and of what the jumps leave."""

    fs: Array
    weights: Array
    totals: Array
    remainders: Array


def _tables(systems: Systems, lengths: Array, substeps: int) -> _Tables:
    (count, n, d), loading = systems.loading.shape, systems.loading[:, None]
    shares = pair_selectors(d) * (systems.mixing @ systems.mixing.swapaxes(1, 2))[:, None]
    fs, ws = batch_transitions(systems.drift, loading @ shares @ loading.swapaxes(2, 3), lengths)
    fs[..., : d * systems.gather] = 0
    totals, weights = ws.diagonal(axis1=3, axis2=4).copy(), np.empty((count, len(lengths), n, substeps, d))
    if substeps:
        joined, parts = np.zeros((count, n + d, n + d)), lengths[:, None, None] / substeps
        joined[:, :n, :n], joined[:, :n, n:] = systems.drift, systems.loading
        exponential = batch_transitions(joined, np.empty((count, 0, n + d, n + d)), parts.ravel())[0]
        weight = exponential[..., :n, n:] / parts
        for j in range(substeps):
            weights[..., j, :] = weight
            ws -= (weight * parts)[:, :, None] @ shares[:, None] @ weight.swapaxes(2, 3)[:, :, None]
            weight = exponential[..., :n, :n] @ weight
    return _Tables(fs, weights.reshape(count, len(lengths), n, -1), totals, ws)


@kernel
def _factor(matrix: Array, sizes: Array, out: Array) -> None:
    """A pivoted Cholesky factor, which uses up `matrix`. Variances that are rounding beside `sizes` count as none."""
    n = len(matrix)
    out[:] = 0.0
    for column in range(n):
        pivot, share = -1, 1e-13
        for i in range(n):
            if sizes[i] > 0 and matrix[i, i] > share * sizes[i]:
                pivot, share = i, matrix[i, i] / sizes[i]
        if pivot < 0:
            return
        root = np.sqrt(matrix[pivot, pivot])
        for i in range(n):
            out[i, column] = matrix[i, pivot] / root
        for i in range(n):
            for j in range(n):
                matrix[i, j] -= out[i, column] * out[j, column]


@kernel
def _advance(
    fs: Array, weights: Array, totals: Array, remainders: Array, mixing: Array, length_of: Array, sigma: Array,
    firsts: Array, normals: Array, jumps: Array, offset: int, states: Array, out: Array,
) -> None:  # fmt: skip
    """Model m moves the paths from firsts[m] to firsts[m + 1]. `jumps` is (paths, steps, substeps, drivers)."""
    n, d = states.shape[1], sigma.shape[1]
    work, root, sizes, new, pushes = (
        np.empty((n, n)),
        np.empty((n, n)),
        np.empty(n),
        np.empty(n),
        np.empty(weights.shape[3]),
    )
    for m in range(len(fs)):
        for t in range(len(length_of)):
            u = length_of[t]
            fresh = t == 0 or u != length_of[t - 1]
            for k in range(d):
                fresh = fresh or sigma[t, k] != sigma[t - 1, k]
            if fresh:
                work[:], sizes[:], pair = 0.0, 0.0, 0
                for a in range(d):
                    for b in range(a, d):
                        scale = sigma[t, a] * sigma[t, b]
                        for i in range(n):
                            sizes[i] += scale * totals[m, u, pair, i]
                            for j in range(n):
                                work[i, j] += scale * remainders[m, u, pair, i, j]
                        pair += 1
                _factor(work, sizes, root)
            for path in range(firsts[m], firsts[m + 1]):
                for j in range(jumps.shape[2]):
                    for k in range(d):
                        total = 0.0
                        for r in range(jumps.shape[3]):
                            total += mixing[m, k, r] * jumps[path, t, j, r]
                        pushes[j * d + k] = sigma[t, k] * total
                for i in range(n):
                    total = 0.0
                    for j in range(n):
                        total += fs[m, u, i, j] * states[path, j] + root[i, j] * normals[path, t, j]
                    for j in range(len(pushes)):
                        total += weights[m, u, i, j] * pushes[j]
                    new[i] = total
                for i in range(n):
                    states[path, i] = new[i]
                for k in range(d):
                    out[path, t, k] = new[offset + k]


@kernel
def _drift(fs: Array, length_of: Array, firsts: Array, states: Array, out: Array) -> None:
    n = states.shape[1]
    new = np.empty(n)
    for m in range(len(fs)):
        for path in range(firsts[m], firsts[m + 1]):
            for t in range(len(length_of)):
                for i in range(n):
                    total = 0.0
                    for j in range(n):
                        total += fs[m, length_of[t], i, j] * states[path, j]
                    new[i] = total
                for i in range(n):
                    states[path, i] = new[i]
                for k in range(out.shape[2]):
                    out[path, t, k] = new[k]


def normal_paths(
    fs: Array, ws: Array, length_of: Array, sigma: Array, offset: int, paths: int, rng: np.random.Generator
) -> Array:
    """From rest, under a filter's own F and W; (paths, steps, d), for the d states from `offset` on."""
    (steps, d), n = sigma.shape, fs.shape[1]
    out, totals = np.empty((paths, steps, d)), ws.diagonal(axis1=2, axis2=3).copy()
    for path in out:
        _advance(
            fs[None], np.empty((1, len(fs), n, 0)), totals[None], ws[None], np.empty((1, d, 0)), length_of, sigma,
            np.array([0, 1]), rng.standard_normal((1, steps, n)), np.empty((1, steps, 0, 0)), offset, np.zeros((1, n)),
            path[None],
        )  # fmt: skip
    return out


class Flow:
    """`systems` over successive steps of these `lengths`. Without `drivers` the noise is Brownian.

    States come as (paths, n) with `firsts`, which says where each model's paths begin; by default all follow the
    first model.
    """

    def __init__(self, systems: Systems, lengths: Array, drivers: Sequence[Driver] = ()) -> None:
        self.systems, self.lengths, self.drivers = systems, lengths, drivers
        self._substeps = SUBSTEPS * bool(drivers)
        self._latest: tuple[object, _Tables] | None = None

    def _pieces(self, firsts: Array, width: int) -> Iterator[tuple[slice, slice, _Tables, Array]]:
        """Few enough models and steps that their tables, and `width` numbers a path and step, fit in memory."""
        n, d = self.systems.loading.shape[1:]
        table = n * (n * (2 + d * (d + 1)) + self._substeps * d)
        distinct, most_paths = len(np.unique(self.lengths)), int(np.diff(firsts).max())
        steps = min(_NUMBERS_AT_ONCE // (width * max(most_paths, 1)), len(self.lengths))
        steps = max(steps if distinct * table <= _NUMBERS_AT_ONCE else min(steps, _NUMBERS_AT_ONCE // table), 1)
        count = max(_NUMBERS_AT_ONCE // (min(distinct, steps) * table + min(steps, 64) * width * most_paths), 1)
        steps = max(min(steps, _NUMBERS_AT_ONCE // (width * max(most_paths, 1) * min(count, len(self.systems)))), 1)
        for first in range(0, len(self.systems), count):
            models = slice(first, min(first + count, len(self.systems)))
            for start in range(0, len(self.lengths), steps):
                part = slice(start, start + steps)
                lengths, length_of = np.unique(self.lengths[part], return_inverse=True)
                key = (models.start, models.stop, lengths.tobytes())
                if self._latest is None or self._latest[0] != key:
                    self._latest = key, _tables(self.systems[models], lengths, self._substeps)
                yield models, part, self._latest[1], length_of

    def _start(self, states: Array, firsts: Array | None) -> tuple[Array, Array, Array]:
        padded = np.pad(states, ((0, 0), (self.systems.d * self.systems.gather, 0)))
        out = np.empty((len(states), len(self.lengths), self.systems.d))
        return np.ascontiguousarray(padded), np.array([0, len(states)]) if firsts is None else firsts, out

    def means(self, states: Array, firsts: Array | None = None) -> Array:
        """The observed states after each step, (paths, steps, d), without noise."""
        states, firsts, out = self._start(states, firsts)
        for models, part, tables, length_of in self._pieces(firsts, self.systems.d):
            paths = slice(firsts[models.start], firsts[models.stop])
            block = np.empty_like(out[paths, part], order="C")
            _drift(tables.fs, length_of, firsts[models.start : models.stop + 1] - paths.start, states[paths], block)
            out[paths, part] = block
        return out

    def paths(self, rng: np.random.Generator, sigma: Array, states: Array, firsts: Array | None = None) -> Array:
        """With noise, under the volatility `sigma`, (steps, d)."""
        states, firsts, out = self._start(states, firsts)
        n, m = states.shape[1], self.systems.mixing.shape[2]
        for models, part, tables, length_of in self._pieces(firsts, n + self._substeps * m):
            paths = slice(firsts[models.start], firsts[models.stop])
            block = np.empty_like(out[paths, part], order="C")
            jumps = np.empty((*block.shape[:2], self._substeps, m))
            for u in range(tables.fs.shape[1] * bool(self._substeps)):
                steps = np.flatnonzero(length_of == u)
                h = self.lengths[part][steps[0]] / self._substeps
                jumps[:, steps] = draw_increments(self.drivers, rng, h, len(block), len(steps), self._substeps)
            _advance(
                tables.fs, tables.weights, tables.totals, tables.remainders,
                np.ascontiguousarray(self.systems.mixing[models]), length_of, np.array(sigma[part], order="C"),
                firsts[models.start : models.stop + 1] - paths.start, rng.standard_normal((*block.shape[:2], n)),
                jumps, 0, states[paths], block,
            )  # fmt: skip
            out[paths, part] = block
        return out
