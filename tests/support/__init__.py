"""Helpers that several test modules share."""

import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from http.server import ThreadingHTTPServer
from pathlib import Path

import numpy as np

from levycarma import MCARMA

ROOT = Path(__file__).parents[2]
# The Slurm plugin would wait ten seconds longer each time that it finds no job finished.
_IMPATIENT = """
import asyncio, snakemake.cli, snakemake_executor_plugin_slurm as slurm
slurm.Executor.sleep = lambda _: asyncio.sleep(0.5)
snakemake.cli.main()
"""


def random_model(rng, p, q, d, m=None):
    """A stationary, fully coupled model: P(s) is a product of factors sI + R with stable -R."""
    polynomial = np.eye(d)[None]
    for _ in range(p):
        twist = 0.4 * rng.standard_normal((d, d))
        factor = np.diag(rng.uniform(0.4, 1.4, d)) + twist - twist.T
        zero = np.zeros((1, d, d))
        polynomial = np.concatenate([polynomial, zero]) + np.concatenate([zero, polynomial @ factor])
    return MCARMA(polynomial[1:], 0.4 * rng.standard_normal((q + 1, d, m or d)) + np.eye(d, m or d))


def var_path(rng, ar, n, scale=1.0):
    p, d, _ = ar.shape
    x = scale * rng.standard_normal((n, d))
    for t in range(p, n):
        x[t] += sum(ar[j] @ x[t - 1 - j] for j in range(p))
    return x


@contextmanager
def serving(handler):
    """The URL of a server on loopback."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), handler)
    thread = threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True)
    thread.start()
    try:
        yield f"http://127.0.0.1:{server.server_port}"
    finally:
        server.shutdown()
        server.server_close()


@contextmanager
def refusing():
    """The URL of a loopback port that we hold and that accepts nothing."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


def snakemake_command(*arguments, root=ROOT, python=sys.executable):
    start = ["-c", _IMPATIENT] if "--profile" in arguments else ["-m", "snakemake"]
    return [python, *start, "-s", str(root / "Snakefile"), *map(str, arguments)]


def snakemake(folder, *arguments, succeeds=True, root=ROOT, env=None):
    """Run the workflow in `folder` and give all that it printed."""
    command = snakemake_command(*arguments, root=root)
    done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=env)
    assert (done.returncode == 0) == succeeds, done.stdout[-4000:]
    assert "Traceback" not in done.stdout
    return done.stdout


def planned_rules(output):
    """The rules in a dry run's job table."""
    if "Job stats:" not in output:
        return set()
    lines = output.split("Job stats:")[1].split("total")[0].splitlines()[3:]
    return {line.split()[0] for line in lines if line.strip()}
