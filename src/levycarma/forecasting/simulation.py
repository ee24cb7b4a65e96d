"""New series from a fitted model."""

import numpy as np

from levycarma.base.arrays import Array, Seed
from levycarma.estimation.derived.sampling import jump_drivers, sample_paths
from levycarma.estimation.record.estimates import Estimates, State
from levycarma.forecasting.continuous import systems_of
from levycarma.forecasting.ensembles import draw_states, ensemble, free_run
from levycarma.forecasting.varying import varying_ensemble
from levycarma.models.batches import empty_paths, generator
from levycarma.models.discretise import forgetting_time, transition
from levycarma.models.propagation import Flow

_BURN_IN = 7.0  # memory times
_FEWEST_MEMORIES = 4
_LONGEST_SPIN_UP = 20_000


def first_anomalies(model: Estimates) -> Array | None:
    """Where paths start if the memory is so long that the data say little about the stationary law."""
    unmeasured = model.memory > (model.state.time - model.start) / _FEWEST_MEMORIES
    return model.excerpt.first if model.excerpt is not None and unmeasured else None


def _varying(model: Estimates, times: Array, paths: int, seed: Seed) -> Array:
    """After a spin-up from rest, or from the first value."""
    first, size = first_anomalies(model), len(model.state.mean)
    steps = 1 if first is not None else min(np.ceil(2 * _BURN_IN * model.memory / model.step) + 100, _LONGEST_SPIN_UP)
    mean = np.zeros(size) if first is None else np.pad(first, (0, size - len(first)))
    state = State(times[0] - steps * model.step, mean, np.zeros((size, size)))
    return varying_ensemble(model, state, times - state.time, paths, generator(seed))[0]


def on_the_grid(model: Estimates, n: int, paths: int, seed: Seed) -> Array:
    """n steps from the first time, (paths, n, d), without the regressors' part."""
    if model.varying is not None:
        return _varying(model, model.start + model.step * np.arange(n), paths, seed)
    if (first := first_anomalies(model)) is None:
        return (sample_paths if model.var is None else free_run)(model, n, paths, seed)
    if model.var is None:
        return sample_paths(model, n, paths, seed, np.pad(first, (0, len(model.state.mean) - len(first))))
    state = State(model.start - model.step, np.tile(first, model.mcarma.p), 0 * model.state.covariance)
    return ensemble(model, state, model.step * np.arange(1, n + 1), paths, seed)[0]


def _steps_up_to(gaps: Array, shortest: float, window: float) -> tuple[Array, Array]:
    """Lengths that fill the gaps, and the gap that each lies in.

    Steps halve towards each time, as the latest jumps shape a value most.
    """
    pieces = shortest * 2.0 ** np.arange(max(int(np.log2(gaps.max() / shortest)), 0))[::-1]
    table = np.tile(np.append(pieces, window), (len(gaps), 1))
    table[:, :-1][table[:, ::-1].cumsum(axis=1)[:, :0:-1] + shortest > gaps[:, None]] = 0
    rest = gaps - table.sum(axis=1)
    table = np.column_stack([np.where(rest > 1e-9 * gaps, rest, 0), table])
    return table[table > 0], np.nonzero(table > 0)[0]


def _start(model: Estimates, sigma: Array, paths: int, rng: np.random.Generator) -> tuple[Array, float]:
    """States, and how long before the first time they hold."""
    size = len(model.state.mean)
    if (first := first_anomalies(model)) is not None:
        return np.tile(np.pad(first, (0, size - len(first))), (paths, 1)), 1e-6 * model.step
    loading, mixing = model.mcarma.scalable_noise
    beta = loading * sigma @ mixing
    covariance = transition(model.mcarma.drift, beta @ beta.T, forgetting_time(1 / model.memory))[1]
    return draw_states(rng, np.zeros(size), covariance, paths), _BURN_IN * model.memory


def at_times(model: Estimates, times: Array, paths: int, seed: Seed) -> Array:
    """Paths of a continuous-time model at any increasing times, without the regressors' part."""
    if model.varying is not None:
        return _varying(model, times, paths, seed)
    rng, values = generator(seed), empty_paths(paths, len(times), model.mcarma.d)
    sigma, window, systems = model.volatility(times), model.window or 0.0, systems_of(model)
    states, before = _start(model, sigma[0], paths, rng)
    gaps = np.diff(times, prepend=times[0] - before - window)
    lengths, row_of = _steps_up_to(gaps, max(model.step, 0.5 / max(np.abs(model.rates).max(), 1 / gaps.max())), window)
    flow = Flow(systems.gathering() if window else systems, lengths, jump_drivers(model))
    values[:] = flow.paths(rng, sigma[row_of], states)[:, np.flatnonzero(np.diff(row_of, append=len(times)))]
    values = values / (window or 1.0) + model.seasonality(times)
    noise = model.observed_as["measurement_variance"]
    return values if noise is None else values + np.sqrt(noise) * rng.standard_normal(values.shape)
