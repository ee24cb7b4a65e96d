"""This module has the compiled loops that simulate paths and that update the GARCH state.

The GARCH recursion of `Clustering` is driven by the data's innovations in `fill_factors`, and by a path's own shocks in
`advance`. There paths move side by side, in the "lanes" of SIMD vectors.
"""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.compiled import inner, kernel, lean_kernel
from levycarma.base.intrinsics import LANES, as_lanes, lane, lane_sum, scratch, short_loops
from levycarma.models.core.process import LEAST_FACTOR

_TOGETHER = 16 * LANES  # paths
_ROUNDING = 1e-13  # the share of a step's whole variance that counts as none
_LANES = (0,) * LANES


@inner
def _variance_factor(share: float, garch_state: float, garch: bool) -> float:
    """Return the factor g on a step's variance, when `share` of the GARCH state acts in it."""
    return max(1 + share * garch_state, 0.0 if garch else LEAST_FACTOR)


@inner
def _garch_innovation(square: float, factor: float, garch: bool) -> float:
    """Return what the GARCH state reacts to, given g·z² and g. A missing square counts as its expectation."""
    known = factor if np.isnan(square) else square
    return known if garch else known - factor


@lean_kernel
def fill_factors(
    reaction: Array, constant: Array, garch: bool, shares: Array, decays: Array, squares: Array,
    factors: Array, garch_states: Array,
) -> None:  # fmt: skip
    """Run the GARCH recursion on `squares`, and fill each row's variance factors and the states just after it."""
    short_loops()
    for t in range(len(squares)):
        for k in range(len(constant)):
            garch_state = garch_states[t - 1, k] if t else 0.0
            factors[t, k] = _variance_factor(shares[t, k], garch_state, garch)
            garch_states[t, k] = garch_state * decays[t, k]
        for k in range(len(constant)):
            garch_states[t, k] += constant[k]
            for j in range(len(constant)):
                garch_states[t, k] += reaction[k, j] * _garch_innovation(squares[t, j], factors[t, j], garch)


@inner
def _noise_root(remainders: Array, totals: Array, scales: Array, left: Array, root: Array) -> int:
    """Fill the rows of `root` with a pivoted Cholesky factor of a step's normal noise, and return its rank.

    The last three hold lanes. These differ only in their `scales`, so the same pivots suit them all.
    """
    short_loops()
    n, pair, inverses = len(root), 0, scratch((0,), _LANES)
    for a in range(len(scales)):
        for b in range(a, len(scales)):
            if pair < len(totals):
                scale, kept = scales[a, 0] * scales[b, 0], 1.0 if pair else 0.0
                for i in range(n):
                    left[n, i] = kept * left[n, i] + scale * totals[pair, i]
                    for j in range(i + 1):
                        left[i, j] = kept * left[i, j] + scale * remainders[pair, i, j]
            pair += 1
    for rank in range(n):
        pivot, largest = -1, LANES * _ROUNDING
        for i in range(n):
            share = lane_sum(left[i, i] / (left[n, i] + 1e-300))
            if share > largest:
                pivot, largest = i, share
        if pivot < 0:
            return rank
        for w in range(LANES):
            variance = lane(left[pivot, pivot], w)
            inverses[0, w] = 1 / np.sqrt(variance) if variance > _ROUNDING * lane(left[n, pivot], w) else 0.0
        inverse = as_lanes(inverses)[0, 0]
        for i in range(n):
            root[rank, i] = left[max(i, pivot), min(i, pivot)] * inverse
        for i in range(n):
            own = root[rank, i]
            for j in range(i + 1):
                left[i, j] -= own * root[rank, j]
    return n


@kernel
def advance(
    fs: Array, constants: Array, weights: Array, totals: Array, remainders: Array, mixing: Array, offset: int,
    kinds: Array, sigma: Array, slots: Array,
    reaction: Array, constant: Array, garch: bool, shares: Array, decays: Array, spans: Array,
    jumps: Array, normals: Array, firsts: Array,
    sets: Array, origins: Array, states: Array, garch_states: Array, shock_sums: Array, out: Array,
) -> None:  # fmt: skip
    """Move each path by the `Steps` of its parameter set, along the `kinds` and `sigma` of its origin.

    Its noise is the rows of `jumps` and `normals` from its entry of `firsts` on. `shock_sums` adds up each noise over a
    span, and stands in for the innovation that a filter would find. Neighbours of one set and origin move side by side.
    """
    short_loops()
    rows, n, r, d = fs.shape[2], fs.shape[3], sigma.shape[2], len(constant)
    substeps, drivers, increments = jumps.shape[1], jumps.shape[2], jumps.flat
    # Each part has a column for each path, and a name that ends in _ is the same part in lanes. `given` holds the
    # state, and then the scaled shocks.
    room = np.zeros((11, n + rows + substeps * (r + drivers) + r, max(_TOGETHER, rows * LANES)))
    given, new, drawn, scales, factors = room[0], room[1], room[2], room[3], room[4]
    garch_state, sums, innovations, lanes = room[5], room[6], room[7], as_lanes(room)
    given_, new_, drawn_, scales_, garch_state_, sums_ = lanes[0], lanes[1], lanes[2], lanes[3], lanes[5], lanes[6]
    innovations_, ratios_, left_, root_, zero = lanes[7], lanes[8, :r], lanes[9], lanes[10, :rows], lanes[0, 0, 0]
    rank, rooted_set, rooted_kind, stop = 0, -1, -1, 0
    while stop < len(states):
        first, m, origin = stop, sets[stop], origins[stop]
        while stop < min(first + _TOGETHER, len(states)) and sets[stop] == m and origins[stop] == origin:
            stop += 1
        count, groups = stop - first, (stop - first + LANES - 1) // LANES
        for w in range(count):
            for i in range(n):
                given[i, w] = states[first + w, i]
            for k in range(d):
                garch_state[k, w], sums[k, w] = garch_states[first + w, k], shock_sums[first + w, k]
        for t in range(len(slots)):
            u = kinds[origin, t]
            for k in range(r):
                for g in range(groups):
                    scales_[k, g] = zero + sigma[origin, t, k]
            for k in range(d):
                share, decay = shares[t, k], decays[t, k]
                for w in range(count):
                    factors[k, w] = _variance_factor(share, garch_state[k, w], garch)
                    garch_state[k, w] *= decay
                    scales[k, w] *= np.sqrt(factors[k, w])
            for w in range(count if substeps else 0):
                row = (firsts[first + w] + t) * substeps * drivers
                for j in range(substeps * drivers):
                    drawn[j, w] = increments[row + j]
            for g in range(groups):
                for j in range(substeps):
                    for k in range(r):
                        total = zero
                        for i in range(drivers):
                            total = total + mixing[m, k, i] * drawn_[j * drivers + i, g]
                        given_[n + j * r + k, g] = scales_[k, g] * total
                        sums_[k, g] += total
                for i in range(rows):
                    total, noise = zero + constants[m, u, i], zero
                    for j in range(n):
                        total = total + fs[m, u, i, j] * given_[j, g]
                    for j in range(substeps * r):
                        noise = noise + weights[m, u, i, j] * given_[n + j, g]
                    new_[i, g] = total + noise
            for w in range(count if totals.shape[2] else 0):
                for j in range(rows):
                    drawn[j, w] = normals[firsts[first + w] + t, j]
            for g in range(groups if totals.shape[2] else 0):
                # One factor serves for as long as the noises keep their proportions.
                same = m == rooted_set and u == rooted_kind
                for k in range(r):
                    ratio = scales_[k, g] / scales_[0, g]
                    change, ratios_[k, 0] = ratio - ratios_[k, 0], ratio
                    same = same and lane_sum(change * change) == 0
                if not same:
                    rank = _noise_root(remainders[m, u], totals[m, u], ratios_, left_, root_)
                    rooted_set, rooted_kind = m, u
                for i in range(rows):
                    total = zero
                    for j in range(rank):
                        total = total + root_[j, i] * drawn_[j, g]
                    new_[i, g] += scales_[0, g] * total
            for g in range(groups):
                for i in range(n - 1, rows - 1, -1):
                    given_[i, g] = given_[i - rows, g]
                for i in range(min(n, rows)):
                    given_[i, g] = new_[i, g]
            slot = slots[t]
            if slot:
                for k in range(out.shape[2]):
                    for w in range(count):
                        out[first + w, slot, k] = new[offset + k, w]
            if not d or not spans[t]:
                continue
            for k in range(d):
                variance = 0.0
                for i in range(mixing.shape[2]):
                    variance += spans[t] * mixing[m, k, i] ** 2
                for w in range(count):
                    innovations[k, w] = _garch_innovation(
                        factors[k, w] * sums[k, w] ** 2 / variance, factors[k, w], garch
                    )
                    sums[k, w] = 0.0
                for g in range(groups):
                    garch_state_[k, g] += constant[k]
                    for j in range(d):
                        garch_state_[j, g] += reaction[j, k] * innovations_[k, g]
        for w in range(count):
            for i in range(n):
                states[first + w, i] = given[i, w]
            for k in range(d):
                garch_states[first + w, k], shock_sums[first + w, k] = garch_state[k, w], sums[k, w]
