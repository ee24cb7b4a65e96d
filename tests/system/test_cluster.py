"""A small study locally, on a real Slurm, and through interruptions. `.ci/slurm` provides the Slurm."""

import contextlib
import os
import subprocess
import time

import pandas as pd
import psutil
import pytest
from support import ROOT, snakemake, snakemake_command
from support.catalogues import survey

CONFIG = """
datasets:
  simulated: {years: 6, exact_order: 2, ks_replicates: 9, leads: 5}
  survey: {path: survey.csv, each: object, time: t, columns: mag, order: 1, batches: 2}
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


def started(folder, *arguments):
    with (folder / "output").open("w") as output:
        return subprocess.Popen(snakemake_command(*TARGETS, *arguments), cwd=folder, stdout=output, stderr=output)


def wait_for(condition, run):
    deadline = time.monotonic() + 240
    while not (found := condition()):
        assert run.poll() is None and time.monotonic() < deadline
        time.sleep(0.02)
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
    run = started(prepared(tmp_path))
    try:
        wait_for((tmp_path / "logs/simulated/fit_exact_orders-instants.log").exists, run)
    finally:
        kill_with_children(run)
    assert not (tmp_path / TARGETS[0]).exists()
    snakemake(tmp_path, "--unlock")
    snakemake(tmp_path, *TARGETS)
    assert_same(tmp_path, local)


@pytest.mark.skipif(not os.environ.get("LEVYCARMA_TEST_SLURM"), reason="run it through .ci/slurm")
def test_slurm_gives_the_same_results_and_retries_a_cancelled_job(local, tmp_path):
    def jobs(*options):
        listed = subprocess.check_output(["squeue", "--noheader", "--format=%i %k %Z", *options], text=True)
        return [line.split()[:2] for line in listed.splitlines() if line.endswith(str(tmp_path))]

    run = started(prepared(tmp_path), *SLURM)
    try:
        subprocess.run(
            ["scancel", wait_for(lambda: [job for job, rule in jobs() if "fit_exact_orders" in rule], run)[0]],
            check=True,
        )
        assert run.wait(400) == 0, (tmp_path / "output").read_text()[-4000:]
    finally:
        kill_with_children(run)
    assert ["fit_exact_orders" in rule for _, rule in jobs("--states=CANCELLED")] == [True]
    done = [rule for _, rule in jobs("--states=COMPLETED")]
    assert sum("fit_exact_orders" in rule for rule in done) == 1
    assert sum("fit_batch" in rule for rule in done) == 2
    assert any("fit_var" in rule and "estimate_beta" in rule for rule in done)  # a group
    assert_same(tmp_path, local)


def test_an_existing_slurm_is_left_alone(tmp_path):
    (tmp_path / "slurm.conf").write_text("ClusterName=theirs\n")
    env = os.environ | {"SLURM_CONF": str(tmp_path / "slurm.conf")}
    done = subprocess.run([ROOT / ".ci/slurm", "true"], env=env, capture_output=True, text=True)
    assert done.returncode == 1 and "a Slurm of its own" in done.stderr
    assert (tmp_path / "slurm.conf").read_text() == "ClusterName=theirs\n"
