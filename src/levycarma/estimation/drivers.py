"""The laws of a fitted model's drivers."""

from levycarma.data.series import Series
from levycarma.fitted.fit import Fit


def with_drivers(fit: Fit, series: Series, family: str) -> Fit:
    """Return the fit with drivers of this family."""
    return fit
