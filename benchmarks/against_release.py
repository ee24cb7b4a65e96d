"""Time what a user runs, in the working tree and in a git revision.

    python benchmarks/against_release.py [REVISION] [--only WORD ...] [--seconds S]

The revision is archived into a temporary folder. Each side answers from a process of its own, and the two take turns
on one thread. A first run of each task fills numba's cache, and is not counted. A ratio above 1 means that the working
tree is faster.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

import numpy as np
from first_forecast import autoregression, daily, subjects
from timing import report

ROOT = Path(__file__).parents[1]
RELEASE = "b7ee40d"
TARGET = 1 / 1.1  # no more than 10% slower
FEWEST_PAIRS = 4


def irregular(rows):
    """Half of the days, each at some hour."""
    rng = np.random.default_rng(1)
    series = daily(2 * rows).iloc[np.sort(rng.choice(2 * rows, rows, replace=False))]
    return series.set_axis(series.index + rng.integers(0, 360, rows).astype("timedelta64[m]"))


def in_a_new_process(code, *arguments):
    return partial(subprocess.run, [sys.executable, "-c", code, *arguments], check=True)


def fit_and_forecast(make_data, **options):
    import levycarma

    data = make_data()
    return lambda: levycarma.fit(data, **options).forecast(seed=1)


def saved_model():
    import levycarma

    levycarma.fit(daily(1500)).save("model.json")
    return "model.json"


def load_and_forecast():
    import levycarma

    path = saved_model()
    return lambda: levycarma.load(path).forecast(seed=1)


def loglike(rows, regular):
    from levycarma import MCARMA

    model, values = MCARMA([1.2, 0.3], [0.5, 1.0]), autoregression(rows, 0.8, 0.3)
    times = None if regular else np.random.default_rng(1).uniform(0.2, 1.8, rows).cumsum()
    return lambda: model.loglike(values, times)


def simulate_coefficients():
    from levycarma import MCARMA

    return partial(MCARMA([1.2, 0.3], [0.5, 1.0]).simulate, 14_600, paths=10, seed=1)


def simulate_fit():
    import levycarma

    return partial(levycarma.fit(daily(1500)).simulate, 14_600, paths=10, seed=1)


# Each prepares its task, and returns the call that is timed.
TASKS = {
    "import": partial(in_a_new_process, "from levycarma import MCARMA, fit, load"),
    "fit + forecast, 200 regular": partial(fit_and_forecast, partial(daily, 200)),
    "fit + forecast, 14,600 regular": partial(fit_and_forecast, partial(daily, 14_600)),
    "fit + forecast, 200 irregular": partial(fit_and_forecast, partial(irregular, 200)),
    "fit + forecast, 14,600 irregular": partial(fit_and_forecast, partial(irregular, 14_600)),
    "fit + forecast, 200 euler": partial(fit_and_forecast, partial(daily, 200), method="euler"),
    "fit + forecast, 14,600 euler": partial(fit_and_forecast, partial(daily, 14_600), method="euler"),
    "fit + forecast, 1,500 auto": partial(fit_and_forecast, partial(daily, 1500), p="auto"),
    "fit + forecast, 500 subjects": partial(fit_and_forecast, subjects, by="id", time="time"),
    "load + forecast": load_and_forecast,
    "load + forecast, new process": lambda: in_a_new_process(
        "import sys, levycarma; levycarma.load(sys.argv[1]).forecast(seed=1)", saved_model()
    ),
    "loglike, 200 regular": partial(loglike, 200, regular=True),
    "loglike, 14,600 regular": partial(loglike, 14_600, regular=True),
    "loglike, 14,600 irregular": partial(loglike, 14_600, regular=False),
    "simulate, MCARMA": simulate_coefficients,
    "simulate, fitted model": simulate_fit,
}


def seconds_a_call(call):
    """A quick call is repeated, since the first after a turn of the other process finds the processor's caches cold."""
    start, calls = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < 0.05 or not calls:
        call()
        calls += 1
    return elapsed / calls


def serve():
    import levycarma

    assert Path(levycarma.__file__).is_relative_to(os.environ["PYTHONPATH"]), levycarma.__file__
    warnings.simplefilter("ignore")
    prepared = cache(lambda task: TASKS[task]())
    for line in sys.stdin:
        print(seconds_a_call(prepared(line.strip())), flush=True)


@contextmanager
def timer(source):
    """Gives a function that times a task with the package in `source`."""
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    command, settings = [sys.executable, Path(__file__).resolve(), "--serve"], {"PYTHONPATH": str(source)} | threads
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        tempfile.TemporaryDirectory() as scratch,
        subprocess.Popen(command, cwd=scratch, env=os.environ | settings, **pipes) as server,
    ):

        def timed(task):
            print(task, file=server.stdin, flush=True)
            return float(server.stdout.readline() or sys.exit(f"{task} failed in {source}"))

        yield timed


def paired(task, ours, theirs, budget):
    """Each side goes first in every other pair."""
    ours(task), theirs(task)
    pairs, end = [], time.perf_counter() + budget
    while len(pairs) < FEWEST_PAIRS or time.perf_counter() < end:
        pairs.append((ours(task), theirs(task)))
        pairs.append((theirs(task), ours(task))[::-1])
    return pairs


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("revision", nargs="?", default=RELEASE)
    parser.add_argument("--only", nargs="+", default=[""], metavar="WORD", help="parts of the tasks' names")
    parser.add_argument("--seconds", type=float, default=3.0, help="the least time to spend on each task")
    given = parser.parse_args()
    archive = subprocess.check_output(["git", "archive", given.revision, "src"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        with timer(ROOT.resolve() / "src") as ours, timer(Path(folder).resolve() / "src") as theirs:
            for task in (task for task in TASKS if any(word in task for word in given.only)):
                report(task, paired(task, ours, theirs, given.seconds), TARGET)


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
