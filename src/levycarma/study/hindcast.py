"""A hindcast that also watches for sudden warmings."""

from dataclasses import replace

import numpy as np

from levycarma.data.series import Series
from levycarma.fitted.mean import Seasonality
from levycarma.forecasting.hindcast import Hindcast, Record, Trial
from levycarma.study import hindcast_stages as stages
from levycarma.study.warmings import HORIZONS, warming_records


def make_trial(
    series: Series, training: int, seasonality: Seasonality, p: int, leads: int, members: int, seed: int, warmings: bool
) -> Trial:
    trial = stages.make_trial(series, training, seasonality, p, leads, members, seed)
    horizons = tuple(horizon for horizon in HORIZONS if horizon <= trial.leads)
    return replace(trial, watched=series.names.index("wind"), horizons=horizons) if warmings and horizons else trial


def verify(trial: Trial, hindcasts: dict[str, Hindcast], series: Series, southern: bool = False) -> stages.Verdict:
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
