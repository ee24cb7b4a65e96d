"""Other platforms are only imitated here."""

import os
import platform
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import requires
from types import SimpleNamespace

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version
from support import ROOT, snakemake

from levycarma.pipeline.sources import limit_submissions

PINS = [line for line in (ROOT / "envs/requirements.txt").read_text().splitlines() if not line.startswith("#")]


def test_the_conda_file_is_in_step_with_the_pins():
    written = (ROOT / "envs/environment.yaml").read_text()
    versions = dict(entry.split("==") for entry in yaml.safe_load(written)["dependencies"])
    writer = runpy.run_path(ROOT / "envs/write_environment.py")
    assert written == writer["text"](versions), "run make pins"
    assert all(Version(versions[name]) <= Version(pin) for name, pin in writer["pins"]().items())
    assert yaml.safe_load(written)["channels"] == ["conda-forge"]


def test_the_conda_file_meets_the_declared_bounds():
    versions = dict(re.findall(r"- (\S+)==(\S+)", (ROOT / "envs/environment.yaml").read_text()))
    renamed = runpy.run_path(ROOT / "envs/write_environment.py")["RENAMED"]
    for needed in map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]):
        if (name := canonicalize_name(needed.name)) not in ("click", "snakemake"):  # these start jobs
            assert versions[renamed.get(name, name)] in needed.specifier, name


def test_what_the_pins_need_is_pinned():
    pins = [pin for pin in map(Requirement, PINS) if not pin.marker or pin.marker.evaluate()]
    needs = [Requirement(line) for pin in pins for line in requires(pin.name) or ()]
    names = {canonicalize_name(need.name) for need in needs if not need.marker or need.marker.evaluate({"extra": ""})}
    assert names <= {pin.name for pin in pins}


def test_every_rule_asks_for_more_on_a_retry():
    rules = "".join(path.read_text() for path in (ROOT / "workflow/rules").iterdir())
    assert re.findall(r"\b(?:mem_mb|runtime)=(?!doubling\().*", rules) == []


def test_an_earlier_snakefile_still_doubles_its_memory(tmp_path):
    (tmp_path / "Snakefile").write_text("""
from levycarma.pipeline.resources import grow_on_retry
rule failing:
    resources: mem_mb=100
    shell: "echo {resources.mem_mb} >> asked; false"
grow_on_retry(workflow)
""")
    snakemake(tmp_path, "--cores", 1, "--retries", 2, root=tmp_path, succeeds=False)
    assert (tmp_path / "asked").read_text().split() == ["100", "200", "400"]


@pytest.mark.parametrize(
    ("change", "lost"),
    [
        ("import snakemake.script as s; del s.ScriptBase._execute_cmd", "path in scripts"),
        ("from snakemake_interface_executor_plugins.executors import real; del real.RealExecutor", "in submissions"),
        ("import snakemake_executor_plugin_slurm as slurm; del slurm.Executor", "refused submissions"),
    ],
)
def test_a_changed_name_in_snakemake_switches_off_one_mend(change, lost):
    script = f"{change}; from levycarma.pipeline.executors import mend_executors; mend_executors()"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert re.fullmatch(f"Warning: .*{lost} is switched off.*\n", done.stderr)


def test_a_changed_name_switches_off_the_limit_on_cores(capsys):
    cluster = SimpleNamespace(non_local_exec=True, resource_settings=SimpleNamespace(cores=64), global_resources={})
    limit_submissions(cluster, 2)
    assert "`job_cores` on a submission is switched off" in capsys.readouterr().err
    assert (cluster.resource_settings.cores, cluster.global_resources) == (64, {})


@pytest.mark.slow
def test_deleting_all_output_keeps_the_downloads(tmp_path):
    (tmp_path / "c.yaml").write_text("datasets: {ncep: {start: 2001-01-01, end: 2002-12-31}}")
    kept = ["resources/ncep/10hPa_57.5_62.5/2001-01-01_2001-12-31.zip", "resources/paper/u_79_19.txt"]
    made = [f"results/{name}/stages/daily.nc" for name in ("ncep", "paper")]
    for name in kept + made:
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch()
    snakemake(tmp_path, *made, "--delete-all-output", "--configfile", "c.yaml")
    assert [name for name in kept + made if (tmp_path / name).exists()] == kept
    plan = snakemake(tmp_path, *made, "--dry-run", "--forceall", "--configfile", "c.yaml")
    fetched = ["resources/ncep/10hPa_57.5_62.5/2002-01-01_2002-12-31.zip", "resources/paper/temp_79_19.txt"]
    assert sorted(re.findall(r"output: (resources/\S+)", plan)) == fetched


def test_every_dependency_and_extra_is_pinned():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = sum(project["optional-dependencies"].values(), project["dependencies"])
    assert {canonicalize_name(Requirement(line).name) for line in wanted} <= {Requirement(pin).name for pin in PINS}


def test_the_two_default_profiles_are_one():
    assert len({(ROOT / top / "default/config.yaml").read_text() for top in ("profiles", "workflow/profiles")}) == 1


@pytest.mark.slow
def test_bare_snakemake_runs_in_a_checkout_without_symlinks(tmp_path):
    for top in ("Snakefile", "profiles", "workflow", "config", "notebooks", "envs"):
        for path in [ROOT / top] if (ROOT / top).is_symlink() else [ROOT / top, *(ROOT / top).rglob("*")]:
            copy = tmp_path / path.relative_to(ROOT)
            if path.is_symlink():
                copy.write_text(os.readlink(path))  # as git does
            else:
                copy.mkdir() if path.is_dir() else shutil.copy(path, copy)
    snakemake(tmp_path, "results/errata.csv", root=tmp_path)
    assert "stationary" in (tmp_path / "results/errata.csv").read_text()


def test_on_windows_run_waits_and_keeps_the_exit_code(tmp_path):
    (tmp_path / "snakemake.py").write_text("import time; time.sleep(0.1); raise SystemExit(7)")
    script = """
import os, subprocess, sys
from levycarma.cli.main import run
sys.platform, os.execv = "win32", lambda *_: os._exit(0)
run.callback(())
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 7


def test_make_says_why_an_intel_mac_cannot_have_the_pins(monkeypatch):
    plan = subprocess.check_output(["make", "--dry-run", "--always-make", "install"], cwd=ROOT, text=True)
    assert plan.index("envs/check_platform.py") < plan.index("pip install")
    monkeypatch.setattr(platform, "system", lambda: "Darwin")
    monkeypatch.setattr(platform, "machine", lambda: "arm64")
    runpy.run_path(ROOT / "envs/check_platform.py")
    monkeypatch.setattr(platform, "machine", lambda: "x86_64")
    with pytest.raises(SystemExit, match="numba has no wheel for Intel Macs"):
        runpy.run_path(ROOT / "envs/check_platform.py")
