"""Proper scores of ensembles, and intervals for their means."""

import numpy as np

from levycarma.base.arrays import Array

_RESAMPLES = 1000


def crps(members: Array, observed: Array) -> Array:
    """The fair CRPS, which is unbiased for any ensemble size. Members run along the last axis."""
    count = members.shape[-1]
    weights = (2 * np.arange(count) - count + 1) / (count * (count - 1))
    return np.abs(members - observed[..., None]).mean(axis=-1) - np.sort(members, axis=-1) @ weights


def pit(members: Array, observed: Array, uniforms: Array) -> Array:
    """The observation's rank, spread over its share of (0, 1): exactly uniform if the ensemble is calibrated."""
    rank = (members < observed[..., None]).sum(axis=-1)
    return np.where(np.isnan(observed), np.nan, (rank + uniforms) / (members.shape[-1] + 1))


def resampled_means(values: Array, block: int, seed: int = 0) -> Array:
    """Means over the first axis, leaving out NaN, under a circular block bootstrap; (resamples, ...).

    Blocks shrink if fewer than eight would fit.
    """
    n, block = len(values), max(min(block, len(values) // 8), 1)
    starts = np.random.default_rng(seed).integers(n, size=(_RESAMPLES, -(-n // block)))
    uses = np.array([np.bincount(row, minlength=n) for row in starts], dtype=float)

    def totals(part: Array) -> Array:
        running = np.concatenate([np.zeros_like(part[:1]), part, part[:block]]).cumsum(axis=0)
        return np.tensordot(uses, running[block : n + block] - running[:n], 1)

    with np.errstate(invalid="ignore"):
        return totals(np.nan_to_num(values)) / totals(np.isfinite(values).astype(float))
