"""The compiled GARCH recursion, apart from its model so that reading a model file loads no numba."""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.compiled import kernel


@kernel
def fill_factors(squares: Array, constant: Array, reaction: Array, persistence: Array, out: Array) -> None:
    for t in range(len(squares)):
        for i in range(len(constant)):
            value = constant[i] + persistence[i] * out[t, i]
            for j in range(len(constant)):
                value += reaction[i, j] * (out[t, j] if np.isnan(squares[t, j]) else squares[t, j])
            out[t + 1, i] = value
