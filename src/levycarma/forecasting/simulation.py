"""New series from a fitted model."""

import numpy as np

from levycarma.base.arrays import Array, Seed
from levycarma.estimation.record.estimates import Estimates
from levycarma.forecasting.ensembles import require_finite
from levycarma.models.batches import generator
from levycarma.models.core.propagation import free_paths

_FEWEST_MEMORIES = 4


def first_anomalies(model: Estimates) -> Array | None:
    """Return where paths start if the memory is so long that the data say little about the stationary law."""
    unmeasured = model.memory > (model.state.time - model.start) / _FEWEST_MEMORIES
    return model.excerpt.first if model.excerpt is not None and unmeasured else None


def at_times(model: Estimates, times: Array, paths: int, seed: Seed) -> Array:
    """Simulate (paths, times, d) on the fitted scale, without error bars and the regressors' part."""
    model.require_stable()
    rng, process, first, elapsed = generator(seed), model.process, first_anomalies(model), times - times[0]
    if np.allclose(elapsed, grid := model.step * np.arange(len(times)), rtol=0, atol=1e-3 * model.step):
        elapsed = grid  # times far from zero have lost digits
    initial = None if first is None else process.state_at_rest(first)
    values = free_paths(process, times[0], elapsed, model.window, paths, rng, initial) + model.seasonality(times)
    if len(model.noise_sd):
        values += model.noise_sd * rng.standard_normal(values.shape)
    return require_finite(values)
