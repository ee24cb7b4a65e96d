"""A spectrum as users meet it."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from levycarma.base.arrays import frozen
from levycarma.data.series import Series, distinct_name
from levycarma.estimation.derived.spectra import Spectra, spectra
from levycarma.estimation.record.estimates import Estimates

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Spectrum(xr.Dataset):
    """Power per cycle a time unit, one-sided, so that its integral over `frequency` is the variance.

    `<variable>` is the process's, with a pointwise 95% band from `<variable>_low` to `<variable>_high`.
    `<variable>_periodogram` is the data's, on `band`, and scatters about `<variable>_sampled`, which adds aliasing and
    measurement noise.
    """

    __slots__ = ("_source",)
    _source: tuple[Estimates, Spectra]

    def plot(self) -> "Figure":  # type: ignore[override]
        """The spectrum and its band over the periodogram."""
        from levycarma.plots.overview import spectrum_figure

        return spectrum_figure(*self._source)


def spectrum_of(model: Estimates, series: Series | None, frequencies: ArrayLike | None) -> Spectrum:
    found = spectra(model, series, None if frequencies is None else np.atleast_1d(frozen(frequencies, "frequencies")))
    frequency, band = (distinct_name(name, model.variables) for name in ("frequency", "band"))
    parts = {"": found.density, "_low": found.low, "_high": found.high, "_sampled": found.sampled}
    fields: dict[str, Any] = {
        name + suffix: (frequency, values[:, k])
        for k, name in enumerate(model.variables)
        for suffix, values in parts.items()
    }
    coordinates = {frequency: found.frequencies}
    if series is not None:
        fields |= {f"{name}_periodogram": (band, column) for name, column in zip(model.variables, found.power.T)}
        coordinates[band] = found.bands
    label = {"comment": "Simulated data"} if model.simulated else {}
    spectrum = Spectrum(fields, coordinates, {"model": model.name, "time_unit": model.clock.name, **label})
    spectrum._source = model, found
    return spectrum
