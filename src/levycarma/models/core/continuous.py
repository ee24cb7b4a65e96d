"""This module defines the process in continuous time, dZ = AZ dt + B(σ ∘ dL), in observer canonical form.

Its methods import the compiled modules only when they need them, as numba takes long to load.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import TYPE_CHECKING

import numpy as np

from levycarma.base.arrays import Array
from levycarma.models.core.process import Process, Steps
from levycarma.models.state_space import noise_polynomial, observer_basis, observer_form, seasonal_form, to_paper_states
from levycarma.models.transform import companion, monic, polynomial_at

if TYPE_CHECKING:
    from levycarma.models.kalman.filtering import Discretised, Dynamics
    from levycarma.models.kalman.schedule import Schedule

# In steps. An integrated process starts sixty times as long before the data, which makes its prior nearly diffuse.
DIFFUSE_MEMORY = 2e4
_SLIGHT = 0.02  # of a step's variance


@dataclass(frozen=True, eq=False, kw_only=True)
class Continuous(Process):
    """Describes an MCARMA process. A step is exact in law for Brownian motion.

    With jumps it is cut into `parts`. Each part's exact increment enters with the kernel's mean over that part, and a
    normal remainder makes up the covariance. So means and autocovariances are exact, and higher cumulants err by
    O((length/parts)²).
    """

    parts: int = 6

    @cached_property
    def rates(self) -> Array:
        free = self.ar[:, :-1] if self.integrated else self.ar
        roots = np.linalg.eigvals(companion(-free)) if free.size else np.empty((len(self), 0))
        return np.sort_complex(roots)[:, ::-1]

    @property
    def substeps(self) -> int:
        if self.has_jumps:
            return self.parts
        return 1 if self.clustering else 0  # a GARCH state needs the step's shock, even a Brownian one

    @property
    def table_size(self) -> int:
        n = self.size + self.d
        return n * (n * (2 + self.d**2) + self.substeps * self.d)

    def normals_a_step(self, with_integrals: bool) -> int:
        return self.size + self.d if with_integrals else self.size

    @property
    def sizes(self) -> Array:
        """Return `Process.sizes` or, for an integrated process, the s.d. of its change over one time unit."""
        if not self.integrated:
            return super().sizes
        return np.linalg.norm(np.linalg.solve(monic(self.ar)[:, -2], self.ma[:, -1]), axis=2)

    @cached_property
    def _decay_rates(self) -> Array:
        """Return the rate of each set's slowest mode, which sets how long before the data the filter starts."""
        slowest = 1 / (DIFFUSE_MEMORY * self.step) if self.integrated else np.inf
        return (-self.rates.real).min(axis=1, initial=slowest)

    @cached_property
    def _mixing(self) -> Array:
        """Return the matrices from the drivers to the noise that σ scales: B_q, or the identity if there is no σ."""
        return self.ma[:, -1] if self.scaled else np.tile(np.eye(self.ma.shape[3]), (len(self), 1, 1))

    @cached_property
    def _covariances(self) -> Array:
        """Return the covariances of the noise that σ scales."""
        return self._mixing * [driver.variance for driver in self.drivers] @ self._mixing.swapaxes(1, 2)

    def _matrices(self, waves: Array) -> tuple[Array, Array]:
        """Return the drift and the loading for each set and each row of the season's terms."""
        ar, ma = self.coefficients(waves)
        ma = noise_polynomial(ma) if self.scaled else ma
        return seasonal_form(self.ar, ar, ma) if waves.any() else observer_form(ar, ma)

    def _average_matrices(self) -> tuple[Array, Array]:
        """Return each set's drift and loading under the coefficients' average over the season."""
        return observer_form(self.ar, noise_polynomial(self.ma) if self.scaled else self.ma)

    def continuous_coefficients(self, waves: Array) -> tuple[Array, Array]:
        return self.coefficients(waves)

    def response(self, ar: Array, ma: Array, frequencies: Array) -> Array:
        # An integrated process has a spectrum too, except at zero.
        points = 2j * np.pi * np.where(frequencies == 0, 1e-75, frequencies)
        return np.linalg.solve(polynomial_at(monic(ar), points), polynomial_at(noise_polynomial(ma), points))

    def state_covariances(self, sigma: Array | None = None) -> Array:
        from levycarma.models.discretise import batch_transitions, forgetting_time

        drift, loading = self._average_matrices()
        loading = loading if sigma is None else loading * sigma
        sources, length = loading @ self._covariances @ loading.swapaxes(1, 2), forgetting_time(self._decay_rates.min())
        return batch_transitions(drift, sources[:, None], np.array([length]))[1][:, 0, 0]

    def from_paper(self, columns: Array) -> Array:
        return observer_basis(self.ar) @ columns

    def to_paper(self, columns: Array) -> Array:
        return to_paper_states(self.ar, columns)

    def state_at_rest(self, values: Array) -> Array:
        return observer_basis(self.ar[0])[:, : self.d] @ values

    def state_mean(self, sigma: Array) -> Array:
        drift, loading = self._average_matrices()
        return np.linalg.solve(-drift[0], loading[0] * sigma @ self._mixing[0] @ [one.mean for one in self.drivers])

    def dynamics(self, waves: Array) -> "list[Dynamics]":
        """Return each set's dynamics, as the Kalman filter takes them."""
        from levycarma.models.kalman.filtering import Dynamics

        drift, loading = (part if self.season else part[:, 0] for part in self._matrices(waves))
        starts = repeat(None) if self.first_state is None else self.first_state
        return list(map(Dynamics, drift, loading, self._covariances, self._decay_rates, starts))

    def system(self, schedule: "Schedule", waves: Array) -> "Discretised":
        from levycarma.models.kalman.filtering import discretised

        return discretised(self[:1].dynamics(waves)[0], schedule)

    def discretise(self, lengths: Array, waves: Array, with_integrals: bool, noisy: bool) -> Steps:
        phases, phase_of = np.unique(waves, axis=0, return_inverse=True) if waves.size else (waves[:1], 0 * lengths)
        drift, loading = self._matrices(phases)
        if with_integrals:
            drift = np.pad(drift, ((0, 0), (0, 0), (0, self.d), (0, self.d)))
            loading = np.pad(loading, ((0, 0), (0, 0), (0, self.d), (0, 0)))
            drift[..., -self.d :, : self.d] = np.eye(self.d)
        places = [np.flatnonzero(phase_of == phase) for phase in range(len(phases))]
        found = [self._tables(drift[:, j], loading[:, j], lengths[own], noisy) for j, own in enumerate(places)]
        order = np.argsort(np.concatenate(places))
        fs, weights, totals, remainders = (np.concatenate(parts, axis=1).take(order, axis=1) for parts in zip(*found))
        offset = self.size if with_integrals else 0
        return Steps(fs, np.zeros(fs.shape[:3]), weights, totals, remainders, self._mixing, offset)

    def _tables(self, drift: Array, loading: Array, lengths: Array, noisy: bool) -> tuple[Array, ...]:
        """Return the `fs`, `weights`, `totals` and `remainders` of `Steps`, for one phase of the season."""
        from levycarma.models.discretise import batch_transitions, pair_selectors

        (count, n, r), substeps = loading.shape, self.substeps if noisy else 0
        pair_covariances = pair_selectors(r if self.scaled else 1) * self._covariances[:, None]
        pair_covariances = pair_covariances if noisy else pair_covariances[:, :0]
        fs, ws = batch_transitions(
            drift, loading[:, None] @ pair_covariances @ loading.swapaxes(1, 2)[:, None], lengths
        )
        totals, weights = ws.diagonal(axis1=3, axis2=4).copy(), np.empty((count, len(lengths), n, substeps, r))
        if substeps:
            joined, parts = np.zeros((count, n + r, n + r)), lengths[:, None, None] / substeps
            joined[:, :n, :n], joined[:, :n, n:] = drift, loading
            exponential = batch_transitions(joined, np.empty((count, 0, n + r, n + r)), parts.ravel())[0]
            weight = exponential[..., :n, n:] / parts
            for j in range(substeps):
                weights[..., j, :] = weight
                ws -= (weight * parts)[:, :, None] @ pair_covariances[:, None] @ weight.swapaxes(2, 3)[:, :, None]
                weight = exponential[..., :n, :n] @ weight
            if self.only_rises:  # a normal remainder would cross the floor, so it goes wherever it is slight
                ws[ws[..., 0, 0].sum(axis=2) < _SLIGHT * totals[..., 0].sum(axis=2)] = 0
        return fs, weights.reshape(count, len(lengths), n, substeps * r), totals, ws
