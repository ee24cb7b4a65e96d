"""Means, volatilities and variances given as functions of time or as arrays."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from levycarma.arrays import Array, as_floats
from levycarma.errors import InputError

Curve = Callable[[Array], Array] | ArrayLike | None


def curve_values(curve: Curve, times: Array, d: int, name: str) -> Array | None:
    """A function of time, or values for each time, or one value for each variable, as (n,d)."""
    if curve is None:
        return None
    values = as_floats(curve(times) if callable(curve) else curve, name)
    if values.shape == times.shape and values.shape != (d,):
        values = values[:, None]
    try:
        values = np.broadcast_to(values, (len(times), d))
    except ValueError:
        raise InputError(
            f"{name} must have shape ({len(times)}, {d}), a row for each time, not {values.shape}."
        ) from None
    if not np.isfinite(values).all() or (name == "volatility" and (values <= 0).any()):
        raise InputError(f"{name} must be finite{' and positive' * (name == 'volatility')} at every time.")
    return values
