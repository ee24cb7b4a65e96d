"""Which harmonics, and which other terms, the mean and the log-variance of a given series may have.

Least squares gets a fixed list of terms. A REML fit gets free terms, which have no prior, and candidate terms, which
have a normal prior and are kept or dropped by empirical Bayes (`mean/shrinkage.py`). What is possible depends on the
calendar, on how many periods the data span, and on the Nyquist limit of their step.
"""

from dataclasses import dataclass, replace

import numpy as np

from levycarma.base.arrays import Array, positive, whole
from levycarma.base.errors import InputError
from levycarma.base.options import option
from levycarma.data.clock import DAY, SECONDS
from levycarma.data.series import Series
from levycarma.estimation.mean.fitting import with_evident_terms
from levycarma.estimation.mean.shrinkage import CandidateTerm, resolved_harmonics
from levycarma.estimation.options import SeasonOptions
from levycarma.fitted.mean import Cycle, Modulation, MonthDays, Step, Terms, Unseen

DEFAULT_HARMONICS = 4
_VALUES_A_HARMONIC = 50  # least squares gets no more harmonics than the values afford at this rate
_FIRST_HARMONICS, _MOST_VARIANCE_HARMONICS = 6, 12  # where the mean's search starts; a limit for the variance
TWICE, ONCE, _PARTLY = 1.99, 0.99, 0.25  # periods that the data span
_HYPERPRIOR, _HYPERPRIOR_IF_UNSEEN = 0.5, 1.5  # see `CandidateTerm`; part of a cycle shows less than its whole size
_FEWEST_MONTHS, _STANDS_OUT = 12, 3.3  # for the days of the month; the second in standard errors
_LEAST_UNSEEN = 1 / 12  # of a period


@dataclass(frozen=True)
class Seasons(SeasonOptions):
    """Decides the seasonal terms for a series.

    `period` is in time units: None takes it from the calendar, 0 means no season. The mean's series has a base period
    of `mean_cycles` × `period`. Harmonics left at None become candidate terms, with a prior. For least squares
    they are 4, or fewer for a short period or a short series.
    """

    bends: bool = True  # whether the mean may wander where the data plainly show it
    steps: tuple[Step, ...] = option((), Step, "The steps in the level that a robust fit has found. It is no flag.")

    def periods(self, series: Series, spanned: float = TWICE) -> tuple[float, ...]:
        """Return the given periods, or those of the calendar of which the series has `spanned` so many."""
        if self.period is None:
            return tuple(period for period in calendar_seasons(series) if _span(series) >= spanned * period)
        return tuple(positive(period, "period") for period in np.atleast_1d(self.period).tolist() if period != 0)

    def mean(self, series: Series, spanned: float = TWICE) -> list[Cycle]:
        """Return the cycles of the mean, for the periods of which the series has `spanned` so many."""
        repeats = whole(self.mean_cycles, "mean_cycles")
        return [_cycle(period * repeats, self.harmonics, series) for period in self.periods(series, spanned)]

    def free_terms(self, series: Series) -> Terms:
        """Return the terms of a likelihood fit's mean that have no prior."""
        cycles = () if self.harmonics is None else self.mean(series, ONCE if self.mean_cycles == 1 else TWICE)
        return Terms(tuple(cycles), self.trend, regressors=series.regressor_names, steps=self.steps)

    def candidate_terms(self, series: Series, slow: bool = False) -> list[CandidateTerm]:
        """Return the parts of the mean that have a prior. `slow` adds cycles that are longer than the data."""
        candidates, spanned = [], self.mean(series)
        for cycle in self.mean(series, _PARTLY if slow else ONCE) if self.harmonics is None else ():
            if not (most := resolved_harmonics(cycle.period, series)):
                continue
            least, weight = 0, 0.0
            if cycle in spanned and cycle.harmonics:
                # The two or four phases of a half-yearly or quarterly variable could not offset the stronger weight.
                frequent = replace(series, values=series.values[:, ~_few_phases(series, cycle, 4)])
                least = cycle.harmonics
                weight = _HYPERPRIOR_IF_UNSEEN if unseen_phases(frequent, [cycle]) else _HYPERPRIOR
            first = cycle.with_harmonics(min(_FIRST_HARMONICS, most))
            candidates.append(CandidateTerm(first, most, least, weight, _excluded_variables(series, cycle)))
        candidates += self.further_candidates(series, True)
        if self.further_terms and self.period is None and _follows_the_month(series):
            candidates.append(CandidateTerm(MonthDays(series.clock), 1))
        return candidates

    def further_candidates(self, series: Series, drifting: bool) -> list[CandidateTerm]:
        """Return the candidate terms beyond the plain seasons.

        They are a weekly cycle, a daily cycle that varies over the week and the year and, if `drifting`, a trend that
        varies over the year.
        """
        if not self.further_terms or self.mean_cycles != 1 or self.harmonics == 0:
            return []
        cycles, candidates, week = self.mean(series, ONCE), [], _week(series)
        daily = next((cycle for cycle in cycles if cycle.period == _day(series) and cycle.harmonics), None)
        envelopes, longest = [], max(cycles, key=lambda cycle: cycle.period, default=None)
        weekly = self.period is None and (daily or drifting)
        if weekly and week and _span(series) >= TWICE * week and (most := min(3, resolved_harmonics(week, series))):
            envelopes.append(_cycle(week, 0, series).with_harmonics(most))
            candidates.append(CandidateTerm(envelopes[0], most))
        if longest is None or not (longest := longest.with_harmonics(min(2, longest.harmonics))).harmonics:
            return candidates
        if daily:
            if longest.period > 30 * daily.period:
                envelopes.append(longest)
            most = resolved_harmonics(daily.period, series)
            candidates += [
                CandidateTerm(Modulation(one, daily.with_harmonics(min(2, most))), most) for one in envelopes
            ]
        if drifting and self.trend and longest.period != _day(series) and _span(series) >= 5 * longest.period:
            middle = float(series.times.min() + series.times.max()) / 2
            candidates.append(
                CandidateTerm(
                    Modulation(longest, centre=middle), longest.harmonics, excluded=_excluded_variables(series, longest)
                )
            )
        return candidates

    def terms(self, series: Series, drifting: bool = False) -> Terms:
        """Return the terms for least squares. Without `drifting`, only sub-daily data get further ones."""
        base = Terms(tuple(self.mean(series)), self.trend, regressors=series.regressor_names, steps=self.steps)
        return with_evident_terms(series, base, self.further_candidates(series, drifting))

    def variance(self, series: Series, spanned: float = TWICE) -> list[Cycle]:
        """Return the cycles of the log-variance, for the periods of which the series has `spanned` so many."""
        return [_cycle(period, self.variance_harmonics, series) for period in self.periods(series, spanned)]

    def variance_candidates(self, series: Series) -> list[CandidateTerm]:
        """Return the cycles of a likelihood fit's log-variance that have a prior."""
        cycles = self.variance(series, ONCE) if self.variance_harmonics is None else []
        limits = [min(_MOST_VARIANCE_HARMONICS, resolved_harmonics(cycle.period, series)) for cycle in cycles]
        return [
            CandidateTerm(
                one.with_harmonics(min(DEFAULT_HARMONICS, most)), most, excluded=_excluded_variables(series, one)
            )
            for one, most in zip(cycles, limits)
            if most
        ]

    def reversion(self, series: Series, harmonics: int) -> list[Cycle]:
        """Return the cycle of coefficients that follow the longest season."""
        longest = sorted(self.periods(series))[-1:] if whole(harmonics, "seasonal_reversion", 0) else []
        return [Cycle(period, min(harmonics, _most_harmonics(period, series))) for period in longest]


def calendar_seasons(series: Series) -> tuple[float, ...]:
    """Return the periods that the clock suggests. Decimal years have theirs only if the step resolves it."""
    return tuple(period for period in series.clock.seasons if series.clock.origin or _most_harmonics(period, series))


def working_cycles(series: Series) -> list[Cycle]:
    """Return the day and the week of a regular series, whose hours or days may be closed even if it has no cycle."""
    periods = [period for period in (_day(series), _week(series)) if period and series.regular]
    spanned = (period for period in periods if series.step < period <= _span(series) / TWICE)
    return [_cycle(period, 0, series).with_harmonics(1) for period in spanned]


def _follows_the_month(series: Series) -> bool:
    """Return whether some day of the month stands out in a daily series' changes, which earns its terms a try."""
    clock = series.clock
    if not clock.origin or clock.name not in ("day", "business day") or clock.calendar != "standard":
        return False
    if not series.regular or _span(series) < _FEWEST_MONTHS * 31:
        return False
    changes = np.where(np.isfinite(series.gaps)[:, None], np.diff(series.values, axis=0), np.nan)
    changes, days = changes - np.nanmean(changes, axis=0), np.array(MonthDays(clock).columns(series.times[1:]))
    # Each sum is judged by its own squares, so that one wild value does not make a day stand out.
    sums, squares = days @ np.nan_to_num(changes), days @ np.nan_to_num(changes) ** 2
    return bool((sums**2 > _STANDS_OUT**2 * squares).any())


def unseen_phases(series: Series, cycles: list[Cycle]) -> tuple[Unseen, ...]:
    """Return the stretches of these cycles in which some variable has no value."""
    found, on_grid = dict[Unseen, None](), series.regular
    for cycle in {cycle.period: Cycle(cycle.period, 0, cycle.clock) for cycle in cycles if cycle.harmonics}.values():
        for column in series.values.T:
            phases = np.sort(cycle.phases(series.times[np.isfinite(column)]))
            gaps, margin = np.diff(phases, append=phases[0] + cycle.period), series.step / 2
            # Times that fall at random leave gaps of about log(n)/n.
            least = max(cycle.period * 2 * np.log(len(gaps)) / len(gaps), 1.5 * series.step)
            # On a grid that repeats with the cycle, even one step without data is a gap. Otherwise it must be long.
            if not (on_grid and np.isclose(steps := cycle.period / series.step, round(steps))):
                least = max(least, cycle.period * _LEAST_UNSEEN, 2.5 * series.step)
            found |= {
                Unseen(cycle, float(start + margin), float(gap - 2 * margin)): None
                for start, gap in zip(phases[gaps > least], gaps[gaps > least])
            }
    return tuple(found)


def _few_phases(series: Series, cycle: Cycle, most: int) -> Array:
    """Return which variables are seen at no more than `most` phases of a cycle, while others are seen at more."""
    phases = np.rint(1000 * cycle.phases(series.times) / cycle.period) % 1000
    few = np.array([len(np.unique(phases[np.isfinite(column)])) <= most for column in series.values.T])
    return few & ~few.all()


def _excluded_variables(series: Series, cycle: Cycle) -> tuple[int, ...]:
    """Return the variables that are always seen at one phase, where the cycle cannot be told from their level."""
    return tuple(np.flatnonzero(_few_phases(series, cycle, 1)).tolist())


def _span(series: Series) -> float:
    return float(np.ptp(series.times)) + series.step


def _day(series: Series) -> float | None:
    """Return a day in time units, for dated series."""
    clock = series.clock
    return DAY / (SECONDS[clock.unit] * clock.multiple) if clock.origin and clock.unit in SECONDS else None


def _week(series: Series) -> float | None:
    return 5.0 if series.clock.unit == "business day" else 7 * (_day(series) or 0) or None


def _most_harmonics(period: float, series: Series) -> int:
    """Count the harmonics strictly below the Nyquist frequency, which least squares can tell apart."""
    return int(np.ceil(period / series.step / 2 - 1e-9)) - 1


def _cycle(period: float, harmonics: int | None, series: Series) -> Cycle:
    """Return a cycle with so many harmonics, or with the default for this series. Days and weeks follow local time."""
    most = _most_harmonics(period, series)
    clock = series.clock if series.clock.zoned and period <= 7 * (_day(series) or 0) else None
    if harmonics is None:
        fewest_values = int(np.isfinite(series.values).sum(axis=0).min())
        return Cycle(period, min(DEFAULT_HARMONICS, most, max(fewest_values // _VALUES_A_HARMONIC, 1)), clock)
    if whole(harmonics, "harmonics", 0) > most:
        raise InputError(f"{harmonics} harmonics cannot be told apart in a period of {period:g}. Use at most {most}.")
    return Cycle(period, harmonics, clock)
