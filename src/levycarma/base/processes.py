"""Spreading jobs that hold the GIL over processes.

These are forks, which start with all that is loaded. The fresh processes of `workers` must import it again: on two
cores they draw a fit's figures in about 2.2 s, where forks take 1.1 s and one process takes 1.9 s.
"""

import multiprocessing
import os
import sys
from collections.abc import Callable, Sequence

from levycarma.base.workers import available_cores


def _quietly(jobs: Sequence[Callable[[], None]]) -> None:
    try:
        for job in jobs:
            job()
    except BaseException:
        os._exit(1)


def in_forks(jobs: Sequence[Callable[[], None]], most: int) -> None:
    """Run jobs that only write files. Only Linux forks safely; a share that fails is run again here, for its error."""
    count = min(most, len(jobs), available_cores()) if sys.platform == "linux" else 1
    shares = [jobs[first::count] for first in range(count)]
    children = [multiprocessing.get_context("fork").Process(target=_quietly, args=(share,)) for share in shares[1:]]
    for child in children:
        child.start()
    try:
        for job in shares[0]:
            job()
    finally:
        for child in children:
            child.join()
    for job in (job for child, share in zip(children, shares[1:]) if child.exitcode for job in share):
        job()
