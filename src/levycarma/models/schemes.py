"""Linear recursions on given increments: the Euler scheme, and a reference to measure it against."""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.compiled import kernel
from levycarma.models.discretise import transition


@kernel
def euler_steps(last_rows: Array, h: float, loading: Array, shocks: Array, states: Array, out: Array) -> None:
    """Advance `states` (paths, pd) through `shocks` (paths, steps, k), using the companion form of A.

    `loading` holds the last rows of the noise loading; those above are zero.
    """
    d, n = last_rows.shape
    first = n - len(loading)
    pull = np.empty(d)
    for path in range(len(states)):
        x = states[path]
        for t in range(shocks.shape[1]):
            for i in range(d):
                total = 0.0
                for j in range(n):
                    total += last_rows[i, j] * x[j]
                pull[i] = total
            for i in range(n):
                value = x[i] + h * (x[i + d] if i < n - d else pull[i + d - n])
                if i >= first:
                    for j in range(loading.shape[1]):
                        value += loading[i - first, j] * shocks[path, t, j]
                x[i] = value
                if i < out.shape[2]:
                    out[path, t, i] = value


@kernel
def linear_steps(matrix: Array, loading: Array, shocks: Array, states: Array, out: Array) -> None:
    """x ← matrix·x + loading·shock."""
    n = len(matrix)
    new = np.empty(n)
    for path in range(len(states)):
        for t in range(shocks.shape[1]):
            for i in range(n):
                total = 0.0
                for j in range(n):
                    total += matrix[i, j] * states[path, j]
                for j in range(loading.shape[1]):
                    total += loading[i, j] * shocks[path, t, j]
                new[i] = total
            for i in range(n):
                states[path, i] = new[i]
                if i < out.shape[2]:
                    out[path, t, i] = new[i]


def mean_response(drift: Array, loading: Array, step: float) -> tuple[Array, Array]:
    """e^(A·step), and the mean over the step of e^(As)·loading."""
    n, k = loading.shape
    joined = np.block([[drift, loading / step], [np.zeros((k, n + k))]])
    exponential = transition(joined, np.zeros_like(joined), step)[0]
    return np.array(exponential[:n, :n], order="C"), np.array(exponential[:n, n:], order="C")
