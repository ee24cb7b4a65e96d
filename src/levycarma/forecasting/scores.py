"""This module scores ensemble forecasts, and judges whether their 90% intervals are calibrated.

It has the continuous ranked probability score (CRPS), the probability integral transform (PIT), and a block bootstrap
for the errors of their means, since forecasts from nearby origins are dependent.
"""

from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array

_RESAMPLES = 1000
_TOLERANCE = 0.04  # a departure from 90% coverage that is too small to matter
_VAGUE = 0.06  # a standard error of the coverage past which a backtest shows little


def crps(members: Array, observed: Array) -> Array:
    """Return the fair CRPS, E|X − y| − E|X − X′|/2, which is unbiased for any ensemble size.

    Members run along the last axis.
    """
    count = members.shape[-1]
    weights = (2 * np.arange(count) - count + 1) / (count * (count - 1))
    return np.abs(members - observed[..., None]).mean(axis=-1) - np.sort(members, axis=-1) @ weights


def pit(members: Array, observed: Array, uniforms: Array) -> Array:
    """Return the randomised PIT of each observation, which is exactly uniform if the ensemble is calibrated."""
    rank = (members < observed[..., None]).sum(axis=-1)
    return np.where(np.isnan(observed), np.nan, (rank + uniforms) / (members.shape[-1] + 1))


def finite_mean(values: Array) -> Array:
    """Return the mean over the first axis without NaN. Unlike `np.nanmean`, it does not warn if nothing is left."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0)


def block_bootstrap_means(values: Array, block: int, seed: int = 0) -> Array:
    """Return `finite_mean` for each resample of a circular block bootstrap, (resamples, ...).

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


@dataclass(frozen=True)
class Coverage:
    """Holds the share of one variable's values that 90% intervals covered at some leads, and its standard error."""

    where: str
    share: float
    se: float

    @property
    def miss(self) -> float:
        """Return the scaled departure from 90%. Below −1 the intervals are too narrow, and above 1 too wide."""
        return (self.share - 0.9) / max(_TOLERANCE, 2 * self.se)


def coverage(where: str, pit: Array, block: int) -> Coverage | None:
    """Estimate the coverage from PIT values (origins, leads). Origins `block` apart must be about independent."""
    if not (seen := np.isfinite(pit)).any():
        return None
    inside = ((np.abs(pit - 0.5) < 0.45).sum(axis=1) / np.maximum(seen.sum(axis=1), 1))[seen.any(axis=1)]
    # A bootstrap of few blocks, or of no misses, understates the error; so the binomial one is a floor.
    binomial = np.sqrt(0.09 * max(min(block / 2, len(inside)), 1) / len(inside))
    return Coverage(where, float(inside.mean()), max(float(block_bootstrap_means(inside, block).std()), binomial))


def verdict(found: list[Coverage]) -> str:
    """Say in one sentence whether the intervals can be trusted, judging by the worst of these coverages."""
    narrowest, widest = min(found, key=lambda one: one.miss), max(found, key=lambda one: one.miss)
    if narrowest.miss < -1:
        covered = f"{narrowest.share:.0%} {narrowest.where}"
        return f"The intervals cannot be trusted: at 90% they are too narrow, and cover {covered}."
    if widest.miss > 1:
        return f"The intervals are safe but too wide: at 90% they cover {widest.share:.0%} {widest.where}."
    shares, vaguest = [one.share for one in found], max(found, key=lambda one: one.se)
    covered = f"at 90% they cover {min(shares):.0%} to {max(shares):.0%}"
    if vaguest.se > _VAGUE:
        return f"The data are too short to tell whether the intervals can be trusted {vaguest.where}; {covered}."
    chance = f"{200 * vaguest.se:.0f} points"
    return f"The intervals can be trusted: {covered} at short leads and long, where chance allows ±{chance}."
