"""This module simulates the jump diffusion of the paper's convergence section by the Euler–Maruyama scheme.

A step is Z ← Z + a(t, Z) h + b(t, Z) ΔW + η(t, Z) ΔL.
"""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError, NumbaExperimentalFeatureWarning
from numpy.typing import ArrayLike

from levycarma.base.arrays import Array, Seed, frozen, positive
from levycarma.base.compiled import kernel
from levycarma.base.errors import InputError, LevycarmaWarning
from levycarma.levy.drivers import DriverLike, as_drivers, draw_increments
from levycarma.models.batches import chunks, empty_paths, for_blocks

Coefficient = Callable[[float, Array], Array]
_VECTOR, _MATRIX, _CUBE = types.float64[::1], types.float64[:, ::1], types.float64[:, :, ::1]
_SIGNATURES = [
    result(types.float64, _VECTOR) for result in (types.float64[:], types.float64[:, :], types.float64[:, :])
]


def _steps(
    drift: Any, diffusion: Any, jump: Any, start: float, h: float, dw: Array, dl: Array, states: Array, out: Array
) -> None:
    """Advance `states` (paths, d) through the increments `dw` and `dl`, and record each step in `out`."""
    for path in range(len(states)):
        x = states[path]
        for t in range(out.shape[1]):
            a, b, eta = drift(start + t * h, x), diffusion(start + t * h, x), jump(start + t * h, x)
            for i in range(len(x)):
                value = x[i] + h * a[i]
                for j in range(dw.shape[2]):
                    value += b[i, j] * dw[path, t, j]
                for j in range(dl.shape[2]):
                    value += eta[i, j] * dl[path, t, j]
                out[path, t, i] = value
            # Only now: a coefficient may be a view of x.
            for i in range(len(x)):
                x[i] = out[path, t, i]


@cache
def _compiled_steps() -> Any:
    """Compile `_steps` for the coefficients' signatures, so that one cached kernel serves every model."""
    functions = [types.FunctionType(signature) for signature in _SIGNATURES]
    signature = types.void(*functions, types.float64, types.float64, _CUBE, _CUBE, _MATRIX, _CUBE)
    compiled = kernel(_steps)
    compiled.compile(signature)
    compiled.disable_compile()
    return compiled


def _absent(t: float, x: Array) -> Array:
    """Stand in for a coefficient that was not given, as a matrix without columns."""
    return np.empty((len(x), 0))


class JumpDiffusion:
    """The nonlinear process dZ = a(t, Z) dt + b(t, Z) dW + η(t, Z−) dL, simulated by the Euler scheme.

    W is Brownian motion with k components, and L a Lévy process with m. The coefficients are functions of a time and
    a state, and are compiled with numba if they can be. To pass jumps through a function g, see
    `SmallJumpApproximation`.

    Parameters
    ----------
    drift : callable
        The function a(t, z), which returns shape (d,).
    diffusion : callable or None
        The function b(t, z), which returns shape (d, k).
    jump : callable or None
        The function η(t, z), which returns shape (d, m).
    initial : array_like, shape (d,)
        The state at time 0.
    cache : bool, default False
        Whether to keep the compiled coefficients on disk.
    """

    def __init__(
        self,
        drift: Coefficient,
        diffusion: Coefficient | None,
        jump: Coefficient | None,
        initial: ArrayLike,
        cache: bool = False,
    ) -> None:
        self.initial = np.atleast_1d(frozen(initial, "initial"))
        functions = [getattr(f, "py_func", f) or _absent for f in (drift, diffusion, jump)]
        shapes, d = [np.shape(f(0.0, self.initial.copy())) for f in functions], len(self.initial)
        if [shape[:1] for shape in shapes] != [(d,)] * 3 or list(map(len, shapes)) != [1, 2, 2]:
            raise InputError(
                f"drift, diffusion and jump must return shapes ({d},), ({d}, k) and ({d}, m), not {shapes}."
            )
        self.k, self.m = shapes[1][1], shapes[2][1]
        self._functions: list[Any]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", NumbaExperimentalFeatureWarning)
                self._functions = [kernel(f, is_argument=True) if cache else numba.njit(f) for f in functions]
                for function, signature in zip(self._functions, _SIGNATURES):
                    function.compile(signature)
                self._steps = _compiled_steps()
        except (NumbaError, TypeError, AttributeError):
            warnings.warn(
                "numba cannot compile the coefficients, so they run slowly in Python.", LevycarmaWarning, stacklevel=2
            )
            self._functions, self._steps = functions, _steps

    def _advance(self, start: float, h: float, dw: Array, dl: Array, states: Array) -> Array:
        out = np.empty((*dw.shape[:2], len(self.initial)))
        self._steps(
            *self._functions, start, h, np.array(dw, float, order="C"), np.array(dl, float, order="C"), states, out
        )
        return out

    def euler_path(self, dw: Array, dl: Array, h: float) -> Array:
        """Run the Euler scheme on given increments.

        Parameters
        ----------
        dw : ndarray, shape (paths, steps, k)
            The increments of W.
        dl : ndarray, shape (paths, steps, m)
            The increments of L.
        h : float
            The time step.

        Returns
        -------
        ndarray, shape (paths, steps + 1, d)
            The paths, from `initial` on.
        """
        if dw.ndim != 3 or (dw.shape[2:], dl.shape) != ((self.k,), (*dw.shape[:2], self.m)):
            raise InputError(f"The increments must have shapes (paths, steps, {self.k}) and (paths, steps, {self.m}).")
        out = self._advance(0.0, positive(h, "h"), dw, dl, np.tile(self.initial, (len(dw), 1)))
        return np.insert(out, 0, self.initial, axis=1)

    def simulate(
        self,
        n: int,
        h: float = 1.0,
        paths: int = 1,
        driver: DriverLike = None,
        seed: Seed = None,
        *,
        threads: int | None = None,
    ) -> Array:
        """Simulate paths of Z at the times 0, h, …, (n − 1)h.

        Parameters
        ----------
        n, h, paths, driver, seed, threads
            As in `MCARMA.simulate`. The `driver` is L.

        Returns
        -------
        ndarray, shape (paths, n, d)
            The simulated values.
        """
        out, h, drivers = empty_paths(paths, n, len(self.initial)), positive(h, "h"), as_drivers(driver, self.m)
        out[:, 0] = self.initial

        def work(rng: np.random.Generator, block: slice) -> None:
            states = out[block, 0].copy()
            for part in chunks(n - 1, len(states) * (self.k + self.m)):
                shape = (len(states), part.stop - part.start)
                dw = np.sqrt(h) * rng.standard_normal((*shape, self.k))
                dl = draw_increments(drivers, rng, h, *shape) if drivers else np.empty((*shape, 0))
                out[block, 1:][:, part] = self._advance(part.start * h, h, dw, dl, states)

        for_blocks(work, paths, n * (self.k + self.m), seed, threads)
        return out
