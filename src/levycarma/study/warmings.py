"""Sudden stratospheric warmings as a forecast event: a westerly wind turns easterly, November to March."""

from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.forecasting.hindcast import Hindcast, Trial
from levycarma.forecasting.verification import SEASONS, brier_skill, reliability

HORIZONS = (10, 15)
_NEARBY_DAYS = 15


def outcomes(trial: Trial, months: Array, horizon: int) -> Array:
    """Whether the wind turns within the horizon of each row. NaN unless it is westerly and winter lasts that long."""
    assert trial.watched is not None
    wind = np.where(np.isin(months, SEASONS["winter"]), (trial.anomalies + trial.season)[:, trial.watched], np.nan)
    lowest = trial.ahead(wind[:, None], np.arange(len(wind)))[:, :horizon, 0].min(axis=1)
    return np.where((wind > 0) & np.isfinite(lowest), lowest < 0, np.nan)


def base_rate(trial: Trial, happened: Array, horizon: int, year: int) -> Array:
    """For each origin, how often it happened in the training years at about that time of year."""
    known = np.flatnonzero(np.isfinite(happened[: trial.training - horizon]))
    nearby = np.abs((np.arange(year)[:, None] - known + year // 2) % year - year // 2) <= _NEARBY_DAYS
    return (nearby @ happened[known] / np.maximum(nearby.sum(axis=1), 1))[trial.origins % year]


def warming_records(
    trial: Trial, hindcasts: dict[str, Hindcast], months: Array, year: int
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Brier skill over the base rate, which is also climatology's forecast, and reliability."""
    skill, bins = [], []
    for i, horizon in enumerate(trial.horizons):
        happened = outcomes(trial, months, horizon)
        outcome, reference = happened[trial.origins], base_rate(trial, happened, horizon, year)
        if not np.nansum(outcome):
            continue
        counts = {
            "forecasts": int(np.isfinite(outcome).sum()),
            "episodes": int((np.diff(np.nan_to_num(outcome), prepend=0) > 0).sum()),
        }
        for model, hindcast in hindcasts.items():
            probability, where = (
                reference if model == "climatology" else hindcast.probability[:, i],
                {"model": model, "within": horizon},
            )
            skill.append(where | brier_skill(probability, reference, outcome) | counts)
            bins += [where | row for row in reliability(probability, outcome)]
    return skill, bins
