"""What every workflow script does around its work."""

import os
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from levycarma.base.errors import LevycarmaError
from levycarma.base.workers import THREAD_POOLS


def first_failure(logs: Path, since: float) -> str | None:
    """The message of the earliest job that failed after this time."""
    for log in sorted((path for path in logs.rglob("*.log") if path.stat().st_mtime >= since), key=os.path.getmtime):
        if reasons := [line for line in log.read_text(errors="replace").splitlines() if line.startswith("Error: ")]:
            return reasons[-1]
    return None


def run_job(main: Callable[[Any], None], job: Any) -> None:
    """Send all output to the rule's log, and only the reason for a failure to the terminal."""
    from threadpoolctl import threadpool_limits

    # One BLAS thread: the matrices are small, and sums then come out the same on any number of cores.
    os.environ.update(dict.fromkeys(THREAD_POOLS, "1"), NUMBA_NUM_THREADS=str(job.threads))
    threadpool_limits(1)
    if any(Path(sys.prefix, "lib").glob("libeccodes.*")):  # conda's, before a wheel that Snakemake's path leads to
        os.environ.setdefault("FINDLIBS_DISABLE_PACKAGE", "yes")
    log = Path(job.log[0])
    with open(os.dup(2), "w") as terminal, log.open("w") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
        try:
            main(job)
        except LevycarmaError as error:
            message = str(error)
        except Exception as error:
            traceback.print_exc()
            message = f"{job.rule} failed unexpectedly ({type(error).__name__}). Please report it with {log}."
        else:
            print(f"{job.rule} finished.")
            return
        print(f"Error: {message}", file=sys.stderr)
        print(f"\nError: {message}\n", file=terminal)
    sys.exit(1)
