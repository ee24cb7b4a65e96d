"""This module splits many paths into seeded blocks, so that results do not depend on the number of threads."""

from collections.abc import Callable, Iterator

import numpy as np

from levycarma.base.arrays import Array, Seed, whole
from levycarma.base.compiled import in_threads
from levycarma.base.errors import InputError

_NUMBERS_AT_ONCE = 2**16
_MOST_VALUES = 2**31


def refuse_many(paths: int, n: int, d: int) -> None:
    """Refuse a simulation whose result would be too large to hold."""
    if whole(paths, "paths") * whole(n, "n") * d > _MOST_VALUES:
        raise InputError(
            f"{paths:,} paths of {n:,} steps need {paths * n * d / 2**27:,.0f} GB. Ask for fewer at a time."
        )


def empty_paths(paths: int, n: int, d: int) -> Array:
    refuse_many(paths, n, d)
    return np.empty((paths, n, d))


def generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"The seed must be a whole number of at least 0, not {seed!r}.") from None


def for_blocks(
    work: Callable[[np.random.Generator, slice], None], paths: int, numbers_a_path: int, seed: Seed, threads: int | None
) -> None:
    """Call `work` on blocks of paths in threads, giving each block a generator of its own."""
    size = max(_NUMBERS_AT_ONCE // max(numbers_a_path, 1), 1)
    # Drawn, not spawned: spawning would change a SeedSequence that the caller may use again.
    entropy = generator(seed).integers(2**63, size=2).tolist()

    def run(first: int) -> None:
        work(np.random.default_rng([*entropy, first]), slice(first, min(first + size, paths)))

    in_threads(run, range(0, paths, size), threads)


def chunks(steps: int, numbers_a_step: int) -> Iterator[slice]:
    """Yield stretches of time short enough that their random numbers stay in the processor's cache."""
    size = max(_NUMBERS_AT_ONCE // max(numbers_a_step, 1), 1)
    return (slice(first, min(first + size, steps)) for first in range(0, steps, size))
