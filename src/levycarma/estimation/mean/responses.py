"""Inputs that act with a delay: distributed lags with exponential weights, and the choice of their memories.

A response with memory τ adds a multiple of ∫ exp(−s/τ) u(t − s) ds/τ to the mean. That is linear in all but τ, which is
found by profile likelihood. The derivative in log τ enters the mean as a second column, with a prior, so that the error
of τ reaches the forecasts.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.compiled import kernel
from levycarma.data.clock import Clock
from levycarma.data.inputs import Input, of_subject, unit_length
from levycarma.data.series import Series
from levycarma.estimation.mean.shrinkage import Gram, gram_beside
from levycarma.fitted.mean import Response, Terms

_GRID_STEP = 0.45  # in log(memory); a response is so smooth in it that a spline through this grid is all but exact
_NEAREST_PARTS = 0.4  # in log(memory); two responses to one input that are nearer than this are almost collinear
_SHIFTS = (0, 1e-3, -1e-3)  # of log(memory), for a central difference
_LEEWAY = 1.5  # the prior s.d. of log(memory) about its estimate


@kernel
def _exponential_filter(values: Array, kept: Array, out: Array) -> None:
    for i in range(len(values)):
        out[i + 1] = values[i] + (out[i] - values[i]) * kept[i]


class DistributedLags:
    """Gives an input's exponential averages at the `times` of many subjects, each of which has its own copy of it.

    The copies lie end to end, each after a stretch of infinite length at the `usual` value, so that one pass of the
    filter serves all. With a `window`, the averages are themselves averaged over it.
    """

    def __init__(
        self, copies: Sequence[Input], usual: float, clock: Clock, times: Sequence[Array], window: float | None
    ) -> None:
        distinct = list({id(one.edges): one for one in copies}.values())
        offsets = dict(zip((id(one.edges) for one in distinct), np.cumsum([0, *(len(one.edges) for one in distinct)])))
        self.usual, self.unit = usual, unit_length(clock)
        self.values = np.nan_to_num(np.concatenate([np.append(0, one.values - usual) for one in distinct]))
        self.lengths = np.concatenate([np.diff(one.edges, prepend=-np.inf) for one in distinct])
        edges, bounds = np.concatenate([one.edges for one in distinct]), np.cumsum([len(own) for own in times])[:-1]

        def locate(instants: Array) -> tuple[Array, Array, Array]:
            """Return the instants, the stretch that holds each, and how far into it each lies."""
            parts = zip(copies, np.split(instants, bounds))
            found = np.concatenate(
                [offsets[id(one.edges)] + np.searchsorted(one.edges[:-1], own) for one, own in parts]
            )
            return instants, found, np.where(np.isinf(self.lengths[found]), np.inf, instants - edges[found - 1])

        rows = np.concatenate(times)
        self.ends = locate(copies[0].instants(clock, rows))
        self.starts = locate(copies[0].instants(clock, rows - window)) if window else None

    def __call__(self, memory: float) -> Array:
        """Return the average with this memory, which is in the model's time unit."""
        memory, values, filtered = memory * self.unit, self.values, np.zeros(len(self.values) + 1)
        _exponential_filter(values, np.exp(-self.lengths / memory), filtered)

        def at(_: Array, i: Array, elapsed: Array) -> Array:
            return values[i] + (filtered[i] - values[i]) * np.exp(-elapsed / memory)

        if self.starts is None:
            return self.usual + at(*self.ends)
        totals = np.append(0, np.cumsum(values * np.nan_to_num(self.lengths, posinf=0)))
        last, first = (totals[i] + values[i] * np.nan_to_num(gone, posinf=0) for _, i, gone in (self.ends, self.starts))
        change = last - first - memory * (at(*self.ends) - at(*self.starts))
        return self.usual + change / (self.ends[0] - self.starts[0])


def _columns(
    inputs: Sequence[Sequence[Input]], responses: Sequence[Response], clock: Clock, times: Sequence[Array],
    window: float | None, shifts: Sequence[float] = (0,),
) -> Array:  # fmt: skip
    """Return each response at the `times` of each subject, with its memory at each of these `shifts` of its log."""
    lags = {
        name: DistributedLags([one for own in inputs for one in own if one.name == name], usual, clock, times, window)
        for name, usual in {one.input: one.usual for one in responses}.items()
    }
    return np.transpose([lags[one.input](one.memory * np.exp(shift)) for one in responses for shift in shifts])


def _with_derivatives(around: Array) -> Array:
    """Turn columns at the three `_SHIFTS` into each response's value and its derivative in log(memory)."""
    value, above, below = around.reshape(len(around), -1, 3).transpose(2, 0, 1)
    return np.stack([value, (above - below) / (2 * _SHIFTS[1])], axis=2).reshape(len(around), -1)


def _for_all_rows(
    series: Series, responses: Sequence[Response], window: float | None, shifts: Sequence[float] = (0,)
) -> Array:
    """Return the `_columns` of every subject, each from its own inputs."""
    names, times = zip(*series.times_by_group())
    inputs = [of_subject(series.subjects_inputs, name) for name in names]
    return _columns(inputs, responses, series.clock, times, window, shifts)


def response_columns(
    inputs: Sequence[Input], responses: Sequence[Response], clock: Clock, times: Array, window: float | None
) -> Array:
    """Return two columns for each response to one subject's inputs: its value, and its derivative in log(memory)."""
    return _with_derivatives(_columns([inputs], responses, clock, [times], window, _SHIFTS))


def with_responses(series: Series, responses: Sequence[Response], window: float | None) -> Series:
    """Return the series with these responses' columns after its own regressors, in place of any others."""
    own = [] if series.regressors is None else [series.regressors[:, : len(series.regressor_names)]]
    own += [_with_derivatives(_for_all_rows(series, responses, window, _SHIFTS))] if responses else []
    return replace(series, regressors=np.hstack(own) if series.regressor_names or responses else None)


def _usual(series: Series, name: str) -> float:
    """Return the input's mean over time, up to the end of the data."""
    own = [one for one in series.inputs if one.name == name]
    last = own[0].instants(series.clock, series.times.max(keepdims=True))
    values = np.concatenate([one.values for one in own])
    lengths = np.concatenate([np.diff(np.minimum(one.edges, last)) for one in own]) * np.isfinite(values)
    return float(np.nan_to_num(values) @ lengths / lengths.sum())


def trial_responses(series: Series) -> tuple[Response, ...]:
    """Return a few responses to each input that, with their derivatives, can stand for one of any memory."""
    longest = np.maximum.reduceat(series.times, series.bounds[:-1]) - series.times[series.bounds[:-1]]
    memories = np.geomspace(series.step / 2, max(longest.max() / 3, series.step), min(len(series.times) // 30 + 1, 4))
    names = dict.fromkeys(one.name for one in series.inputs)
    return tuple(Response(name, memory, _usual(series, name), ()) for name in names for memory in memories)


class _Profile:
    """Gives the profile likelihood of any memories, by interpolating the Gram matrix of a `grid` of log memories."""

    def __init__(self, gram: Array, grid: Array, d: int) -> None:
        from scipy.interpolate import make_interp_spline

        self.gram, self.grid, self.d = gram, grid, d
        self._spline = make_interp_spline(grid, np.eye(len(grid)), 5)

    def fit(self, owners: list[int], logs: Array) -> tuple[float, Array]:
        """Return the nats gained by responses to these inputs, and their gains (responses, d)."""
        weights: Array = np.zeros((len(owners), (len(self.gram) - 1) // (self.d * len(self.grid)), len(self.grid)))
        weights[np.arange(len(owners)), owners] = self._spline(np.clip(logs, *self.grid[[0, -1]]))
        weights = np.kron(weights.reshape(len(owners), -1), np.eye(self.d))
        own, moments = weights @ self.gram[:-1, :-1] @ weights.T, weights @ self.gram[:-1, -1]
        gains = np.linalg.solve(own + np.diag(1e-11 * np.abs(own.diagonal()) + 1e-300), moments)
        return float(gains @ moments / 2), gains.reshape(-1, self.d)

    def _loss(self, logs: Array, owners: list[int]) -> float:
        """Return minus the gain, discounted where two memories of one input come close."""
        same = np.triu(np.equal.outer(owners, owners), 1)
        crowding = np.maximum(_NEAREST_PARTS - np.abs(np.subtract.outer(logs, logs))[same], 0).sum()
        return -self.fit(owners, logs)[0] * np.exp(-crowding) if crowding < _NEAREST_PARTS / 2 else 0.0

    def best(self, owners: list[int], logs: Array) -> tuple[float, Array]:
        """Search the grid for each memory in turn, the newest first, and then polish all together."""
        from scipy.optimize import minimize

        for j in [*range(len(logs))][::-1] * 2:
            trials = np.where(np.arange(len(logs)) == j, np.append(self.grid, logs[j])[:, None], logs)
            logs = min(trials, key=lambda trial: self._loss(trial, owners))
        simplex = logs + 0.3 * np.vstack([0 * logs, np.diag(np.where(logs > self.grid.mean(), -1, 1))])
        options = {"initial_simplex": simplex, "xatol": 3e-3, "fatol": 3e-3}
        bounds = [self.grid[[0, -1]]] * len(logs)
        found = minimize(self._loss, logs, (owners,), "Nelder-Mead", bounds=bounds, options=options)
        return -found.fun, found.x


def choose_responses(terms: Terms, series: Series, gram: Gram, window: float | None) -> tuple[Response, ...]:
    """Fit a memory to each input, beside the other `terms`, and give it further ones where BIC wants them."""
    names, d = list(dict.fromkeys(one.name for one in series.inputs)), len(series.names)
    finest = min(series.step, *(one.step / unit_length(series.clock) for one in series.inputs))
    longest = max(np.ptp(times) for times in np.split(series.times, series.bounds[1:-1]))
    grid = np.arange(np.log(max(finest, series.step / 30) / 4), np.log(2 * longest) + _GRID_STEP, _GRID_STEP)
    usual, terms = [_usual(series, name) for name in names], replace(terms, responses=())
    trials = [Response(name, memory, level, ()) for name, level in zip(names, usual) for memory in np.exp(grid)]
    columns = _for_all_rows(series, trials, window) - np.repeat(usual, len(grid))
    profile = _Profile(gram_beside(terms, with_responses(series, (), window), columns, gram), grid, d)

    owners, penalty = list(range(len(names))), (1 + d) / 2 * np.log(series.observed.sum())
    gain, logs = profile.best(owners, np.full(len(owners), grid.mean()))
    while open_ := [i for i in range(len(names)) if owners.count(i) <= d]:
        further = {i: profile.best([*owners, i], np.append(logs, grid[-1])) for i in open_}
        if further[i := max(further, key=lambda i: further[i][0])][0] < gain + penalty:
            break
        owners, (gain, logs) = [*owners, i], further[i]
    return tuple(
        Response(names[i], float(np.exp(log)), usual[i], tuple((_LEEWAY * np.abs(gains)).tolist()))
        for i, log, gains in sorted(zip(owners, logs, profile.fit(owners, logs)[1]), key=lambda part: part[:2])
    )
