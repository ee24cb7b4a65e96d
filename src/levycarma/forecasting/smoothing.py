"""The curve through the data: its mean, its standard deviation and paths that pass through them."""

from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array, Seed, whole
from levycarma.base.errors import InputError
from levycarma.data.series import Series
from levycarma.estimation.derived.residuals import filter_anomalies
from levycarma.estimation.derived.sampling import require_stable
from levycarma.estimation.record.estimates import Estimates
from levycarma.models.arma import VARMA
from levycarma.models.batches import empty_paths, generator
from levycarma.models.kalman.filtering import Filter
from levycarma.models.kalman.likelihood import observations
from levycarma.models.kalman.smoother import Recursion, Smoother, step_volatility
from levycarma.models.propagation import normal_paths

_SAME_TIME = 1e-7  # steps
_MOST_NUMBERS = 3e8


@dataclass(frozen=True, eq=False)
class Curve:
    """`mean` and `sd` are (times, d), and `paths` (paths, times, d), all on the fitted scale."""

    times: Array
    mean: Array
    sd: Array
    paths: Array

    def restored(self, model: Estimates) -> "Curve":
        """On the data's scale."""
        if model.transform is None:
            return self
        return Curve(self.times, *model.transform.moments(self.mean, self.sd), model.restored(self.paths))


def _nearest(grid: Array, times: Array) -> Array:
    return np.searchsorted((grid[1:] + grid[:-1]) / 2, times)


def _all_times(model: Estimates, observed: Array, wanted: Array) -> Array:
    if model.var is None:
        return np.union1d(
            observed, wanted[np.abs(observed[_nearest(observed, wanted)] - wanted) > _SAME_TIME * model.step]
        )
    steps = (np.concatenate([observed, wanted]) - model.start) / model.step
    if np.abs(steps - np.rint(steps)).max() > 1e-6:
        raise InputError(
            "A model from the euler method has values at whole steps only. Between them, use the exact method."
        )
    _refuse_large(model, np.ptp(steps))
    return model.start + model.step * np.arange(round(steps.min()), round(steps.max()) + 1)


def _refuse_large(model: Estimates, rows: float) -> None:
    if rows * (model.mcarma.p * model.mcarma.d) ** 2 > _MOST_NUMBERS:
        raise InputError(f"{rows:,.0f} times are too many to smooth at this order. Smooth a part at a time.")


def _filter(model: Estimates, times: Array, anomalies: Array, errors: Array | None) -> Filter:
    if model.var is None:
        return filter_anomalies(model, times, anomalies, errors)
    require_stable(model)
    recursion = model.mcarma.to_varma(model.step)
    schedule = observations(recursion.d, anomalies, None, model.volatility(times), None, False).schedule()
    return Filter(Recursion(VARMA(recursion.ar, np.sqrt(model.step) * recursion.ma), schedule), schedule)


def smooth(model: Estimates, series: Series, times: Array, regressors: Array | None, paths: int, seed: Seed) -> Curve:
    """Kriging at `times`, where the mean has these `regressors`.

    It takes the dynamics as known, and for the exact method includes the error of the mean. Paths are Gaussian.
    """
    grid, d = _all_times(model, series.times, times), model.mcarma.d
    _refuse_large(model, len(grid))
    rows, wanted, terms = _nearest(grid, series.times), _nearest(grid, times), model.seasonality.terms

    def on_grid(values: Array) -> Array:
        spread = np.full((len(grid), d), np.nan)
        spread[rows] = values
        return spread

    anomalies = on_grid(model.anomalies(series))
    smoother = Smoother(
        run := _filter(model, grid, anomalies, None if series.errors is None else on_grid(series.errors))
    )
    mean, variance = (
        model.seasonality(times, regressors) + smoother.means(anomalies)[wanted],
        smoother.variances()[wanted],
    )
    rng, drawn = generator(seed), np.empty((0, len(times), d))
    if whole(paths, "paths", 0):
        drawn, system, schedule = empty_paths(paths, len(times), d), run.system, run.schedule
        noise, sigma = (
            np.sqrt(schedule.variances[schedule.kinds[schedule.rows]] + run.extra_variance),
            step_volatility(schedule),
        )
        for path in drawn:  # a path less its own smoothed self has the law of the curve's error
            free = normal_paths(system.fs, system.ws, schedule.steps, sigma, system.offset, 1, rng)[0, schedule.rows]
            path[:] = mean + (free - smoother.means(free + noise * rng.standard_normal(free.shape)))[wanted]
    if model.exact is not None and model.exact.mean_spread is not None:
        at_data, at_times = terms.design(series.times, series.regressors), terms.design(times, regressors)
        for shift in model.exact.mean_spread:  # the part of an error in the mean that the data do not make up for
            left = at_times @ shift.T - smoother.means(on_grid(at_data @ shift.T))[wanted]
            variance += left**2
            drawn += rng.standard_normal((len(drawn), 1, 1)) * left
    return Curve(times, mean, np.sqrt(variance), drawn)
