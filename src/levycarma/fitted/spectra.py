"""This module computes the spectral density of a fitted model, and the periodogram to compare it with.

Spectra are one-sided and per cycle a time unit, so that their integral is the variance. The periodogram is by FFT on a
grid, and Lomb-Scargle at irregular times. It scatters about the *sampled* spectrum, which adds aliasing, averaging,
measurement noise, and leakage through the spectral window of the sampling times. `spectra` gathers them all.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.fitted.fit import Fit
from levycarma.fitted.subjects import rows_by_subject

_BAND_DRAWS = 200
_ALIASES = 20
_SPREAD_EVENLY = np.arange(4181) * (5**0.5 - 1) / 2 % 1  # shares of the span, in step with no season
_SHORT_LAGS = 8
_BINS = 300
_IRREGULAR_FREQUENCIES = 1500
_PRODUCTS_AT_ONCE = 2**22
_MOST_CELLS = 2**15


def frequency_range(fit: Fit) -> tuple[float, float]:
    """Return the lowest and highest frequency: from one cycle in the whole series to one in two typical steps."""
    span = fit.end - fit.start + fit.step
    highest = 0.5 / max(fit.step, 0.1 * fit.mean_spacing)
    return 1 / span, highest if fit.regular else max(highest, np.abs(fit.model.rates.imag).max() / np.pi)


def _typical_times(fit: Fit) -> Array:
    """Return the times over which a spectrum is averaged, so that it covers the seasons as the data did."""
    return fit.start + (fit.end - fit.start) * _SPREAD_EVENLY[: None if fit.model.process.varies else 1]


def _density(fit: Fit, frequencies: Array) -> Array:
    """Return the spectral density at the estimates."""
    return fit.model.process.spectrum(frequencies, _typical_times(fit))[0]


def model_spectrum(fit: Fit, frequencies: Array) -> tuple[Array, Array, Array]:
    """Return the spectrum at the estimates, and the edges of a pointwise 95% band; each (frequencies, d)."""
    own = _density(fit, frequencies)
    if fit.uncertainty is None:
        return own, own * np.nan, own * np.nan
    drawn = fit.model.process.with_parameters(fit.uncertainty)[:_BAND_DRAWS].spectrum(frequencies, _typical_times(fit))
    low, high = np.quantile(drawn, [0.025, 0.975], axis=0)
    return own, low, high


def sampled_spectrum(fit: Fit, frequencies: Array, white: Array) -> Array:
    """Return what a periodogram scatters about: averaged, aliased on a grid, and with noise of variances `white`."""
    if fit.euler is not None:
        return _density(fit, frequencies)
    folds = _ALIASES if fit.regular else 0
    aliases = frequencies + np.arange(-folds, folds + 1)[:, None] / fit.step
    folded = (_density(fit, aliases) * np.sinc(aliases * (fit.model.window or 0))[..., None] ** 2).sum(axis=0)
    return folded + 2 * fit.mean_spacing * white


def _expected_periodogram(fit: Fit, times: Array, spacing: float, k: int, frequencies: Array, white: float) -> Array:
    """Return the expected periodogram of variable k at irregular or gappy times, with their spectral leakage.

    It is the Fourier transform of the autocovariance times the count of pairs at each lag, both on a fine grid.
    """
    fine = fit.step if fit.regular else 1 / (16 * frequency_range(fit)[1])
    cells = np.rint((times - times[0]) / fine).astype(int)
    cells = cells[cells < _MOST_CELLS]
    size = 2 * (cells[-1] + 1)
    grid = np.fft.rfftfreq(size, fine)
    density = sampled_spectrum(fit, grid[1:], np.zeros(1)) if fit.regular else _density(fit, grid[1:])
    density = np.append(0, density[:, k])  # the level is fitted
    pairs = np.fft.irfft(np.abs(np.fft.rfft(np.bincount(cells), size)) ** 2, size)
    power = np.fft.rfft(pairs * np.fft.irfft(density, size)).real * spacing / (fine * len(cells))
    # Narrow bands, as the periodogram is drawn in.
    total, half = np.cumsum(power) * grid[1], np.maximum(0.03 * frequencies, grid[1])
    edges = np.minimum(frequencies + half, grid[-1] + grid[1] / 2), frequencies - half
    upper, lower = (np.interp(edge, grid + grid[1] / 2, total) for edge in edges)
    return (upper - lower) / (edges[0] - edges[1]) + 2 * spacing * white


def _spacings(fit: Fit, series: Series) -> Array:
    """Return each variable's usual time between values, by which its periodogram is scaled.

    On a grid that is the step over the chance that a value's neighbours are there. Scattered gaps take power from the
    peaks in that proportion, and one long gap takes none.
    """
    seen = np.isfinite(series.values)
    if not series.regular:
        own = [np.ptp(series.times[rows]) / rows.sum() for rows in seen.T]
        return np.array(own) if series.groups is None else np.full(len(own), fit.mean_spacing)
    lags = range(1, min(_SHORT_LAGS, len(seen) - 1) + 1)
    pairs, firsts = sum((seen[j:] & seen[:-j]).sum(axis=0) for j in lags), sum(seen[:-j].sum(axis=0) for j in lags)
    return series.step / np.maximum(pairs / np.maximum(firsts, 1), seen.mean(axis=0))


def _lomb_scargle(times: Array, values: Array, frequencies: Array) -> Array:
    """Return the Lomb-Scargle periodogram, scaled as a one-sided spectral density."""
    from scipy.signal import lombscargle

    parts = np.array_split(2 * np.pi * frequencies, 1 + len(times) * len(frequencies) // _PRODUCTS_AT_ONCE)
    power = np.concatenate([np.atleast_1d(lombscargle(times - times[0], values, part)) for part in parts if len(part)])
    return 2 * np.ptp(times) / len(times) * power


def periodogram(fit: Fit, series: Series) -> tuple[Array, Array]:
    """Return frequencies, and the anomalies' periodogram averaged in narrow logarithmic bands around them.

    It is pooled over any subjects, and is Lomb-Scargle's at irregular times.
    """
    anomalies = fit.observe(series).values
    seen = np.isfinite(anomalies)
    anomalies = np.nan_to_num(anomalies - np.nanmean(anomalies, axis=0))
    lowest, highest = frequency_range(fit)
    if series.groups is not None:
        frequencies: Array = np.geomspace(lowest, highest, 100)
        squares = sum(
            np.abs(np.exp(2j * np.pi * np.outer(frequencies, series.times[rows])) @ anomalies[rows]) ** 2
            for rows in rows_by_subject(series)
        )
        power = 2 * _spacings(fit, series) * squares / seen.sum(axis=0)
    elif series.regular:
        frequencies = np.fft.rfftfreq(len(anomalies), series.step)[1:]
        power = 2 * _spacings(fit, series) * np.abs(np.fft.rfft(anomalies, axis=0)[1:]) ** 2 / seen.sum(axis=0)
    else:
        multiples = np.unique(np.rint(np.geomspace(1, highest / lowest, _IRREGULAR_FREQUENCIES)))
        angular = fit.model.rates.imag  # the model's own peaks
        frequencies = np.union1d(lowest * multiples, angular[angular > 2 * np.pi * lowest] / (2 * np.pi))
        power = np.column_stack(
            [_lomb_scargle(series.times[rows], x[rows], frequencies) for x, rows in zip(anomalies.T, seen.T)]
        )
    firsts = np.unique(np.searchsorted(frequencies, np.geomspace(frequencies[0], frequencies[-1], _BINS)[:-1]))
    counts = np.diff(firsts, append=len(frequencies))
    return np.add.reduceat(frequencies, firsts) / counts, np.add.reduceat(power, firsts) / counts[:, None]


@dataclass(frozen=True, eq=False)
class Spectra:
    """Holds the model's `density`, its 95% band and its `sampled` form at `frequencies`, and the `power` at `bands`.

    The last is the data's periodogram.
    """

    frequencies: Array
    density: Array
    low: Array
    high: Array
    sampled: Array
    bands: Array
    power: Array


def spectra(fit: Fit, series: Series | None, frequencies: Array | None = None) -> Spectra:
    """Compute a fit's spectra and, given its series, the periodogram. The default frequencies resolve any peaks."""
    (lowest, highest), rates = frequency_range(fit), fit.model.rates[:, None]
    if frequencies is None:
        frequencies = np.geomspace(lowest, highest, 200)
        if rates.imag.any():  # a sharp peak needs points of its own
            peaks = (np.abs(rates.imag) + rates.real * np.linspace(-4, 4, 17)) / (2 * np.pi)
            frequencies = np.append(frequencies, peaks[(peaks > lowest) & (peaks < highest)][:200])
        frequencies = np.unique(frequencies)
    white = np.resize(fit.model.noise_sd, len(fit.variables)) ** 2
    if fit.has_error_bars if series is None else series.errors is not None:
        errors: Any = [one.layout.errors for one in fit.subjects] if series is None else [series.errors]
        white += np.nanmean(np.vstack(errors) ** 2, axis=0)
    sampled = sampled_spectrum(fit, frequencies, white)
    if series is not None and series.groups is None:
        within, spacings = frequencies <= highest, _spacings(fit, series)
        for k, seen in enumerate(np.isfinite(series.values).T):
            if not (series.regular and seen.all()):
                sampled[within, k] = _expected_periodogram(
                    fit, series.times[seen], spacings[k], k, frequencies[within], white[k]
                )
    observed = (np.empty(0), np.empty((0, len(fit.variables)))) if series is None else periodogram(fit, series)
    return Spectra(frequencies, *model_spectrum(fit, frequencies), sampled, *observed)
