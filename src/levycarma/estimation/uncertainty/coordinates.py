"""The coordinates in which the dynamics are sampled: there the prior is flat, and the posterior nearly normal."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import comb

import numpy as np

from levycarma.base.arrays import Array, lower_root
from levycarma.estimation.exact.parameters import Parameters, Periodic
from levycarma.models.transform import companion, monic

HALF_STEP = 0.5  # the slope of the bilinear substitution in `Coordinates`
_EDGE = np.log(1e9)  # nearer than a billionth to the edge of those coordinates, too few digits are left


def _substituted(coefficients: Array, slope: float) -> Array:
    """Return (1 + slope·u)ⁿ C(u/(1 + slope·u)) for coefficients (..., n + 1, d, d), highest power first."""
    powers = range(coefficients.shape[-3])
    weights = np.array([[comb(j, i) * slope ** max(j - i, 0) for j in powers] for i in powers])
    return np.einsum("ij,...jab->...iab", weights, coefficients)


def _lead(ar: Array) -> Array:
    """Return the leading coefficient of the AR polynomial after the substitution."""
    return _substituted(monic(ar), HALF_STEP)[0]


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Defines coordinates for parameters shaped as `like`, in which the prior is flat and the posterior nearly normal.

    The bilinear substitution s = u/(1 + u/2), with time in steps, takes the stable polynomials to a bounded set: that
    of the stable VARMA polynomials in z = 1 + u. Slow roots hardly move, so the prior is flat in their rates, while a
    root too fast to resolve, which has no limit in s, lands near the edge. The other coordinates are the triangular
    factor G of the response at s = 2, and the variances of any measurement noise. Seasonal waves follow, those of the
    AR part over P(2), so that they keep their size beside a root that runs off.
    """

    like: Parameters
    most_effective = np.inf

    @property
    def _sizes(self) -> list[int]:
        like, d = self.like, len(self.like.factor)
        return [like.free_ar.size, like.ma.size, d * (d + 1) // 2, len(like.noise)]

    @property
    def _factor(self) -> slice:
        return slice(sum(self._sizes[:2]), sum(self._sizes[:3]))

    @cached_property
    def _waves(self) -> Array:
        """Return the coordinates of any seasonal waves."""
        if not isinstance(like := self.like, Periodic):
            return np.empty(0)
        return replace(like, ar_waves=np.linalg.solve(_lead(like.ar), like.ar_waves)).vector[sum(self._sizes) :]

    def stretched(self, points: Array, sizes: Array) -> Array:
        """Return the points with each column of G times its size."""
        points = points.copy()
        points[:, self._factor] *= sizes[:, np.tril_indices(sizes.shape[1])[1]]
        return points

    @cached_property
    def centre(self) -> Array:
        """Return the coordinates of `like`."""
        like = self.like
        ar, ma = _substituted(monic(like.ar), HALF_STEP), _substituted(like.polynomial @ like.factor, HALF_STEP)
        ar, ma = np.linalg.solve(ar[0], ar), np.linalg.solve(ar[0], ma)
        factor, zeros = lower_root(ma[0])[np.tril_indices(ma.shape[1])], ma[1:] @ np.linalg.inv(ma[0])
        return np.concatenate([ar[1:].ravel()[: like.free_ar.size], zeros.ravel(), factor, like.noise**2, self._waves])

    @property
    def ranges(self) -> Array:
        """Return how far each coordinate could plausibly move, whatever the data."""
        (p, q), d = self.like.order, len(self.like.factor)
        ar, ma = (np.repeat([comb(n, j) / HALF_STEP**j / 4 for j in range(1, n + 1)], d * d) for n in (p, q))
        rows = np.tril_indices(d)[0]
        sizes = 0.5 * np.sqrt(np.bincount(rows, self.centre[self._factor] ** 2))[rows]
        waves = np.resize(np.append(ar[: self._sizes[0]], 1 + np.abs(self.like.ma)), len(self._waves))
        return np.concatenate([ar[: self._sizes[0]], ma, sizes, np.ones(len(self.like.noise)), waves])

    def log_prior(self, points: Array) -> Array:
        """Return the flat prior's log-density, which is −∞ where a noise variance is negative."""
        return np.where((points[:, self._factor.stop : sum(self._sizes)] >= 0).all(axis=1), 0.0, -np.inf)

    def _split(self, points: Array) -> tuple[Array, Array, Array, Array]:
        """Split points into their AR, MA, scale and noise parts, each with a first axis over the points."""
        count, like, d = len(points), self.like, len(self.like.factor)
        poles, zeros, lower, variances, _ = np.split(points, np.cumsum(self._sizes), axis=1)
        poles = np.pad(poles, ((0, 0), (0, like.ar.size - like.free_ar.size))).reshape(count, *like.ar.shape)
        factor = np.zeros((count, d, d))
        factor[:, *np.tril_indices(d)] = lower
        return poles, zeros.reshape(count, *like.ma.shape), factor, np.sqrt(np.abs(variances))

    def arrays(self, points: Array) -> tuple[Array, Array, Array, Array]:
        """Return the fields of `Parameters`, with a first axis over the points."""
        poles, zeros, factor, noise = self._split(points)
        ar, ma = _substituted(monic(poles), -HALF_STEP), _substituted(monic(zeros), -HALF_STEP)
        lead = np.linalg.inv(ar[:, :1])
        ar, ma = lead @ ar, lead @ ma
        return (
            ar[:, 1:],
            ma[:, :-1] @ np.linalg.inv(ma[:, -1:]),
            lower_root(ma[:, -1] @ factor),
            noise,
        )

    def models(self, points: Array) -> list[Parameters]:
        """Return the parameters at each point."""
        arrays, like = self.arrays(points), self.like
        if isinstance(like, Periodic):
            waves = map(like.with_waves, points[:, sum(self._sizes) :])
            periodic = (one.with_arrays(*parts) for one, *parts in zip(waves, *arrays))
            return [replace(one, ar_waves=_lead(one.ar) @ one.ar_waves) for one in periodic]
        models = [like.with_arrays(*parts) for parts in zip(*arrays)]
        if (free := arrays[0][:, : len(like.free_ar)]).size and np.isfinite(free).all():
            for model, poles in zip(models, np.linalg.eigvals(companion(-free)).astype(complex)):
                vars(model)["poles"] = poles  # far quicker all at once
        return models

    def at(self, point: Array) -> Parameters:
        return self.models(point[None])[0]


@dataclass(frozen=True, eq=False)
class _Nearby(Coordinates):
    """Samples the parameters themselves, under a prior that keeps each near its estimate. It is never trusted."""

    most_effective = 1.0

    @cached_property
    def centre(self) -> Array:
        return np.concatenate([self.like.vector[: self._factor.stop], self.like.noise**2, self._waves])

    @property
    def ranges(self) -> Array:
        return 0.3 * (np.abs(self.centre) + 0.01)

    def log_prior(self, points: Array) -> Array:
        return super().log_prior(points) - 0.5 * (((points - self.centre) / self.ranges) ** 2).sum(axis=1)

    def arrays(self, points: Array) -> tuple[Array, Array, Array, Array]:
        return self._split(points)


@dataclass(frozen=True, eq=False)
class _Free(Coordinates):
    """Samples the free parameters themselves, under a prior that is all but flat, where some are held or added.

    The substitution would mix a coefficient that is held with all the others.
    """

    @cached_property
    def centre(self) -> Array:
        return self.like.free_vector

    @property
    def ranges(self) -> Array:
        return 3 * (np.abs(self.centre) + 1)

    def log_prior(self, points: Array) -> Array:
        return np.asarray(-0.5 * (((points - self.centre) / self.ranges) ** 2).sum(axis=1))

    def stretched(self, points: Array, sizes: Array) -> Array:
        whole = np.ones((len(points), len(self.like.vector)))
        return np.asarray(points * super().stretched(whole, sizes)[:, self.like.free])

    def models(self, points: Array) -> list[Parameters]:
        return list(map(self.like.at_free, points))

    def arrays(self, points: Array) -> tuple[Array, Array, Array, Array]:
        models = (one.with_positive_diagonal() for one in self.models(points))
        ar, ma, factor, noise = map(np.array, zip(*((one.ar, one.ma, one.factor, one.noise) for one in models)))
        return ar, ma, factor, noise


def coordinates_for(like: Parameters) -> Coordinates:
    """Choose the coordinates for a fit.

    Several roots far too fast to resolve lie nearer the edge than a double can tell.
    """
    if like.held or like.start is not None:
        return _Free(like)
    nearness = np.log1p(HALF_STEP * np.abs(like.poles)).sum()
    return Coordinates(like) if nearness < _EDGE * len(like.factor) ** 0.5 else _Nearby(like)
