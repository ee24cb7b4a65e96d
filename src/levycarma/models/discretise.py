"""This module discretises dX = AX dt + noise exactly: F = e^(A·dt), and W = ∫₀^dt e^(As) C e^(A′s) ds.

F is a step's transition matrix and W its noise covariance, where C is the noise's covariance per time unit. Several
matrices C, the "sources", may be carried at once. Over a very long step, W solves the Lyapunov equation AW + WA′ + C =
0.

Both come from Taylor series over a short step, then doubling (scaling and squaring): W(2t) = W + FWF′. This needs no
eigenvectors, so repeated roots are no special case. Van Loan's block exponential would overflow on stiff models, and P∞
− FP∞F′ would cancel at short steps. The doubling carries E = F − I, which keeps the slow modes of a stiff model
accurate.

`transitions_adjoint` differentiates all this in reverse mode. There `adj_x` is the derivative with respect to x.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeev

from levycarma.base.arrays import Array
from levycarma.base.compiled import inner, kernel, lean_kernel
from levycarma.base.errors import NumericalError
from levycarma.base.intrinsics import multiply, short_loops

_FORGOTTEN = 60.0  # e-folding times after which the start has no influence
_TERMS_AT_ONCE = 2**17  # numbers


class Taylor(NamedTuple):
    """Holds the Taylor terms of E (terms, n, n) and W (terms, groups, n, n) over `unit`. Term k is of power k + 1."""

    unit: float
    transition: Array
    noise: Array


@inner
def add_to(target: Array, source: Array, scale: float) -> None:
    flat, other = target.flat, source.flat
    for i in range(target.size):
        flat[i] += scale * other[i]


@inner
def copy_to(target: Array, source: Array) -> None:
    flat, other = target.flat, source.flat
    for i in range(target.size):
        flat[i] = other[i]


@inner
def plus_identity(target: Array, source: Array) -> None:
    short_loops()
    for i in range(len(target)):
        for j in range(len(target)):
            target[i, j] = source[i, j]
        target[i, i] += 1.0


@lean_kernel
def _fill_terms(transition: Array, noise: Array, work: Array) -> None:
    """Fill each model's later Taylor terms from its first."""
    short_loops()
    for m in range(len(transition)):
        for k in range(1, transition.shape[1]):
            multiply(transition[m, 0], transition[m, k - 1], work)
            add_to(transition[m, k], work, 1 / (k + 1))
            for g in range(noise.shape[2]):
                multiply(transition[m, 0], noise[m, k - 1, g], work)
                for i in range(len(work)):
                    for j in range(len(work)):
                        noise[m, k, g, i, j] = (work[i, j] + work[j, i]) / (k + 1)


@cache
def pair_selectors(d: int) -> Array:
    """Return, for each pair i ≤ j, the matrix with ones at (i,j) and (j,i).

    They split a covariance into the parts that a volatility multiplies by σᵢσⱼ, so each part is discretised only once.
    """
    i, j = np.triu_indices(d)
    selectors = np.zeros((len(i), d, d))
    selectors[np.arange(len(i)), i, j] = selectors[np.arange(len(i)), j, i] = 1
    return selectors


def _term_count(size: int) -> int:
    return 14 + 2 * min(size, 12)  # the smoothest component's variance starts at power 2p − 1


def _terms(drifts: Array, sources: Array) -> tuple[Array, Array]:
    """Return the terms of several models, whose matrices are already multiplied by their units."""
    count = _term_count(drifts.shape[1])
    transition, noise = (np.zeros((len(drifts), count, *part.shape[1:])) for part in (drifts, sources))
    transition[:, 0], noise[:, 0] = drifts, sources
    _fill_terms(transition, noise, np.empty(drifts.shape[1:]))
    return transition, noise


def taylor_terms(drift: Array, sources: Array) -> Taylor:
    """Return the Taylor terms for a drift and for symmetric noise covariances `sources`, (groups, n, n)."""
    # The Perron root of |A| is its norm under the best scaling of the state, whatever the units.
    # It is the largest real part, taken straight from LAPACK because NumPy's checks cost more than a small matrix.
    unit = 0.25 / (max(dgeev(np.abs(drift), compute_vl=0, compute_vr=0)[0].tolist()) or 1e-12)
    transition, noise = _terms(unit * drift[None], unit * sources[None])
    return Taylor(unit, transition[0], noise[0])


@inner
def halvings(ratio: float) -> tuple[int, float]:
    """Return how often a ratio must be halved to be at most 1, and what is then left of it."""
    count = 0
    while ratio > 1.0:
        ratio, count = ratio / 2, count + 1
    return count, ratio


@inner
def sum_terms(terms: Array, ratio: float, out: Array) -> None:
    """Sum a Taylor series into `out`, for a step of `ratio` units."""
    flat, power = out.flat, 1.0
    for i in range(out.size):
        flat[i] = 0.0
    for k in range(len(terms)):
        term, power = terms[k].flat, power * ratio
        for i in range(out.size):
            flat[i] += power * term[i]


@inner
def double(e: Array, w: Array, work: Array) -> None:
    """Double the step in place: W ← W + FWF′ and E ← 2E + E²."""
    short_loops()
    f, left, product = work[0], work[1], work[2]
    plus_identity(f, e)
    for g in range(len(w)):
        multiply(f, w[g], left)
        multiply(left, f.T, product)
        add_to(w[g], product, 1.0)
    multiply(e, e, product)
    add_to(product, e, 1.0)
    add_to(e, product, 1.0)


@lean_kernel
def _fill_transitions(transition: Array, noise: Array, ratios: Array, fs: Array, ws: Array, work: Array) -> None:
    """Fill F and W for each model and step, by summing the series for a short step and doubling it."""
    short_loops()
    for m in range(len(ratios)):
        for u in range(ratios.shape[1]):
            count, ratio = halvings(ratios[m, u])
            e, w = fs[m, u], ws[m, u]
            sum_terms(transition[m], ratio, e)
            sum_terms(noise[m], ratio, w)
            for _ in range(count):
                double(e, w, work)
            plus_identity(e, e)


def transitions(taylor: Taylor, steps: Array) -> tuple[Array, Array]:
    """Return F (steps, n, n) and W (steps, groups, n, n), for finite steps of at least zero."""
    unit, transition, noise = taylor
    fs, ws = np.empty((1, len(steps), *transition.shape[1:])), np.empty((1, len(steps), *noise.shape[1:]))
    _fill_transitions(transition[None], noise[None], steps[None] / unit, fs, ws, np.empty((3, *fs.shape[2:])))
    return fs[0], ws[0]


def batch_transitions(drifts: Array, sources: Array, steps: Array) -> tuple[Array, Array]:
    """Return `transitions` for many models: (models, n, n) and (models, groups, n, n) give (models, steps, …)."""
    units = 0.25 / np.maximum(np.linalg.eigvals(np.abs(drifts)).real.max(axis=1), 0.25 / steps.max())[:, None]
    fs, ws = (np.empty((len(drifts), len(steps), *part.shape[1:])) for part in (drifts, sources))
    drifts, sources, work = units[..., None] * drifts, units[..., None, None] * sources, np.empty((3, *fs.shape[2:]))
    count = 1 + _TERMS_AT_ONCE // (_term_count(drifts.shape[1]) * (drifts[0].size + sources[0].size))
    for own in (slice(first, first + count) for first in range(0, len(drifts), count)):
        _fill_transitions(*_terms(drifts[own], sources[own]), steps / units[own], fs[own], ws[own], work)
    return fs, ws


def transition(drift: Array, source: Array, step: float) -> tuple[Array, Array]:
    """Return F and W for one noise covariance and one step."""
    fs, ws = transitions(taylor_terms(drift, source[None]), np.array([step], dtype=float))
    return fs[0], ws[0, 0]


def step_responses(drift: Array, loading: Array, steps: Array) -> tuple[Array, Array]:
    """Return e^(A·dt) and ∫₀^dt e^(As) ds · loading for each step, from the exponential of one block matrix."""
    n, k = loading.shape
    joined = np.block([[drift, loading], [np.zeros((k, n + k))]])
    exponentials = transitions(taylor_terms(joined, np.empty((0, *joined.shape))), steps)[0]
    return exponentials[:, :n, :n].copy(), exponentials[:, :n, n:].copy()


def forgetting_time(decay_rate: float) -> float:
    """Return a step so long that its W is the stationary covariance."""
    return _FORGOTTEN / decay_rate


@lean_kernel
def _double_repeatedly(e: Array, w: Array, count: int, work: Array) -> None:
    for _ in range(count):
        double(e, w, work)


def discrete_covariance(increment: Array, source: Array, radius: float) -> Array:
    """Solve the discrete Lyapunov equation P = FPF′ + source by doubling, where F = I + increment.

    P is the stationary covariance of x ← Fx + noise. `radius` is the spectral radius of F, and must be below one.
    """
    count = np.log2(forgetting_time(-np.log(max(radius, 1e-3))) + len(source))
    covariance = np.array(source[None], order="C")
    _double_repeatedly(np.array(increment, order="C"), covariance, int(count) + 1, np.empty((3, *source.shape)))
    result, sd = covariance[0], np.sqrt(np.abs(np.diag(covariance[0])))
    with np.errstate(all="ignore"):
        moved = increment @ result
        residual = moved + moved.T + moved @ increment.T + source
        accurate = np.abs(residual) <= 1e-5 * np.outer(sd, sd)
    if not (accurate.all() and np.isfinite(result).all()):
        raise NumericalError(
            "The recursion's stationary covariance is lost to rounding in this form, as happens to the Euler scheme"
            " above order 12. Simulate a fitted model with its own `simulate`, or use method='exact'."
        )
    return result


def covariance_root(covariances: Array, sd: Array) -> tuple[Array, Array]:
    """Return G with GG′ = each covariance, which may be singular, and the eigenvalue that belongs to each column.

    The eigendecomposition is of the matrix standardised by `sd`, so that the variables' units do not matter.
    """
    values, vectors = np.linalg.eigh(covariances / (sd[..., None] * sd[..., None, :]))
    return sd[..., None] * vectors * np.sqrt(np.maximum(values, 0))[..., None, :], values


def covariance_factor(covariance: Array, scale: Array | None = None) -> Array:
    """Return `covariance_root` without its negligible columns. `scale` gives the variances that they are judged by."""
    variances = np.diag(covariance) if scale is None else scale
    root, values = covariance_root(covariance, np.sqrt(np.where(variances > 0, variances, 1.0)))
    return root[:, values > 1e-14]


@kernel
def _through_doubling(
    transition: Array,
    noise: Array,
    ratios: Array,
    adj_fs: Array,
    adj_ws: Array,
    adj_transition: Array,
    adj_noise: Array,
) -> None:
    """Carry the adjoints of each F and W back through the doublings, and add them to those of the Taylor terms."""
    groups, n = noise.shape[1], noise.shape[2]
    deepest = halvings(ratios[0])[0]
    for u in range(len(ratios)):
        deepest = max(deepest, halvings(ratios[u])[0])
    es, ws, work = np.empty((deepest + 1, n, n)), np.empty((deepest + 1, groups, n, n)), np.empty((4, n, n))
    f, left, product, adj_e = work[0], work[1], work[2], work[3]
    for u in range(len(ratios)):
        count, ratio = halvings(ratios[u])
        sum_terms(transition, ratio, es[0])
        sum_terms(noise, ratio, ws[0])
        for level in range(1, count):
            copy_to(es[level], es[level - 1])
            copy_to(ws[level], ws[level - 1])
            double(es[level], ws[level], work)
        copy_to(adj_e, adj_fs[u])
        for level in range(count - 1, -1, -1):
            plus_identity(f, es[level])
            multiply(adj_e, f.T, left)
            multiply(f.T, adj_e, product)
            copy_to(adj_e, left)
            add_to(adj_e, product, 1.0)
            for g in range(groups):
                multiply(adj_ws[u, g], f, left)
                multiply(left, ws[level, g], product)
                add_to(adj_e, product, 2.0)
                multiply(f.T, left, product)
                add_to(adj_ws[u, g], product, 1.0)
        power = 1.0
        for k in range(len(transition)):
            power *= ratio
            add_to(adj_transition[k], adj_e, power)
            add_to(adj_noise[k], adj_ws[u], power)


@kernel
def _through_terms(transition: Array, noise: Array, adj_transition: Array, adj_noise: Array) -> None:
    """Carry the adjoints of the later Taylor terms back to those of the first."""
    scaled, n = transition[0], transition.shape[1]
    product, both = np.empty((n, n)), np.empty((n, n))
    for k in range(len(transition) - 1, 0, -1):
        multiply(adj_transition[k], transition[k - 1].T, product)
        add_to(adj_transition[0], product, 1 / (k + 1))
        multiply(scaled.T, adj_transition[k], product)
        add_to(adj_transition[k - 1], product, 1 / (k + 1))
        for g in range(noise.shape[1]):
            for i in range(n):
                for j in range(n):
                    both[i, j] = (adj_noise[k, g, i, j] + adj_noise[k, g, j, i]) / (k + 1)
            multiply(both, noise[k - 1, g], product)
            add_to(adj_transition[0], product, 1.0)
            multiply(scaled.T, both, product)
            add_to(adj_noise[k - 1, g], product, 1.0)


def transitions_adjoint(taylor: Taylor, steps: Array, adj_fs: Array, adj_ws: Array) -> tuple[Array, Array]:
    """Turn the adjoints of each F and W into those of the drift and of the noise sources.

    `adj_ws` must be symmetric, and is overwritten.
    """
    adj_transition, adj_noise = np.zeros_like(taylor.transition), np.zeros_like(taylor.noise)
    _through_doubling(taylor.transition, taylor.noise, steps / taylor.unit, adj_fs, adj_ws, adj_transition, adj_noise)
    _through_terms(taylor.transition, taylor.noise, adj_transition, adj_noise)
    return taylor.unit * adj_transition[0], taylor.unit * (adj_noise[0] + adj_noise[0].transpose(0, 2, 1)) / 2
