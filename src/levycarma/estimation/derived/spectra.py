"""One-sided spectra of each variable, per cycle a time unit, whose integral is the variance."""

from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.estimation.derived.quantities import recursions
from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.uncertainty.draws import ContinuousDraws, DiscreteDraws
from levycarma.models.arma import MCARMA, VARMA

_BAND_DRAWS = 200
_ALIASES = 20
_BINS = 300
_IRREGULAR_FREQUENCIES = 1500
_PRODUCTS_AT_ONCE = 2**22
_MOST_CELLS = 2**15


def _spacing(model: Estimates) -> float:
    parts = model.panel.subjects if model.panel else (model,)
    return model.step if model.regular else sum(one.state.time - one.start for one in parts) / model.observations


def frequency_range(model: Estimates) -> tuple[float, float]:
    """From one cycle in the whole series to one in two typical steps."""
    span = model.state.time - model.start + model.step
    highest = 0.5 / max(model.step, 0.1 * _spacing(model))
    return 1 / span, highest if model.regular else max(highest, np.abs(model.rates.imag).max() / np.pi)


def _density(one: MCARMA | VARMA, frequencies: Array, step: float) -> Array:
    unit = step if isinstance(one, VARMA) else 1.0
    angles = 2 * np.pi * unit * frequencies
    # A level that wanders has a spectrum too, except at zero.
    density = (
        one.spectral_density(angles)
        if isinstance(one, VARMA)
        else one.power(one.ar, 1j * np.where(angles == 0, 1e-75, angles))
    )
    return 4 * np.pi * unit**2 * density.diagonal(axis1=-2, axis2=-1).real


def model_spectrum(model: Estimates, frequencies: Array) -> tuple[Array, Array, Array]:
    """At the estimates, and the edges of a pointwise 95% band; each (frequencies, d)."""
    draws, others = model.uncertainty, list[MCARMA | VARMA]()
    if isinstance(draws, ContinuousDraws):
        others += map(MCARMA, draws.ar[:_BAND_DRAWS], draws.ma)
    if isinstance(draws, DiscreteDraws):
        others += recursions(model, draws)[:_BAND_DRAWS]
    own = _density(model.mcarma if model.var is None else model.mcarma.to_varma(model.step), frequencies, model.step)
    if not others:
        return own, own * np.nan, own * np.nan
    low, high = np.quantile([_density(one, frequencies, model.step) for one in others], [0.025, 0.975], axis=0)
    return own, low, high


def sampled_spectrum(model: Estimates, frequencies: Array, white: Array) -> Array:
    """What a periodogram scatters about: averaged, aliased on a regular grid, and with noise of variances `white`."""
    if model.var is not None:
        return _density(model.mcarma.to_varma(model.step), frequencies, model.step)
    aliases = frequencies + np.arange(-_ALIASES * model.regular, _ALIASES * model.regular + 1)[:, None] / model.step
    folded = (_density(model.mcarma, aliases, model.step) * np.sinc(aliases * (model.window or 0))[..., None] ** 2).sum(
        axis=0
    )
    return folded + 2 * _spacing(model) * white


def _leaked(model: Estimates, times: Array, k: int, frequencies: Array, white: float) -> Array:
    """The mean periodogram of variable k at these irregular times, which leak power from every frequency.

    It is the transform of the autocovariance times the count of pairs at each lag, both on a fine grid.
    """
    spacing, fine = np.ptp(times) / len(times), 1 / (16 * frequency_range(model)[1])
    cells = np.rint((times - times[0]) / fine).astype(int)
    cells = cells[cells < _MOST_CELLS]
    size = 2 * (cells[-1] + 1)
    grid = np.fft.rfftfreq(size, fine)
    density = np.append(0, _density(model.mcarma, grid[1:], model.step)[:, k])  # the level is fitted
    pairs = np.fft.irfft(np.abs(np.fft.rfft(np.bincount(cells), size)) ** 2, size)
    power = np.fft.rfft(pairs * np.fft.irfft(density, size)).real * spacing / (fine * len(cells))
    # Narrow bands, as the periodogram is drawn in.
    total, half = np.cumsum(power) * grid[1], np.maximum(0.03 * frequencies, grid[1])
    upper, lower = (np.interp(frequencies + side * half, grid + grid[1] / 2, total) for side in (1, -1))
    return (upper - lower) / (2 * half) + 2 * spacing * white


def _lomb_scargle(times: Array, values: Array, frequencies: Array) -> Array:
    from scipy.signal import lombscargle

    parts = np.array_split(2 * np.pi * frequencies, 1 + len(times) * len(frequencies) // _PRODUCTS_AT_ONCE)
    power = np.concatenate([np.atleast_1d(lombscargle(times - times[0], values, part)) for part in parts if len(part)])
    return 2 * np.ptp(times) / len(times) * power


def periodogram(model: Estimates, series: Series) -> tuple[Array, Array]:
    """Frequencies, and the anomalies' power averaged in narrow bands around them. Lomb-Scargle at irregular times."""
    anomalies = model.anomalies(series)
    seen = np.isfinite(anomalies)
    anomalies = np.nan_to_num(anomalies - np.nanmean(anomalies, axis=0))
    if series.groups is not None:
        lowest, highest = frequency_range(model)
        frequencies: Array = np.geomspace(lowest, highest, 100)
        power = sum(
            np.abs(np.exp(2j * np.pi * np.outer(frequencies, series.times[a:b])) @ anomalies[a:b]) ** 2
            for a, b in zip(series.bounds, series.bounds[1:])
        ) * 2 * _spacing(model) / seen.sum(axis=0)  # fmt: skip
    elif series.regular:
        frequencies = np.fft.rfftfreq(len(anomalies), series.step)[1:]
        power = 2 * series.step * np.abs(np.fft.rfft(anomalies, axis=0)[1:]) ** 2 / seen.sum(axis=0)
    else:
        lowest, highest = frequency_range(model)
        frequencies = lowest * np.unique(np.rint(np.geomspace(1, highest / lowest, _IRREGULAR_FREQUENCIES)))
        frequencies = np.union1d(frequencies, model.rates.imag[model.rates.imag > 2 * np.pi * lowest] / (2 * np.pi))
        power = np.column_stack(
            [_lomb_scargle(series.times[rows], x[rows], frequencies) for x, rows in zip(anomalies.T, seen.T)]
        )
    firsts = np.unique(np.searchsorted(frequencies, np.geomspace(frequencies[0], frequencies[-1], _BINS)[:-1]))
    counts = np.diff(firsts, append=len(frequencies))
    return np.add.reduceat(frequencies, firsts) / counts, np.add.reduceat(power, firsts) / counts[:, None]


@dataclass(frozen=True, eq=False)
class Spectra:
    """The first four arrays after `frequencies` are the model's there; `power` is the data's at `bands`."""

    frequencies: Array
    density: Array
    low: Array
    high: Array
    sampled: Array
    bands: Array
    power: Array


def spectra(model: Estimates, series: Series | None, frequencies: Array | None = None) -> Spectra:
    if frequencies is None:
        lowest, highest = frequency_range(model)
        # A sharp peak needs points of its own.
        peaks = (np.abs(model.rates.imag)[:, None] + model.rates.real[:, None] * np.linspace(-4, 4, 17)).ravel() / (
            2 * np.pi
        )
        peaks = peaks[(peaks > lowest) & (peaks < highest)]
        frequencies = np.union1d(np.geomspace(lowest, highest, 200), peaks[: 200 * bool(model.rates.imag.any())])
    noise = model.observed_as["measurement_variance"]
    errors = model.layout.errors if series is None else series.errors
    white = (
        np.zeros(model.mcarma.d)
        + (0 if noise is None else noise)
        + (0 if errors is None else np.nanmean(errors**2, axis=0))
    )
    sampled = sampled_spectrum(model, frequencies, white)
    if series is not None and not series.regular and series.groups is None:
        within = frequencies <= frequency_range(model)[1]
        for k, seen in enumerate(np.isfinite(series.values).T):
            sampled[within, k] = _leaked(model, series.times[seen], k, frequencies[within], white[k])
    observed = (np.empty(0), np.empty((0, model.mcarma.d))) if series is None else periodogram(model, series)
    return Spectra(frequencies, *model_spectrum(model, frequencies), sampled, *observed)
