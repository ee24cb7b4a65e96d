"""This module backtests any fit by rolling-origin evaluation (time-series cross-validation), for `levycarma.verify`.

The model is refitted a few times as the origin moves on, and between refits only its Kalman filter is updated. Its
ensembles are scored by CRPS and PIT beside those of climatology and persistence. Leads count rows, so that irregular
times are no special case.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from levycarma.base.arrays import Array, whole
from levycarma.base.errors import InputError
from levycarma.data.checks import FEWEST_ROWS, checked
from levycarma.data.series import Series
from levycarma.estimation.euler import remove_mean
from levycarma.estimation.exact.fitting import starting_mean
from levycarma.estimation.mean.responses import with_responses
from levycarma.estimation.outliers import newer_outliers, without, without_known_outliers
from levycarma.estimation.seasons import Seasons
from levycarma.fitted.fit import Fit, HoldsFit
from levycarma.fitted.mean import Seasonality
from levycarma.fitted.transforms import Transform, outside_domain
from levycarma.forecasting.ensembles import forecast_from
from levycarma.forecasting.hindcast import Hindcast, Record, Trial, score_members, score_records
from levycarma.forecasting.scores import Coverage, coverage, finite_mean, verdict

MODELS = ("model", "climatology", "persistence")
_MEMBERS = 200
_FEWEST_TARGETS = 10


@dataclass(frozen=True)
class Plan:
    """Holds the settings of a backtest, which `levycarma.verify` describes."""

    leads: int | None
    split: str | None
    refits: int
    origins: int
    window: int | None
    seed: int


@dataclass(frozen=True, eq=False)
class Backtest:
    """The forecasts that `verify` made from rolling origins, and their scores.

    Attributes
    ----------
    bands : ndarray, shape (3, origins, leads, d)
        The 5%, 50% and 95% quantiles of the model's forecasts.
    model : FittedModel
        The last of the fits.
    series : Series
        The data, as they were read.
    trial : Trial
        The plan of the test, with the rows of the `origins` and the number of `leads`.
    hindcasts : dict of str to Hindcast
        The mean and the scores of every forecast, for "model", "climatology" and "persistence".
    notes : tuple of str
        What was assumed about the data.
    """

    series: Series
    trial: Trial
    hindcasts: dict[str, Hindcast]
    bands: Array
    model: HoldsFit
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Backtest from {len(self.trial.origins)} origins. {self.verdict}>"

    @cached_property
    def scores(self) -> list[Record]:
        """Return the scores by lead, as a list of dicts that `pandas.DataFrame` takes.

        The keys are `model`, `variable`, `lead`, `metric` and `value`. Among the metrics are "crps", the continuous
        ranked probability score, and "coverage90", the share of values inside the 90% interval.
        """
        return list(score_records(self.trial, self.hindcasts, list(self.series.names), None))

    @cached_property
    def coverages(self) -> list[Coverage]:
        """Return how often each variable's intervals held, at lead 1 and over the longer half of the leads."""
        trial, pit = self.trial, self.hindcasts["model"].pit
        apart = np.ptp(trial.origins) / max(len(trial.origins) - 1, 1)
        gaps = self.series.gaps
        rows_a_memory = self.model.fit.model.memory / gaps[np.isfinite(gaps)].mean()
        spans = [("at lead 1", slice(1), 1)]
        if trial.leads > 1:
            block = int(np.ceil(min(trial.leads, 2 * rows_a_memory) / max(apart, 1)))
            spans.append((f"at leads {trial.leads // 2 + 1} to {trial.leads}", slice(trial.leads // 2, None), block))
        found = (
            coverage(f"for {name} {where}", pit[:, leads, k], block)
            for k, name in enumerate(self.series.names)
            for where, leads, block in spans
        )
        return [one for one in found if one is not None]

    @property
    def verdict(self) -> str:
        """Return one line of text on whether the forecast intervals can be trusted."""
        return verdict(self.coverages)

    @property
    def skill(self) -> str:
        """Return one line of text on how far the forecasts beat climatology and persistence.

        Skill is the share by which the model lowers a baseline's continuous ranked probability score (CRPS). It is
        given at the first and the last lead, averaged over the variables.
        """
        crps = {name: finite_mean(one.crps)[[0, -1]] for name, one in self.hindcasts.items()}
        skills = {name: np.nanmean(1 - crps["model"] / crps[name], axis=1) for name in MODELS[1:]}
        parts = (f"{first:+.0%} and {last:+.0%} over {name}" for name, (first, last) in skills.items())
        return f"CRPS skill at leads 1 and {self.trial.leads}: {'; '.join(parts)}."


def _first_origins(series: Series, plan: Plan) -> Array:
    """Return the last row to train on, in each series."""
    if series.groups is not None:
        if plan.split is not None:
            raise InputError("Subjects have times of their own, so each is split at its middle. Leave out --split.")
        return series.bounds[:-1] + (np.diff(series.bounds) - 1) // 2
    seen = np.flatnonzero(series.observed)
    training = seen[min(max(len(seen) // 2, FEWEST_ROWS), len(seen) - 1)]
    training = training if plan.window is None else whole(plan.window, "window", FEWEST_ROWS)
    training = training if plan.split is None else (~series.within(plan.split, None)).sum()
    return np.array([seen[max(int((seen < training).sum()) - 1, 0)]])


def _origins(series: Series, plan: Plan) -> tuple[Array, int]:
    """Return rows to forecast from, and the longest lead."""
    firsts, ends, seen = _first_origins(series, plan), series.bounds[1:] - 1, series.observed
    rows = np.concatenate([np.arange(first, end) for first, end in zip(firsts, ends)])
    rows = rows[seen[rows]]
    if seen.sum() - len(rows) < FEWEST_ROWS or len(rows) < _FEWEST_TARGETS:
        raise InputError(
            f"A backtest needs {FEWEST_ROWS} values to start from and {_FEWEST_TARGETS} to forecast, and this leaves"
            f" {seen.sum() - len(rows)} and {len(rows)}. Move --split, or use more data."
        )
    later = int((ends - firsts).max())
    usual, most = max(min(30, later // (5 if series.groups is None else 2)), 1), max(later // 2, 1)
    leads = usual if plan.leads is None else whole(plan.leads, "leads")
    if leads > most:
        raise InputError(f"{later} rows are too few to test {leads} leads. Ask for at most {most}.")
    return rows[np.unique(np.linspace(0, len(rows) - 1, whole(plan.origins, "origins", 10)).astype(int))], leads


def _trial(series: Series, origins: Array, leads: int, seed: int) -> Trial:
    """Make the trial, with empty rows between subjects so that no lead reaches into the next."""
    between = np.repeat(series.bounds[1:-1], leads)
    times, values = (np.insert(array, between, np.nan, axis=0) for array in (series.times, series.values))
    rows = origins + np.searchsorted(between, origins, "right")
    return Trial(
        times, values, np.zeros_like(values), series.step, rows[0] + 1, 1, leads, _MEMBERS, seed, chosen_origins=rows
    )


def _baselines(mean: Seasonality, past: Series, future: Series, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return members of climatology and of persistence.

    The first add a past anomaly to the fitted mean; the second, the last anomaly and a past change over as many rows.
    """
    anomalies, leads = past.values - mean(past.times, past.regressors), len(future.times)
    ahead = mean(future.times, future.regressors)
    climatology, persistence = np.tile(ahead, (2, _MEMBERS, 1, 1))
    for k, column in enumerate(anomalies.T):
        seen = column[np.isfinite(column)] if np.isfinite(column).any() else np.zeros(1)
        climatology[:, :, k] += rng.choice(seen, (_MEMBERS, leads))
        for lead in range(1, leads + 1):
            changes = column[lead:] - column[:-lead]
            changes = changes[np.isfinite(changes)] if np.isfinite(changes).any() else seen - seen[-1]
            persistence[:, lead - 1, k] += seen[-1] + rng.choice(changes, _MEMBERS)
    return climatology, persistence


def _thinned(fit: Fit, rng: np.random.Generator) -> Fit:
    """Keep only as many draws as the members use, since each is filtered afresh at every origin."""
    draws = fit.uncertainty
    return fit if draws is None else replace(fit, uncertainty=draws.some(rng.permutation(len(draws))[: _MEMBERS // 2]))


def _members(fit: Fit, past: Series, future: Series, rng: np.random.Generator) -> Array:
    """Forecast the values that will be observed, with their own error bars."""
    past, future = (with_responses(part, fit.model.mean.responses, fit.model.window) for part in (past, future))
    given = None if future.regressors is None else np.nan_to_num(future.regressors)
    known = past if fit.model.transform is None else fit.model.transform.applied(past)
    if fit.robust:
        known = without_known_outliers(fit, known)
        known = without(known, newer_outliers(fit, known), shifting=False)
    members = forecast_from(_thinned(fit, rng), known, future.times - past.times[-1], _MEMBERS, rng, given).values
    if future.errors is not None:
        members += np.nan_to_num(future.errors) * rng.standard_normal(members.shape)
    return members


def backtest(
    series: Series, fit: Callable[[Series], HoldsFit], seasons: Seasons, plan: Plan, announce: Callable[[str], None]
) -> Backtest:
    """Run a backtest. `fit` fits the rows before an origin, and `seasons` gives the mean of the two baselines."""
    series = checked(series)
    origins, leads = _origins(series, plan)
    rng, notes = np.random.default_rng(whole(plan.seed, "seed", 0)), [*series.notes, *series.cautions]
    trial = _trial(series, origins, leads, plan.seed)
    members = np.zeros((len(MODELS), len(origins), _MEMBERS, leads, len(series.names)))
    sizes = np.diff(series.bounds)
    subject = np.repeat(np.arange(len(sizes)), sizes)
    place = np.arange(len(subject)) - series.bounds[subject]
    progress, window = place / sizes[subject], plan.window or len(place)
    # Each block of origins shares one fit, to the same share of every subject's rows.
    refits = min(whole(plan.refits, "refits"), len(origins))
    blocks = np.array_split(np.argsort(progress[origins], kind="stable"), refits)
    scale: Transform | None = None
    for number, block in enumerate(blocks, 1):
        announce(f"Fit {number} of {refits}")
        try:
            for i, origin in zip(block, origins[block]):
                ahead = place - np.floor(progress[origin] * sizes + 1e-9)[subject]
                rows = (ahead <= 0) & (ahead > -window)
                # `auto` must choose again once the data leave the range of the transform that it chose.
                if i == block[0] or scale and outside_domain(scale.kind, series.values[rows]).any():
                    found = (model := fit(past := series.rows(rows))).fit
                    scale = found.model.transform
                    mean = (remove_mean if found.euler else starting_mean)(replace(past, inputs=()), seasons)[0]
                k, row = subject[origin], place[origin] + 1
                one, own = found.subject((series.group_names or [""])[k]), series.group(k)
                past, future = own.rows(slice(max(row - window, 0), row)), own.rows(slice(row, row + leads))
                members[:, i, :, : len(future.times)] = (
                    _members(one, past, future, rng),
                    *_baselines(mean, past, future, rng),
                )
        except InputError as error:
            raise InputError(f"With the data up to {series.clock.labels(past.times.max())[0]}: {error}") from None
    for what, given in (("regressors", series.regressor_names), ("inputs", series.inputs)):
        if given:
            notes.append(f"The {what}' later values are taken as known, which in a real forecast they may not be.")
    unscored = np.full((len(trial.origins), len(series.names)), np.nan)
    hindcasts = {}
    for name, ensemble in zip(MODELS, members):
        crps, pit, chances = score_members(trial, ensemble.__getitem__)
        hindcasts[name] = Hindcast(ensemble.mean(axis=1), crps, pit, unscored, chances, np.nan)
    return Backtest(series, trial, hindcasts, np.quantile(members[0], [0.05, 0.5, 0.95], axis=1), model, tuple(notes))
