"""The parts of a mean that change slowly, and the priors on their sizes.

Each size has a half-Cauchy prior (Gelman, 2006), which is flat near zero and has a heavy tail. For the trend that is
the horseshoe: a slope that could be chance is shrunk to under half, and a plain one hardly at all. The priors' scales
follow from the size of the data's steps. They, and the numbers of pieces, were chosen on the M1 competition's series.
"""

from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.estimation.mean.shrinkage import CandidateTerm, resolved_harmonics, within
from levycarma.fitted.mean import Part, Terms, Wander

_PIECES, _SEASON_PIECES = 16, 4
_FEWEST_DRIFTING, _MOST_DRIFTING = 2, 6  # harmonics of a long cycle that drift, and of one with few steps
# In root mean squares of the data's steps: over one step for the level, and over the whole span for the others.
_SCALES = {"level": 1.0, "trend": 0.5, "slope": 0.4, "season": 0.25}


def size_scales(part: Part, series: Series) -> Array:
    """Return the scale of the half-Cauchy prior on a part's size, for each variable."""
    if not isinstance(part, Wander):
        return np.asarray(np.nanstd(within(series, series.values), axis=0))
    rates = []
    for column in series.values.T:
        gaps, changes = series.rows(seen := np.isfinite(column)).gaps, np.diff(column[seen])
        rates.append(np.sqrt((changes[np.isfinite(gaps)] ** 2).sum() / gaps[np.isfinite(gaps)].sum()))
    span = part.last - part.first
    spread_over = {"level": 1, "season": span / series.step}.get(part.what, span)
    return np.asarray(_SCALES[part.what] * np.array(rates) / np.sqrt(spread_over))


def wandering_candidates(series: Series, terms: Terms, slope: bool, level: bool) -> list[CandidateTerm]:
    """Return the parts by which a mean of these `terms` wanders: its `level`, its `slope` and each of its cycles.

    A `slope` whose trend is not among the terms gets a shrunk one.
    """
    times = np.unique(series.times[series.observed])
    whole = Wander("level", float(times[0]), float(times[-1]), int(np.clip((len(times) - 1) // 2, 1, _PIECES)))
    wanted = {"trend": slope and not terms.trend, "level": level, "slope": slope}
    parts = [replace(whole, what=what) for what in wanted if wanted[what]]
    for cycle in terms.cycles:
        periods, resolved = int((whole.last - whole.first) / cycle.period), resolved_harmonics(cycle.period, series)
        # Over a few periods, the drift of a long cycle could not be told from the level's.
        if cycle.harmonics and periods >= (2 if resolved <= _MOST_DRIFTING else _SEASON_PIECES):
            harmonics = max(resolved if resolved <= _MOST_DRIFTING else _FEWEST_DRIFTING, 1)
            carrier = replace(cycle.with_harmonics(harmonics), prior=None)
            parts.append(replace(whole, what="season", pieces=min(periods, _SEASON_PIECES), carrier=carrier))
    return [CandidateTerm(one, one.harmonics, one.harmonics, 1.0, scales=size_scales(one, series)) for one in parts]
