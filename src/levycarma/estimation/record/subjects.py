"""One subject of a pooled model, as a model of its own."""

from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.uncertainty.draws import ContinuousDraws


def _raised(coefficients: Array, level: Array) -> Array:
    return np.concatenate([coefficients[..., :1] + level[..., None], coefficients[..., 1:]], axis=-1)


def subject_model(model: Estimates, i: int) -> Estimates:
    assert model.panel is not None and model.exact is not None
    subject, draws, spread = model.panel.subjects[i], model.uncertainty, model.exact.mean_spread
    if isinstance(draws, ContinuousDraws):
        draws = replace(
            draws,
            mean=_raised(draws.mean, draws.levels[:, i]),
            mean_shift=_raised(draws.mean_shift, draws.level_shift[:, i]),
            state=draws.state[:, [i]],
            state_shift=draws.state_shift[:, [i]],
            levels=draws.levels[:, :0],
            level_shift=draws.levels[:, :0],
        )
    return replace(
        model,
        panel=None,
        start=subject.start,
        observations=subject.observations,
        state=subject.state,
        layout=subject.layout,
        excerpt=subject.excerpt,
        seasonality=replace(model.seasonality, coefficients=_raised(model.seasonality.coefficients, subject.level)),
        exact=replace(
            model.exact, mean_spread=None if spread is None else _raised(spread, subject.level_spread - spread[..., 0])
        ),
        uncertainty=draws,
    )
