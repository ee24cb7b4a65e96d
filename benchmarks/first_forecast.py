"""Time a fit and its first forecast, and a fit alone, against the last release.

The release is checked out into a temporary folder and answers from a second process, so both stay warm. Name parts
of tasks' names to run those alone.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from timing import report

RELEASE = "82ea2b1"
PAIRS = 5


def autoregression(rows, *roots, seed=0):
    return lfilter([1], np.poly(roots), np.random.default_rng(seed).normal(size=rows + 500))[500:]


def irregular():
    fine = lfilter([1, -0.9], np.poly([0.98 + 0.08j, 0.98 - 0.08j]).real, autoregression(30_000, 0))
    kept = np.sort(np.random.default_rng(1).choice(len(fine), 3000, replace=False))
    return pd.Series(fine[kept], (kept + np.random.default_rng(2).uniform(-0.01, 0.01, 3000)) / 10, name="y")


def hourly():
    hours = np.arange(20_000)
    cycles = 3 * np.sin(2 * np.pi * hours / 24) + 8 * np.cos(2 * np.pi * hours / 8766)
    return pd.Series(cycles + autoregression(20_000, 0.95, 0.4), pd.date_range("2020", periods=20_000, freq="h"))


def daily(rows):
    cycle = 5 * np.cos(2 * np.pi * np.arange(rows) / 365.25)
    return pd.Series(cycle + autoregression(rows, 0.8, 0.3), pd.date_range("1980", periods=rows), name="y")


def monthly():
    return pd.Series(autoregression(300, 0.5).cumsum(), pd.date_range("1990", periods=300, freq="MS"), name="y")


def subjects():
    rng, tables = np.random.default_rng(0), []
    for subject in range(500):
        times = np.sort(rng.choice(120, rng.integers(20, 41), replace=False))
        values = rng.normal(0, 3) + autoregression(120, 0.9, 0.5, seed=subject)[times]
        tables.append(
            pd.DataFrame({"id": subject, "time": (times + rng.uniform(-0.05, 0.05, len(times))) / 3, "y": values})
        )
    return pd.concat(tables, ignore_index=True)


# Each task's data, options, whether it forecasts, and how many times faster than the release it should be.
TASKS = {
    "forecast, 3,000 irregular": (irregular, {"p": 2, "q": 1}, True, 2.5),
    "forecast, 20,000 hourly": (hourly, {"p": 2, "q": 1}, True, 2.5),
    "forecast, 500 subjects, p = 1": (subjects, {"p": 1, "by": "id", "time": "time"}, True, 2.5),
    "forecast, 500 subjects, p = 2": (subjects, {"p": 2, "by": "id", "time": "time"}, True, 2.5),
    "forecast, 500 of first order": (lambda: pd.Series(autoregression(500, 0.8)), {"p": 2}, True, None),
    "forecast, 1,500 of first order": (lambda: pd.Series(autoregression(1500, 0.8)), {"p": 2}, True, None),
    "forecast, 300 integrated": (monthly, {"p": 2, "q": 1, "integrated": True}, True, None),
    "fit, 200 daily": (lambda: daily(200), {"p": 2}, False, 1 / 1.5),
    "fit, 1,500 daily": (lambda: daily(1500), {"p": 2}, False, 1 / 1.5),
    "fit, 14,600 daily": (lambda: daily(14_600), {"p": 2}, False, 1 / 1.5),
}


@cache
def data_of(task):
    return TASKS[task][0]()


def cpu_seconds(task):
    import levycarma

    data, (_, options, forecasts, _) = data_of(task), TASKS[task]
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        model = levycarma.fit(data, **options)
        if forecasts:
            model.forecast()
    return time.process_time() - start


def compare_with(source, tasks):
    command, settings = [sys.executable, __file__, "--serve"], os.environ | {"PYTHONPATH": str(source)}
    with subprocess.Popen(command, env=settings, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as release:

        def released(task):
            print(task, file=release.stdin, flush=True)
            return float(release.stdout.readline())

        for task in tasks:
            pairs = [(cpu_seconds(task), released(task)) for _ in range(1 + PAIRS)]
            report(task, pairs[1:], TASKS[task][3])


def main(words):
    if words == ["--serve"]:
        for line in sys.stdin:
            print(cpu_seconds(line.strip()), flush=True)
        return
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=Path(__file__).parents[1])
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        compare_with(Path(folder) / "src", [task for task in TASKS if any(word in task for word in words or [""])])


if __name__ == "__main__":
    main(sys.argv[1:])
