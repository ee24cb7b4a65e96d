"""The adjoint of `discretise`: from derivatives in each F and W to those in A and the noise sources."""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.compiled import kernel
from levycarma.base.intrinsics import multiply
from levycarma.models.discretise import Taylor, add_to, copy_to, double, halvings, plus_identity, sum_terms


@kernel
def _through_doubling(
    transition: Array, noise: Array, ratios: Array, by_fs: Array, by_ws: Array, by_transition: Array, by_noise: Array
) -> None:
    groups, n = noise.shape[1], noise.shape[2]
    deepest = halvings(ratios[0])[0]
    for u in range(len(ratios)):
        deepest = max(deepest, halvings(ratios[u])[0])
    es, ws, work = np.empty((deepest + 1, n, n)), np.empty((deepest + 1, groups, n, n)), np.empty((4, n, n))
    f, left, product, by_e = work[0], work[1], work[2], work[3]
    for u in range(len(ratios)):
        count, ratio = halvings(ratios[u])
        sum_terms(transition, ratio, es[0])
        sum_terms(noise, ratio, ws[0])
        for level in range(1, count):
            copy_to(es[level], es[level - 1])
            copy_to(ws[level], ws[level - 1])
            double(es[level], ws[level], work)
        copy_to(by_e, by_fs[u])
        for level in range(count - 1, -1, -1):
            plus_identity(f, es[level])
            multiply(by_e, f.T, left)
            multiply(f.T, by_e, product)
            copy_to(by_e, left)
            add_to(by_e, product, 1.0)
            for g in range(groups):
                multiply(by_ws[u, g], f, left)
                multiply(left, ws[level, g], product)
                add_to(by_e, product, 2.0)
                multiply(f.T, left, product)
                add_to(by_ws[u, g], product, 1.0)
        power = 1.0
        for k in range(len(transition)):
            power *= ratio
            add_to(by_transition[k], by_e, power)
            add_to(by_noise[k], by_ws[u], power)


@kernel
def _through_terms(transition: Array, noise: Array, by_transition: Array, by_noise: Array) -> None:
    scaled, n = transition[0], transition.shape[1]
    product, both = np.empty((n, n)), np.empty((n, n))
    for k in range(len(transition) - 1, 0, -1):
        multiply(by_transition[k], transition[k - 1].T, product)
        add_to(by_transition[0], product, 1 / (k + 1))
        multiply(scaled.T, by_transition[k], product)
        add_to(by_transition[k - 1], product, 1 / (k + 1))
        for g in range(noise.shape[1]):
            for i in range(n):
                for j in range(n):
                    both[i, j] = (by_noise[k, g, i, j] + by_noise[k, g, j, i]) / (k + 1)
            multiply(both, noise[k - 1, g], product)
            add_to(by_transition[0], product, 1.0)
            multiply(scaled.T, both, product)
            add_to(by_noise[k - 1, g], product, 1.0)


def transitions_adjoint(taylor: Taylor, steps: Array, by_fs: Array, by_ws: Array) -> tuple[Array, Array]:
    """Carry derivatives back through the transitions. `by_ws` must be symmetric, and is overwritten."""
    by_transition, by_noise = np.zeros_like(taylor.transition), np.zeros_like(taylor.noise)
    _through_doubling(taylor.transition, taylor.noise, steps / taylor.unit, by_fs, by_ws, by_transition, by_noise)
    _through_terms(taylor.transition, taylor.noise, by_transition, by_noise)
    return taylor.unit * by_transition[0], taylor.unit * (by_noise[0] + by_noise[0].transpose(0, 2, 1)) / 2
