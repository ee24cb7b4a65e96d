"""This module has the array types, argument checks and small array functions that every package shares."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from levycarma.base.errors import InputError

Array = NDArray[Any]
Seed = int | np.random.SeedSequence | np.random.Generator | None


def as_floats(values: ArrayLike, name: str) -> Array:
    """Convert the argument `name` to an array of real numbers, or refuse it."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of real numbers.") from None


def frozen(values: ArrayLike, name: str) -> Array:
    """Return a finite, read-only copy, so that what a model caches cannot go stale."""
    array = np.array(as_floats(values, name), order="C")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity; every entry must be finite.")
    array.flags.writeable = False
    return array


def positive(value: float, name: str) -> float:
    """Return the argument `name` as a float, or refuse it unless it is positive and finite."""
    if not isinstance(value, int | float | np.integer | np.floating) or not 0 < value < np.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}.")
    return float(value)


def whole(value: int, name: str, least: int = 1) -> int:
    """Return the argument `name` as an int, or refuse it unless it is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def complete_rows(values: Array) -> Array:
    return values[np.isfinite(values).all(axis=1)]


def time_slack(times: Array, step: float) -> float:
    """Return a millionth of the step, or the error of floats of this size if that is more."""
    return max(1e-6 * step, min(4 * float(np.spacing(np.abs(times).max(initial=0.0))), 0.1 * step))


def lower_root(matrices: Array) -> Array:
    """Return the Cholesky factor of MM′ by a QR decomposition, which avoids squaring M."""
    lower = np.swapaxes(np.linalg.qr(matrices.swapaxes(-1, -2), mode="r"), -1, -2)
    return lower * np.where(lower.diagonal(axis1=-2, axis2=-1) < 0, -1, 1)[..., None, :]
