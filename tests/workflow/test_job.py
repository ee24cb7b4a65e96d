import subprocess
import sys

import pytest

SCRIPT = """
import threading, time, types
import numpy, threadpoolctl
from levycarma.base.compiled import in_threads
from levycarma.base.errors import InputError
from levycarma.pipeline.job import run_job

def main(job):
    workers = set(in_threads(lambda _: time.sleep(0.01) or threading.get_ident(), range(8)))
    print("threads", len(workers), max(pool["num_threads"] for pool in threadpoolctl.threadpool_info()))
    raise {}("Cause. Remedy.")

run_job(main, types.SimpleNamespace(threads=1, log=["job.log"], rule="example"))
"""


@pytest.mark.parametrize(
    ("error", "shown"), [("InputError", "Error: Cause. Remedy."), ("KeyError", "report it with job.log")]
)
def test_a_job_keeps_to_its_threads_and_fails_in_one_line(tmp_path, monkeypatch, error, shown):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    done = subprocess.run([sys.executable, "-c", SCRIPT.format(error)], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1 and shown in done.stderr and len(done.stderr.strip().splitlines()) == 1
    assert "threads 1 1" in (tmp_path / "job.log").read_text()
