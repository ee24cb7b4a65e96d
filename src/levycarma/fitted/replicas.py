"""This module simulates series like the fitted one, to set beside it in checks and figures."""

import numpy as np

from levycarma.base.arrays import Array, Seed
from levycarma.data.series import Series
from levycarma.fitted.fit import Fit
from levycarma.models.batches import generator
from levycarma.models.core.propagation import free_paths


def replicas(fit: Fit, series: Series, paths: int, seed: Seed) -> Array:
    """Simulate (paths, rows, d) on the data's scale, with the mean, noise and gaps of a series on the fitted scale.

    Subjects take successive stretches of one path. An integrated process starts from the first value.
    """
    rng, process, seen = generator(seed), fit.model.process, fit.observe(series)
    elapsed = np.append(0, np.where(np.isinf(seen.gaps), fit.step, seen.gaps).cumsum())
    first = process.state_at_rest(np.zeros(process.d)) if process.integrated else None
    anomalies = free_paths(process, series.times[0], elapsed, fit.model.window, paths, rng, first)
    if process.integrated:
        starts = np.repeat(series.bounds[:-1], np.diff(series.bounds))
        anomalies += np.nan_to_num(seen.values[starts]) - anomalies[:, starts]
    noise = np.hypot(seen.noise, 0 if seen.errors is None else np.nan_to_num(seen.errors))
    return fit.model.restored(series.values - seen.values + anomalies + noise * rng.standard_normal(anomalies.shape))
