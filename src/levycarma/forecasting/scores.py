"""Proper scores of ensembles, and intervals for their means.

Whether a backtest's 90% intervals can be trusted.
"""

from dataclasses import dataclass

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


_TOLERANCE = 0.04
_VAGUE = 0.06  # a standard error of the coverage past which a backtest shows little


@dataclass(frozen=True)
class Coverage:
    """Of one variable over some leads."""

    where: str
    share: float
    se: float

    @property
    def miss(self) -> float:
        """Below −1 the intervals are too narrow, and above 1 too wide."""
        return (self.share - 0.9) / max(_TOLERANCE, 2 * self.se)


def coverage(where: str, pit: Array, block: int) -> Coverage | None:
    """From PIT values (origins, leads), where forecasts `block` origins apart are about independent."""
    if not (seen := np.isfinite(pit)).any():
        return None
    inside = ((np.abs(pit - 0.5) < 0.45).sum(axis=1) / np.maximum(seen.sum(axis=1), 1))[seen.any(axis=1)]
    # A bootstrap of few blocks, or of no misses, understates the error; so the binomial one is a floor.
    se = max(float(resampled_means(inside, block).std()), np.sqrt(0.09 * min(block / 2, len(inside)) / len(inside)))
    return Coverage(where, float(inside.mean()), max(se, np.sqrt(0.09 / len(inside))))


def verdict(found: list[Coverage]) -> str:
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
