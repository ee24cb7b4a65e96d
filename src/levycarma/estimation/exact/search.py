"""Maximises the likelihood by multistart over nested orders.

The likelihood has many local maxima. So the orders are fitted from (1, 0) upwards, and each starts from the fits below
it with a pole or a zero added, and from a VAR or the periodogram. All starts get a few BFGS iterations, and only the
leaders go on. No order is left worse than one that it contains.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.fft import next_fast_len, rfft

from levycarma.base.arrays import Array
from levycarma.base.compiled import in_threads
from levycarma.base.errors import InputError
from levycarma.estimation.exact.boundaries import on_boundary
from levycarma.estimation.exact.objective import Objective
from levycarma.estimation.exact.optimiser import Candidate, descend
from levycarma.estimation.exact.parameters import Parameters
from levycarma.estimation.var import fit_var
from levycarma.models.transform import monic, shifted_polynomial, to_continuous

Order = tuple[int, int]
_HIGHEST_FREQUENCY = 10.0  # cycles in a typical spacing
_FEWEST_BINS, _MOST_BINS = 2**16, 2**19  # of the periodogram's grid
_FALSE_ALARMS = 1e-3  # the chance that white noise gives a peak anywhere in the periodogram
# For each round, how many starts go on and for how many iterations.
EFFORTS = {
    "quick": ((9, 8), (1, 70)),
    "normal": ((9, 12), (3, 35), (1, 400)),
    "thorough": ((9, 150), (4, 300), (2, 1500)),
}
# For orders that only give starts to the one that is wanted.
_ROUGH_ROUNDS, _ROUGH_TOLERANCE = ((9, 4), (1, 30)), 1.0
TOLERANCE = 0.01  # nats
# That ranks the starts, but can stop part way along a ridge, where the curvature gives wrong standard errors.
# So the winner goes on to a finer tolerance, for at most this many iterations.
_POLISH = {"quick": 0, "normal": 150, "thorough": 600}
_FINE_TOLERANCE = 1e-6
_MATERIAL = 0.1  # nats; a smaller difference between two fits does not matter
_WORTH_THREADS = 1.2e5  # nanoseconds
_NEGLIGIBLE_RATES = (1e3, 1e5)  # a step; a pole or zero this fast leaves a model all but unchanged


def _stabilised(parameters: Parameters) -> Parameters:
    """Move every pole left, to those of P(s + shift), if one is unstable."""
    if (excess := parameters.poles.real.max()) < -1e-6:
        return parameters
    return replace(parameters, ar=shifted_polynomial(monic(parameters.ar), 2 * abs(excess) + 1e-3)[1:])


def euler_starts(values: Array, sigma: Array, order: Order, blank: Parameters) -> list[Parameters]:
    """Return starts from the paper's estimate, a VAR mapped to continuous time."""
    try:
        ar = fit_var(values, order[0], sigma**2).ar
    except InputError:  # too few complete windows; the other starts remain
        return []
    start = _stabilised(replace(blank, ar=to_continuous(ar, ar[:1], 1.0)[0]))
    for j in range(order[1]):
        start = start.with_zero(2.0 + j)
    return [start]


def periodogram_peaks(times: Array, innovations: Array) -> Array:
    """Return angular frequencies of up to four peaks that white noise would not give, by an FFT on a fine grid."""
    spacing = min(times[-1] / np.isfinite(innovations).sum(axis=0).max(), 1.0)
    width = max(min(spacing / (3 * _HIGHEST_FREQUENCY), times[-1] / _FEWEST_BINS), 2 * times[-1] / _MOST_BINS)
    bins = np.rint(times / width).astype(int)
    size, power = next_fast_len(2 * bins[-1] + 2, real=True), np.zeros(1)
    for column in np.nan_to_num(innovations).T:
        transform = rfft(np.bincount(bins, column).astype(np.float32), size)[: size // 3]
        power = power + np.abs(transform) ** 2 / max(column @ column, 1e-300)
    d = innovations.shape[1]
    high = np.flatnonzero(power[1:-1] > np.log(size / 6 / _FALSE_ALARMS) + 2 * (d - 1)) + 1
    peaks = high[(power[high] > power[high - 1]) & (power[high] >= power[high + 1])]
    return 2 * np.pi * peaks[np.argsort(-power[peaks])[:4]] / (size * width)


def irregular_starts(
    objective: Objective, times: Array, order: Order, lower: dict[Order, Parameters], blank: Parameters
) -> list[Parameters]:
    """Return starts for irregular times, whose median spacing says little of the memory and may exceed a period."""
    p, q = order
    if p == 1:
        rate = 10 / times[-1]
        return [replace(blank, ar=rate * blank.ar)] if rate < 0.005 else []
    if q or (result := objective.run(lower[max(p - 2, 1), 0])) is None:
        return []
    below = lower.get((p - 2, 0), replace(blank, ar=blank.ar[:0]))
    peaks = periodogram_peaks(times, objective.innovations(*result))
    return [below.with_oscillation(frequency, min(2 / times[-1], frequency)) for frequency in peaks]


def _raised(
    order: Order, lower: dict[Order, Parameters], poles: Iterable[float], zeros: Iterable[float],
    pairs: Iterable[tuple[float, float]],
) -> Iterator[tuple[Parameters, Parameters]]:  # fmt: skip
    """Yield fits of the orders just below, each with a model of this order that adds a pole, a zero or a pair."""
    p, q = order
    if below := lower.get((p - 1, q)):
        yield from ((below, below.with_pole(rate)) for rate in poles)
    if below := lower.get((p, q - 1)):
        yield from ((below, below.with_zero(rate)) for rate in zeros)
    if below := lower.get((p - 1, q - 1)):
        yield from ((below, below.with_pole(pole).with_zero(zero)) for pole, zero in pairs)


def nested_starts(order: Order, lower: dict[Order, Parameters], blank: Parameters) -> Iterator[Parameters]:
    """Yield starts from the orders below, with a pole, a zero or a cancelling pair added."""
    if order == (1, 0):
        yield from (replace(blank, ar=rate * blank.ar) for rate in (0.05, 1.0)[blank.integrated :])
    yield from (start for _, start in _raised(order, lower, (1.5, 4.0), (4.0,), ((0.1, 0.1), (1.0, 1.0))))


def inner_starts(order: Order, lower: dict[Order, Parameters]) -> Iterator[Parameters]:
    """Yield starts from the orders below with slow roots added, for a search that has run to a boundary.

    Under noise, a smooth signal's second root may be far slower than the spacing, with a valley between the two.
    """
    return (start for _, start in _raised(order, lower, (0.2, 0.02), (), ((0.01, 0.015),)))


def is_aliased(parameters: Parameters, nyquist: float) -> bool:
    """Return whether the model oscillates faster than the Nyquist frequency."""
    return bool(np.abs(parameters.poles.imag).max() > nyquist)


def crosses_nyquist(start: Parameters, end: Parameters, nyquist: float) -> bool:
    """Return whether one of two models is aliased and the other is not."""
    return is_aliased(start, nyquist) != is_aliased(end, nyquist)


def _ranked(points: Iterable[Candidate]) -> list[Candidate]:
    return sorted(points, key=lambda point: point.value)


def _distinct(points: list[Candidate]) -> list[Candidate]:
    """Drop the points that have come so near a better one that they would only follow it."""
    kept: list[Candidate] = []
    for point in points:
        sizes = np.abs(vector := point.parameters.vector) + 0.01
        near = (
            one
            for one in kept
            if point.value - one.value < 1 and (np.abs(one.parameters.vector - vector) < 0.1 * sizes).all()
        )
        if point.value == np.inf or not any(near):
            kept.append(point)
    return kept


@dataclass(frozen=True)
class Search:
    """Searches for the best fit of each order.

    `own_starts` gives the starts that come from the data. `nyquist` is about π, or infinite for irregular times.
    Every start is first `constrained`.
    """

    objective: Objective
    blank: Parameters
    own_starts: Callable[[Order, dict[Order, Parameters]], list[Parameters]]
    nyquist: float
    effort: str = "normal"
    rough: bool = False
    constrained: Callable[[Parameters], Parameters] = lambda start: start

    def unaliased(self, points: list[Candidate]) -> list[Candidate]:
        return [point for point in points if not is_aliased(point.parameters, self.nyquist)]

    @property
    def _rounds(self) -> tuple[tuple[int, int], ...]:
        return _ROUGH_ROUNDS if self.rough else EFFORTS[self.effort]

    def _advance(self, point: Candidate, iterations: int) -> Candidate:
        """Continue BFGS from a point that has not converged."""
        if point.converged:
            return point
        tolerance = _ROUGH_TOLERANCE if self.rough else TOLERANCE
        return descend(self.objective, point.parameters, iterations, tolerance, point.inverse) or point

    def _polished(self, point: Candidate) -> Candidate:
        """Finish a fit, but never across the Nyquist frequency, since aliased and unaliased fits are kept apart."""
        if not point.converged or not _POLISH[self.effort] or self.rough:
            return point
        end = descend(self.objective, point.parameters, _POLISH[self.effort], _FINE_TOLERANCE) or point
        if crosses_nyquist(point.parameters, end.parameters, self.nyquist):
            return point
        return replace(end, converged=end.converged or point.value - end.value < _MATERIAL)

    def refined(self, point: Candidate) -> Candidate:
        """Continue a fit of a similar objective to the maximum of this one."""
        end = descend(self.objective, point.parameters, max(_POLISH[self.effort], 40), 1e-4)
        if end is None or crosses_nyquist(point.parameters, end.parameters, self.nyquist):
            return replace(point, converged=False)
        return replace(end, converged=end.converged or point.converged)

    def _multistart(self, starts: list[Parameters]) -> list[Candidate]:
        """Run the starts in rounds, each with fewer leaders and more iterations, and return them best first."""
        points = [
            Candidate(self.constrained(self.objective.with_best_scale(self.constrained(one))), np.inf) for one in starts
        ]
        # Python's share of a small problem cannot run in parallel.
        threads = None if self.objective.cost(len(starts[0].drift)) > _WORTH_THREADS else 1
        for count, iterations in self._rounds:
            leaders = dict.fromkeys([*_distinct(points)[:count], *self.unaliased(points)[:1]])
            moved = dict(
                zip(leaders, in_threads(partial(self._advance, iterations=iterations), list(leaders), threads))
            )
            points = [moved.get(point, point) for point in points]
            points = _ranked(point for point in points if point.value < np.inf)
        return points

    def _from_inside(self, starts: list[Parameters], best: Candidate) -> list[Candidate]:
        """Give each start a few iterations, and the leader more if it is inside and may yet pass the `best`."""
        points = [self._advance(Candidate(self.constrained(one), np.inf), _ROUGH_ROUNDS[0][1] * 2) for one in starts]
        hopeful = [one for one in points if one.value - one.gain < best.value and not on_boundary(one.parameters)]
        leaders = _ranked(hopeful)[: None if self.effort == "thorough" else 1]
        return [self._advance(one, self._rounds[-1][1]) for one in leaders]

    def _fit_order(self, order: Order, by_order: dict[Order, list[Candidate]]) -> list[Candidate]:
        """Return the best fit of one order and, if that is aliased, after it the best that is not, if any."""
        lower = {key: fits[-1].parameters for key, fits in by_order.items()}
        points = self._multistart([*self.own_starts(order, lower), *nested_starts(order, lower, self.blank)])
        # Where a contained order is still ahead, start again from a model of this order that all but equals it.
        bests = {key: fits[0].parameters for key, fits in by_order.items()}
        loglike = self.objective.loglike
        for contained, copy in _raised(order, bests, _NEGLIGIBLE_RATES, _NEGLIGIBLE_RATES, ((1.0, 1.0),)):
            if not points or loglike(points[0].parameters) < loglike(contained) - _MATERIAL:
                point = self._advance(Candidate(self.constrained(copy), np.inf), EFFORTS[self.effort][-1][1])
                points = sorted([*points, point], key=lambda point: -loglike(point.parameters))
        if not points or points[0].value == np.inf:
            raise InputError(
                "No stationary, invertible model was found with the values of --fixed. Check their signs: the drift is"
                " −A, so a diagonal entry of A is usually positive."
                if self.constrained(next(nested_starts(order, lower, self.blank))).held
                else f"No start for order {order} has a likelihood. Check for nearly equal times or variables, or"
                " lower p."
            )
        if on_boundary(points[0].parameters) and (starts := list(inner_starts(order, lower))):
            points = _ranked(points + self._from_inside(starts, points[0]))
        best = self._polished(points[0])
        return [best] if self.unaliased([best]) else [best, *map(self._polished, self.unaliased(points)[:1])]

    def nested_orders(
        self, p: int, q: int, announce: Callable[[Order], None] = lambda order: None, every: bool = True
    ) -> dict[Order, list[Candidate]]:
        """Fit every order up to (p, q).

        Unless `every` one is wanted, the lower ones only give starts, and are fitted roughly.
        """
        by_order: dict[Order, list[Candidate]] = {}
        lower = replace(self, rough=not every and self.effort != "thorough")
        for order in ((i, j) for i in range(1, p + 1) for j in range(min(i - 1, q) + 1)):
            announce(order)
            by_order[order] = (self if order == (p, q) else lower)._fit_order(order, by_order)
        return by_order
