"""The seasonal terms that suit a given series."""

from dataclasses import dataclass, replace

import numpy as np

from levycarma.base.arrays import positive, whole
from levycarma.base.errors import InputError
from levycarma.data.clock import DAY, SECONDS
from levycarma.data.series import Series
from levycarma.estimation.mean.seasonality import Cycle, Modulation, Terms
from levycarma.estimation.mean.term_selection import choose_terms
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
            span = np.ptp(series.times) + series.step
            return tuple(period for period in series.clock.seasons if span >= 1.99 * period)
        return tuple(positive(period, "period") for period in np.atleast_1d(self.period).tolist() if period != 0)

    def mean(self, series: Series) -> list[Cycle]:
        repeats = whole(self.mean_cycles, "mean_cycles")
        return [_cycle(period * repeats, self.harmonics, series) for period in self.periods(series)]

    def _families(self, series: Series, cycles: list[Cycle], drifting: bool) -> list[list[Terms]]:
        """Candidates for a weekly cycle, a daily cycle that follows the year and, if `drifting`, a trend that does."""
        cycles, day, span = [cycle for cycle in cycles if cycle.harmonics], _day(series), np.ptp(series.times)
        daily = next((cycle for cycle in cycles if cycle.period == day), None)
        longest = max(cycles, key=lambda cycle: cycle.period, default=None)
        carriers = [replace(daily, harmonics=j) for j in range(1, min(daily.harmonics, 4) + 1)] if daily else []
        families = []
        if self.period is None and self.harmonics != 0 and day and span >= 28 * day and (daily or drifting):
            week = _cycle(7 * day, min(3, _most_harmonics(7 * day, series)), series)
            shapes = [(), *((Modulation(week, carrier),) for carrier in carriers)]
            families += [[Terms((week,), modulations=shape) for shape in shapes]] * bool(week.harmonics)
        if longest is not None:
            envelopes = [replace(longest, harmonics=j) for j in range(1, min(longest.harmonics, 2) + 1)]
            if daily and longest.period > 30 * daily.period:
                families.append([Terms(modulations=(Modulation(e, c),)) for e in envelopes for c in carriers])
            if drifting and self.trend and longest is not daily and span >= 5 * longest.period:
                families.append([Terms(modulations=(Modulation(envelope),)) for envelope in envelopes])
        return families

    def terms(self, series: Series, drifting: bool = False) -> Terms:
        """The mean's terms. Without `drifting`, as in the paper's method, only sub-daily data get further ones."""
        cycles = self.mean(series)
        base = Terms(tuple(cycles), self.trend, regressors=series.regressor_names)
        families = self._families(series, cycles, drifting) if self.further_terms and self.mean_cycles == 1 else []
        return choose_terms(series.times, series.values, base, families, series.regressors)

    def variance(self, series: Series) -> list[Cycle]:
        return [_cycle(period, self.variance_harmonics, series) for period in self.periods(series)]

    def reversion(self, series: Series, harmonics: int) -> list[Cycle]:
        """For coefficients that follow the longest season."""
        longest = sorted(self.periods(series))[-1:] if whole(harmonics, "seasonal_reversion", 0) else []
        return [Cycle(period, min(harmonics, _most_harmonics(period, series))) for period in longest]


def _day(series: Series) -> float | None:
    """In time units, for dated series."""
    clock = series.clock
    return DAY / (SECONDS[clock.unit] * clock.multiple) if clock.origin and clock.unit in SECONDS else None


def _most_harmonics(period: float, series: Series) -> int:
    return int(np.ceil(period / series.step / 2)) - 1


def _cycle(period: float, harmonics: int | None, series: Series) -> Cycle:
    most = _most_harmonics(period, series)
    clock = series.clock if series.clock.zoned and period <= 7 * (_day(series) or 0) else None
    if harmonics is None:
        fewest_values = int(np.isfinite(series.values).sum(axis=0).min())
        return Cycle(period, min(DEFAULT_HARMONICS, most, max(fewest_values // _VALUES_A_HARMONIC, 1)), clock)
    if whole(harmonics, "harmonics", 0) > most:
        raise InputError(f"{harmonics} harmonics cannot be told apart in a period of {period:g}. Use at most {most}.")
    return Cycle(period, harmonics, clock)
