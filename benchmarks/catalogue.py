"""`levycarma fit --each` on simulated light curves: python benchmarks/catalogue.py N [CORES]."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

POINTS, SPAN = 300, 3000.0  # days


def write_curves(path: Path, count: int) -> pd.Series:
    """Damped random walks with error bars, by their exact recursion. Gives each one's true memory."""
    rng = np.random.default_rng(12)
    memory, amplitude = np.exp(rng.uniform(np.log([20, 0.1]), np.log([200, 0.3]), (count, 2))).T
    times = 55000 + np.cumsum(0.02 + rng.exponential(SPAN / POINTS, (count, POINTS)), axis=1).round(4)
    kept, walk = np.exp(-np.diff(times) / memory[:, None]), rng.standard_normal((count, POINTS))
    for i in range(1, POINTS):
        walk[:, i] = kept[:, i - 1] * walk[:, i - 1] + np.sqrt(1 - kept[:, i - 1] ** 2) * walk[:, i]
    errors = rng.uniform(0.01, 0.05, walk.shape).round(4)
    values = 19 + amplitude[:, None] * walk + errors * rng.standard_normal(walk.shape)
    names = [f"Q{number:06}" for number in range(count)]
    columns = {"mjd": times, "mag": values.round(4), "magerr": errors}
    table = {"object": np.repeat(names, POINTS)} | {name: array.ravel() for name, array in columns.items()}
    pd.DataFrame(table | {"data": "simulated"}).to_csv(path, index=False, float_format="%.4f")
    return pd.Series(memory, names)


def measured(command: list[str]) -> tuple[float, int]:
    """Wall seconds, and the peak of all its processes' resident bytes together."""
    started, peak, run = time.perf_counter(), 0, psutil.Popen(command)
    while run.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(one.memory_info().rss for one in (run, *run.children(recursive=True))))
        with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
            run.wait(0.1)
    if run.returncode:
        sys.exit(run.returncode)
    return time.perf_counter() - started, peak


def main(count: int = 40, cores: int | None = None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        truth = write_curves(file := Path(folder, "curves.csv"), count)
        options = "--each object --time mjd --columns mag --errors magerr -p 1 --period 0 --no-trend"
        command = [sys.executable, "-m", "levycarma", "fit", str(file), "--out", folder, *options.split()]
        seconds, peak = measured(command + ["--cores", str(cores)] * bool(cores))
        table, size = pd.read_csv(Path(folder, "catalogue.csv"), index_col="name"), file.stat().st_size
        written = sum(path.stat().st_size for path in Path(folder).rglob("*.json"))
    fitted = table[table.status == "fitted"]
    held = truth[fitted.index].between(fitted.memory_low, fitted.memory_high)
    print(f"{count:,} simulated light curves of {POINTS} points ({size / 1e6:.1f} MB)")
    print(f"wall time     {seconds:.1f} s")
    print(f"peak memory   {peak / 1e6:.0f} MB, all processes")
    print(f"model files   {written / 1e6:.1f} MB")
    print(f"failures      {len(table) - len(fitted)}")
    print(f"95% intervals hold the true memory in {held.mean():.1%} (s.e. {held.sem():.1%})")
    print(f"estimate over truth, median {(fitted.memory / truth[fitted.index]).median():.3f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
