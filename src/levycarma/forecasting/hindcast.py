"""This module makes hindcasts: forecasts from every step of a test period, by a model that was fitted before it.

A `Trial` splits one regular series. `Rolling` runs the Kalman filter through it once, and forecasts from any row
without refitting. A `Hindcast` holds the CRPS, PIT and log scores. The last functions tabulate these, the differences
between models, and the Brier skill of event probabilities, with intervals from a block bootstrap.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.estimation.exact.parameters import parameter_count
from levycarma.fitted.autoregression import Autoregression, complete_windows, marginal_log_scores
from levycarma.fitted.fit import Fit
from levycarma.fitted.mean import Cycle
from levycarma.forecasting import scores
from levycarma.forecasting.scores import block_bootstrap_means, finite_mean
from levycarma.levy.nig import NIG
from levycarma.models.core.filtering import filter_process, state_errors
from levycarma.models.core.observation import Observation
from levycarma.models.core.process import Process
from levycarma.models.core.propagation import Route, Start, noise_pool, propagate, propagate_means

Record = dict[str, Any]
BLOCK = 90  # steps: three times the longest default lead, and several memory times
SEASONS = {"winter": (11, 12, 1, 2, 3), "summer": (5, 6, 7, 8, 9)}
ALL = "all"
_NOISE_POOL = 200_000
_DRAWS = 30
_ORIGINS_AT_ONCE = 100
_FEWEST_LAGS = 4  # complete rows that a training row needs before it to be scored
_USUAL_HARMONICS = 5  # of the trial's mean


class Rolling:
    """Forecasts a process for `leads` steps from any rows of a series.

    The parameters are taken as known, unless `include_errors` is called.
    """

    def __init__(self, process: Process, seen: Observation, leads: int, rng: np.random.Generator) -> None:
        self.process, self.run = process, filter_process(process, seen)
        self._steps_ahead = np.arange(1, leads + 1)
        self._route = Route.of(process, process.step * self._steps_ahead, seen.window)
        self._pool = noise_pool(process, self._route, rng, _NOISE_POOL)
        self._sets, self._first = process, 0
        self._states: Array | None = None
        self._mean_changes = np.zeros((1, len(seen.times) + leads, process.d))

    def include_errors(self, fit: Fit, first: int) -> None:
        """Spread the members over the fit's posterior draws, for forecasts from row `first` on.

        Each draw gives an antithetic pair of means, and is filtered under the GARCH factors of the point estimates.
        """
        if fit.uncertainty is None:
            return
        seen, draws = self.run.seen, fit.uncertainty.some(np.arange(min(_DRAWS, len(fit.uncertainty))).repeat(2))
        times = np.append(seen.times, seen.times[-1] + self.process.step * self._steps_ahead)
        design = fit.model.mean.terms.design(times)
        # So few shifts are scaled to the average size that all of them have over the times to forecast.
        root = np.transpose(np.linalg.qr(design[first:], mode="r"))
        usual, own = (np.linalg.norm(one.mean_shift @ root, axis=2).mean(axis=0) for one in (fit.uncertainty, draws))
        sizes = np.resize([1, -1], len(draws))[:, None] * usual / own
        changes = draws.mean + sizes[..., None] * draws.mean_shift - fit.known_parameters.mean
        self._mean_changes = design @ changes.swapaxes(1, 2)
        self._sets, self._first, states = self.process.with_parameters(draws), first, []
        for i, change in enumerate(self._mean_changes):
            moved = replace(seen, values=seen.values - change[: len(seen.times)])
            run = filter_process(replace(self._sets[i : i + 1], clustering=None), moved)
            states.append(run.states(np.arange(first, len(seen.times)))[0])
        self._states = np.stack(states, axis=1)

    def _starts(self, rows: Array) -> Array:
        """Return the filtered states under each set of parameters, (rows, sets, n)."""
        return self.run.states(rows)[0][:, None] if self._states is None else self._states[rows - self._first]

    def _ahead(self, rows: Array) -> Array:
        """Return each set's change to the mean, (rows, sets, leads, d)."""
        return self._mean_changes[:, rows[:, None] + self._steps_ahead].swapaxes(0, 1)

    def means(self, rows: Array) -> Array:
        """Return the anomalies' expectation, (rows, leads, d)."""
        start = Start(self.run.seen.times[rows], self._starts(rows), sets=np.arange(len(self._sets)))
        return (propagate_means(self._sets, self._route, start) + self._ahead(rows)).mean(axis=1)

    def members(self, rows: Array, count: int, rng: np.random.Generator) -> Array:
        """Return the anomalies' ensembles, (rows, count, leads, d)."""
        seen, sets = self.run.seen, np.arange(count) * len(self._sets) // count
        states = self._starts(rows)[:, sets] + state_errors(self.process, self.run.states(rows)[1], count, rng)
        start = Start(seen.times[rows], states, self.run.excesses[rows, None], sets)
        values = propagate(self._sets, self._route, start, rng, self._pool)
        if self._states is not None:
            values += self._ahead(rows)[:, sets]
        return values + seen.noise * rng.standard_normal(values.shape) if np.any(seen.noise) else values


@dataclass(frozen=True, eq=False)
class Trial:
    """Holds a whole series, of which the first `training` rows are all that a fit may use.

    `season` is the mean fitted to those rows. An event is the variable `watched` falling below zero within each of
    `horizons` steps.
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
        padded = np.pad(table, ((0, self.leads), (0, 0)), constant_values=np.nan)
        return padded[origins[:, None] + np.arange(1, self.leads + 1)]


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
    used = complete_windows(trial.anomalies, max(trial.order, _FEWEST_LAGS))[: trial.training]
    training_score = (log_scores[: trial.training][used].sum() - parameters * np.log(used.sum()) / 2) / used.sum()
    means = np.concatenate([rolling.means(rows) for rows in np.array_split(origins, 1 + len(origins) // 1000)])
    return Hindcast(ahead + means, crps, pit, log_scores[origins + 1], probability, float(training_score))


def hindcast_discrete(trial: Trial, recursion: Autoregression, fit: Fit | None = None) -> Hindcast:
    """Hindcast a VAR about the trial's mean. Given its `fit`, the members include the parameters' errors."""
    seen = Observation(trial.times, trial.anomalies, trial.step)
    process = recursion.process(trial.step) if fit is None else fit.model.process
    rolling = Rolling(process, seen, trial.leads, np.random.default_rng(trial.seed))
    if fit is not None:
        rolling.include_errors(fit, trial.origins.min())
    log_scores = recursion.log_scores(trial.times, trial.anomalies)
    return _verify(trial, rolling, np.zeros_like(trial.season), log_scores, recursion.parameters)


def _charged_parameters(fit: Fit) -> int:
    """Count a fit's effective parameters, for BIC's penalty.

    All models share the trial's mean, so a fit pays only for the terms that it adds.
    """
    d, extended = len(fit.variables), fit.diagnostics.extended
    dynamics = parameter_count(d, fit.model.mcarma.p, fit.model.mcarma.q) + len(fit.model.noise_sd)
    if extended:
        dynamics += extended.parameters
    mean, terms = fit.model.mean, fit.model.mean.terms
    # A coefficient with a prior counts for the share of its variance that the data removed.
    shares = 1 - np.minimum(mean.standard_errors / np.maximum(terms.prior_sd(d), 1e-100), 1) ** 2
    further = sum(
        shares[:, place][:, part.ranks >= (_USUAL_HARMONICS if isinstance(part, Cycle) else 0)].sum()
        for part, place in zip(terms.parts, terms.places)
        if part.prior or not isinstance(part, Cycle)
    )
    return dynamics + int(np.count_nonzero(fit.model.volatility.coefficients)) + round(further)


def hindcast_continuous(trial: Trial, fit: Fit) -> Hindcast:
    """Hindcast a continuous-time model. It may have a mean of its own, which differs from the trial's."""
    seen = fit.observe(Series(trial.times, trial.anomalies + trial.season, fit.variables, fit.metadata.units))
    rolling = Rolling(fit.model.process, seen, trial.leads, np.random.default_rng(trial.seed))
    rolling.include_errors(fit, trial.origins.min())
    run, offset = rolling.run, fit.model.mean(trial.times) - trial.season
    margins = [NIG.fit(z) for z in run.standardised[: trial.training].T]
    log_scores = marginal_log_scores(margins, run.errors, np.sqrt(run.variances))
    return _verify(trial, rolling, offset, log_scores, _charged_parameters(fit))


def _losses(trial: Trial, hindcast: Hindcast) -> dict[str, Array]:
    """Return each metric's values, (origins, leads, variables).

    The log score has one lead, and its sum as one more variable.
    """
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
    """Yield the mean of each metric by model, variable and lead.

    `months` has each row's month, shifted by six in the southern hemisphere, or is None without dates.
    """
    for model, hindcast in hindcasts.items():
        covered = np.where(np.isnan(hindcast.pit), np.nan, np.abs(hindcast.pit - 0.5) < 0.45)
        tables = {metric: _summary(metric, finite_mean(loss)) for metric, loss in _losses(trial, hindcast).items()}
        tables["coverage90"] = finite_mean(covered)
        for season, inside in SEASONS.items() if months is not None else ():
            valid = np.isin(trial.ahead(np.asarray(months, float)[:, None], trial.origins), inside)
            tables[f"coverage90_{season}"] = finite_mean(np.where(valid, covered, np.nan))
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
    """Yield each model's scores less the paper's and less climatology's, with paired bootstrap 95% intervals."""
    losses = {model: _losses(trial, hindcast) for model, hindcast in hindcasts.items()}
    for metric in ("log_score", "crps", "rmse"):
        stacked = np.stack([loss[metric] for loss in losses.values()], axis=1)
        means, resampled = (
            _summary(metric, finite_mean(stacked)),
            _summary(metric, block_bootstrap_means(stacked, BLOCK)),
        )
        for reference in ("paper", "climatology"):
            r = list(losses).index(reference)
            low, high = np.quantile(resampled - resampled[:, [r]], [0.025, 0.975], axis=0)
            for (m, lead, k), value in np.ndenumerate(means - means[r]):
                if m != r and np.isfinite(value):
                    yield {
                        "model": list(losses)[m],
                        "reference": reference,
                        "variable": [*names, ALL][k],
                        "lead": lead + 1,
                        "metric": metric,
                        "difference": value,
                        "low": low[m, lead, k],
                        "high": high[m, lead, k],
                    }


def brier_skill(probability: Array, reference: Array, outcome: Array) -> Record:
    """Return the Brier score, and its skill over the `reference` with a 95% interval.

    Origins are in time order. `outcome` is NaN where the event is not asked about.
    """
    squares = np.column_stack([probability - outcome, reference - outcome]) ** 2
    (own, other), resampled = finite_mean(squares), block_bootstrap_means(squares, BLOCK)
    with np.errstate(invalid="ignore", divide="ignore"):
        low, high = np.nanquantile(1 - resampled[:, 0] / resampled[:, 1], [0.025, 0.975])
    return {"brier": own, "skill": 1 - own / other, "low": low, "high": high}


def reliability(probability: Array, outcome: Array) -> Iterator[Record]:
    """Yield the points of a reliability diagram: the mean forecast and the observed frequency in each bin."""
    edges = [0, 0.02, 0.1, 0.2, 0.4, 0.7, 1.01]
    for low, high in zip(edges, edges[1:]):
        if (inside := np.isfinite(outcome) & (probability >= low) & (probability < high)).any():
            yield {"forecast": probability[inside].mean(), "observed": outcome[inside].mean(), "count": inside.sum()}
