"""The `sbatch` lines of the Slurm profile. A stand-in records each and reports it failed, so that it is retried."""

import os
import re
import subprocess
import sys

import pytest
from support import ROOT

CONFIG = "sweep: {latitudes: [40, 50, 60, 70, 80], levels: [10, 20, 30, 50, 70], periods: [[1979, 1988]]}"
GROUP, SINGLE = "results/sweep/cells.csv", "results/errata.csv"
ARGUMENTS = """
    --configfile c.yaml --allowed-rules map_sweep fit_cell check_errata
    --set-resources check_errata:mem_mb=700*attempt --latency-wait 0 --slurm-status-command squeue
    --seconds-between-status-checks 1 --slurm-init-seconds-before-status-checks 1
"""
LOGIN_NODE = """
import asyncio, snakemake.utils
snakemake.utils.available_cpu_count = lambda: {}
from snakemake_executor_plugin_slurm import Executor
Executor.sleep = lambda _: asyncio.sleep(0.1)  # it would wait ten seconds longer after each failure
from snakemake.cli import main
main()
"""
PROGRAMS = {
    "sbatch": 'echo "$@" >> submitted; echo $$ | tee -a jobs',
    "sinfo": "echo 'test*'",
    "squeue": "sed 's/$/|FAILED/' jobs",
    "sacct": "",
    "sacctmgr": "echo ours",
    "sshare": "echo ours",
    "scontrol": "echo 'MinJobAge = 3600 sec'",
}


def failed_run(folder, *arguments, cores=2, **programs):
    """Gives what the run printed."""
    for name, text in (PROGRAMS | programs).items():
        (folder / name).write_text(f"#!/bin/sh\n{text}\n")
        (folder / name).chmod(0o755)
    (folder / "c.yaml").write_text(CONFIG)
    (folder / "results/sweep/reduced").mkdir(parents=True)
    for part in range(4):
        (folder / f"results/sweep/reduced/{part}.nc").touch()
    where = ["--snakefile", ROOT / "Snakefile", "--profile", ROOT / "workflow/profiles/slurm"]
    env = os.environ | {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}
    command = [sys.executable, "-c", LOGIN_NODE.format(cores), *arguments, *ARGUMENTS.split(), *where]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1, done.stderr[-3000:]
    return done.stderr


@pytest.mark.parametrize("target", [GROUP, SINGLE])
def test_a_refused_submission_ends_the_run_with_the_reason(tmp_path, target):
    output = failed_run(tmp_path, target, "--slurm-no-account", sbatch="echo 'Time limit is invalid' >&2; exit 1")
    assert re.fullmatch("Error: .* could not be submitted.*Time limit is invalid.*", output.strip().splitlines()[-1])


def test_a_group_with_a_wrong_account_does_not_hang(tmp_path):
    output = failed_run(tmp_path, GROUP, "--default-resources", "slurm_account=theirs")
    assert re.fullmatch("Error: .* could not be submitted.*theirs.*", output.strip().splitlines()[-1])


def test_a_refusal_that_passes_is_not_given_as_the_reason(tmp_path):
    once = f"[ -e refused ] || {{ touch refused; exit 1; }}; {PROGRAMS['sbatch']}"
    assert "could not be submitted" not in failed_run(tmp_path, SINGLE, "--slurm-no-account", sbatch=once)


@pytest.mark.parametrize("cores", [2, 64])
def test_requests_ignore_the_login_nodes_cores_and_double_on_a_retry(tmp_path, cores):
    failed_run(tmp_path, GROUP, SINGLE, "--slurm-no-account", cores=cores)
    asked = {"fit_cell": [], "check_errata": []}
    for line in (tmp_path / "submitted").read_text().splitlines():
        numbers = [int(re.search(rf" {flag}[ =](\d+)", line)[1]) for flag in ("--cpus-per-task", "-t", "--mem")]
        asked[re.search("--comment \\S*(fit_cell|check_errata)", line)[1]].append(numbers)
    # 25 cells of 2 minutes and 500 MB, two abreast.
    assert asked["fit_cell"] == [[2, 26, 1000], [2, 52, 2000], [2, 104, 4000]]
    assert asked["check_errata"] == [[1, 5, 700], [1, 10, 1400], [1, 20, 2100]]
