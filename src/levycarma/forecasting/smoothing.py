"""This module interpolates a series by the Kalman smoother, which for a Gaussian process is kriging.

It gives the conditional mean and standard deviation at any times, and conditional simulations that pass through the
data. Allowing for the error of the GLS mean makes this universal kriging.
"""

from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array, Seed, whole
from levycarma.data.series import Series
from levycarma.fitted.fit import Fit
from levycarma.models.batches import generator, refuse_many
from levycarma.models.core.smoothing import Smoothing


@dataclass(frozen=True, eq=False)
class Smoothed:
    """Holds a smoothed curve.

    `mean` and `sd` are (times, d), and `paths` (paths, times, d), all on the fitted scale.
    """

    times: Array
    mean: Array
    sd: Array
    paths: Array

    def restored(self, fit: Fit) -> "Smoothed":
        """Return the curve on the data's scale."""
        if fit.model.transform is None:
            return self
        return Smoothed(self.times, *fit.model.transform.moments(self.mean, self.sd), fit.model.restored(self.paths))


def smooth(fit: Fit, series: Series, times: Array, regressors: Array | None, paths: int, seed: Seed) -> Smoothed:
    """Krige one series at `times`, where the mean has these `regressors`.

    It takes the dynamics as known, and for the exact method includes the error of the mean. Paths are Gaussian.
    """
    fit.model.require_stable()
    refuse_many(whole(paths, "paths", 0) or 1, len(times), len(fit.variables))
    rng, smoothing = generator(seed), Smoothing(fit.model.process, fit.observe(series), times)
    mean, variance = fit.model.mean(times, regressors) + smoothing.mean, smoothing.variance
    drawn = np.reshape([mean + smoothing.error(rng) for _ in range(paths)], (paths, *mean.shape))
    if fit.model.mean_spread is not None:
        terms = fit.model.mean.terms
        at_data, at_times = terms.design(series.times, series.regressors), terms.design(times, regressors)
        for shift in fit.model.mean_spread:  # the part of an error in the mean that the data do not make up for
            left = at_times @ shift.T - smoothing.response(at_data @ shift.T)
            variance += left**2
            drawn += rng.standard_normal((paths, 1, 1)) * left
    return Smoothed(times, mean, np.sqrt(variance), drawn)
