"""Alternating REML: the mean's priors given the dynamics, then the dynamics given those priors, until both settle.

This is coordinate ascent on the restricted likelihood. Slow terms, which are bends in the trend and cycles longer than
the data, are confounded with a long memory. So they are tried last, with the dynamics refitted, and must pass a
likelihood-ratio threshold.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import NumericalError
from levycarma.data.series import Series
from levycarma.estimation.exact.optimiser import Candidate, descend
from levycarma.estimation.exact.problem import Problem, has_room, terms_with_room
from levycarma.estimation.exact.search import crosses_nyquist
from levycarma.estimation.mean.fitting import BAR, anomalies_from, bends_are_smooth, refit_mean
from levycarma.estimation.mean.shrinkage import CandidateTerm, Gram, sample_rows, within
from levycarma.estimation.regression import standardised_design
from levycarma.estimation.seasons import Seasons
from levycarma.fitted.mean import Bends, Prior, Seasonality, Terms

_ROUNDS, _ITERATIONS = 8, 30  # the most rounds of alternation, and of BFGS iterations in each
_TOLERANCE, _CONVERGED = 3.0, 0.1  # nats: each BFGS run's tolerance, and the gain that ends the alternation
_MOSTLY = 0.6  # the share of the anomalies' variance that bends must explain to be tried
_ANY_GAIN, _PROMISING = 0.02, 0.3  # nats that a slow part must gain before the dynamics have made room for it
_TOO_LONG = (
    "At this size the seasons and the inputs' memories come from a sample of 100,000 rows and a rough model of the"
    " dynamics. For a joint fit, average the series to a longer step."
)
_NO_SLOW_PARTS = "At this size the trend is kept straight."
_BENDS_BAR = 5.0  # false bends shorten the memory and extend a chance slope, so they need strong evidence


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

    def _gram(self, series: Series) -> Gram:
        """Return the `Gram` of this series' values, whitened by the Kalman filter of these dynamics."""
        problem, p = self.problem.with_anomalies(series.values), self.point.parameters.order[0]

        def gram(design: Array) -> Array:
            # Bends after the data are zero throughout, and need no pass.
            used = (np.abs(design) > 0).any(axis=0)
            columns = np.vstack([np.ones(len(design)), design.T[used]]).T
            columns[np.isnan(columns)] = 0
            objective = replace(problem.objective, design=columns, own_levels=True)
            own = objective.gram(self.point.parameters, terms_with_room(problem.numbers_a_term(p)))
            rows = np.append(used.repeat(len(problem.units)), True)
            whole = np.zeros((len(rows), len(rows)))
            scale = np.append(np.tile(1 / problem.units, used.sum()), 1)
            whole[np.ix_(rows, rows)] = own * np.outer(scale, scale)
            return whole

        return gram

    def best_mean(self, candidates: Sequence[CandidateTerm], bar: float) -> tuple[Seasonality, Series]:
        """Return the best mean under these dynamics, and the series with its responses."""
        return refit_mean(self.mean, self.series, candidates, self._gram, self.problem.window_in_time, bar)

    def is_smooth(self) -> bool:
        """Return whether the mean's bends have a higher marginal likelihood than a level that wanders."""
        line = Terms(trend=True).design(self.series.times) @ self.mean.coefficients[:, :2].T
        gram = self._gram(replace(self.series, values=within(self.series, self.series.values - line)))
        return bends_are_smooth(self.mean.terms, self.series, gram)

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


def _with_trial_bends(joint: JointEstimate, bends: Bends) -> Seasonality | None:
    """Return the mean with bends that could take the place of a long memory, if the anomalies are mostly that slow."""
    series, mean = joint.series.rows(sample_rows(len(joint.series.times))), joint.mean
    anomalies = np.nan_to_num(anomalies_from(mean, series))[series.observed]
    design = standardised_design(Terms(trend=True, bends=bends), replace(series, regressors=None))[series.observed]
    slow = design @ np.linalg.lstsq(design, anomalies, rcond=None)[0]
    if not (slow.var(axis=0) > _MOSTLY * anomalies.var(axis=0)).any():
        return None
    # Less its own line, a trend whose slope wanders at this rate has about that s.d.
    sizes = 20 * slow.std(axis=0) / (bends.last - bends.first) ** 1.5
    terms = replace(mean.terms, bends=replace(bends, prior=Prior(tuple(sizes.tolist()), (1.0,) * len(sizes))))
    places = [terms.places[-1].start] * len(bends.ranks)
    return Seasonality.of(
        terms, *(np.insert(one, places, 0, axis=1) for one in (mean.coefficients, mean.standard_errors))
    )


def _with_slow_parts(joint: JointEstimate, candidates: Sequence[CandidateTerm]) -> JointEstimate:
    """Try the slow parts of the mean. These and a long memory can pass for each other, so both are refitted."""
    promising = _ANY_GAIN if joint.problem.integrated else _PROMISING
    mean, series = joint.best_mean(candidates, promising)
    if mean.bends or _long_cycles(mean, series) > _long_cycles(joint.mean, series):
        slow = joint.refit_dynamics(mean, series)
    elif isinstance(bends := candidates[-1].part, Bends) and (bent := _with_trial_bends(joint, bends)):
        if (slow := joint.refit_dynamics(bent, joint.series)).loglike < joint.loglike:
            return joint
    else:
        return joint
    slow = slow.iterated(candidates, promising)
    only_bends = _long_cycles(slow.mean, series) <= _long_cycles(joint.mean, series)
    # Beside a level that wanders, bends that are not there hardly ever gain at all.
    bends_bar = _ANY_GAIN if joint.problem.integrated else _BENDS_BAR
    if slow.loglike <= joint.loglike + (bends_bar if only_bends else BAR):
        return joint
    if slow.mean.bends and not joint.problem.integrated and not slow.is_smooth():
        straight = [one for one in candidates if not isinstance(one.part, Bends)]
        return joint if only_bends else _with_slow_parts(joint, straight)
    return slow


def alternating_reml(joint: JointEstimate, seasons: Seasons) -> JointEstimate:
    """Fit the priors and the inputs' memories with the dynamics. Slow parts come last."""
    series, p = joint.series, joint.point.parameters.order[0]
    quick, every = seasons.candidate_terms(series), seasons.candidate_terms(series, slow=True)
    widest = joint.mean.terms.plus(Terms().with_parts([one.part for one in every]))
    if not has_room(widest, joint.problem.anomalies.size * len(series.names) * (1 + bool(series.inputs))):
        return replace(joint, series=replace(series, cautions=(*series.cautions, _TOO_LONG)))
    if not has_room(widest, joint.problem.numbers_a_term(p)):
        joint, every = replace(joint, series=series.noted(_NO_SLOW_PARTS)), quick
    try:
        if quick or series.inputs:
            joint = joint.iterated(quick, BAR)
        if len(every) > len(quick):
            return _with_slow_parts(joint, every)
    except NumericalError:  # at dynamics that are lost to rounding, the mean so far stands
        pass
    return joint
