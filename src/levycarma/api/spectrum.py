"""This module labels the results of `fitted.spectra` as the Dataset that `FittedModel.spectrum` returns."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from levycarma.api.datasets import simulated_label
from levycarma.base.arrays import frozen
from levycarma.data.series import Series, distinct_name
from levycarma.fitted.fit import Fit
from levycarma.fitted.spectra import Spectra, spectra

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Spectrum(xr.Dataset):
    """A model's power spectrum as an xarray Dataset, as `FittedModel.spectrum` returns it.

    Frequencies are in cycles per time unit. The spectrum is one-sided, so that its integral over `frequency` is the
    variance. For each of the model's variables, the Dataset holds the following.

    Attributes
    ----------
    <variable> : DataArray
        The spectrum of the process, by `frequency`.
    <variable>_low, <variable>_high : DataArray
        The edges of a pointwise 95% band.
    <variable>_sampled : DataArray
        The spectrum with aliasing and measurement noise, about which the periodogram should scatter.
    <variable>_periodogram : DataArray
        The data's periodogram, averaged in narrow bands around the frequencies `band`, if the model holds its data.
    """

    __slots__ = ("_source",)
    _source: tuple[Fit, Spectra]

    def plot(self) -> "Figure":  # type: ignore[override]
        """Draw the spectrum and its band over the periodogram, and return the matplotlib figure."""
        from levycarma.plots.overview import spectrum_figure

        return spectrum_figure(*self._source)


def spectrum_of(fit: Fit, series: Series | None, frequencies: ArrayLike | None) -> Spectrum:
    """Compute a fit's spectrum and, given its series, the periodogram, and label them."""
    found = spectra(fit, series, None if frequencies is None else np.atleast_1d(frozen(frequencies, "frequencies")))
    frequency, band = (distinct_name(name, fit.variables) for name in ("frequency", "band"))
    parts = {"": found.density, "_low": found.low, "_high": found.high, "_sampled": found.sampled}
    fields: dict[str, Any] = {
        name + suffix: (frequency, values[:, k])
        for k, name in enumerate(fit.variables)
        for suffix, values in parts.items()
    }
    coordinates = {frequency: found.frequencies}
    if series is not None:
        fields |= {f"{name}_periodogram": (band, column) for name, column in zip(fit.variables, found.power.T)}
        coordinates[band] = found.bands
    spectrum = Spectrum(fields, coordinates, {"model": fit.name, "time_unit": fit.clock.name, **simulated_label(fit)})
    spectrum._source = fit, found
    return spectrum
