"""The seasonal terms that suit a given series."""

from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import positive, whole
from levycarma.base.errors import InputError
from levycarma.data.series import Series
from levycarma.estimation.seasonality import Cycle
from levycarma.stages.options import SeasonOptions

DEFAULT_HARMONICS = 4
_VALUES_A_HARMONIC = 50


@dataclass(frozen=True)
class Seasons(SeasonOptions):
    """`period` is in time units: None takes it from the calendar, 0 means no season.

    The mean's series has a base period of `mean_cycles` × `period`. Harmonics left at None are 4,
    or fewer for a short period or a short series.
    """

    def periods(self, series: Series) -> tuple[float, ...]:
        if self.period is None:
            span = series.times[-1] - series.times[0] + series.step
            return tuple(period for period in series.clock.seasons if span >= 1.99 * period)
        return tuple(positive(period, "period") for period in np.atleast_1d(self.period).tolist() if period != 0)

    def mean(self, series: Series) -> list[Cycle]:
        repeats = whole(self.mean_cycles, "mean_cycles")
        return [_cycle(period * repeats, self.harmonics, series) for period in self.periods(series)]

    def variance(self, series: Series) -> list[Cycle]:
        return [_cycle(period, self.variance_harmonics, series) for period in self.periods(series)]

    def reversion(self, series: Series, harmonics: int) -> list[Cycle]:
        """For coefficients that follow the longest season."""
        longest = sorted(self.periods(series))[-1:] if whole(harmonics, "seasonal_reversion", 0) else []
        return [Cycle(period, min(harmonics, _most_harmonics(period, series))) for period in longest]


def _most_harmonics(period: float, series: Series) -> int:
    return int(np.ceil(period / series.step / 2)) - 1


def _cycle(period: float, harmonics: int | None, series: Series) -> Cycle:
    most = _most_harmonics(period, series)
    if harmonics is None:
        fewest_values = int(np.isfinite(series.values).sum(axis=0).min())
        return Cycle(period, min(DEFAULT_HARMONICS, most, max(fewest_values // _VALUES_A_HARMONIC, 1)))
    if whole(harmonics, "harmonics", 0) > most:
        raise InputError(f"{harmonics} harmonics cannot be told apart in a period of {period:g}. Use at most {most}.")
    return Cycle(period, harmonics)
