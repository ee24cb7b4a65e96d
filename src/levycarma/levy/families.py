"""The families of drivers that a fit may choose, each as a map from a point of the search to a driver.

A point gives the driver's shape over one `step`. The driver has variance 1 per time unit. Each coordinate has a weak
normal prior, which keeps finite what the data do not determine, such as the size of jumps that never came.
"""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from levycarma.base.arrays import Array
from levycarma.levy.drivers import Brownian, NIGDriver
from levycarma.levy.jumps import DriverLaw, Gamma, GammaJumps, NormalJumps
from levycarma.levy.nig import NIG

_USUAL_SHAPE, _SHAPE_SD = 1.3, 0.7  # of the jumps' sizes: between exponential and half-normal, and on a log scale
_VAGUE = 3.0  # the prior s.d. of any other coordinate


class Family(NamedTuple):
    """Holds the map `driver(point, step)`, and the centres and s.d. of the prior, from which the search starts."""

    driver: Callable[[Array, float], DriverLaw]
    centres: Array
    spreads: Array | float = _VAGUE


def _nig(point: Array, step: float) -> NIGDriver:
    kurtosis = np.exp(point[0]) * step
    return NIGDriver(NIG.with_shape(0.77 * np.tanh(point[1]) * np.sqrt(kurtosis), kurtosis))


def _gamma(point: Array, step: float) -> Gamma:
    rate = float(np.exp(point[0]) / step)
    return Gamma(rate, rate**-0.5)


def _jumps(parts: Array, point: Array, step: float) -> GammaJumps:
    """Build a driver of these `parts`: diffusion, jumps up and jumps down.

    The point has the logarithms of the jumps' shape, of each side's size, and of the parts' shares of the variance
    over the last part's.
    """
    shares, sizes, sides = np.zeros(3), np.zeros(2), parts[1:].sum()
    shape, sizes[parts[1:]] = np.exp(point[0]), np.exp(point[1 : 1 + sides]) * np.sqrt(step)
    shares[parts] = np.exp(np.append(point[1 + sides :], 0))
    shares /= shares.sum()
    rates = shares[1:] / np.maximum(sizes**2 * (1 + 1 / shape), 1e-300)
    return GammaJumps(float(shares[0]), tuple(rates.tolist()), tuple(sizes.tolist()), float(shape))


def _normal_jumps(point: Array, step: float) -> NormalJumps:
    """Build a driver from its jumps' log s.d., their mean over that, and the log-odds of any diffusion's share."""
    spread, diffusion = float(np.exp(point[0]) * np.sqrt(step)), float(expit(point[2:]).sum())
    rate = (1 - diffusion) / (spread**2 * (1 + point[1] ** 2))
    return NormalJumps(diffusion, float(rate), float(spread * point[1]), spread)


def families(name: str, kurtosis: float) -> list[Family]:
    """Return the members of a family, or of all for "auto", centred on about this excess kurtosis over a step."""
    log_kurtosis = np.log(np.clip(kurtosis, 0.1, 1e3))
    normal = Family(lambda point, step: Brownian(), np.empty(0))
    members = {
        "normal": [normal],
        "nig": [Family(_nig, np.array([log_kurtosis, 0.0]))],
        "gamma": [Family(_gamma, np.array([np.log(6) - log_kurtosis]))],
        "jumps": [
            normal,
            *(Family(_normal_jumps, np.array([log_kurtosis / 2 - 0.5, *zeros])) for zeros in ([0], [0, 0])),
        ],
    }
    for parts in map(np.array, product((True, False), repeat=3)):
        if sides := parts[1:].sum():
            centres = np.array([np.log(_USUAL_SHAPE), *[log_kurtosis / 2 - 1] * sides, *[0] * (parts.sum() - 1)])
            spreads = np.append(_SHAPE_SD, np.full(len(centres) - 1, _VAGUE))
            members["jumps"].append(Family(partial(_jumps, parts), centres, spreads))
    return [*members["nig"], *members["gamma"], *members["jumps"]] if name == "auto" else members[name]
