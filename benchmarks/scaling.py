"""How a fit's cost grows with its rows, and what the first command pays for compiling.

Every figure comes from a fresh process, since what ran earlier changes the cost of memory. Names of tasks as arguments
run only those.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import report, seconds

from levycarma import MCARMA

FIT = """
import sys, time, numpy, levycarma
t, y = numpy.load(sys.argv[1])
levycarma.fit(y[:300], 2, 1, times=t[:300])
start = time.process_time()
levycarma.fit(y, 2, 1, times=t)
print(time.process_time() - start)
"""


def ten_times_the_rows(folder):
    def cost(n, seed):
        rng = np.random.default_rng(seed)
        rows = np.sort(rng.choice(20 * n, n, replace=False))
        y = MCARMA([0.3, 0.25], [0.4, 0.3]).simulate(20 * n, 1 / 20, seed=rng)[0, rows, 0]
        np.save(path := folder / "x.npy", [rows / 20 + 1e-4 * rng.random(n), y])
        return float(subprocess.check_output([sys.executable, "-W", "ignore", "-c", FIT, path]))

    pairs = [(cost(30_000, seed), cost(3000, seed)) for seed in range(5)]
    report("Irregular (2,1) fit of 30,000 rows, against 3,000", pairs, 1 / 12)


def first_command(folder):
    y = MCARMA([0.05], [0.064]).simulate(1500, seed=1)[0, :, 0]
    pd.Series(y, pd.date_range("2015", periods=1500, name="date"), name="level").to_csv(folder / "x.csv")
    for flags in ([], ["-p", "1"]):
        command, pairs = [sys.executable, "-m", "levycarma", "fit", "x.csv", *flags], []
        for _ in range(3):
            env = os.environ | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
            run = partial(subprocess.run, command, cwd=folder, env=env, check=True, capture_output=True)
            pairs.append((seconds(run), seconds(run)))
        report(" ".join(["levycarma fit", *flags, "with nothing compiled, against the next run"]), pairs, 1 / 2.5)


for task in (ten_times_the_rows, first_command):
    if task.__name__ in sys.argv[1:] or len(sys.argv) == 1:
        with tempfile.TemporaryDirectory() as scratch:
            task(Path(scratch))
