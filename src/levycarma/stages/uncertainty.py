"""Sampling a model's uncertainty."""

from dataclasses import replace

import numpy as np

from levycarma.base.compiled import one_blas_thread
from levycarma.base.errors import NumericalError, plain_numerical_errors
from levycarma.data.series import Series
from levycarma.estimation.derived.states import advanced
from levycarma.estimation.record.estimates import Estimates, Excerpt
from levycarma.estimation.uncertainty.continuous import continuous_draws
from levycarma.estimation.uncertainty.discrete import discrete_draws

_SEED = 1  # fixed, so that a fit has one summary and one file
_TYPICAL_ROWS = 500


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
            draws = advanced(replace(model, uncertainty=draws.rounded(design)), series).posterior
            return replace(model, uncertainty=draws.with_rounded_states())
    except NumericalError:  # the estimates still stand, and forecasts will warn
        return replace(
            model, notes=(*model.notes, "The parameters' uncertainty could not be sampled. Lower the order.")
        )
