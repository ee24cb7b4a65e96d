"""Alternating REML: the mean's priors given the dynamics, then the dynamics given those priors, until both settle.

This is coordinate ascent on the restricted likelihood. Slow terms, which are parts that wander and cycles longer than
the data, are confounded with a long memory. Unless they are asked for, they are tried last, with the dynamics refitted,
and must pass a likelihood-ratio threshold.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import NumericalError
from levycarma.data.series import Series
from levycarma.estimation.exact.optimiser import Candidate, descend
from levycarma.estimation.exact.orders import best_of_order
from levycarma.estimation.exact.problem import Problem, has_room, terms_with_room
from levycarma.estimation.exact.search import crosses_nyquist
from levycarma.estimation.mean.fitting import BAR, anomalies_from, refit_mean
from levycarma.estimation.mean.responses import with_responses
from levycarma.estimation.mean.shrinkage import CandidateTerm, Gram, prewhitened_gram, sample_rows
from levycarma.estimation.mean.wandering import wandering_candidates
from levycarma.estimation.regression import standardised_design
from levycarma.estimation.seasons import Seasons
from levycarma.fitted.mean import Seasonality, Terms, Wander

_ROUNDS, _ITERATIONS = 8, 30  # the most rounds of alternation, and of BFGS iterations in each
_TOLERANCE, _CONVERGED = 3.0, 0.1  # nats: each BFGS run's tolerance, and the gain that ends the alternation
_ANY_GAIN, _PROMISING = 0.02, 0.3  # nats that a slow part must gain before the dynamics have made room for it
_TRIED_TERMS = 20  # about as many as a slow part adds
_MOSTLY = 0.6  # the share of the anomalies' variance that a wandering slope must explain to be tried all the same
_PLAINLY = 5.0  # nats that wandering must gain unasked, as it changes what the order's memory means
_TOO_LONG = (
    "At this size the seasons and the inputs' memories come from a sample of 100,000 rows and a rough model of the"
    " dynamics. For a joint fit, average the series to a longer step."
)
_TOO_LONG_TO_WANDER = "At this size the mean cannot wander. Average the series to a longer step, or use --integrated."
_CANNOT_WANDER = "The data leave too little noise to fit a mean that wanders, so the trend is a straight line."
_NO_SLOW_PARTS = "At this size the mean is not tested for slow change."


@dataclass(frozen=True, eq=False)
class JointEstimate:
    """Holds an estimate of the `mean` and of the dynamics (`point`), with the `problem` of the series' anomalies."""

    problem: Problem
    point: Candidate
    mean: Seasonality
    series: Series

    @property
    def loglike(self) -> float:
        """Return the restricted log-likelihood, which compares means that have the same free terms."""
        return self.problem.restricted.loglike(self.point.parameters)

    def cautioned(self, caution: str) -> "JointEstimate":
        """Return the estimate with a warning for the user, which its series carries to the fit."""
        return replace(
            self, series=replace(self.series, cautions=tuple(dict.fromkeys([*self.series.cautions, caution])))
        )

    def _gram(self, series: Series) -> Gram:
        """Return the `Gram` of this series' values, whitened by the Kalman filter of these dynamics."""
        problem, p = self.problem.with_anomalies(series.values), self.point.parameters.order[0]

        def gram(design: Array) -> Array:
            # Terms that begin after the data are zero throughout, and need no pass.
            used = (np.abs(design) > 0).any(axis=0)
            columns = np.vstack([np.ones(len(design)), design.T[used]]).T
            columns[np.isnan(columns)] = 0
            objective = replace(problem.objective, design=columns, own_levels=problem.own_levels)
            own = objective.gram(self.point.parameters, terms_with_room(problem.numbers_a_term(p)))
            rows = np.append(used.repeat(len(problem.units)), True)
            whole = np.zeros((len(rows), len(rows)))
            scale = np.append(np.tile(1 / problem.units, used.sum()), 1)
            whole[np.ix_(rows, rows)] = own * np.outer(scale, scale)
            return whole

        return gram

    def best_mean(self, candidates: Sequence[CandidateTerm], bar: float) -> tuple[Seasonality, Series]:
        """Return the best mean under these dynamics, and the series with its responses."""
        free_trend = not any(isinstance(one.part, Wander) and one.part.what == "trend" for one in candidates)
        return refit_mean(self.mean, self.series, candidates, self._gram, self.problem.window_in_time, bar, free_trend)

    def refit_dynamics(self, mean: Seasonality, series: Series) -> "JointEstimate":
        """Return the best dynamics near these under another mean."""
        start, problem = self.point.parameters, self.problem.with_anomalies(anomalies_from(mean, series))
        problem = problem.with_mean(mean.terms, series.regressors, start.order[0], mean.coefficients)
        point = descend(problem.restricted, start, _ITERATIONS, _TOLERANCE, self.point.inverse)
        if point is None or crosses_nyquist(start, point.parameters, problem.nyquist):
            return replace(self, point=replace(self.point, gain=0.0))
        return JointEstimate(problem, replace(point, converged=self.point.converged), mean, series)

    def iterated(self, candidates: Sequence[CandidateTerm], bar: float) -> "JointEstimate":
        """Refit the mean and the dynamics in turn, until the dynamics stay where they are."""
        joint = self
        for _ in range(_ROUNDS):
            if (joint := joint.refit_dynamics(*joint.best_mean(candidates, bar))).point.gain < _CONVERGED:
                break
        return joint


def _long_cycles(mean: Seasonality, series: Series) -> int:
    """Count the mean's cycles that are longer than the series."""
    return sum(0.99 * cycle.period > np.ptp(series.times) + series.step for cycle in mean.cycles)


def _with_long_cycles(joint: JointEstimate, candidates: Sequence[CandidateTerm]) -> JointEstimate:
    """Try cycles that are longer than the data. These can pass for a long memory, so the dynamics are refitted."""
    mean, series = joint.best_mean(candidates, _PROMISING)
    if _long_cycles(mean, series) <= _long_cycles(joint.mean, series):
        return joint
    slow = joint.refit_dynamics(mean, series).iterated(candidates, _PROMISING)
    return slow if slow.loglike > joint.loglike + BAR else joint


def _without_its_long_memory(joint: JointEstimate, candidates: Sequence[CandidateTerm]) -> JointEstimate | None:
    """Return a start at which a slope that wanders, the last candidate, takes the place of a long memory.

    There is none unless that slope could explain most of the anomalies.
    """
    series = joint.series.rows(sample_rows(len(joint.series.times)))
    anomalies = anomalies_from(joint.mean, series)
    design = standardised_design(Terms(trend=True).with_parts([candidates[-1].part]), replace(series, regressors=None))
    slow = design @ np.linalg.lstsq(design[series.observed], np.nan_to_num(anomalies[series.observed]), rcond=None)[0]
    if not (np.nanvar(anomalies - slow, axis=0) < (1 - _MOSTLY) * np.nanvar(anomalies, axis=0)).any():
        return None
    gram_of, window = partial(prewhitened_gram, residuals=anomalies - slow), joint.problem.window_in_time
    mean = refit_mean(joint.mean, series, candidates, gram_of, window)[0]
    start = joint.refit_dynamics(mean, with_responses(joint.series, mean.responses, window))
    # From a memory longer than the data, the likelihood is too flat for a local search to leave.
    if not joint.problem.integrated and start.point.parameters.decay_rate * joint.problem.span < 1:
        start = replace(start, point=best_of_order(start.problem, *start.point.parameters.order))
    return start if start.loglike > joint.loglike else None


def _if_plainly_shown(joint: JointEstimate, candidates: Sequence[CandidateTerm]) -> JointEstimate:
    """Let the level and the slope wander if the data leave no doubt that they do."""
    wandering = wandering_candidates(joint.series, Terms(trend=True), True, not joint.problem.integrated)
    optional = replace(wandering[-1], least=0, hyperprior_weight=0.0, scales=None)
    # Beside a unit root, a slope that does not wander hardly ever gains at all.
    first_bar, last_bar = (_ANY_GAIN, _ANY_GAIN) if joint.problem.integrated else (_PROMISING, _PLAINLY)
    start = _without_its_long_memory(joint, [*candidates, wandering[-1]])
    if start is None and not joint.best_mean([*candidates, optional], first_bar)[0].wanders:
        return joint
    slow = (start or joint).iterated([*candidates, *wandering], BAR)
    return slow if slow.loglike > joint.loglike + last_bar else joint


def alternating_reml(joint: JointEstimate, seasons: Seasons, wander: bool | None = None) -> JointEstimate:
    """Fit the priors and the inputs' memories with the dynamics. If `wander` is None, the data decide that."""
    series, p, problem = joint.series, joint.point.parameters.order[0], joint.problem
    quick, every = seasons.candidate_terms(series), seasons.candidate_terms(series, slow=True)
    wandering = (
        wandering_candidates(series, Terms(joint.mean.cycles), seasons.trend, not problem.integrated) if wander else []
    )
    widest = joint.mean.terms.with_parts([one.part for one in (*every, *wandering)]).plus(seasons.free_terms(series))
    roomy = len(widest.names) + _TRIED_TERMS <= terms_with_room(problem.numbers_a_term(p))
    if wander and not roomy:
        return alternating_reml(joint.cautioned(_TOO_LONG_TO_WANDER), seasons, False)
    if not has_room(widest, problem.anomalies.size * len(series.names) * (1 + bool(series.inputs))):
        return joint.cautioned(_TOO_LONG)
    try:
        if quick or wander or series.inputs:
            joint = joint.iterated([*quick, *wandering], BAR)
        if not roomy:
            return replace(joint, series=joint.series.noted(_NO_SLOW_PARTS))
        if len(every) > len(quick):
            joint = _with_long_cycles(joint, [*every, *wandering])
        if wander is None and seasons.further_terms and seasons.trend and seasons.bends:
            joint = _if_plainly_shown(joint, every if _long_cycles(joint.mean, series) else quick)
    except NumericalError:  # at dynamics that are lost to rounding, the mean so far stands
        if wander and not joint.mean.wanders:
            joint = joint.cautioned(_CANNOT_WANDER)
    return joint
