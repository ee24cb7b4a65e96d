"""The paper's fit over latitudes, levels and periods."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from levycarma.base.errors import LevycarmaError
from levycarma.data.grids.circumpolar import daily_series
from levycarma.data.grids.zonal import Samples
from levycarma.estimation import euler
from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.seasons import Seasons
from levycarma.models.arma import VARMA

MEASURES = ("memory_days", "coupling", "kurtosis_temperature", "kurtosis_wind")
_LAGS = np.arange(-60, 61)


def measures(model: Estimates) -> dict[str, float]:
    """Memory is the slowest mode's e-folding time; coupling the model's strongest cross-correlation within 60 days."""
    assert model.var is not None
    model.require_stable()
    covariances = VARMA.from_monic(model.var.ar, None, model.var.covariance).autocovariance(_LAGS)
    correlations = covariances[:, 0, 1] / np.sqrt(np.diag(covariances[len(_LAGS) // 2]).prod())
    values = [
        1 / model.mcarma.decay_rate,
        correlations[np.abs(correlations).argmax()],
        *(law.excess_kurtosis for law in model.noise.margins),
    ]
    return dict(zip(MEASURES, map(float, values)))


def fit_cell(samples: Sequence[Samples], start: str, end: str, p: int, seasons: Seasons) -> dict[str, Any]:
    """The measures and the model for one cell's samples, or the reason why there are none."""
    try:
        series = daily_series(samples).between(start, end).without_leap_days()
        model = euler.fit_euler(series, p, seasons)
        return {"status": "fitted", "reason": "", "observations": model.observations, **measures(model), "model": model}
    except (LevycarmaError, np.linalg.LinAlgError) as error:
        return {"status": "failed", "reason": str(error), "observations": None, **dict.fromkeys(MEASURES)}
