"""One step of a simulation: the Euler scheme and the exact-transition scheme."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.compiled import kernel
from levycarma.levy.drivers import Brownian, Driver, draw_increments
from levycarma.models.discretise import covariance_factor, transition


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


@dataclass(frozen=True, eq=False)
class System:
    """dX = AX dt + loading · (σ ∘ mixing · dL). Without volatility, `mixing` is None and `loading` is β."""

    drift: Array
    loading: Array
    mixing: Array | None
    drivers: Sequence[Driver]
    d: int
    gathers: bool = False

    def beta(self, sigma: Array | None) -> Array:
        return self.loading if self.mixing is None else (self.loading * sigma) @ self.mixing

    def averaging(self, h: float) -> "System":
        """With d states in front that gather the mean of Y over a step of h."""
        drift = np.pad(self.drift, (self.d, 0))
        drift[: self.d, self.d : 2 * self.d] = np.eye(self.d) / h
        return replace(self, drift=drift, loading=np.pad(self.loading, ((self.d, 0), (0, 0))), gathers=True)

    def shocks(self, increments: Array, sigma: Array | None) -> Array:
        if self.mixing is None:
            return increments
        return np.ascontiguousarray(np.einsum("...m,dm->...d", increments, self.mixing) * sigma)


class Scheme(ABC):
    h: float
    width: int  # random numbers a step, roughly

    @abstractmethod
    def advance(self, rng: np.random.Generator, states: Array, sigma: Array | None, out: Array) -> None:
        """Take out.shape[1] steps, updating `states` in place. `sigma` is (steps, d) or (paths, steps, d)."""


class EulerScheme(Scheme):
    def __init__(self, system: System, h: float) -> None:
        self.system, self.h, self.width = system, h, len(system.drivers)
        self._loading = np.array(system.loading[np.argmax(system.loading.any(axis=1)) :], order="C")

    def follow(self, increments: Array, states: Array, sigma: Array | None, out: Array) -> None:
        system = self.system
        euler_steps(system.drift[-system.d :], self.h, self._loading, system.shocks(increments, sigma), states, out)

    def advance(self, rng: np.random.Generator, states: Array, sigma: Array | None, out: Array) -> None:
        self.follow(draw_increments(self.system.drivers, rng, self.h, *out.shape[:2]), states, sigma, out)


def mean_response(drift: Array, loading: Array, step: float) -> tuple[Array, Array]:
    """e^(A·step), and the mean over the step of e^(As)·loading."""
    n, k = loading.shape
    joined = np.block([[drift, loading / step], [np.zeros((k, n + k))]])
    exponential = transition(joined, np.zeros_like(joined), step)[0]
    return np.array(exponential[:n, :n], order="C"), np.array(exponential[:n, n:], order="C")


class ExactScheme(Scheme):
    """X(t+h) = e^(Ah) X(t) + ∫ e^(A(h−s)) β dL(s).

    For Brownian motion the integral is drawn exactly. For a jump driver the step is cut into
    `substeps` parts; each part's exact increment enters with the kernel's mean over that part, and a
    normal remainder makes up the covariance. The mean and all autocovariances are then exact, and
    higher cumulants err by O((h/substeps)²).
    """

    def __init__(self, system: System, h: float, substeps: int) -> None:
        self.system, self.h = system, h
        self.substeps = 0 if all(isinstance(driver, Brownian) for driver in system.drivers) else substeps
        n = len(system.drift)
        self.matrix = transition(system.drift, np.zeros((n, n)), h)[0]
        self.matrix[:, : system.d * system.gathers] = 0
        sd = np.sqrt([driver.variance for driver in system.drivers])
        # Each variable's volatility scales its own share of the noise, so the shares are drawn jointly.
        scaled = system.mixing is not None
        shares = np.array([system.beta(row) * sd for row in (np.eye(system.d) if scaled else [None])])
        stacked = shares.reshape(-1, len(sd))
        total = transition(np.kron(np.eye(len(shares)), system.drift), stacked @ stacked.T, h)[1]
        remainder, weights = total.copy(), []
        if self.substeps:
            part, weight = mean_response(system.drift, np.eye(n), h / self.substeps)
            for _ in range(self.substeps):
                weights.append(weight @ system.loading)
                explained = (weight @ shares).reshape(stacked.shape)
                remainder -= explained @ explained.T * h / self.substeps
                weight = part @ weight
        factor = covariance_factor(remainder, np.diag(total))
        self.normals = factor.shape[1]
        self.loading = np.ascontiguousarray(np.hstack([*weights, *np.split(factor, len(shares))]))
        self.width = self.loading.shape[1]

    def shares(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """For a system with jumps and a volatility: each variable's share of a step's noise where σ = 1, (count, d, n);
        and the increments of mixing·L behind them, (count, d)."""
        system, d, n = self.system, self.system.d, len(self.matrix)
        jumps = system.shocks(
            draw_increments(system.drivers, rng, self.h / self.substeps, count, self.substeps), np.ones(d)
        )
        weights, factors = np.split(self.loading, [self.substeps * d], axis=1)
        shares = (
            rng.standard_normal((count, self.normals))
            @ factors.reshape(n, d, -1).transpose(2, 1, 0).reshape(self.normals, d * n)
        ).reshape(count, d, n)
        for k in range(d):
            shares[:, k] += jumps[:, :, k] @ weights[:, k::d].T
        return shares, jumps.sum(axis=1)

    def advance(self, rng: np.random.Generator, states: Array, sigma: Array | None, out: Array) -> None:
        shape = out.shape[:2]
        shocks = rng.standard_normal((*shape, self.normals))
        if sigma is not None:
            shocks = (sigma[..., None] * shocks[..., None, :]).reshape(*shape, -1)
        if self.substeps:
            increments = draw_increments(self.system.drivers, rng, self.h / self.substeps, *shape, self.substeps)
            jumps = self.system.shocks(increments, None if sigma is None else sigma[..., None, :])
            shocks = np.concatenate([jumps.reshape(*shape, -1), shocks], axis=2)
        linear_steps(self.matrix, self.loading, shocks, states, out)
