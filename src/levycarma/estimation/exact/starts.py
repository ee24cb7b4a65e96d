"""Where the search for each order starts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.fft import next_fast_len, rfft

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.estimation.discrete.var import fit_var
from levycarma.estimation.exact.objective import Objective
from levycarma.estimation.exact.parameters import Parameters
from levycarma.models.transform import monic, shifted_polynomial, to_continuous

Order = tuple[int, int]
_HIGHEST_FREQUENCY = 10.0  # cycles in a typical spacing
_FEWEST_BINS, _MOST_BINS = 2**16, 2**19
_FALSE_ALARMS = 1e-3


def _stabilised(parameters: Parameters) -> Parameters:
    """Move every pole left, to those of P(s + shift), if one is unstable."""
    if (excess := parameters.poles.real.max()) < -1e-6:
        return parameters
    return replace(parameters, ar=shifted_polynomial(monic(parameters.ar), 2 * abs(excess) + 1e-3)[1:])


def _with_zeros(start: Parameters, q: int, rate: float) -> Parameters:
    for j in range(q - len(start.ma)):
        start = start.with_zero(rate + j)
    return start


def euler_starts(values: Array, sigma: Array, order: Order, blank: Parameters) -> list[Parameters]:
    """Return starts from the paper's estimate, a VAR mapped to continuous time."""
    try:
        ar = fit_var(values, order[0], sigma**2).ar
    except InputError:  # too few complete windows; the other starts remain
        return []
    return [_with_zeros(_stabilised(replace(blank, ar=to_continuous(ar, ar[:1], 1.0)[0])), order[1], 2.0)]


def periodogram_peaks(times: Array, innovations: Array) -> Array:
    """Return angular frequencies of up to four peaks that white noise would not give, by an FFT on a fine grid."""
    spacing = min(times[-1] / np.isfinite(innovations).sum(axis=0).max(), 1.0)
    width = max(min(spacing / (3 * _HIGHEST_FREQUENCY), times[-1] / _FEWEST_BINS), 2 * times[-1] / _MOST_BINS)
    bins = np.rint(times / width).astype(int)
    size, power = next_fast_len(2 * bins[-1] + 2, real=True), np.zeros(1)
    for column in np.nan_to_num(innovations).T:
        power = power + np.abs(rfft(np.bincount(bins, column).astype(np.float32), size)[: size // 3]) ** 2 / max(
            column @ column, 1e-300
        )
    d = innovations.shape[1]
    high = np.flatnonzero(power[1:-1] > np.log(size / 6 / _FALSE_ALARMS) + 2 * (d - 1)) + 1
    peaks = high[(power[high] > power[high - 1]) & (power[high] >= power[high + 1])]
    return 2 * np.pi * peaks[np.argsort(-power[peaks])[:4]] / (size * width)


def irregular_starts(
    objective: Objective, times: Array, order: Order, lower: dict[Order, Parameters], blank: Parameters
) -> list[Parameters]:
    """Return starts for irregular times, whose median spacing says little of the memory and may exceed a period."""
    p, q = order
    if p == 1:
        return [replace(blank, ar=10 / times[-1] * blank.ar)] * bool(10 / times[-1] < 0.005)
    if q or (result := objective.run(lower[max(p - 2, 1), 0])) is None:
        return []
    below = lower.get((p - 2, 0), replace(blank, ar=blank.ar[:0]))
    peaks = periodogram_peaks(times, objective.innovations(*result))
    return [below.with_oscillation(frequency, min(2 / times[-1], frequency)) for frequency in peaks]


def nested_starts(order: Order, lower: dict[Order, Parameters], blank: Parameters) -> Iterator[Parameters]:
    """Yield starts from the orders below, with a pole, a zero or a cancelling pair added."""
    p, q = order
    if order == (1, 0):
        yield from (replace(blank, ar=rate * blank.ar) for rate in (0.05, 1.0)[blank.integrated :])
    if (p - 1, q) in lower:
        yield from (lower[p - 1, q].with_pole(rate) for rate in (1.5, 4.0))
    if (p, q - 1) in lower:
        yield lower[p, q - 1].with_zero(4.0)
    if (p - 1, q - 1) in lower:
        yield from (lower[p - 1, q - 1].with_pole(rate).with_zero(rate) for rate in (0.1, 1.0))


def inner_starts(order: Order, lower: dict[Order, Parameters]) -> Iterator[Parameters]:
    """Yield starts from the orders below with slow roots added, for a search that has run to a boundary.

    Under noise, a smooth signal's second root may be far slower than the spacing, with a valley between the two.
    """
    p, q = order
    if (p - 1, q) in lower:
        yield from (lower[p - 1, q].with_pole(rate) for rate in (0.2, 0.02))
    if (p - 1, q - 1) in lower:
        yield lower[p - 1, q - 1].with_pole(0.01).with_zero(0.015)
