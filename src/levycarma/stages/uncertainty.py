"""Sampling a model's uncertainty."""

from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.compiled import one_blas_thread
from levycarma.base.errors import NumericalError, plain_numerical_errors
from levycarma.data.series import Series
from levycarma.estimation.derived.states import advanced
from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.record.series_records import Excerpt
from levycarma.estimation.uncertainty.continuous import continuous_draws
from levycarma.estimation.uncertainty.discrete import discrete_draws
from levycarma.fitted.posterior import Posterior
from levycarma.models.core.process import PARAMETERS
from levycarma.models.kalman.filtering import DegenerateError

_SEED = 1  # fixed, so that a fit has one summary and one file
_TYPICAL_ROWS = 500


def _shortened(model: Estimates, draws: Posterior, design: Array) -> Posterior:
    """Round the draws for a small file, but keep their dynamics whole if the memory hangs on the last digits."""
    short = draws.rounded(design)
    if model.var is None:
        before, after = (model.process.with_parameters(one).rates[:, :1].real for one in (draws, short))
        if not np.allclose(after, before, rtol=1e-3, atol=0):
            return replace(short, **{name: draws.arrays[name] for name in PARAMETERS})
    return short


def with_uncertainty(model: Estimates, series: Series) -> Estimates:
    """Sample a model's uncertainty from the series that was fitted.

    A recursion that is not stationary has none, and cannot forecast either.
    """
    excerpt = None if model.panel else Excerpt.of(series, model.anomalies(series))
    model, rng = replace(model, excerpt=excerpt), np.random.default_rng(_SEED)
    if model.var is not None and not model.is_stationary:
        return model
    typical = series.rows(np.sort(rng.permutation(len(series.times))[:_TYPICAL_ROWS]))
    design = np.nan_to_num(model.seasonality.terms.design(typical.times, typical.regressors))
    try:
        with one_blas_thread(), plain_numerical_errors("sampling"):
            if model.var is None:
                draws = continuous_draws(model, series, rng)
            else:
                draws = discrete_draws(model, model.recursion, series, rng)
            draws = advanced(replace(model, uncertainty=_shortened(model, draws, design)), series).posterior
            return replace(model, uncertainty=draws.with_rounded_states())
    except (NumericalError, DegenerateError):  # the estimates still stand, and forecasts will warn
        return replace(
            model, notes=(*model.notes, "The parameters' uncertainty could not be sampled. Lower the order.")
        )
