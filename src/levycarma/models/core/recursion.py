"""This module defines the process of the paper's method: a VAR, which has values at whole steps only."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from levycarma.base.arrays import Array
from levycarma.models.core.process import Process, Steps
from levycarma.models.transform import companion, monic, polynomial_at, to_continuous

if TYPE_CHECKING:
    from levycarma.models.kalman.filtering import Discretised
    from levycarma.models.kalman.schedule import Schedule


def discrete_rates(eigenvalues: Array, step: float) -> Array:
    """Return the rates λ for which e^(λ·step) are these eigenvalues of a recursion."""
    return np.log(np.where(eigenvalues == 0, 1e-300, eigenvalues).astype(complex)) / step


def window_covariances(ar: Array, loading: Array) -> Array:
    """Return the covariance of p successive values of each stable VAR, oldest first.

    This solves the discrete Lyapunov equation P = FPF′ + W by doubling, for many models at once and without numba.
    """
    powers, d = companion(ar), ar.shape[-1]
    covariances = np.zeros_like(powers)
    covariances[:, -d:, -d:] = loading @ loading.swapaxes(-1, -2)
    for _ in range(60):
        if not np.abs(powers).max() > 1e-30:
            break
        covariances, powers = covariances + powers @ covariances @ powers.swapaxes(1, 2), powers @ powers
    return covariances


@dataclass(frozen=True, eq=False, kw_only=True)
class Recursion(Process):
    """Describes a process in discrete time.

    x(t) = intercept + Σⱼ ar[j−1] x(t − jh) + σ ∘ ma[0] ΔL. The state is the last p values, newest first.
    """

    whole_steps = True

    @cached_property
    def rates(self) -> Array:
        roots = np.linalg.eigvals(companion(self.ar)) if self.size else np.empty((len(self), 0))
        return np.sort_complex(discrete_rates(roots, self.step))[:, ::-1]

    @property
    def substeps(self) -> int:
        return 1

    @property
    def table_size(self) -> int:
        return (self.size + self.d) * self.d

    def normals_a_step(self, with_integrals: bool) -> int:
        return 0

    def from_paper(self, columns: Array) -> Array:
        return columns[:, np.arange(self.size).reshape(-1, self.d)[::-1].ravel()]

    to_paper = from_paper  # reversing the lags is its own inverse

    def state_at_rest(self, values: Array) -> Array:
        return np.tile(values, self.ar.shape[1])

    def continuous_coefficients(self, waves: Array) -> tuple[Array, Array]:
        return to_continuous(*self.coefficients(waves), self.step)

    def response(self, ar: Array, ma: Array, frequencies: Array) -> Array:
        return self.step * np.linalg.inv(polynomial_at(monic(-ar), np.exp(2j * np.pi * self.step * frequencies)))

    def state_covariances(self, sigma: Array | None = None) -> Array:
        loading = np.sqrt(self.step) * (self.ma[:, 0] if sigma is None else sigma[:, None] * self.ma[:, 0])
        return self.from_paper(self.from_paper(window_covariances(self.ar, loading)).swapaxes(1, 2))

    def discretise(self, lengths: Array, waves: Array, with_integrals: bool, noisy: bool) -> Steps:
        shape = len(self), len(lengths), self.d
        fs = self.coefficients(waves)[0].swapaxes(2, 3).reshape(*shape, self.size)
        constants = self.intercept[:, :1] + waves @ self.intercept[:, 1:]
        weights = np.broadcast_to(np.eye(self.d), (*shape, self.d)) if noisy else np.empty((*shape, 0))
        totals, remainders = np.empty((*shape[:2], 0, self.d)), np.empty((*shape[:2], 0, self.d, self.d))
        return Steps(fs, constants, weights, totals, remainders, self.ma[:, 0])

    def system(self, schedule: "Schedule", waves: Array, continued: bool = False) -> "Discretised":
        """Return `Process.system`, without the intercept. If `continued`, the first step does nothing."""
        from levycarma.models.discretise import pair_selectors
        from levycarma.models.kalman.filtering import Discretised

        d, n, first = self.d, self.size, self[:1]
        waves = waves[np.zeros(len(schedule.lengths), int) if schedule.phases is None else schedule.phases]
        selectors = pair_selectors(d if schedule.scaled else 1)
        size = n + -n % 4
        fs, ws = np.zeros((len(waves), size, size)), np.zeros((len(waves), len(selectors), size, size))
        fs[1:, :d, :n] = first.discretise(schedule.lengths, waves, False, False).fs[0, 1:]
        fs[1:, d:n, : n - d] = np.eye(n - d)
        ws[1:, :, :d, :d] = selectors * (self.step * self.ma[0, 0] @ self.ma[0, 0].T)
        if continued:
            fs[0] = np.eye(size)
        else:
            start = first.state_covariances(schedule.volatility[0] if schedule.scaled else None)[0]
            ws[0, 0, :n, :n] = start / schedule.weights[schedule.kinds[0], 0]
        return Discretised.tabulated(fs, ws, n)
