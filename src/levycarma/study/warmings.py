"""This module defines major sudden warmings as Charlton and Polvani do, and scores a hindcast's forecasts of them.

Rows are days, and months are shifted by six in the southern hemisphere.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.fitted.mean import Seasonality
from levycarma.forecasting.hindcast import SEASONS, Record, Trial, reliability
from levycarma.study import hindcast_stages as stages
from levycarma.study.hindcast_stages import Hindcasts

HORIZONS = (10, 15)
GAP, RETURN = 20, 10  # westerly days in a row: before a warming, and after it by the end of April
_NEARBY_DAYS = 15
_FEWEST_WINTERS = 5  # to resample
_RESAMPLES = 4000


def _ahead(values: Array, horizon: int) -> Array:
    """Return an array whose row t holds the next `horizon` values; NaN past the end."""
    return np.lib.stride_tricks.sliding_window_view(np.append(values[1:], np.full(horizon, np.nan)), horizon)


def winter_numbers(months: Array) -> Array:
    """Number each row's winter from 0. A winter's rows run from July to June."""
    return np.cumsum((months == 7) & (np.diff(months, prepend=7) != 0))


@dataclass(frozen=True, eq=False)
class Vortex:
    """Holds the zonal wind, westerly if positive, and finds the warmings in it."""

    wind: Array
    months: Array

    @cached_property
    def _westerly_days(self) -> Array:
        """Count, for each row, the westerly days in a row that end with it."""
        rows = np.arange(len(self.wind))
        return rows - np.maximum.accumulate(np.where(self.wind >= 0, -1, rows))

    def _recovers(self, row: int) -> float:
        """Return 1 if westerlies return by May, 0 for a final warming, and NaN if missing days hide which."""
        may = np.flatnonzero(self.months[row:] == 5)
        spring = slice(row, row + may[0] if len(may) else None)
        if self._westerly_days[spring].max() >= RETURN:
            return 1.0
        at_best = Vortex(np.nan_to_num(self.wind[spring]), self.months[spring])
        return 0.0 if len(may) and at_best._westerly_days.max() < RETURN else np.nan

    @cached_property
    def _onsets(self) -> Array:
        """Return 1 on a warming's central date, NaN where that cannot be told, and otherwise 0."""
        onsets, settled = np.zeros(len(self.wind)), np.append(False, self._westerly_days[:-1] >= GAP)
        for row in np.flatnonzero(settled & (self.wind < 0) & np.isin(self.months, SEASONS["winter"])):
            onsets[row] = self._recovers(int(row))
        return onsets

    @property
    def central_rows(self) -> Array:
        return np.flatnonzero(self._onsets == 1)

    def reverses(self, horizon: int) -> Array:
        """Return whether the wind turns within the horizon; NaN unless it is westerly and winter lasts so long."""
        wind = np.where(np.isin(self.months, SEASONS["winter"]), self.wind, np.nan)
        lowest = _ahead(wind, horizon).min(axis=1)
        return np.where((wind >= 0) & np.isfinite(lowest), lowest < 0, np.nan)

    def warms(self, horizon: int) -> Array:
        """Return whether a warming begins within the horizon; NaN until after the gap, so that none is a repeat."""
        asked = np.isfinite(self.reverses(horizon)) & (self._westerly_days >= GAP)
        return np.where(asked, _ahead(self._onsets, horizon).max(axis=1), np.nan)

    def without(self, hidden: Array) -> "Vortex":
        return Vortex(np.where(hidden, np.nan, self.wind), self.months)

    def climate(self, horizon: int, year: float) -> tuple[Array, Array]:
        """Return, for each row's time of year, the base rate of warmings and their share of reversals.

        A model's chance of a reversal, times that share, is its chance of one that is not the final warming. One
        more warming is counted in the share, which is thus 1 where nothing is known.
        """
        warms = self.warms(horizon)
        asked = np.isfinite(warms)
        days, warmings, reversals = (
            _nearby_totals(np.where(asked, values, 0), year) for values in (1.0, warms, self.reverses(horizon))
        )
        return warmings / np.maximum(days, 1), (warmings + 1) / (reversals + 1)


def _nearby_totals(values: Array, year: float) -> Array:
    """Return, for each row, the sum over all rows at about its time of year."""
    days = np.arange(int(np.ceil(year)))
    day, apart = (np.arange(len(values)) % year).astype(int), np.abs(days[:, None] - days)
    return ((np.minimum(apart, len(days) - apart) <= _NEARBY_DAYS) @ np.bincount(day, values, len(days)))[day]


def _vortex(trial: Trial, months: Array) -> Vortex:
    assert trial.watched is not None
    return Vortex((trial.anomalies + trial.season)[:, trial.watched], months)


def outcomes(trial: Trial, months: Array, horizon: int) -> Array:
    """Return whether the wind reverses within the horizon of each row, repeats and final warmings included."""
    return _vortex(trial, months).reverses(horizon)


def base_rate(trial: Trial, happened: Array, horizon: int, year: int) -> Array:
    """Return, for each origin, how often it happened in the training years at about that time of year."""
    known = np.isfinite(happened) & (np.arange(len(happened)) < trial.training - horizon)
    events, days = (_nearby_totals(np.where(known, values, 0), year) for values in (happened, 1.0))
    return (events / np.maximum(days, 1))[trial.origins]


def skill_by_winters(probability: Array, reference: Array, outcome: Array, winters: Array) -> Record:
    """Return the Brier skill, with a 95% interval from resampling winters. Rows of NaN are not scored."""
    asked = np.isfinite(outcome)
    winter = np.unique(winters[asked], return_inverse=True)[1]
    own, other = (np.bincount(winter, (chance - outcome)[asked] ** 2) for chance in (probability, reference))
    low = high = np.nan
    if len(own) >= _FEWEST_WINTERS:
        drawn = np.random.default_rng(0).integers(len(own), size=(_RESAMPLES, len(own)))
        with np.errstate(invalid="ignore", divide="ignore"):
            low, high = np.nanquantile(1 - own[drawn].sum(axis=1) / other[drawn].sum(axis=1), [0.025, 0.975])
    return {
        "brier": own.sum() / asked.sum(),
        "skill": 1 - own.sum() / other.sum(),
        "low": low,
        "high": high,
        "forecasts": int(asked.sum()),
        "episodes": int((np.diff(np.nan_to_num(outcome), prepend=0) > 0).sum()),
    }


def warming_records(
    trial: Trial, hindcasts: Hindcasts, months: Array, year: float
) -> tuple[list[Record], list[Record]]:
    """Return the Brier skill over the base rate, which is climatology's forecast too, and the reliability."""
    vortex, origins = _vortex(trial, months), trial.origins
    past, winters = vortex.without(np.arange(len(months)) >= trial.training), winter_numbers(months)[origins]
    skill, bins = [], []
    for i, horizon in enumerate(trial.horizons):
        outcome = vortex.warms(horizon)[origins]
        if not np.nansum(outcome):
            continue
        reference, share = (part[origins] for part in past.climate(horizon, year))
        for model, hindcast in hindcasts.items():
            probability = reference if model == "climatology" else share * hindcast.probability[:, i]
            where = {"model": model, "within": horizon}
            skill.append(where | skill_by_winters(probability, reference, outcome, winters))
            bins += [where | row for row in reliability(probability, outcome)]
    return skill, bins


def make_trial(
    series: Series, training: int, seasonality: Seasonality, p: int, leads: int, members: int, seed: int, warmings: bool
) -> Trial:
    """Set up a hindcast that, if `warmings`, also watches the wind for reversals."""
    trial = stages.make_trial(series, training, seasonality, p, leads, members, seed)
    horizons = tuple(horizon for horizon in HORIZONS if horizon <= trial.leads)
    return replace(trial, watched=series.names.index("wind"), horizons=horizons) if warmings and horizons else trial


def verify(trial: Trial, hindcasts: Hindcasts, series: Series, southern: bool = False) -> stages.Verdict:
    """Score the hindcasts, and add their Brier scores and reliability for any warmings."""
    verdict = stages.verify(trial, hindcasts, series, southern)
    skill: list[Record] = []
    bins: list[Record] = []
    if trial.watched is not None:
        months = np.asarray(stages.northern_months(series, southern))
        skill, bins = warming_records(trial, stages.in_order(hindcasts), months, series.clock.year or 0)
    events = [
        {"model": row["model"], "variable": "wind", "lead": row["within"], "metric": metric, "value": row[key]}
        for row in skill
        for metric, key in (("brier", "brier"), ("brier_skill", "skill"))
    ]
    added = {"scores": [*verdict.tables["scores"], *events], "warmings": skill, "reliability": bins}
    return replace(verdict, tables=verdict.tables | added)
