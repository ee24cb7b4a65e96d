"""Other platforms are only imitated here."""

import os
import platform
import runpy
import shutil
import subprocess
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from support import ROOT, snakemake

PINS = [line for line in (ROOT / "envs/requirements.txt").read_text().splitlines() if not line.startswith("#")]


def test_the_conda_file_holds_the_pins_themselves():
    assert yaml.safe_load((ROOT / "envs/environment.yaml").read_text())["dependencies"][-1] == {"pip": PINS}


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
