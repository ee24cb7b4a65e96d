"""A fitted model brought up to the end of a series."""

from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.record.series_records import State
from levycarma.estimation.record.subjects import with_states
from levycarma.fitted.posterior import Posterior
from levycarma.models.core.filtering import filter_process, last_states, remembered_rows, state_errors
from levycarma.models.core.observation import Observation

_SEED = 2  # fixed, so that the same data give the same model


def _for_subjects_of(model: Estimates, series: Series) -> Estimates:
    if model.panel is None:
        return model
    picks, draws = [model.panel.number(name) for name in series.group_names], model.uncertainty
    panel = replace(model.panel, subjects=tuple(model.panel.subjects[i] for i in picks))
    return replace(model, panel=panel, uncertainty=draws and draws.of_series(picks))


def _drawn_states(model: Estimates, draws: Posterior, seen: Observation, regressors: Array | None) -> Posterior:
    known, design = model.known_parameters, np.nan_to_num(model.seasonality.terms.design(seen.times, regressors))
    series = np.searchsorted(seen.last_rows, np.arange(len(design)))
    means = -np.stack([draws.mean_shift, draws.mean - known.mean], axis=1).swapaxes(2, 3)
    levels = -np.stack([draws.level_shift, draws.levels - known.levels], axis=1)

    def columns(i: int | slice) -> Array:
        """Return what the shift of draw i does to the anomalies, and the anomalies from its centre."""
        both = design @ means[i] + levels[i].take(series, axis=-2)
        both[..., 1, :, :] += seen.values
        return both

    process = model.process.with_parameters(known.repeated(len(draws)) if draws.borrowed else draws)
    states, covariances = last_states(process, seen, draws.noise, columns)
    unknown = state_errors(model.process, covariances, 1, np.random.default_rng(_SEED))[:, :, 0]
    return replace(draws, state=states[..., 1], state_shift=states[..., 0] + unknown)


def advanced(model: Estimates, series: Series) -> Estimates:
    """Return the model with its last states, and those of its draws, at the end of this series.

    Of a pooled model, only the series' subjects are kept.
    """
    model = _for_subjects_of(model, series)
    process, seen, draws = model.process, model.observation(series), model.uncertainty
    excesses = np.zeros((len(seen.last_rows), process.d))
    if process.clustering is not None:
        run = filter_process(process, seen)
        seen, excesses = run.seen, run.excesses[seen.last_rows]
    tail = seen.rows(rows := remembered_rows(process, seen))
    means, covariances = last_states(process, tail, np.atleast_2d(seen.noise), lambda _: tail.values[None])
    ends = State.each(process, seen.times[seen.last_rows], means[0, ..., 0], covariances[0], excesses)
    if draws is not None:
        draws = _drawn_states(model, draws, tail, None if series.regressors is None else series.regressors[rows])
    return with_states(replace(model, uncertainty=draws), ends)
