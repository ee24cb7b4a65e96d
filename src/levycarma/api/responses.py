"""This module labels the results of `forecasting.responses` as the Dataset that `impulse_response` returns."""

from typing import TYPE_CHECKING, Any

import xarray as xr

from levycarma.api.datasets import simulated_label
from levycarma.data.series import distinct_name
from levycarma.fitted.fit import Fit
from levycarma.forecasting.responses import Responses, responses

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ImpulseResponse(xr.Dataset):
    """A model's impulse responses as an xarray Dataset, as `FittedModel.impulse_response` returns it.

    For each of the model's variables, it holds the following by `cause` and `lag`, on the fitted scale.

    Attributes
    ----------
    <variable> : DataArray
        Its change after the variable `cause` was displaced by one unit.
    <variable>_low, <variable>_high : DataArray
        The edges of a pointwise 95% band.
    <variable>_share : DataArray
        The share of its forecast variance at that lead which is due to the shocks of `cause`. These are the model's
        drivers or, where the data do not separate them, the symmetric root of their covariance, as `shocks` says.
    """

    __slots__ = ("_source",)
    _source: tuple[Fit, Responses]

    def plot(self) -> "Figure":  # type: ignore[override]
        """Draw the responses with their bands, and the shares, and return the matplotlib figure."""
        from levycarma.plots.responses import responses_figure

        return responses_figure(*self._source)


def impulse_response_of(fit: Fit, lags: Any) -> ImpulseResponse:
    """Compute a fit's responses, and label them."""
    found, axes = responses(fit, lags), [distinct_name(name, fit.variables) for name in ("cause", "lag")]
    parts = {"": found.curves, "_low": found.low, "_high": found.high, "_share": found.shares}
    dataset = ImpulseResponse(
        {name + end: (axes, part[:, k].T) for k, name in enumerate(fit.variables) for end, part in parts.items()},
        dict(zip(axes, (list(fit.variables), found.lags))),
        {
            "time_unit": fit.clock.name,
            "shocks": "drivers" if found.separated else "symmetric root",
            **simulated_label(fit),
        },
    )
    dataset._source = fit, found
    return dataset
