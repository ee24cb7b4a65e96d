"""Forecasts from every step of a test period, by models that have seen only what came before it."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from levycarma.base.arrays import Array
from levycarma.estimation.derived.residuals import filter_series, filter_varying
from levycarma.estimation.discrete.autoregression import Autoregression, marginal_log_scores
from levycarma.estimation.discrete.var import complete_windows
from levycarma.estimation.exact.parameters import parameter_count
from levycarma.estimation.record.estimates import Estimates
from levycarma.forecasting import scores
from levycarma.forecasting.continuous import Propagator
from levycarma.forecasting.discrete import Stepper
from levycarma.forecasting.ensembles import draw_states
from levycarma.forecasting.varying import VaryingPropagator
from levycarma.levy.nig import NIG

_ORIGINS_AT_ONCE = 100
_SHOCK_POOL = 400_000
_SHARED_BY = 10
_WINDOW = 4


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
        """Rows from the last training row on that have `order` complete rows, so that every model can start."""
        if self.chosen_origins is not None:
            return self.chosen_origins
        rows = np.arange(self.training - 1, len(self.times) - 1)
        return rows[complete_windows(self.anomalies, self.order - 1)[rows]]

    def ahead(self, table: Array, origins: Array) -> Array:
        """Rows of a table at each lead from each origin; NaN past its end."""
        return np.pad(table, ((0, self.leads), (0, 0)), constant_values=np.nan)[
            origins[:, None] + np.arange(1, self.leads + 1)
        ]


@dataclass(frozen=True, eq=False)
class Hindcast:
    """`mean` (of the anomaly), `crps` and `pit` are (origins, leads, d); `log_score` is (origins, d), one step ahead.

    `probability` is (origins, horizons). `training_score` is the training rows' mean log score less
    BIC's penalty, by which models are chosen.
    """

    mean: Array
    crps: Array
    pit: Array
    log_score: Array
    probability: Array
    training_score: float


def score_members(trial: Trial, members: Callable[[slice], Array]) -> tuple[Array, Array, Array]:
    """CRPS, PIT and event probabilities. `members` gives (origins, members, leads, d) for some of the origins."""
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


def _verify(
    trial: Trial, mean: Array, members: Callable[[slice], Array], log_scores: Array, parameters: int
) -> Hindcast:
    crps, pit, probability = score_members(trial, members)
    fitted = log_scores[: trial.training][
        complete_windows(trial.anomalies, max(trial.order, _WINDOW))[: trial.training]
    ]
    training_score = (fitted.sum() - parameters * np.log(len(fitted)) / 2) / len(fitted)
    return Hindcast(mean, crps, pit, log_scores[trial.origins + 1], probability, float(training_score))


def hindcast_discrete(trial: Trial, recursion: Autoregression) -> Hindcast:
    origins, count = trial.origins, trial.members
    stepper = Stepper(recursion, trial.times[0] + trial.step * np.arange(len(trial.times) + trial.leads))
    windows = trial.anomalies[origins[:, None] + np.arange(1 - recursion.p, 1)].reshape(len(origins), -1)
    factors = recursion.factors(trial.times, trial.anomalies)[origins + 1]
    # Members take random stretches of one long draw, which is far quicker than fresh shocks for each.
    pool = stepper.shocks(np.random.default_rng(trial.seed), _SHOCK_POOL + trial.leads)

    def members(part: slice) -> Array:
        rows, starts, scales = (np.repeat(array[part], count, axis=0) for array in (origins + 1, windows, factors))
        firsts = np.random.default_rng([trial.seed, 2, part.start]).integers(_SHOCK_POOL, size=len(rows))
        return stepper.paths(rows, starts, scales, pool, firsts, trial.leads).reshape(-1, count, trial.leads, stepper.d)

    mean = stepper.means(origins + 1, windows, trial.leads)
    return _verify(trial, mean, members, recursion.log_scores(trial.times, trial.anomalies), recursion.parameters)


def hindcast_continuous(trial: Trial, model: Estimates) -> Hindcast:
    assert model.exact is not None
    origins, run = trial.origins, filter_series(model, trial.times, trial.anomalies + trial.season)
    steps = run.schedule.rows[origins]
    states, covariances = run.state_at_step(steps)
    propagator = Propagator(model, trial.step * np.arange(1, trial.leads + 1))
    mean, spreads, uses = propagator.means(states), {}, Counter[int]()

    def spread(part: slice) -> Iterator[Array]:
        """The model is linear, so origins in the same covariance slot, a whole number of seasons apart, share one."""
        for i in range(len(origins))[part]:
            slot = run.slots[steps[i]]
            uses[slot] += 1
            if uses[slot] % _SHARED_BY == 1:
                rng = np.random.default_rng([trial.seed, 2, i])
                spreads[slot] = propagator.paths(
                    rng, trial.times[origins[i]], draw_states(rng, 0 * states[i], covariances[i], trial.members)
                )
            yield spreads[slot]

    errors, variances = run.marginal_errors()
    scale = np.sqrt(variances)
    margins = [NIG.fit(z) for z in (errors / scale)[: trial.training].T]
    count = model.exact.chosen.parameters + np.size(model.volatility.coefficients)
    return _verify(
        trial,
        mean,
        lambda part: mean[part, None] + list(spread(part)),
        marginal_log_scores(margins, errors, scale),
        count,
    )


def hindcast_varying(trial: Trial, model: Estimates) -> Hindcast:
    """The model has a mean of its own, which may differ from the trial's."""
    assert model.exact is not None and model.varying is not None
    origins, offset = trial.origins, model.seasonality(trial.times) - trial.season
    run = filter_varying(model, trial.times, trial.anomalies - offset)
    states, covariances = run.filter.state_at_step(run.filter.schedule.rows[origins])
    propagator, starts = VaryingPropagator(model, trial.step * np.arange(1, trial.leads + 1)), trial.times[origins]
    ahead = np.nan_to_num(trial.ahead(offset, origins))

    def members(part: slice) -> Array:
        rng = np.random.default_rng([trial.seed, 2, part.start])
        drawn = np.array([draw_states(rng, *one, trial.members) for one in zip(states[part], covariances[part])])
        return ahead[part, None] + propagator.run(starts[part], drawn, run.excesses[origins[part]], rng)

    mean = ahead + propagator.run(starts, states[:, None], run.excesses[origins], None)[:, 0]
    errors, variances = run.filter.marginal_errors()
    margins = [NIG.fit(z) for z in run.standardised[: trial.training].T]
    # The trial's own mean is not charged to any model, so this one pays only for the terms that it adds.
    count = (
        len(model.exact.estimate.noise)
        + parameter_count(model.mcarma.d, model.mcarma.p, model.mcarma.q)
        + model.varying.parameters
    )
    count += int(np.count_nonzero(model.varying.volatility.coefficients)) + model.mcarma.d * sum(
        len(one.names) for one in model.seasonality.modulations
    )
    return _verify(trial, mean, members, marginal_log_scores(margins, errors, np.sqrt(variances)), count)
