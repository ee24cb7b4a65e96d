"""The compiled loops of the core: paths, and the clustering that their shocks or the data's drive."""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.compiled import kernel
from levycarma.models.core.process import LEAST_FACTOR


@kernel
def _factor(share: float, excess: float, garch: bool) -> float:
    return max(1 + share * excess, 0.0 if garch else LEAST_FACTOR)


@kernel
def _stir(reaction: Array, constant: Array, garch: bool, squares: Array, factors: Array, excess: Array) -> None:
    """`squares` are g·z². A missing one counts as its expectation."""
    for k in range(len(excess)):
        excess[k] += constant[k]
        for j in range(len(excess)):
            square = factors[j] if np.isnan(squares[j]) else squares[j]
            excess[k] += reaction[k, j] * (square if garch else square - factors[j])


@kernel
def fill_factors(
    reaction: Array, constant: Array, garch: bool, shares: Array, decays: Array, squares: Array,
    factors: Array, excesses: Array,
) -> None:  # fmt: skip
    """Fill each row's variance factors, and the excesses just after it."""
    excess = np.zeros(len(constant))
    for t in range(len(squares)):
        for k in range(len(excess)):
            factors[t, k] = _factor(shares[t, k], excess[k], garch)
            excess[k] *= decays[t, k]
        _stir(reaction, constant, garch, squares[t], factors[t], excess)
        for k in range(len(excess)):
            excesses[t, k] = excess[k]


@kernel
def _noise_root(remainders: Array, totals: Array, scales: Array, work: Array, root: Array) -> int:
    """Fill a pivoted Cholesky factor of a step's normal noise, and return its rank.

    Variances that are rounding beside the step's whole noise count as none.
    """
    n, pair = len(root), 0
    for a in range(len(scales)):
        for b in range(a, len(scales)):
            if pair < len(totals):
                scale, kept = scales[a] * scales[b], 1.0 if pair else 0.0
                for i in range(n):
                    work[n, i] = kept * work[n, i] + scale * totals[pair, i]
                    for j in range(n):
                        work[i, j] = kept * work[i, j] + scale * remainders[pair, i, j]
            pair += 1
    for rank in range(n):
        pivot, share = -1, 1e-13
        for i in range(n):
            if work[n, i] > 0 and work[i, i] > share * work[n, i]:
                pivot, share = i, work[i, i] / work[n, i]
        if pivot < 0:
            return rank
        inverse = 1 / np.sqrt(work[pivot, pivot])
        for i in range(n):
            root[rank, i] = work[pivot, i] * inverse
        for i in range(n):
            for j in range(n):
                work[i, j] -= root[rank, i] * root[rank, j]
    return n


@kernel
def advance(
    fs: Array, constants: Array, weights: Array, totals: Array, remainders: Array, mixing: Array, offset: int,
    kinds: Array, sigma: Array, slots: Array,
    reaction: Array, constant: Array, garch: bool, shares: Array, decays: Array, spans: Array,
    jumps: Array, normals: Array, firsts: Array,
    sets: Array, origins: Array, states: Array, excesses: Array, pushed: Array, out: Array,
) -> None:  # fmt: skip
    """Move each path by the `Steps` of its parameter set, along the `kinds` and `sigma` of its origin.

    Its noise is the rows of `jumps` and `normals` from its entry of `firsts` on. `pushed` sums each noise over a span,
    and stands in for the innovation that a filter would find.
    """
    rows, n, r = fs.shape[2], fs.shape[3], sigma.shape[2]
    work, root, new = np.zeros((rows + 1, rows)), np.zeros((rows, rows)), np.empty(rows)
    factors, scales, ratios, pushes = np.ones(r), np.empty(r), np.zeros(r), np.empty(weights.shape[3])
    rank, rooted_set, rooted_kind = 0, -1, -1
    for t in range(len(slots)):
        for path in range(len(states)):
            m, u, row = sets[path], kinds[origins[path], t], firsts[path] + t
            for k in range(len(constant)):
                factors[k] = _factor(shares[t, k], excesses[path, k], garch)
                excesses[path, k] *= decays[t, k]
            for k in range(r):
                scales[k] = sigma[origins[path], t, k] * (np.sqrt(factors[k]) if len(constant) else 1.0)
            for j in range(jumps.shape[1]):
                for k in range(r):
                    total = 0.0
                    for i in range(jumps.shape[2]):
                        total += mixing[m, k, i] * jumps[row, j, i]
                    pushes[j * r + k] = scales[k] * total
                    pushed[path, k] += total
            for i in range(rows):
                total = constants[m, u, i]
                for j in range(n):
                    total += fs[m, u, i, j] * states[path, j]
                for j in range(len(pushes)):
                    total += weights[m, u, i, j] * pushes[j]
                new[i] = total
            if totals.shape[2]:
                same = m == rooted_set and u == rooted_kind
                for k in range(r):
                    same, ratios[k] = same and ratios[k] == scales[k] / scales[0], scales[k] / scales[0]
                if not same:
                    rank, rooted_set, rooted_kind = (
                        _noise_root(remainders[m, u], totals[m, u], ratios, work, root),
                        m,
                        u,
                    )
                for j in range(rank):
                    for i in range(rows):
                        new[i] += scales[0] * normals[row, j] * root[j, i]
            for i in range(n - 1, -1, -1):
                states[path, i] = new[i] if i < rows else states[path, i - rows]
            if slots[t]:
                for k in range(out.shape[2]):
                    out[path, slots[t], k] = new[offset + k]
            if len(constant) and spans[t]:
                for k in range(r):
                    variance = 0.0
                    for i in range(mixing.shape[2]):
                        variance += spans[t] * mixing[m, k, i] ** 2
                    scales[k], pushed[path, k] = factors[k] * pushed[path, k] ** 2 / variance, 0.0
                _stir(reaction, constant, garch, scales, factors, excesses[path])
