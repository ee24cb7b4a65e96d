"""The paper's fit over latitudes, levels and periods."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from levycarma.base.errors import LevycarmaError
from levycarma.data.grids.circumpolar import daily_series
from levycarma.data.grids.zonal import Samples
from levycarma.estimation.fitting import fit_euler
from levycarma.estimation.seasons import Seasons
from levycarma.fitted.fit import Fit
from levycarma.models.arma import VARMA

MEASURES = ("memory_days", "coupling", "kurtosis_temperature", "kurtosis_wind")
_LAGS = np.arange(-60, 61)


def measures(fit: Fit) -> dict[str, float]:
    """Memory is the slowest mode's e-folding time; coupling the model's strongest cross-correlation within 60 days."""
    assert fit.euler is not None
    fit.model.require_stable()
    covariances = VARMA.from_monic(fit.euler.var.ar, None, fit.euler.var.covariance).autocovariance(_LAGS)
    correlations = covariances[:, 0, 1] / np.sqrt(np.diag(covariances[len(_LAGS) // 2]).prod())
    values = [
        1 / fit.reported.mcarma.decay_rate,
        correlations[np.abs(correlations).argmax()],
        *(law.excess_kurtosis for law in fit.diagnostics.noise.margins),
    ]
    return dict(zip(MEASURES, map(float, values)))


def fit_cell(samples: Sequence[Samples], start: str, end: str, p: int, seasons: Seasons) -> dict[str, Any]:
    """The measures and the model for one cell's samples, or the reason why there are none."""
    try:
        series = daily_series(samples).between(start, end).without_leap_days()
        fit = fit_euler(series, p, seasons)
        return {"status": "fitted", "reason": "", "observations": fit.observations, **measures(fit), "model": fit}
    except (LevycarmaError, np.linalg.LinAlgError) as error:
        return {"status": "failed", "reason": str(error), "observations": None, **dict.fromkeys(MEASURES)}
