"""The case study's calculations as the paper carries them out, slips included. No model uses them."""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.models.transform import companion


def mcar_coefficients(phi: Array) -> Array:
    """A₁..A₄ with the weights k(i) applied in reverse (erratum 1)."""
    identity = np.eye(phi.shape[1])
    return np.array(
        [
            -phi[0] - identity,
            -3 * phi[0] - phi[1] + identity,
            -3 * phi[0] - 2 * phi[1] - phi[2] - identity,
            identity - phi.sum(axis=0),
        ]
    )


def eigenvalues(ar: Array) -> Array:
    """With +Aⱼ in the last block row, where the definition has −Aⱼ (erratum 2)."""
    return np.linalg.eigvals(companion(ar))


def nearest(values: Array, targets: Array) -> Array:
    """For each target a different one of `values`, so that the total distance is least."""
    from scipy.optimize import linear_sum_assignment

    return values[linear_sum_assignment(np.abs(targets[:, None] - values))[1]]


def unpack_eigenvalues(printed: Array) -> Array:
    """Table 9's two real values and three pairs as five complex numbers."""
    return np.concatenate([printed[:2], printed[2::2] + 1j * printed[3::2]])


def pack_eigenvalues(values: Array) -> Array:
    return np.concatenate([values[:2].real, np.column_stack([values[2:].real, values[2:].imag]).ravel()])
