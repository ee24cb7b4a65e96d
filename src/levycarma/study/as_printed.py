"""This module repeats the case study's calculations as the paper prints them, slips included. No model uses them."""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.models.transform import companion


def mcar_coefficients(phi: Array) -> Array:
    """Return A₁..A₄ with the weights k(i) applied in reverse (erratum 1)."""
    identity = np.eye(phi.shape[1])
    first, second, third = phi[:3]
    return np.array(
        [
            -first - identity,
            -3 * first - second + identity,
            -3 * first - 2 * second - third - identity,
            identity - phi.sum(axis=0),
        ]
    )


def eigenvalues(ar: Array) -> Array:
    """Return the eigenvalues with +Aⱼ in the last block row, where the definition has −Aⱼ (erratum 2)."""
    return np.linalg.eigvals(companion(ar))


def nearest(values: Array, targets: Array) -> Array:
    """Return a different one of `values` for each target, so that the total distance is least."""
    from scipy.optimize import linear_sum_assignment

    return values[linear_sum_assignment(np.abs(targets[:, None] - values))[1]]


def unpack_eigenvalues(printed: Array) -> Array:
    """Return Table 9's two real values and three pairs as five complex numbers."""
    return np.concatenate([printed[:2], printed[2::2] + 1j * printed[3::2]])


def pack_eigenvalues(values: Array) -> Array:
    """Return five complex numbers as the eight real ones that Table 9 prints."""
    return np.concatenate([values[:2].real, np.column_stack([values[2:].real, values[2:].imag]).ravel()])
