"""Finds variables that wander together: each is all but a random walk, while a combination of them reverts.

The test is Johansen's (1991), on successive complete rows. Its statistics are −n log(1 − ρ²), for the canonical
correlations ρ between the changes and the previous values, given the mean's terms and the changes before.
"""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series, some
from levycarma.estimation.mean.shrinkage import within
from levycarma.estimation.options import ExactOptions
from levycarma.estimation.seasons import Seasons
from levycarma.fitted.autoregression import lag_design
from levycarma.fitted.mean import Terms

_LAGS, _MOST_ROWS = 3, 20_000
_WANDERS = 16.4  # below this a unit root is not rejected at 1%, beside a trend
_APART = 5  # how many times faster the combination must revert; in a short series all may seem to wander
_ROUGH = 300  # the squared changes over the variance, above which no variable can pass for a random walk


def _statistics(changes: Array, levels: Array) -> Array:
    bases = (np.linalg.qr(part)[0] for part in (changes, levels))
    correlations = np.linalg.svd(next(bases).T @ next(bases), compute_uv=False)
    return np.asarray(-len(changes) * np.log1p(-np.minimum(correlations**2, 1 - 1e-12)))


def wander_together(series: Series, seasons: Seasons) -> list[str]:
    """Return the variables that wander if they are cointegrated, and otherwise none."""
    rows = np.flatnonzero(np.isfinite(series.values).all(axis=1))[-_MOST_ROWS:]
    if len(series.names) < 2 or len(rows) < 20 * len(series.names) * len(series.group_names or [""]):
        return []
    own = series.rows(rows)
    y = within(own, own.values)
    changes = np.where(np.isinf(own.gaps)[:, None], np.nan, np.diff(y, axis=0))
    if np.sum(np.nansum(changes**2, axis=0) < _ROUGH * len(own.group_names or [""]) * y.var(axis=0)) < 2:
        return []
    cycles = Terms(
        tuple(cycle.with_harmonics(min(cycle.harmonics, 4)) for cycle in seasons.free_terms(own).cycles), True
    )
    design = cycles.design(own.times[1:])
    table = np.hstack([design @ cycles.standardiser(design), lag_design(changes, _LAGS)[:, 1:], changes, y[:-1]])
    others, both = np.split(table[np.isfinite(table).all(axis=1)], [-2 * y.shape[1]], axis=1)
    changes, levels = np.split(both - others @ np.linalg.lstsq(others, both, rcond=1e-9)[0], 2, axis=1)
    count = len(own.group_names or [""])  # each subject's own level adds to the statistics of a random walk
    slow = [k for k in range(y.shape[1]) if _statistics(changes[:, [k]], levels[:, [k]])[0] < _WANDERS * count]
    if len(slow) < 2:
        return []
    statistics = _statistics(changes[:, slow], levels[:, slow])
    critical = (12 + 7 * len(slow)) * count  # about the 0.5% point of independent walks
    reverts = statistics[0] > max(critical, _APART * statistics[-1])
    return [series.names[k] for k in slow] if reverts else []


def cointegration_caution(names: list[str], options: ExactOptions) -> str:
    """Say that these variables wander together, and what that means for a fit with these options."""
    found = f"The variables {some(names)} wander together (they are cointegrated): a combination of them reverts."
    if options.integrated or options.wander:
        flag = "--integrated" if options.integrated else "--wander"
        return f"{found} With {flag} each wanders alone, so forecasts drift apart. Leave it out."
    return f"{found} This model keeps them together, and their common walk is its longest memory."
