"""This module defines the deterministic mean as a linear regression, Λ(t) = coefficients · design(t).

`Terms` lists the columns of the design: a level, a linear trend, Fourier series and their products, parts that wander,
steps, regressors, and distributed lags of inputs. Some have a normal shrinkage `Prior`. `Seasonality` is the whole
mean, with its coefficients, which `estimation.mean` chooses and the likelihood fit estimates by generalised least
squares (GLS).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from levycarma.base.arrays import Array, positive, whole
from levycarma.data.clock import Clock

_BENDS_WITHIN, _BENDS_AFTER = 12, 7  # knots of the spline within the data, and after them
_PIECES_AFTER, _SEASON_PIECES_AFTER, _GROWTH = 12, 5, 1.6  # of a `Wander` after the data, and how fast they lengthen


@dataclass(frozen=True)
class Prior:
    """Describes the normal shrinkage prior of a part of the mean, whose parameters are set by empirical Bayes.

    The coefficient of a term of rank j, such as the (j+1)th harmonic, has mean zero and variance size²·decayʲ. Each
    variable has its own size and decay.
    """

    sizes: tuple[float, ...]
    decays: tuple[float, ...]

    def sd(self, ranks: Array) -> Array:
        """Return the coefficients' standard deviations, (variables, terms)."""
        return np.array(self.sizes)[:, None] * np.array(self.decays)[:, None] ** (ranks / 2)


@dataclass(frozen=True)
class Cycle:
    """Describes a Fourier series, with the terms cos(2πjt/period) and sin(2πjt/period) for j = 1..harmonics.

    With a `clock`, t is its local time. Here and in the other parts of a mean, coefficients without a `prior` have a
    flat one.
    """

    period: float
    harmonics: int
    clock: Clock | None = None
    prior: Prior | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        positive(self.period, "period")
        whole(self.harmonics, "harmonics", 0)

    def phases(self, t: Array) -> Array:
        """Return the time since the cycle last began."""
        return np.mod(t if self.clock is None else self.clock.local_times(t), self.period)

    def columns(self, t: Array) -> list[Array]:
        """Return the cosine and the sine of each harmonic in turn."""
        # Reducing t first makes equal phases give bit-equal values.
        angle = 2 * np.pi * self.phases(t) / self.period
        # Each harmonic is the last one turned by the first, which costs far less than its own cosine and sine.
        waves = [np.cos(angle), np.sin(angle)] if self.harmonics else []
        for _ in range(1, self.harmonics):
            waves += [waves[-2] * waves[0] - waves[-1] * waves[1], waves[-1] * waves[0] + waves[-2] * waves[1]]
        return waves

    @property
    def names(self) -> list[str]:
        return [f"{wave}(2π·{j}t/{self.period:g})" for j in range(1, self.harmonics + 1) for wave in ("cos", "sin")]

    @property
    def ranks(self) -> Array:
        return np.arange(self.harmonics).repeat(2)

    def with_harmonics(self, harmonics: int) -> "Cycle":
        return replace(self, harmonics=harmonics)


@dataclass(frozen=True)
class Modulation:
    """Describes an interaction, by which a cycle or the trend changes with a slower cycle.

    Its terms are each term of `carrier`, or the time since `centre` if there is none, times each term of `envelope`.
    """

    envelope: Cycle
    carrier: Cycle | None = None
    centre: float = 0.0
    prior: Prior | None = field(default=None, compare=False)

    def columns(self, t: Array) -> list[Array]:
        slow, fast = self.envelope.columns(t), [t - self.centre] if self.carrier is None else self.carrier.columns(t)
        return [first * second for first in fast for second in slow]

    @property
    def names(self) -> list[str]:
        fast = ["t"] if self.carrier is None else self.carrier.names
        return [f"{first}·{second}" for first in fast for second in self.envelope.names]

    @property
    def ranks(self) -> Array:
        return np.add.outer(0 if self.carrier is None else self.carrier.ranks, self.envelope.ranks).ravel()

    @property
    def harmonics(self) -> int:
        return (self.carrier or self.envelope).harmonics

    def with_harmonics(self, harmonics: int) -> "Modulation":
        if self.carrier is None:
            return replace(self, envelope=self.envelope.with_harmonics(harmonics))
        return replace(self, carrier=self.carrier.with_harmonics(harmonics))


@dataclass(frozen=True)
class Bends:
    """Describes a linear spline whose slope is a random walk. Only stored models have one; fits now use `Wander`.

    The knots are even from `first` to `last`, and ever wider apart after it. The trend is the slope at `last`. The data
    say nothing of the later steps, so these keep their prior, whose size is the s.d. of the slope's change over one
    time unit.
    """

    first: float
    last: float
    prior: Prior | None = field(default=None, compare=False)

    harmonics = 1

    def columns(self, t: Array) -> list[Array]:
        """Return a hinge function for each knot, which is zero at `last`."""
        width = (self.last - self.first) / _BENDS_WITHIN
        edges = self.last + width * np.concatenate([np.arange(-_BENDS_WITHIN, 1), 2 ** np.arange(_BENDS_AFTER)])
        return [
            np.sqrt(end - start) * np.maximum(t - knot if knot > self.last else knot - t, 0)
            for start, knot, end in zip(edges, (edges[:-1] + edges[1:]) / 2, edges[1:])
        ]

    @property
    def names(self) -> list[str]:
        return [f"bend {j + 1}" for j in range(len(self.ranks))]

    @property
    def ranks(self) -> Array:
        return np.zeros(_BENDS_WITHIN + _BENDS_AFTER, int)

    def with_harmonics(self, harmonics: int) -> "Bends":
        return self


@dataclass(frozen=True)
class Wander:
    """Describes one component of a structural time-series model (Harvey, 1989) as columns with a normal prior.

    `what` names it, and says what the prior's size is:

    - "trend" is a steady slope, shrunk towards zero. The size is its s.d.
    - "level" is a random walk, with that s.d. over one time unit.
    - "slope" is the integral of a slope that reverts to zero in half the data's span, with that s.d.
    - "season" is each term of the `carrier` times a random walk of its own.

    Paths are linear over even `pieces` from `first` to `last`, and are zero at `last`. So the mean's other terms are
    those of the end of the data. Later pieces grow ever longer, and keep their prior until newer data reach them.
    """

    what: str
    first: float
    last: float
    pieces: int = 1
    carrier: Cycle | None = None
    prior: Prior | None = field(default=None, compare=False)

    @cached_property
    def edges(self) -> Array:
        """Return the times at which the pieces begin and end."""
        later = _GROWTH ** np.maximum(np.arange(_SEASON_PIECES_AFTER if self.carrier else _PIECES_AFTER) - 2, 0)
        steps = np.append(np.arange(-self.pieces, 1), later.cumsum())
        return np.asarray(self.last + (self.last - self.first) / self.pieces * steps)

    def columns(self, t: Array) -> list[Array]:
        """Return a ramp for each piece, whose coefficients are independent."""
        if self.what == "trend":
            return [t - self.last]
        edges, lengths = self.edges[:-1, None], np.diff(self.edges)[:, None]
        ramps = np.clip((t - edges) / lengths, 0, 1) - (edges < self.last)
        if self.what == "slope":
            middles = 2 * (edges + lengths / 2 - self.last) / (self.last - self.first)
            return list((lengths * np.linalg.cholesky(np.exp(-np.abs(middles - middles.T)))).T @ ramps)
        walk = list(np.sqrt(lengths) * ramps)
        return [wave * ramp for wave in self.carrier.columns(t) for ramp in walk] if self.carrier else walk

    @property
    def names(self) -> list[str]:
        steps = [f"{self.what} step {j}" for j in range(1, len(self.edges))] if self.what != "trend" else ["t"]
        return [f"{wave}·{step}" for wave in self.carrier.names for step in steps] if self.carrier else steps

    @property
    def ranks(self) -> Array:
        steps = 1 if self.what == "trend" else len(self.edges) - 1
        return (self.carrier.ranks if self.carrier else np.zeros(1, int)).repeat(steps)

    @property
    def harmonics(self) -> int:
        return self.carrier.harmonics if self.carrier else 1

    def with_harmonics(self, harmonics: int) -> "Wander":
        return replace(self, carrier=self.carrier and self.carrier.with_harmonics(harmonics))


@dataclass(frozen=True)
class MonthDays:
    """Describes an effect of each day of the month on the `clock`, and a further one of the month's last day."""

    clock: Clock
    prior: Prior | None = field(default=None, compare=False)

    harmonics = 1
    names = (*(f"day {day} of the month" for day in range(1, 32)), "last day of the month")
    ranks = np.zeros(32, int)

    def columns(self, t: Array) -> list[Array]:
        """Return an indicator for each day. Of business days, the first and the last stand for the month's."""
        seconds = (self.clock.seconds(np.floor(t + 1e-6) + shift) for shift in (0, -1, 1))
        today, before, after = (one.astype("datetime64[s]").astype("datetime64[D]") for one in seconds)
        month = today.astype("datetime64[M]")
        days = (today - month).astype(int) * (before >= month)
        return [*(1.0 * (days == day) for day in range(31)), 1.0 * (after.astype("datetime64[M]") > month)]

    def with_harmonics(self, harmonics: int) -> "MonthDays":
        return self


@dataclass(frozen=True)
class Response:
    """Describes an exponential distributed lag of an `input`, whose weights decay by e in a time of `memory`.

    It has two terms. The coefficient of the weighted average is the gain: the final change for a lasting unit of input.
    That of its derivative in log(memory) is near zero, carries the memory's error, and has a prior s.d. of `leeway` by
    variable. Where the input is not known it counts as `usual`.
    """

    input: str
    memory: float
    usual: float
    leeway: tuple[float, ...]


@dataclass(frozen=True)
class Step:
    """Describes a lasting change of level, which the value at `time` is the first to show. `label` is that time."""

    time: float
    label: str
    prior: Prior | None = field(default=None, compare=False)

    harmonics = 1
    ranks = np.zeros(1, int)

    def columns(self, t: Array) -> list[Array]:
        return [1.0 * (t >= self.time - 4 * np.spacing(abs(self.time)))]

    @property
    def names(self) -> list[str]:
        return [f"step at {self.label}"]

    def with_harmonics(self, harmonics: int) -> "Step":
        return self


Part = Cycle | Modulation | Bends | MonthDays | Step | Wander


@dataclass(frozen=True)
class Unseen:
    """Describes a stretch of a cycle, from the phase `start` on, in which there were no data."""

    cycle: Cycle
    start: float
    length: float


@dataclass(frozen=True)
class Terms:
    """Lists the design's columns in order: constant, trend, the `parts`, regressors and responses.

    The last two do not follow from the time, so their columns are given from `outside`.
    """

    cycles: tuple[Cycle, ...] = ()
    trend: bool = False
    modulations: tuple[Modulation, ...] = ()
    regressors: tuple[str, ...] = ()
    bends: Bends | None = None
    responses: tuple[Response, ...] = ()
    month_days: MonthDays | None = None
    wanders: tuple[Wander, ...] = ()
    steps: tuple[Step, ...] = ()

    @property
    def parts(self) -> list[Part]:
        """Return the groups of columns that may have a prior."""
        single: list[Part | None] = [self.bends, self.month_days]
        return [*self.cycles, *self.modulations, *filter(None, single), *self.steps, *self.wanders]

    def with_parts(self, parts: Sequence[Part]) -> "Terms":
        """Return the terms with these in place of their `parts`."""
        return replace(
            self,
            cycles=tuple(part for part in parts if isinstance(part, Cycle)),
            modulations=tuple(part for part in parts if isinstance(part, Modulation)),
            bends=next((part for part in parts if isinstance(part, Bends)), None),
            month_days=next((part for part in parts if isinstance(part, MonthDays)), None),
            wanders=tuple(part for part in parts if isinstance(part, Wander)),
            steps=tuple(part for part in parts if isinstance(part, Step)),
        )

    @property
    def outside(self) -> int:
        """Return how many columns are given from outside."""
        return len(self.regressors) + 2 * len(self.responses)

    @property
    def names(self) -> list[str]:
        timed = ["1", "t"] if self.trend else ["1"]
        timed += [name for part in self.parts for name in part.names]
        responses = [f"{one.input}, memory {one.memory:.4g}" for one in self.responses]
        return [*timed, *self.regressors, *(name + end for name in responses for end in ("", ", derivative"))]

    @property
    def places(self) -> list[slice]:
        """Return the columns of each of `parts`."""
        edges = np.cumsum([1 + self.trend, *(len(part.ranks) for part in self.parts)]).tolist()
        return list(map(slice, edges, edges[1:]))

    def prior_sd(self, d: int) -> Array:
        """Return each coefficient's prior s.d., (d, terms), which is infinite for a free one."""
        sd = np.full((d, len(self.names)), np.inf)
        for part, place in zip(self.parts, self.places):
            if part.prior is not None:
                sd[:, place] = part.prior.sd(part.ranks)
        for j, response in enumerate(self.responses[::-1]):
            sd[:, -1 - 2 * j] = response.leeway
        return sd

    @property
    def prior_parameters(self) -> int:
        """Return how many sizes, decays and memories were estimated."""
        priors = [(part.prior, part.ranks.any()) for part in self.parts if part.prior]
        return sum(int(np.count_nonzero(prior.sizes) * (1 + decays)) for prior, decays in priors) + len(self.responses)

    def design(self, t: ArrayLike, regressors: Array | None = None) -> Array:
        """Return the columns at times `t`. `regressors` are those from outside, which are otherwise zero."""
        t = np.atleast_1d(np.asarray(t, dtype=float))
        own = [np.ones_like(t), t] if self.trend else [np.ones_like(t)]
        own += [column for part in self.parts for column in part.columns(t)]
        outside = np.zeros((len(t), self.outside)) if regressors is None else regressors
        return np.vstack([*own, np.transpose(outside)]).T  # whole columns are far quicker to copy

    def standardiser(self, design: Array) -> Array:
        """Return T such that `design @ T` does not depend on the origin and unit of the times or of the regressors."""
        k, names = design.shape[1], self.names
        shifted = np.array([name == "t" for name in names]) | (np.arange(k) >= k - self.outside)
        centres = np.where(shifted, design.mean(axis=0), 0)
        scaled = shifted | [name.startswith("t·") for name in names]
        sizes = np.where(scaled, np.maximum(np.abs(design - centres).max(axis=0), 1e-300), 1.0)
        change = np.diag(1 / sizes)
        change[0] -= centres / sizes
        return change

    def plus(self, more: "Terms") -> "Terms":
        """Return the terms with the parts of `more` added."""
        return self.with_parts(self.parts + more.parts)


def fourier_design(t: ArrayLike, cycles: Sequence[Cycle], trend: bool = False) -> Array:
    """Return the columns 1, [t], then the cosine and sine of each harmonic."""
    return Terms(tuple(cycles), trend).design(t)


def term_names(cycles: Sequence[Cycle], trend: bool = False) -> list[str]:
    """Return the names of the columns of `fourier_design`."""
    return Terms(tuple(cycles), trend).names


@dataclass(frozen=True, eq=False)
class Seasonality:
    """Holds the whole mean Λ(t): the fields of its `Terms`, and `coefficients` with a row for each variable.

    `unseen` lists the phases at which the fitted data had no values.
    """

    cycles: tuple[Cycle, ...]
    trend: bool
    coefficients: Array
    standard_errors: Array
    modulations: tuple[Modulation, ...] = ()
    regressors: tuple[str, ...] = ()
    bends: Bends | None = None
    responses: tuple[Response, ...] = ()
    unseen: tuple[Unseen, ...] = ()
    month_days: MonthDays | None = None
    wanders: tuple[Wander, ...] = ()
    steps: tuple[Step, ...] = ()

    @staticmethod
    def of(terms: Terms, coefficients: Array, errors: Array) -> "Seasonality":
        return Seasonality(coefficients=coefficients, standard_errors=errors, **_term_fields(terms))

    @property
    def terms(self) -> Terms:
        return Terms(**_term_fields(self))

    def __call__(self, t: ArrayLike, regressors: Array | None = None) -> Array:
        """Return the mean at times t; without `regressors`, the part that depends on time alone."""
        return self.terms.design(t, regressors) @ self.coefficients.T


def _term_fields(source: Terms | Seasonality) -> dict[str, Any]:
    return {one.name: getattr(source, one.name) for one in fields(Terms)}
