"""Tells wild readings and steps in the level from the process's own jumps, under given dynamics.

All three begin with a large innovation, which is the *onset*. They differ in the *sequel*: what the later innovations
say of the same event, as a t-ratio. A jump leaves nothing there, since the dynamics predict how it decays. A reading
leaves a shock back again, and a step a lasting pull. Onset and sequel are the two independent parts of the smoother's
auxiliary residual (Harvey and Koopman, 1992).

So an event is an outlier if its sequel is nearer to the one expected of its kind than to none, and if two shocks of
these sizes are too rare to have met by chance, going by the tails of the other innovations.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.estimation.mean.shrinkage import group_means
from levycarma.fitted.diagnostics import Outlier
from levycarma.fitted.fit import Fit
from levycarma.fitted.mean import Terms
from levycarma.models.core.observation import Observation
from levycarma.models.core.process import Process
from levycarma.models.core.smoothing import Smoother
from levycarma.models.kalman.filtering import Filter

_NAMED, _SUSPECTED = 0.02, 0.05  # the most such events of a kind that a clean series may be expected to have
_LEAST_READING = 5.0  # in typical shocks
_SECOND_SHOCK = 0.6  # a power on the lesser shock's chance, as one large shock makes another likelier
_LONGEST_RUN = 10  # of wild readings in a row
_MOST_STEPS, _ROUNDS = 6, 6
_NEARBY = 12  # rows on either side, which show whether a spell is stormy
_TAIL, _LIGHTEST_TAIL = 30, 0.1  # the values that a tail is fitted to, and the least inverse of its Pareto exponent
_UNDECIDED, _STAYS = -1.0, 3.0  # log-likelihood ratios against a jump: where none can be told from it, and for a step


class _Event(NamedTuple):
    """Describes a possible outlier in some `rows` of variable k. `onset` and `sequel` count typical shocks."""

    rows: range
    k: int
    onset: float
    sequel: float
    size: float = 0.0  # of a step

    @property
    def strength(self) -> float:
        return float(np.hypot(self.onset, self.sequel))


class _Shocks:
    """Holds the filter's run over some anomalies, with each value's onset.

    `scores` and `precisions` are those of a change in one value, given the earlier rows and the rest of its own.
    `typical` is the size of each variable's standardised innovations, which a few outliers do not change. Normal
    onsets seldom reach `large`.
    """

    def __init__(self, process: Process, seen: Observation, series: Series) -> None:
        schedule, waves = seen.schedule(seen.sigma(process), process.season)
        self.run = run = Filter(process.system(schedule, waves), schedule, np.square(seen.noise), tolerance=1e-9)
        self.seen, (n, d) = seen, seen.values.shape
        # The filter takes the variables one at a time, and this undoes their order.
        weights, effects = np.nan_to_num(1 / run.variances), np.tile(np.eye(d), (n, 1, 1))
        for k in range(d - 1):
            gains = run.gains[run.slots[schedule.rows], k, run.system.offset :][:, k + 1 : d]
            effects[:, k + 1 :] -= np.where(weights[:, k, None] > 0, gains, 0)[..., None] * effects[:, None, k]
        self.scores = np.einsum("tj,tjk->tk", np.nan_to_num(run.errors[schedule.rows]) * weights, effects)
        self.precisions = np.where(weights > 0, np.einsum("tj,tjk->tk", weights, effects**2), np.nan)
        onsets = self.scores / np.sqrt(self.precisions)
        self.typical = np.array(list(map(_typical, onsets.T, series.values.T, self.precisions.T)))
        self.onsets, self.large = onsets / self.typical, np.sqrt(2 * np.log(n * d)) + 0.3

    def whitened(self, column: Array, k: int) -> Array:
        """Return the standardised innovations of a change in variable k, which are zero where there is no value."""
        schedule = self.run.schedule
        values = 0 * schedule.values
        values[schedule.rows, k] += column
        return np.nan_to_num(self.run.other_values(values)[1][schedule.rows] / np.sqrt(self.run.variances))


def _quantile(values: Array, share: float) -> float:
    """Return a quantile of the sizes of the values that are not missing, or zero if all are."""
    sizes = np.append(0, np.abs(values[np.isfinite(values)]))
    return float(np.partition(sizes, place := int(share * len(sizes)))[place])


def _typical(onsets: Array, values: Array, precisions: Array) -> float:
    """Return the s.d. that most onsets suggest. Where values often repeat, as counts do, any change is typical."""
    changes = np.diff(values) * np.sqrt(precisions[1:])
    repeats = changes == 0
    return max(min(_quantile(onsets, 0.8) / 1.28, 1.1), repeats.mean() * _quantile(changes[~repeats], 0.5), 1e-12)


def _exceedance(size: float, largest: Array, count: int) -> float:
    """Return the chance of a shock beyond this size, from the `largest` of `count` others in falling order.

    Beyond them the tail is Pareto, with Hill's estimate of its exponent and an allowance for the error of that.
    """
    k = min(_TAIL, count // 3)
    start = max(largest[k], 1.0)
    spread = max(np.log(np.maximum(largest[:k] / start, 1)).sum(), k * _LIGHTEST_TAIL)
    beyond = k / count * (1 + np.log(size / start) / spread) ** -k if size > start else 1.0
    return float(max(beyond, np.count_nonzero(largest >= size) / count))


def _too_rare(events: list[_Event], others: Array, suspecting: bool) -> list[_Event]:
    """Return the events that the tails of the `others`, which are all the remaining onsets, do not explain.

    The weakest is judged first, and joins the others if it is explained. So outliers cannot mask each other.
    """
    found, count = [], np.isfinite(others).sum(axis=0)
    for k in {one.k for one in events if count[one.k] > 5}:
        largest = -np.sort(-np.abs(np.nan_to_num(others[:, k])))
        for one in sorted((one for one in events if one.k == k), key=lambda one: one.strength):
            nearby = others[max(one.rows.start - _NEARBY, 0) : one.rows.stop + _NEARBY, k]
            storm = max(_quantile(nearby, 0.8) / 1.5, 1)
            chances = [_exceedance(size / storm, largest, count[k]) for size in (one.onset, one.sequel)]
            expected = count.sum() * len(one.rows) ** 2 * min(chances) * max(chances) ** _SECOND_SHOCK
            # A spoilt fit may leave tails that seem heavy, so what stands far above all else is suspect too.
            if expected < _NAMED or suspecting and (expected < _SUSPECTED or one.strength > 2.5 * largest[0]):
                found.append(one)
            else:
                largest = -np.sort(-np.append(largest[: len(largest) // 2 + _TAIL], one.onset))
    return found


def _advantage(sequel: Array, expected: Array) -> Array:
    """Return the log-likelihood ratio of an event whose sequel should be the `expected` one, against a jump."""
    return expected * (sequel - expected / 2)


def _possible_readings(shocks: _Shocks, series: Series) -> list[_Event]:
    """Return the large events that look like wild readings, alone or in a short run. Of neighbours, the strongest."""
    scores, precisions = Smoother(shocks.run).auxiliary()
    later = np.sqrt(np.maximum(precisions - shocks.precisions, 1e-12 * precisions))
    sequels, sizes = (scores - shocks.scores) / later / shocks.typical, shocks.scores / shocks.precisions
    onsets, later = np.abs(shocks.onsets), later / shocks.typical
    # Nothing predicts where a level that wanders begins, so only the later values can judge the first.
    firsts = series.bounds[:-1]
    blind = shocks.precisions[firsts] < 0.01 * precisions[firsts]
    onsets[firsts], later[firsts] = np.where(blind, np.abs(sequels[firsts]), onsets[firsts]), later[firsts] * ~blind
    large = np.hypot(onsets, np.clip(np.sign(sizes) * sequels, 0, np.abs(sizes) * later)) > _LEAST_READING
    events = []
    for row, k in np.argwhere(large & (onsets > 2)).tolist():
        ahead = slice(
            row,
            min(
                row + (_LONGEST_RUN if onsets[row, k] > _LEAST_READING else 2),
                series.bounds[np.searchsorted(series.bounds, row, "right")],
            ),
        )
        sequel, expected = np.sign(sizes[row, k]) * sequels[ahead, k], abs(sizes[row, k]) * later[ahead, k]
        # A run needs a plain way in and a plain way back, whereas a lone reading may do with one.
        needed = np.where(np.arange(len(sequel)), _LEAST_READING**2 / 2, -np.log(onsets[row, k]))
        goes_on = np.append(shocks.onsets[ahead, k][1:] / shocks.onsets[row, k] > 0.5, False)
        fitting = (_advantage(sequel, expected) > needed) & (sequel < 2 * expected + 4)
        for last in np.flatnonzero(fitting & ~goes_on)[:1]:
            rows = range(row, row + last + 1)
            events.append(_Event(rows, k, onsets[row, k], min(sequel[last], expected[last])))
    taken, kept = np.zeros(len(onsets), bool), list[_Event]()
    for one in sorted(events, key=lambda one: -one.strength):
        around = slice(max(one.rows.start - 2, 0), one.rows.stop + 2)
        # What is far weaker than the strongest may be its wake, and waits until that is a gap.
        if not taken[around].any() and (not kept or 10 * one.strength > kept[0].strength):
            taken[one.rows] = True
            kept.append(one)
    return kept


def _possible_steps(
    shocks: _Shocks, series: Series, fit: Fit, k: int, removed: Array, suspecting: bool
) -> tuple[list[_Event], Array]:
    """Return those of variable k's largest onsets that look like steps, by one regression of the innovations.

    The sequels are the t-ratios of the steps beside the level, the trend and any slow change. A step that the fit did
    not know of has passed for a long memory, so if `suspecting`, the last anomaly is a regressor too (Perron, 1989).
    Also returns the variable's onsets without what the regression explains.
    """
    onsets, p = np.abs(np.nan_to_num(shocks.onsets[:, k])), fit.model.process.ar.shape[1]
    subject, used = np.searchsorted(series.bounds, np.arange(len(onsets)), "right"), np.isfinite(shocks.onsets[:, k])
    seen = np.flatnonzero(used)
    edges = np.flatnonzero(np.diff(subject[seen], prepend=0, append=0))
    used[seen[edges[:-1]]] = onsets[seen[edges[:-1]]] = onsets[seen[edges[1:] - 1]] = 0
    # Where the memory is short, all the onsets after a step are large, and only the first is also a large change.
    onsets[seen[1:]] = np.minimum(onsets[seen[1:]], np.abs(np.diff(shocks.onsets[seen, k])) + 1)
    onsets[np.isfinite(shocks.onsets[:, k]) & (removed != 0)] = np.inf
    rows = list[int]()
    while (
        len(rows) < min(_MOST_STEPS + int(np.count_nonzero(removed)), len(seen) // 15)
        and onsets[row := int(onsets.argmax())] > shocks.large
    ):
        # Where the dynamics are smooth, the way back from a step's first innovation is larger than that was.
        rows.append(row := row - 1 if p > 1 and onsets[row - 1] > max(onsets[row] / 2, shocks.large) else row)
        used[row : row + p] = onsets[max(row - p, 0) : row + p + 1] = 0
    if not rows:
        return [], shocks.onsets[:, k]
    sizes = removed[rows] + shocks.scores[rows, k] / shocks.precisions[rows, k]
    slow = Terms(wanders=fit.model.mean.wanders)
    steps = [size * ((subject == subject[row]) & (series.times >= series.times[row])) for size, row in zip(sizes, rows)]
    drifts = (slow.design(series.times) * slow.prior_sd(len(series.names))[k])[:, 1:].T
    trend = [1e3 * abs(sizes[0]) * (series.times - series.times[0]) / np.ptp(series.times)] * fit.model.mean.trend
    columns = [
        shocks.whitened(one, k)[:, k] for one in (np.ones(len(used)), *steps, *trend, *drifts[drifts.any(axis=1)])
    ]
    if suspecting:
        columns.append(np.zeros(len(used)))
        columns[-1][seen[1:]] = 1e3 * shocks.seen.values[seen[:-1], k] / abs(sizes[0])
    table = np.where(used[:, None], np.column_stack([*columns, shocks.run.innovations[:, k]]), 0)
    shares = group_means(series, table * table[:, :1])[subject - 1]  # of each subject's own level
    table = (table - table[:, :1] * shares / (shares[:, :1] + 1e-300))[:, 1:]
    gram = table.T @ table
    left = table @ np.append(-np.linalg.solve(gram[:-1, :-1] + 1e-6 * np.eye(len(gram) - 1), gram[:-1, -1]), 1)
    gram /= max(left @ left / max(used.sum() - len(rows) - 3, 1), 1e-300)
    # A step counts in sizes of its onset, and a weak prior holds those that the later values say nothing of.
    covariance = np.linalg.inv(gram[:-1, :-1] + np.diag(np.where(np.arange(len(gram) - 1) < len(rows), 1e-6, 1)))
    expected = covariance.diagonal()[: len(rows)] ** -0.5
    sequels = ((covariance @ gram[:-1, -1])[: len(rows)] + removed[rows] / sizes) * expected
    onsets = np.abs(sizes) * np.sqrt(shocks.precisions[rows, k]) / shocks.typical[k]
    evidence = sequels**2 / 2 * (sequels > 0) if suspecting else _advantage(sequels, expected)
    likely = evidence > (_UNDECIDED if fit.model.process.integrated else _STAYS / (1 + suspecting))
    sizes *= 1 if suspecting else (onsets**2 + sequels * expected) / (onsets**2 + expected**2)
    sequels = sequels if suspecting else np.minimum(sequels, expected)
    events = [
        _Event(range(row, row + 1), k, onsets[i], sequels[i], sizes[i]) for i, row in enumerate(rows) if likely[i]
    ]
    return events, np.where(used, left / shocks.typical[k], shocks.onsets[:, k])


def _without(values: Array, events: list[_Event]) -> Array:
    values = values.copy()
    for one in events:
        values[one.rows, one.k] = np.nan
    return values


def outlier_at(series: Series, row: int, k: int, kind: str, size: float) -> Outlier:
    """Describe an outlier in this row of variable k."""
    subject = "" if series.groups is None else series.group_names[int(series.groups[row])]
    return Outlier(float(series.times[row]), series.names[k], kind, size, subject)


@np.errstate(invalid="ignore")
def outliers_under(fit: Fit, series: Series, suspecting: bool = False, removed: Array | None = None) -> list[Outlier]:
    """Return the wild readings and the steps of a series, in the order of its rows.

    If `suspecting`, the fit may have been spoilt by them, and less evidence will do. `removed` (rows, d) has the
    sizes of suspected steps that have been taken out of the series, and are to be judged too.
    """
    if fit.model.explodes:
        return []
    # GARCH would take a wild reading for the start of a storm, and so excuse the way back.
    process, seen = replace(fit.model.process[:1], clustering=None), fit.observe(series)
    readings: list[_Event] = []

    def without(events: list[_Event]) -> _Shocks:
        return _Shocks(process, replace(seen, values=_without(seen.values, events)), series)

    shocks, removed = without([]), np.zeros_like(seen.values) if removed is None else removed
    if not ((np.abs(shocks.onsets) > shocks.large).any() or removed.any()):
        return []
    for _ in range(_ROUNDS):
        if not (more := _possible_readings(shocks, series)):
            break
        shocks = without(readings := readings + more)
    parts, columns = zip(
        *(_possible_steps(shocks, series, fit, k, removed[:, k], suspecting) for k in range(process.d))
    )
    others = _without(np.column_stack(columns), steps := [one for part in parts for one in part])
    readings, steps = _too_rare(readings, others, suspecting), _too_rare(steps, others, suspecting)
    found = [(one.rows.start, one.k, "step", float(one.size)) for one in steps]
    if readings:  # each is measured from the curve through the other values
        sizes = seen.values - Smoother(shocks.run).means(shocks.seen.values)
        found += [(row, one.k, "reading", float(sizes[row, one.k])) for one in readings for row in one.rows]
    return [outlier_at(series, *one) for one in sorted(found) if np.isfinite(one[-1])]
