"""Exact transitions of dX = AX dt + noise: F = e^(A·dt) and W = ∫₀^dt e^(As) C e^(A′s) ds.

Both come from Taylor series over a short step, then doubling: W(2t) = W + FWF′. This needs no
eigenvectors, so repeated roots are no special case. Van Loan's block exponential would overflow on
stiff models, and P∞ − FP∞F′ would cancel at short steps. The doubling carries E = F − I, which
keeps the slow modes of a stiff model accurate.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeev

from levycarma.base.arrays import Array
from levycarma.base.compiled import kernel
from levycarma.base.errors import NumericalError

_FORGOTTEN = 60.0  # e-folding times after which the start has no influence


class Taylor(NamedTuple):
    """Terms of E (terms, n, n) and W (terms, groups, n, n) for a step of `unit`; term k is of power k + 1."""

    unit: float
    transition: Array
    noise: Array


@kernel
def add_to(target: Array, source: Array, scale: float) -> None:
    flat, other = target.reshape(-1), source.reshape(-1)
    for i in range(len(flat)):
        flat[i] += scale * other[i]


@kernel
def copy_to(target: Array, source: Array) -> None:
    flat, other = target.reshape(-1), source.reshape(-1)
    for i in range(len(flat)):
        flat[i] = other[i]


@kernel
def plus_identity(target: Array, source: Array) -> None:
    copy_to(target, source)
    for i in range(len(target)):
        target[i, i] += 1.0


@kernel
def _fill_terms(scaled: Array, transition: Array, noise: Array) -> None:
    n = len(scaled)
    work = np.empty((n, n))
    for k in range(1, len(transition)):
        np.dot(scaled, transition[k - 1], work)
        add_to(transition[k], work, 1 / (k + 1))
        for g in range(noise.shape[1]):
            np.dot(scaled, noise[k - 1, g], work)
            for i in range(n):
                for j in range(n):
                    noise[k, g, i, j] = (work[i, j] + work[j, i]) / (k + 1)


@cache
def pair_selectors(d: int) -> Array:
    """For each pair i ≤ j, the matrix with ones at (i,j) and (j,i)."""
    i, j = np.triu_indices(d)
    selectors = np.zeros((len(i), d, d))
    selectors[np.arange(len(i)), i, j] = selectors[np.arange(len(i)), j, i] = 1
    return selectors


def _term_count(size: int) -> int:
    return 14 + 2 * min(size, 12)  # the smoothest component's variance starts at power 2p − 1


def taylor_terms(drift: Array, sources: Array) -> Taylor:
    """For symmetric noise covariances `sources`, (groups, n, n)."""
    # The Perron root of |A| is its norm under the best scaling of the state, whatever the units.
    # It is the largest real part, taken straight from LAPACK because NumPy's checks cost more than a small matrix.
    unit = 0.25 / (max(dgeev(np.abs(drift), compute_vl=0, compute_vr=0)[0].tolist()) or 1e-12)
    terms = _term_count(len(drift))
    transition, noise = np.zeros((terms, *drift.shape)), np.zeros((terms, *sources.shape))
    transition[0], noise[0] = unit * drift, unit * sources
    _fill_terms(transition[0], transition, noise)
    return Taylor(unit, transition, noise)


@kernel
def halvings(ratio: float) -> tuple[int, float]:
    count = 0
    while ratio > 1.0:
        ratio, count = ratio / 2, count + 1
    return count, ratio


@kernel
def sum_terms(transition: Array, noise: Array, ratio: float, e: Array, w: Array) -> None:
    e[:] = 0.0
    w[:] = 0.0
    power = 1.0
    for k in range(len(transition)):
        power *= ratio
        add_to(e, transition[k], power)
        add_to(w, noise[k], power)


@kernel
def double(e: Array, w: Array, work: Array) -> None:
    f, left, product = work[0], work[1], work[2]
    plus_identity(f, e)
    for g in range(len(w)):
        np.dot(f, w[g], left)
        np.dot(left, f.T, product)
        add_to(w[g], product, 1.0)
    np.dot(e, e, product)
    add_to(product, e, 1.0)
    add_to(e, product, 1.0)


@kernel
def _fill_transitions(transition: Array, noise: Array, ratios: Array, fs: Array, ws: Array) -> None:
    n = transition.shape[1]
    e, work = np.empty((n, n)), np.empty((3, n, n))
    for u in range(len(ratios)):
        count, ratio = halvings(ratios[u])
        sum_terms(transition, noise, ratio, e, ws[u])
        for _ in range(count):
            double(e, ws[u], work)
        plus_identity(fs[u], e)


def transitions(taylor: Taylor, steps: Array) -> tuple[Array, Array]:
    """F (steps, n, n) and W (steps, groups, n, n), for finite steps of at least zero."""
    fs, ws = (np.empty((len(steps), *terms.shape[1:])) for terms in taylor[1:])
    _fill_transitions(taylor.transition, taylor.noise, steps / taylor.unit, fs, ws)
    return fs, ws


@kernel
def _fill_batch(drifts: Array, sources: Array, units: Array, steps: Array, terms: int, fs: Array, ws: Array) -> None:
    groups, n = sources.shape[1], drifts.shape[1]
    transition, noise, ratios = np.empty((terms, n, n)), np.empty((terms, groups, n, n)), np.empty(len(steps))
    for m in range(len(drifts)):
        transition[:], noise[:] = 0.0, 0.0
        add_to(transition[0], drifts[m], units[m])
        add_to(noise[0], sources[m], units[m])
        _fill_terms(transition[0], transition, noise)
        for u in range(len(steps)):
            ratios[u] = steps[u] / units[m]
        _fill_transitions(transition, noise, ratios, fs[m], ws[m])


def batch_transitions(drifts: Array, sources: Array, steps: Array) -> tuple[Array, Array]:
    """`transitions` of many models: (models, n, n) and (models, groups, n, n) give (models, steps, …)."""
    units = 0.25 / np.maximum(np.linalg.eigvals(np.abs(drifts)).real.max(axis=1), 0.25 / steps.max())
    fs, ws = (np.empty((len(drifts), len(steps), *part.shape[1:])) for part in (drifts, sources))
    drifts, sources = np.array(drifts, order="C"), np.array(sources, order="C")
    _fill_batch(drifts, sources, units, np.array(steps, float), _term_count(drifts.shape[1]), fs, ws)
    return fs, ws


def transition(drift: Array, source: Array, step: float) -> tuple[Array, Array]:
    fs, ws = transitions(taylor_terms(drift, source[None]), np.array([step], dtype=float))
    return fs[0], ws[0, 0]


def forgetting_time(decay_rate: float) -> float:
    """A step so long that its W is the stationary covariance."""
    return _FORGOTTEN / decay_rate


@kernel
def _double_repeatedly(e: Array, w: Array, count: int) -> None:
    work = np.empty((3, len(e), len(e)))
    for _ in range(count):
        double(e, w, work)


def discrete_covariance(increment: Array, source: Array, radius: float) -> Array:
    """The stationary covariance of x ← x + increment·x + noise, whose spectral radius is below one."""
    count = np.log2(forgetting_time(-np.log(max(radius, 1e-3))) + len(source))
    covariance = np.array(source[None], order="C")
    _double_repeatedly(np.array(increment, order="C"), covariance, int(count) + 1)
    result, sd = covariance[0], np.sqrt(np.abs(np.diag(covariance[0])))
    with np.errstate(all="ignore"):
        moved = increment @ result
        sound = np.abs(moved + moved.T + moved @ increment.T + source) <= 1e-5 * np.outer(sd, sd)
    if not (sound.all() and np.isfinite(result).all()):
        raise NumericalError(
            "The recursion's stationary covariance is lost to rounding in this form, as happens to the Euler scheme"
            " above order 12. Simulate a fitted model with its own `simulate`, or use method='exact'."
        )
    return result


def covariance_factor(covariance: Array, scale: Array | None = None) -> Array:
    """G with GG′ = covariance, which may be singular; `scale` gives the variances that set what is negligible."""
    variances = np.diag(covariance) if scale is None else scale
    sd = np.sqrt(np.where(variances > 0, variances, 1.0))
    values, vectors = np.linalg.eigh(covariance / np.outer(sd, sd))
    keep = values > 1e-14
    return sd[:, None] * vectors[:, keep] * np.sqrt(values[keep])
