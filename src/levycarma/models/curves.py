"""Means, volatilities and variances given as functions of time or as arrays."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from levycarma.base.arrays import Array, as_floats
from levycarma.base.errors import InputError

Curve = Callable[[Array], Array] | ArrayLike | None


def stored_rows(values: Array) -> Array:
    """Just the first row if the rest are a broadcast of it, so that checking a constant costs nothing."""
    return values[:1] if values.strides[0] == 0 else values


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
    rows = stored_rows(values)
    if not np.isfinite(rows).all() or (name == "volatility" and (rows <= 0).any()):
        raise InputError(f"{name} must be finite{' and positive' * (name == 'volatility')} at every time.")
    return values
