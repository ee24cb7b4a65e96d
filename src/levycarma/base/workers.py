"""This module runs jobs that hold the GIL in other processes, in two ways.

`in_forks` is for short jobs that only write files. Forks start with all that is loaded, while fresh processes must
import it again: on two cores those draw a fit's figures in about 2.2 s, forks in 1.1 s, and one process in 1.9 s.

`in_processes` is for long work, in fresh processes of which any may die without harming the rest. For that,
`multiprocessing` will not do: its pools break when a worker dies, forking is unsafe beside threads, and spawning
runs the user's script again unless it has a main guard.

Nor will joblib 1.6, where one death ends every task, or loky 3.7, which needs an executor for each worker and so all
of `in_processes` still. The workers of both outlive a parent that is terminated. With a thread added to watch for that,
loky warns of leaked semaphores, and it gives a dead worker's status only within the text of an error.
"""

import contextlib
import math
import multiprocessing
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any


def _quietly(jobs: Sequence[Callable[[], None]]) -> None:
    """Run a fork's jobs, and exit with status 1 and no traceback if one fails."""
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


THREAD_POOLS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_START = "import sys; sys.path[:] = sys.argv[1:]; from levycarma.base.workers import serve; serve()"
_LONGEST_WARM_UP = 60.0  # seconds
_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


@dataclass(frozen=True)
class Death:
    """Takes the place of a result whose process ended first."""

    status: int

    def __str__(self) -> str:
        return f"was killed by signal {-self.status}" if self.status < 0 else f"ended with status {self.status}"


def _quotas() -> Iterator[int]:
    """Yield, in whole cores, the CPU quota of this process's control group and of each group above it."""
    try:
        groups = [line.split(":", 2) for line in _OWN_GROUPS.read_text().splitlines()]
    except (OSError, ValueError):
        return
    for _, controllers, name in (group for group in groups if len(group) == 3):
        if controllers and "cpu" not in controllers.split(","):
            continue
        # Version 1 names its controllers. A container may see its own group as the top one.
        top, files = ("cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]) if controllers else ("", ["cpu.max"])
        own = Path(name.lstrip("/"))
        for folder in (own, *own.parents):
            with contextlib.suppress(OSError, ValueError):
                quota, period = map(
                    int, " ".join((_GROUPS / top / folder / file).read_text() for file in files).split()
                )
                if quota > 0:
                    yield math.ceil(quota / period)


def available_cores() -> int:
    """Return the number of usable cores: on a cluster, those of the job, and in a container, no more than its quota."""
    return min([len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, *_quotas()])


def serve() -> None:
    """Run tasks as a worker process, until the input ends, as it does when the parent ends."""
    with contextlib.suppress(EOFError, BrokenPipeError), open(os.dup(1), "wb") as results:
        os.dup2(2, 1)  # so that a stray print cannot spoil a result
        while True:
            pickle.dump(pickle.load(sys.stdin.buffer)(), results)
            results.flush()


class _Worker:
    """Holds a fresh Python process, which `serve`s pickled tasks over its standard streams."""

    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys((*THREAD_POOLS, "NUMBA_NUM_THREADS"), "1"),
            start_new_session=True,  # Ctrl-C is for the parent, which then ends its workers
        )

    def run(self, task: bytes) -> Any:
        assert self.process.stdin and self.process.stdout
        try:
            self.process.stdin.write(task)
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            return Death(self.process.wait())

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()

    def close(self) -> None:
        for pipe in filter(None, (self.process.stdin, self.process.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()


def in_processes(
    tasks: Iterable[tuple[Any, Callable[[], Any]]], cores: int, warmed: Callable[[Any], bool]
) -> Generator[tuple[Any, Any], None, None]:
    """Run pairs of a label and a picklable function, and yield each label with its result or a `Death` as they finish.

    A task is taken only when a worker is free. One worker runs alone until a result has `warmed` the compile cache.
    """
    waiting, alone_until = iter(tasks), time.monotonic() + _LONGEST_WARM_UP
    workers: list[_Worker] = []
    running: dict[Future[Any], tuple[Any, _Worker]] = {}
    threads = ThreadPoolExecutor(cores)
    try:
        while True:
            alone = max(alone_until - time.monotonic(), 0)
            while len(running) < (1 if alone else cores) and (task := next(waiting, None)):
                busy = [worker for _, worker in running.values()]
                if len(busy) == len(workers):
                    workers.append(_Worker())
                worker = next(one for one in workers if one not in busy)
                running[threads.submit(worker.run, pickle.dumps(task[1]))] = task[0], worker
            if not running:
                return
            for future in wait(running, alone or None, FIRST_COMPLETED).done:
                (label, worker), result = running.pop(future), future.result()
                if isinstance(result, Death):
                    workers.remove(worker)
                    worker.close()
                elif warmed(result):
                    alone_until = 0
                yield label, result
    finally:
        for worker in workers:
            worker.stop()
        threads.shutdown()
        for worker in workers:
            worker.close()
