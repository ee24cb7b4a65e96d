"""A small study locally, on a real Slurm of three nodes, and through interruptions. `.ci/slurm` provides the Slurm."""

import contextlib
import os
import shutil
import subprocess
import time
from collections import namedtuple

import pandas as pd
import psutil
import pytest
from support import ROOT, snakemake, snakemake_command
from support.catalogues import survey
from support.installing import checkout, unaided

CONFIG = """
datasets:
  simulated: {years: 6, exact_order: 2, ks_replicates: 9, leads: 5}
  survey: {path: survey.csv, each: object, time: t, columns: mag, order: 1, batches: 3}
sweep: {latitudes: [60, 80], levels: [10], periods: [[1979, 1984]]}
bootstrap: {replicates: 4, batches: 1}
"""
TARGETS = [
    "results/simulated/model-exact.json",
    "results/simulated/model.json",
    "results/simulated/forecast/scores.csv",
    "sweep",
    "bootstrap",
    "survey",
]
SLURM = [
    *("--profile", ROOT / "workflow/profiles/slurm", "--slurm-no-account", "--slurm-status-command", "squeue"),
    *("--slurm-init-seconds-before-status-checks", 1, "--seconds-between-status-checks", 1),
]
NODES = {"n1", "n2", "n3"}
Job = namedtuple("Job", "number rule node")
on_slurm = pytest.mark.skipif(not os.environ.get("LEVYCARMA_TEST_SLURM"), reason="run it through .ci/slurm")


def prepared(folder):
    (folder / "config").mkdir()
    (folder / "config/config.yaml").write_text(CONFIG)
    survey("abcd", short="b").to_csv(folder / "survey.csv", index=False)
    return folder


def results(folder):
    files = (path for path in (folder / "results").rglob("[!.]*") if path.suffix in (".json", ".csv", ".png"))
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def assert_same(folder, local):
    ours, theirs = results(folder), results(local)
    assert len(theirs) > 20 and ours.keys() == theirs.keys()
    assert [name for name in theirs if ours[name] != theirs[name]] == []


def started(folder, *arguments, env=None, **whose):
    with (folder / "output").open("w") as log:
        return subprocess.Popen(snakemake_command(*arguments, **whose), cwd=folder, stdout=log, stderr=log, env=env)


def wait_for(condition, run):
    deadline = time.monotonic() + 240
    while not (found := condition()):
        assert run.poll() is None and time.monotonic() < deadline
        time.sleep(0.05)
    return found


def kill_with_children(run):
    with contextlib.suppress(psutil.NoSuchProcess):
        parent = psutil.Process(run.pid)
        parent.suspend()
        for process in [*parent.children(recursive=True), parent]:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
    run.wait()


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = prepared(tmp_path_factory.mktemp("local"))
    snakemake(folder, *TARGETS)
    return folder


def test_a_cell_that_cannot_be_fitted_is_recorded(local):
    fitted, failed = (local / "results/sweep/cells.csv").read_text().splitlines()[1:]
    assert ",fitted," in fitted and ",failed," in failed and "do not cover 80°N" in failed


def test_a_catalogue_is_gathered_from_its_batches(local):
    table = pd.read_csv(local / "results/survey/catalogue.csv")
    assert list(table.name) == list("abcd") and list(table.status) == ["fitted", "failed", "fitted", "fitted"]
    assert all((local / "results/survey" / path).exists() for path in table.model.dropna())


def test_a_killed_run_resumes_to_the_same_results(local, tmp_path):
    run = started(prepared(tmp_path), *TARGETS)
    try:
        wait_for((tmp_path / "logs/simulated/fit_exact_orders-instants.log").exists, run)
    finally:
        kill_with_children(run)
    assert not (tmp_path / TARGETS[0]).exists()
    snakemake(tmp_path, "--unlock")
    snakemake(tmp_path, *TARGETS)
    assert_same(tmp_path, local)


def jobs(folder, *options):
    """Those that were submitted from this folder."""
    listed = subprocess.check_output(["squeue", "--noheader", "--format=%i|%k|%N|%Z", *options], text=True)
    return [Job(*line.split("|")[:3]) for line in listed.splitlines() if line.endswith(str(folder))]


def set_node(name, state):
    subprocess.run(["scontrol", "update", f"NodeName={name}", f"State={state}", "Reason=test"], check=True)


def finish(run, folder):
    assert run.wait(400) == 0, (folder / "output").read_text()[-4000:]


@pytest.fixture(scope="module")
def troubled(local, tmp_path_factory):
    """A run on Slurm, from awkward paths, in which one job is cancelled and another loses its node."""
    root = checkout(tmp_path_factory.mktemp("slurm"))
    (folder := root.parent / "résultats").mkdir()

    def running(rule):
        return [job for job in jobs(folder, "--states=RUNNING") if rule in job.rule]

    run = started(prepared(folder), *TARGETS, *SLURM, root=root, python=root / ".venv/bin/python", env=unaided())
    with contextlib.ExitStack() as afterwards:
        afterwards.callback(kill_with_children, run)
        subprocess.run(["scancel", wait_for(lambda: running("simulate_grids"), run)[0].number], check=True)
        wait_for((folder / "logs/simulated/fit_exact_orders-instants.log").exists, run)
        (lost,) = running("fit_exact_orders")
        set_node(lost.node, "DOWN")
        afterwards.callback(set_node, lost.node, "RESUME")
        finish(run, folder)
    return folder, lost


@on_slurm
def test_slurm_gives_the_same_results(troubled, local):
    assert_same(troubled[0], local)


@on_slurm
def test_jobs_are_grouped_and_spread_over_the_nodes(troubled):
    done = jobs(troubled[0], "--states=COMPLETED")
    assert any("fit_var" in job.rule and "estimate_beta" in job.rule for job in done)
    assert sum("fit_batch" in job.rule for job in done) == 3
    assert {job.node for job in done} == NODES


@on_slurm
def test_a_cancelled_job_is_retried(troubled):
    for state in ("CANCELLED", "COMPLETED"):
        assert sum("simulate_grids" in job.rule for job in jobs(troubled[0], f"--states={state}")) == 1


@on_slurm
def test_a_job_that_loses_its_node_ends_on_another(troubled):
    folder, lost = troubled
    (again,) = (job for job in jobs(folder, "--states=COMPLETED") if "fit_exact_orders" in job.rule)
    assert again.node in NODES - {lost.node}


@on_slurm
def test_the_nodes_fill_one_cold_compile_cache_at_once(local, tmp_path):
    def cached():
        return {path: path.stat().st_mtime_ns for path in (tmp_path / "cache").rglob("*") if path.is_file()}

    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    run = started(prepared(tmp_path), "survey", *SLURM, env=env)
    try:
        wait_for(lambda: {job.node for job in jobs(tmp_path, "--states=RUNNING")} == NODES, run)
        assert not cached()
        finish(run, tmp_path)
    finally:
        kill_with_children(run)
    assert len(jobs(tmp_path, "--states=all")) == 6  # none was retried
    filled, cold = cached(), results(tmp_path)
    assert {path.suffix for path in filled} == {".nbc"}
    assert cold == {name: data for name, data in results(local).items() if name.startswith("results/survey/")}
    # Every file is whole, or it would be compiled and written again.
    shutil.rmtree(tmp_path / "results")
    snakemake(tmp_path, "survey", env=env)
    assert cached() == filled and results(tmp_path) == cold


@on_slurm
def test_a_second_slurm_is_not_started_over_the_first():
    done = subprocess.run([ROOT / ".ci/slurm", "true"], capture_output=True, text=True)
    assert done.returncode == 1 and "Another .ci/slurm" in done.stderr


def test_an_existing_slurm_is_left_alone(tmp_path):
    (tmp_path / "slurm.conf").write_text("ClusterName=theirs\n")
    env = os.environ | {"SLURM_CONF": str(tmp_path / "slurm.conf")}
    done = subprocess.run([ROOT / ".ci/slurm", "true"], env=env, capture_output=True, text=True)
    assert done.returncode == 1 and "a Slurm of its own" in done.stderr
    assert (tmp_path / "slurm.conf").read_text() == "ClusterName=theirs\n"
