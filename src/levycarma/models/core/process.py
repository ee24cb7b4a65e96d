"""This module defines `Process`: linear dynamics under Lévy noise, for one set of parameters or for many.

A process may have a volatility σ(t), coefficients that follow a `Season`, and GARCH-type volatility `Clustering`.
`Continuous` is the MCARMA process, and `Recursion` the VAR in discrete time. Filtering, smoothing and simulation take
either.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from levycarma.base.arrays import Array
from levycarma.levy.drivers import Brownian, Driver

if TYPE_CHECKING:
    from levycarma.models.kalman.filtering import Discretised
    from levycarma.models.kalman.schedule import Schedule

PARAMETERS = ("ar", "ma", "ar_waves", "ma_waves", "intercept")
LEAST_FACTOR = 0.05  # of a clustered variance
_SPECTRAL_PHASES = 24


class Harmonics(Protocol):
    """Gives the cosines and sines of a period's first few harmonics, as a `Cycle` of the mean does."""

    @property
    def period(self) -> float: ...

    def columns(self, t: Array) -> list[Array]: ...


@dataclass(frozen=True)
class Season:
    """Holds the Fourier terms by which coefficients follow a season.

    They hold over each of so many equal `parts` of the period or, if that is 0, change with every step.
    """

    cycle: Harmonics
    parts: int = 0

    @property
    def period(self) -> float:
        return self.cycle.period

    def phases(self, times: Array) -> tuple[Array, Array]:
        """Return each phase's terms, and the phase of each time. Phase 0 stands for the average over the season."""
        if self.parts:
            middles = self.period * np.arange(self.parts) / self.parts
            phases = np.floor(np.mod(times, self.period) / self.period * self.parts + 0.5 + 1e-9) % self.parts
        else:
            middles, phases = np.unique(times, return_inverse=True)
        terms = np.transpose(self.cycle.columns(middles))
        return np.pad(terms, ((1, 0), (0, 0))), phases.astype(int).reshape(times.shape) + 1


class Clustering(NamedTuple):
    """Describes GARCH-type volatility clustering. Each variance is multiplied by g = 1 + a GARCH state.

    The state decays at `rates`. A standardised shock z adds `reaction` times the GARCH innovation g(z² − 1) to it, and
    g is averaged over a step. In the discrete-time `garch` form the shock adds `constant` + `reaction` · gz², and g
    holds over the next step.
    """

    reaction: Array
    rates: Array
    constant: Array
    garch: bool = False

    def over(self, lengths: Array) -> tuple[Array, Array]:
        """Return the share of the GARCH state that acts in a step of each length, and the share that outlasts it."""
        exponents = lengths[:, None] * self.rates
        return np.ones_like(exponents) if self.garch else -np.expm1(-exponents) / exponents, np.exp(-exponents)

    def memory(self, step: float) -> Array:
        """Return the time in which each variable's expected GARCH state decays by a factor e."""
        if not self.garch:
            return 1 / self.rates
        kept = np.exp(-self.rates * step) + self.reaction.diagonal()
        return step / -np.log(np.clip(kept, 1e-300, 1 - 1e-12))


class Steps(NamedTuple):
    """Tabulates what a step does, by parameter set and kind of step.

    The state moves to `fs`·state + `constants` + noise. If `fs` has fewer rows than the state, the rest are its past
    values. The noise is `weights` times σ ∘ `mixing`·ΔL for each substep, plus a normal remainder. Its covariance is
    given for each pair of variables, or whole if σ is 1, beside the `totals` of the noise's variances. The observed
    states begin at `offset`.
    """

    fs: Array
    constants: Array
    weights: Array
    totals: Array
    remainders: Array
    mixing: Array
    offset: int = 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Process(ABC):
    """Describes linear dynamics under Lévy noise. The arrays' first axis runs over sets of parameters.

    `ar` and `ma` are the coefficients, averaged over any `season`. `ar_waves` and `ma_waves` are their Fourier
    coefficients, one for each of the season's terms, the latter before they are multiplied by the last matrix of `ma`.
    `intercept` has its average first, and then its Fourier coefficients. An `integrated` process has roots at zero, and
    so a stochastic trend.

    `step` is the data's spacing, typical or `regular`. A forecast updates what varies in time once a `stride`.
    Any `first_state` is the law that takes the stationary one's place at the start of a series, as `Dynamics` has it.
    """

    ar: Array
    ma: Array
    ar_waves: Array
    ma_waves: Array
    intercept: Array
    drivers: Sequence[Driver]
    step: float = 1.0
    regular: bool = True
    stride: float | None = None
    volatility: Callable[[Array], Array] | None = None
    season: Season | None = None
    clustering: Clustering | None = None
    integrated: bool = False
    first_state: Array | None = None
    whole_steps: ClassVar[bool] = False  # whether time is discrete, in multiples of `step`

    @classmethod
    def of(cls, ar: Array, ma: Array, drivers: Sequence[Driver], waves: Sequence[Array] = (), **rest: Any) -> Self:
        """Make a process of one set of parameters. `waves` are those of `ar` and of `ma`."""
        ar_waves, ma_waves = waves or (np.empty((0, *ar.shape)), np.empty((0, len(ma) - 1, *ar.shape[1:])))
        arrays = ar, ma, ar_waves, ma_waves, rest.pop("intercept", np.zeros((1 + len(ar_waves), ma.shape[1])))
        parameters: Any = {name: array[None] for name, array in zip(PARAMETERS, arrays)}
        return cls(drivers=drivers, **rest, **parameters)

    @property
    def parameters(self) -> tuple[str, ...]:
        """Return the names of the fields that run over the sets."""
        return PARAMETERS if self.first_state is None else (*PARAMETERS, "first_state")

    def with_parameters(self, *sources: Any) -> Self:
        """Return the same process with the parameter sets of all these, one after another."""
        joined: Any = {name: np.concatenate([getattr(one, name) for one in sources]) for name in self.parameters}
        return replace(self, **joined)

    def __len__(self) -> int:
        return len(self.ar)

    def __getitem__(self, sets: slice | Array) -> Self:
        some: Any = {name: getattr(self, name)[sets] for name in self.parameters}
        return replace(self, **some)

    @property
    def d(self) -> int:
        return self.ma.shape[2]

    @property
    def size(self) -> int:
        """Return the length of the state."""
        return self.ar.shape[1] * self.d

    @property
    def has_jumps(self) -> bool:
        return not all(isinstance(driver, Brownian) for driver in self.drivers)

    @property
    def only_rises(self) -> bool:
        """Return whether no driver ever falls but by its steady drift, so that paths have a floor."""
        return all(driver.only_rises for driver in self.drivers)

    @property
    def _has_volatility(self) -> bool:
        # A fitted σ(t) knows whether it is 1 at all times, which opens the filter's fast paths.
        return self.volatility is not None and not getattr(self.volatility, "is_one", False)

    @property
    def scaled(self) -> bool:
        """Return whether the size of the noise changes over time."""
        return self._has_volatility or self.clustering is not None

    @property
    def varies(self) -> bool:
        """Return whether anything changes over time."""
        return self.scaled or self.season is not None

    @property
    def memories(self) -> Array:
        """Return the time in which each set's slowest mode decays by a factor e."""
        slowest = self.rates.real.max(axis=1, initial=0 if self.integrated else -np.inf)
        return np.divide(-1, slowest, out=np.full(len(self), np.inf), where=slowest < 0)

    def sigma(self, times: Array) -> Array:
        """Return σ(t) for times of any shape, with a last axis over the noises that it scales."""
        if self.volatility is None or not self._has_volatility:
            return np.ones((*times.shape, self.d if self.scaled else self.ma.shape[3]))
        return self.volatility(times.ravel()).reshape(*times.shape, self.d)

    def phases(self, times: Array) -> tuple[Array, Array]:
        """Return `Season.phases`, or a single phase if there is no season."""
        return self.season.phases(times) if self.season else (np.empty((1, 0)), np.zeros(times.shape, int))

    def coefficients(self, waves: Array) -> tuple[Array, Array]:
        """Return `ar` and `ma` for each set and each row of the season's terms."""
        ma_changes = np.einsum("uw,kwjab->kujab", waves, self.ma_waves) @ self.ma[:, None, -1:]
        return (
            self.ar[:, None] + np.einsum("uw,kwjab->kujab", waves, self.ar_waves),
            self.ma[:, None] + np.pad(ma_changes, ((0, 0), (0, 0), (0, 1), (0, 0), (0, 0))),
        )

    def spectrum(self, frequencies: Array, times: Array) -> Array:
        """Return each set's one-sided power per cycle a time unit, (sets, *frequencies.shape, d).

        Where σ or the coefficients follow a season, it is the mean over these times of the spectrum at each.
        """
        parts = np.zeros(len(times))
        if self.season:
            parts = np.floor(np.mod(times / self.season.period, 1) * _SPECTRAL_PHASES)
        total = np.zeros((len(self), frequencies.size, self.d))
        covariance = self.ma[:, -1] @ self.ma[:, -1].swapaxes(1, 2)
        for part in np.unique(parts):
            (waves, phases), sigma = self.phases(times[parts == part]), self.sigma(times[parts == part])
            ar, ma = self.coefficients(waves[phases].mean(axis=0, keepdims=True))
            response = self.response(ar[:, 0], ma[:, 0], frequencies.ravel())
            noise = covariance * (sigma.T @ sigma) / len(times)
            total += 2 * ((response @ noise[:, None]) * response.conj()).real.sum(axis=3)
        return total.reshape(len(self), *frequencies.shape, self.d)

    @property
    @abstractmethod
    def rates(self) -> Array:
        """Return λ of each mode e^(λt), by set and slowest first, without the zeros of an integrated process."""

    @property
    @abstractmethod
    def substeps(self) -> int:
        """Return how many increments of the drivers a step takes."""

    @property
    @abstractmethod
    def table_size(self) -> int:
        """Return about how many numbers `discretise` gives for one set and one step."""

    @abstractmethod
    def normals_a_step(self, with_integrals: bool) -> int:
        """Return how many standard normals a step of `discretise` takes, beside the drivers' increments."""

    @abstractmethod
    def continuous_coefficients(self, waves: Array) -> tuple[Array, Array]:
        """Return `coefficients`, but always as A₁..Aₚ and B₀..B_q of the model in continuous time."""

    @abstractmethod
    def response(self, ar: Array, ma: Array, frequencies: Array) -> Array:
        """Return the transfer function from the noise that σ scales, (sets, frequencies, d, d)."""

    @abstractmethod
    def state_covariances(self, sigma: Array | None = None) -> Array:
        """Solve each set's Lyapunov equation for the stationary covariance, under a constant σ that is 1 by default."""

    @abstractmethod
    def discretise(self, lengths: Array, waves: Array, with_integrals: bool, noisy: bool) -> Steps:
        """Tabulate steps of these lengths, each at its row of the season's terms.

        If `with_integrals`, d further states integrate the observed ones. Unless `noisy`, the noise is left out.
        """

    @abstractmethod
    def system(self, schedule: "Schedule", waves: Array) -> "Discretised":
        """Return the first set's steps as the Kalman filter takes them."""

    @abstractmethod
    def from_paper(self, columns: Array) -> Array:
        """Turn states (sets, n, c) as the paper and a model file have them into this process's own."""

    @abstractmethod
    def to_paper(self, columns: Array) -> Array:
        """Convert states to the paper's form, the inverse of `from_paper`."""

    @abstractmethod
    def state_at_rest(self, values: Array) -> Array:
        """Return the first set's state when the observed values have long been these."""

    def state_mean(self, sigma: Array) -> Array:
        """Return the level at which drivers with a mean hold the first set's state. A fitted model's have none."""
        return np.zeros(self.size)

    @property
    def sizes(self) -> Array:
        """Return each variable's stationary s.d. by set, where σ = 1."""
        sd, stable = np.full((len(self), self.d), np.inf), np.isfinite(self.memories)
        if stable.any():
            covariances = self[stable].state_covariances()
            sd[stable] = np.sqrt(covariances.diagonal(axis1=1, axis2=2)[:, : self.d])
        return sd
