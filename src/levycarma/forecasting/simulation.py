"""New series from a fitted model."""

import numpy as np

from levycarma.base.arrays import Array, Seed
from levycarma.estimation.estimates import Estimates
from levycarma.estimation.sampling import sample_paths, unit_drivers
from levycarma.forecasting.continuous import systems_of
from levycarma.forecasting.ensembles import draw_states, free_run
from levycarma.levy.drivers import as_drivers
from levycarma.models.arma import MCARMA
from levycarma.models.batches import empty_paths, generator
from levycarma.models.propagation import Flow

_BURN_IN = 7.0  # memory times


def on_the_grid(model: Estimates, n: int, paths: int, seed: Seed) -> Array:
    """n steps from the first time, (paths, n, d)."""
    return (sample_paths if model.var is None else free_run)(model, n, paths, seed)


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


def anomalies_at(model: Estimates, times: Array, paths: int, rng: np.random.Generator, jumps: bool = True) -> Array:
    """Stationary paths of a continuous-time model at any increasing times, without mean or measurement noise."""
    empty_paths(paths, len(times), model.mcarma.d)  # refuses a size that would not fit
    sigma, window, systems = model.volatility(times), model.window or 0.0, systems_of(model)
    loading, mixing = model.mcarma.scalable_noise
    start = MCARMA(model.mcarma.ar, model.mcarma.ma @ np.linalg.solve(mixing, sigma[0, :, None] * mixing))
    gaps = np.diff(times, prepend=times[0] - _BURN_IN * model.memory - window)
    shortest = max(model.step, 0.5 / np.abs(model.rates).max()) if jumps else np.inf
    lengths, row_of = _steps_up_to(gaps, min(shortest, gaps.max()), window)
    drivers = as_drivers(unit_drivers(model), model.mcarma.m) if jumps else ()
    flow = Flow(systems.gathering() if window else systems, lengths, drivers)
    path = flow.paths(rng, sigma[row_of], draw_states(rng, np.zeros(len(loading)), start.state_covariance, paths))
    return path[:, np.flatnonzero(np.diff(row_of, append=len(times)))] / (window or 1.0)


def at_times(model: Estimates, times: Array, paths: int, seed: Seed) -> Array:
    rng, noise = generator(seed), model.observed_as["measurement_variance"]
    values = anomalies_at(model, times, paths, rng) + model.seasonality(times)
    return values if noise is None else values + np.sqrt(noise) * rng.standard_normal(values.shape)
