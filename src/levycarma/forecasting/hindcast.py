"""Forecasts from every step of a test period, by models that have seen only what came before it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.estimation.discrete.autoregression import Autoregression, marginal_log_scores
from levycarma.estimation.discrete.var import complete_windows
from levycarma.estimation.exact.parameters import parameter_count
from levycarma.estimation.mean.terms import Cycle
from levycarma.estimation.record.estimates import Estimates
from levycarma.forecasting import scores
from levycarma.forecasting.rolling import Rolling
from levycarma.levy.nig import NIG
from levycarma.models.core.observation import Observation

_ORIGINS_AT_ONCE = 100
_WINDOW, _USUAL_HARMONICS = 4, 5


@dataclass(frozen=True, eq=False)
class Trial:
    """The whole series, of which the first `training` rows are all that a fit may use.

    `season` is the mean fitted to those rows. An event is the variable `watched` falling below zero
    within each of `horizons` steps.
    """

    times: Array
    anomalies: Array
    season: Array
    step: float
    training: int
    order: int
    leads: int
    members: int
    seed: int
    watched: int | None = None
    horizons: tuple[int, ...] = ()
    chosen_origins: Array | None = None

    @cached_property
    def origins(self) -> Array:
        """Return rows from the last training row on that have `order` complete rows, so that every model can start."""
        if self.chosen_origins is not None:
            return self.chosen_origins
        rows = np.arange(self.training - 1, len(self.times) - 1)
        return rows[complete_windows(self.anomalies, self.order - 1)[rows]]

    def ahead(self, table: Array, origins: Array) -> Array:
        """Return rows of a table at each lead from each origin; NaN past its end."""
        return np.pad(table, ((0, self.leads), (0, 0)), constant_values=np.nan)[
            origins[:, None] + np.arange(1, self.leads + 1)
        ]


@dataclass(frozen=True, eq=False)
class Hindcast:
    """Holds one model's forecasts and scores.

    `mean` (of the anomaly), `crps` and `pit` are (origins, leads, d); `log_score` is (origins, d), one step ahead.
    `probability` is (origins, horizons). `training_score` is the training rows' mean log score less BIC's penalty, by
    which models are chosen.
    """

    mean: Array
    crps: Array
    pit: Array
    log_score: Array
    probability: Array
    training_score: float


def score_members(trial: Trial, members: Callable[[slice], Array]) -> tuple[Array, Array, Array]:
    """Return CRPS, PIT and event probabilities.

    `members` gives (origins, members, leads, d) for some of the origins.
    """
    origins, parts = trial.origins, []
    observed, season = trial.ahead(trial.anomalies, origins), trial.ahead(trial.season, origins)
    for first in range(0, len(origins), _ORIGINS_AT_ONCE):
        part = slice(first, first + _ORIGINS_AT_ONCE)
        drawn = np.ascontiguousarray(np.moveaxis(members(part), 1, -1))
        uniforms = np.random.default_rng([trial.seed, 1, first]).random(drawn.shape[:-1])
        chances = np.empty((len(drawn), 0))
        if trial.watched is not None:
            below = drawn[:, :, trial.watched] + season[part, :, trial.watched, None] < 0
            chances = np.column_stack([below[:, :horizon].any(axis=1).mean(axis=1) for horizon in trial.horizons])
        parts.append((scores.crps(drawn, observed[part]), scores.pit(drawn, observed[part], uniforms), chances))
    crps, pit, probability = map(np.concatenate, zip(*parts))
    return crps, pit, probability


def _verify(trial: Trial, rolling: Rolling, offset: Array, log_scores: Array, parameters: int) -> Hindcast:
    """Score rolling forecasts. `offset` is the model's mean less the trial's."""
    origins, ahead = trial.origins, np.nan_to_num(trial.ahead(offset, trial.origins))

    def members(part: slice) -> Array:
        rng = np.random.default_rng([trial.seed, 2, part.start])
        return ahead[part, None] + rolling.members(origins[part], trial.members, rng)

    crps, pit, probability = score_members(trial, members)
    used = complete_windows(trial.anomalies, max(trial.order, _WINDOW))[: trial.training]
    training_score = (log_scores[: trial.training][used].sum() - parameters * np.log(used.sum()) / 2) / used.sum()
    means = np.concatenate([rolling.means(rows) for rows in np.array_split(origins, 1 + len(origins) // 1000)])
    return Hindcast(ahead + means, crps, pit, log_scores[origins + 1], probability, float(training_score))


def hindcast_discrete(trial: Trial, recursion: Autoregression, model: Estimates | None = None) -> Hindcast:
    """Forecast by a recursion about the trial's mean. A `model` of the two adds the errors of its parameters."""
    seen = Observation(trial.times, trial.anomalies, trial.step)
    process = recursion.process(trial.step) if model is None else model.process
    rolling = Rolling(process, seen, trial.leads, np.random.default_rng(trial.seed))
    if model is not None:
        rolling.include_errors(model, trial.origins.min())
    log_scores = recursion.log_scores(trial.times, trial.anomalies)
    return _verify(trial, rolling, np.zeros_like(trial.season), log_scores, recursion.parameters)


def _charged_parameters(model: Estimates) -> int:
    """Count a model's parameters.

    The trial's own mean is charged to none, so a model pays only for the terms that it adds.
    """
    d, varying = model.mcarma.d, model.varying
    dynamics = (
        parameter_count(d, model.mcarma.p, model.mcarma.q)
        + len(model.noise_sd)
        + (varying.parameters if varying else 0)
    )
    mean, terms = model.seasonality, model.seasonality.terms
    # A coefficient with a prior counts for the share of its variance that the data removed.
    shares = 1 - np.minimum(mean.standard_errors / np.maximum(terms.prior_sd(d), 1e-100), 1) ** 2
    further = sum(
        shares[:, place][:, part.ranks >= _USUAL_HARMONICS * isinstance(part, Cycle)].sum()
        for part, place in zip(terms.parts, terms.places)
        if part.prior or not isinstance(part, Cycle)
    )
    return dynamics + int(np.count_nonzero((varying or model).volatility.coefficients)) + round(further)


def hindcast_continuous(trial: Trial, model: Estimates) -> Hindcast:
    """Hindcast a continuous-time model. It may have a mean of its own, which differs from the trial's."""
    seen = model.observation(Series(trial.times, trial.anomalies + trial.season, model.variables, model.units))
    rolling = Rolling(model.process, seen, trial.leads, np.random.default_rng(trial.seed))
    rolling.include_errors(model, trial.origins.min())
    run, offset = rolling.run, model.seasonality(trial.times) - trial.season
    margins = [NIG.fit(z) for z in run.standardised[: trial.training].T]
    log_scores = marginal_log_scores(margins, run.errors, np.sqrt(run.variances))
    return _verify(trial, rolling, offset, log_scores, _charged_parameters(model))
