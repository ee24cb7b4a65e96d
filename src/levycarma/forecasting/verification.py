"""Hindcasts summed up: scores, differences between models, and the skill of event probabilities."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.forecasting.hindcast import Hindcast, Trial
from levycarma.forecasting.scores import resampled_means

Record = dict[str, Any]
BLOCK = 90  # steps: three times the longest default lead, and several memory times
SEASONS = {"winter": (11, 12, 1, 2, 3), "summer": (5, 6, 7, 8, 9)}
ALL = "all"


def _mean(values: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0)


def _losses(trial: Trial, hindcast: Hindcast) -> dict[str, Array]:
    """Each (origins, leads, variables); the log score has one lead, and the sum as one more variable."""
    scores = np.column_stack([hindcast.log_score, hindcast.log_score.sum(axis=1)])[:, None]
    return {
        "log_score": scores,
        "crps": hindcast.crps,
        "rmse": (hindcast.mean - trial.ahead(trial.anomalies, trial.origins)) ** 2,
    }


def _summary(metric: str, mean: Array) -> Array:
    return np.sqrt(mean) if metric == "rmse" else mean


def score_records(
    trial: Trial, hindcasts: dict[str, Hindcast], names: list[str], months: Array | None
) -> Iterator[Record]:
    """`months` has each row's month, shifted by six in the southern hemisphere, or is None without dates."""
    for model, hindcast in hindcasts.items():
        covered = np.where(np.isnan(hindcast.pit), np.nan, np.abs(hindcast.pit - 0.5) < 0.45)
        tables = {metric: _summary(metric, _mean(loss)) for metric, loss in _losses(trial, hindcast).items()} | {
            "coverage90": _mean(covered)
        }
        for season, inside in SEASONS.items() if months is not None else ():
            valid = np.isin(trial.ahead(np.asarray(months, float)[:, None], trial.origins), inside)
            tables[f"coverage90_{season}"] = _mean(np.where(valid, covered, np.nan))
        for metric, table in tables.items():
            for (lead, k), value in np.ndenumerate(table):
                if np.isfinite(value):
                    yield {
                        "model": model,
                        "variable": [*names, ALL][k],
                        "lead": lead + 1,
                        "metric": metric,
                        "value": value,
                    }


def difference_records(trial: Trial, hindcasts: dict[str, Hindcast], names: list[str]) -> Iterator[Record]:
    """Each model less the paper's and less climatology, with 95% intervals. All share the same resamples."""
    losses = {model: _losses(trial, hindcast) for model, hindcast in hindcasts.items()}
    for metric in ("log_score", "crps", "rmse"):
        stacked = np.stack([loss[metric] for loss in losses.values()], axis=1)
        means, resampled = _summary(metric, _mean(stacked)), _summary(metric, resampled_means(stacked, BLOCK))
        for reference in ("paper", "climatology"):
            r = list(losses).index(reference)
            low, high = np.quantile(resampled - resampled[:, [r]], [0.025, 0.975], axis=0)
            for (m, lead, k), value in np.ndenumerate(means - means[r]):
                if m != r and np.isfinite(value):
                    where = {
                        "model": list(losses)[m],
                        "reference": reference,
                        "variable": [*names, ALL][k],
                        "lead": lead + 1,
                    }
                    yield where | {
                        "metric": metric,
                        "difference": value,
                        "low": low[m, lead, k],
                        "high": high[m, lead, k],
                    }


def brier_skill(probability: Array, reference: Array, outcome: Array) -> Record:
    """For origins in time order; `outcome` is NaN where the event is not asked about."""
    squares = np.column_stack([probability - outcome, reference - outcome]) ** 2
    (own, other), resampled = _mean(squares), resampled_means(squares, BLOCK)
    with np.errstate(invalid="ignore", divide="ignore"):
        low, high = np.nanquantile(1 - resampled[:, 0] / resampled[:, 1], [0.025, 0.975])
    return {"brier": own, "skill": 1 - own / other, "low": low, "high": high}


def reliability(probability: Array, outcome: Array) -> Iterator[Record]:
    edges = [0, 0.02, 0.1, 0.2, 0.4, 0.7, 1.01]
    for low, high in zip(edges, edges[1:]):
        if (inside := np.isfinite(outcome) & (probability >= low) & (probability < high)).any():
            yield {"forecast": probability[inside].mean(), "observed": outcome[inside].mean(), "count": inside.sum()}
