"""Ensembles in which each pair of members has its own draw of the parameters."""

from typing import NamedTuple

import numpy as np

from levycarma.base.arrays import Array, Seed, whole
from levycarma.estimation.record.estimates import Estimates, State
from levycarma.estimation.uncertainty.draws import ContinuousDraws, DiscreteDraws, Draws
from levycarma.forecasting.continuous import Propagator
from levycarma.forecasting.ensembles import draw_states, require_finite, whole_steps
from levycarma.models.batches import empty_paths, generator
from levycarma.models.propagation import Systems


class _Members(NamedTuple):
    """Each one's draw, in order, and whether it adds that draw's shifts or subtracts them."""

    draw: Array
    sign: Array


def _continuous(
    model: Estimates, draws: ContinuousDraws, state: State, leads: Array, members: _Members, rng: np.random.Generator
) -> tuple[Array, Array]:
    propagator, which = Propagator(model, leads, Systems.of(draws.ar, draws.ma)), members.draw
    states = draws.state[which, 0] + members.sign[:, None] * draws.state_shift[which, 0]
    values = propagator.paths(rng, state.time, states, np.searchsorted(which, np.arange(len(draws) + 1)))
    if draws.noise.any():
        values += draws.noise[which, None] * rng.standard_normal(values.shape)
    return values, propagator.means(draws.state[:, 0], np.arange(len(draws) + 1)).mean(axis=0)


def window_shifts(model: Estimates, state: State, changes: Array) -> Array:
    """What these changes to the mean's coefficients do to the last p anomalies."""
    design = model.seasonality.terms.design(state.time - model.step * np.arange(model.mcarma.p)[::-1])
    return -(design @ changes.swapaxes(1, 2)).reshape(len(changes), -1)


def _discrete(
    model: Estimates, draws: DiscreteDraws, state: State, leads: Array, members: _Members, rng: np.random.Generator
) -> tuple[Array, Array]:
    steps, stepper = whole_steps(model, state, leads)
    moved = window_shifts(model, state, draws.mean - model.seasonality.coefficients)
    windows = draw_states(rng, state.mean, state.covariance, len(members.draw)) + moved[members.draw]
    windows += members.sign[:, None] * window_shifts(model, state, draws.mean_shift)[members.draw]
    factors = np.ones(stepper.d) if state.factors is None else state.factors
    firsts = np.searchsorted(members.draw, np.arange(len(draws) + 1))
    values, mean = np.empty((len(windows), len(leads), stepper.d)), np.zeros((len(leads), stepper.d))
    shocks = stepper.shocks(rng, len(windows) * steps[-1])
    for i, own in enumerate(map(stepper.like, draws.coefficients, draws.scale)):
        mean += own.means(np.zeros(1, int), (state.mean + moved[i])[None], steps[-1])[0, steps - 1]
        if len(rows := np.arange(firsts[i], firsts[i + 1])):
            scales = np.tile(factors, (len(rows), 1))
            values[rows] = own.paths(0 * rows, windows[rows], scales, shocks, rows * steps[-1], steps[-1])[:, steps - 1]
    return values, mean / len(draws)


def _members(draws: Draws, count: int, rng: np.random.Generator) -> _Members:
    pairs = np.sort(np.resize(rng.permutation(len(draws)), (count + 1) // 2))
    return _Members(np.repeat(pairs, 2)[:count], np.resize([1.0, -1.0], count))


def errors_of_the_mean(
    model: Estimates,
    draws: ContinuousDraws,
    time: float,
    leads: Array,
    count: int,
    rng: np.random.Generator,
    regressors: Array | None,
) -> Array:
    """How far the forecast mean strays with the parameters and the last state, (members, leads, d)."""
    (which, sign), propagator = _members(draws, count, rng), Propagator(model, leads, Systems.of(draws.ar, draws.ma))
    design, firsts = model.seasonality.terms.design(time + leads, regressors), np.arange(len(draws) + 1)
    centres, shifts = (
        propagator.means(state[:, 0], firsts) + design @ mean.swapaxes(1, 2)
        for state, mean in ((draws.state, draws.mean), (draws.state_shift, draws.mean_shift))
    )
    return rng.permutation(centres[which] - centres.mean(axis=0) + sign[:, None, None] * shifts[which])


def mixture(
    model: Estimates, draws: Draws, state: State, leads: Array, count: int, seed: Seed, regressors: Array | None = None
) -> tuple[Array, Array]:
    """As `ensemble`. The mean is that of all draws' own exact means."""
    rng, out = generator(seed), empty_paths(whole(count, "members"), len(leads), model.mcarma.d)
    members = _members(draws, count, rng)
    if isinstance(draws, ContinuousDraws):
        values, mean = _continuous(model, draws, state, leads, members, rng)
    else:
        values, mean = _discrete(model, draws, state, leads, members, rng)
    design = model.seasonality.terms.design(state.time + leads, regressors)
    coefficients = draws.mean[members.draw] + members.sign[:, None, None] * draws.mean_shift[members.draw]
    out[rng.permutation(count)] = values + design @ coefficients.swapaxes(1, 2)
    return require_finite(out), mean + design @ draws.mean.mean(axis=0).T
