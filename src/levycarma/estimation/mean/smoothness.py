"""Whether slow variation is a trend that bends, or only a level that comes and goes.

Bends can follow either. But their latest slope is extended into forecasts, which is harmful in the second case.
"""

from dataclasses import replace

import numpy as np

from levycarma.data.series import Series
from levycarma.estimation.mean.shrinkage import Gram, evidence, given_the_rest, precisions_of
from levycarma.estimation.mean.terms import Terms

_RAMPS = 24
_SIZES = 1.6 ** np.arange(-8, 7)


def bends_are_smooth(terms: Terms, series: Series, gram: Gram) -> bool:
    """Compare the evidence for the terms' bends with that for a level that wanders in their place."""
    bends, others, d = terms.bends, replace(terms, bends=None), len(series.names)
    assert bends is not None and bends.prior is not None
    width = (bends.last - bends.first) / _RAMPS
    hinges = np.column_stack([column for column in bends.columns(series.times) if column.any()])
    # Scaled so that a level of the bends' size wanders about as far as their trend does.
    ramps = 3 * width**1.5 * np.clip((series.times[:, None] - bends.first) / width - np.arange(_RAMPS), 0, 1)
    design = np.hstack([others.design(series.times, series.regressors)[:, 1:], hinges, ramps])
    precisions = np.pad(precisions_of(others, d), (0, d * (hinges.shape[1] + _RAMPS)))
    rivals = given_the_rest(gram(design), np.arange(len(precisions)) >= d * (len(others.names) - 1), precisions)
    bent = np.arange(hinges.shape[1] + _RAMPS) < hinges.shape[1]
    smooth, rough = (
        max(evidence(rivals, size * np.outer(used, bends.prior.sizes).ravel())[0] for size in _SIZES)
        for used in (bent, ~bent)
    )
    return smooth > rough
