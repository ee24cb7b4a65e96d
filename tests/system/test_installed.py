"""The package as users install it, used in an empty folder. Dependencies are borrowed, so nothing is downloaded."""

import subprocess
import sys
import sysconfig
import venv

import pytest
from support import ROOT

PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def installed(folder, source):
    venv.create(folder / "env", symlinks=True)
    (packages,) = folder.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python = folder / "env/bin/python"
    subprocess.run([python, *PIP[1:], "install", *OFFLINE, "--ignore-installed", source], check=True, cwd=folder)
    (work := folder / "a folder's name").mkdir()
    assert str(packages) in subprocess.check_output(
        [python, "-c", "import levycarma; print(levycarma.__file__)"], cwd=work, text=True
    )

    def levycarma(*arguments):
        done = subprocess.run(
            [folder / "env/bin/levycarma", *map(str, arguments)], cwd=work, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr[-3000:]
        return done.stdout + done.stderr

    return work, levycarma


def test_the_wheel(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT], check=True, capture_output=True
    )
    work, levycarma = installed(tmp_path, *tmp_path.glob("*.whl"))
    (work / "config").mkdir()
    (work / "config/config.yaml").write_text(
        "datasets: {simulated: {years: 8, exact_order: 2, ks_replicates: 9, leads: 5}}"
    )
    assert f"Report: {work}/results/simulated/report.html" in levycarma("run")
    levycarma("average", *work.glob("resources/simulated/*.nc"), "--out", "daily.csv")
    assert "2,922 observations" in levycarma("fit", "daily.csv", "-p", 2, "--ks-replicates", 9, "--out", "fit")
    assert "Simulated data" in (work / "fit/report.html").read_text()
    levycarma("simulate", "fit/model.json", "-n", 10)
    assert "Forecast from 1986-12-31" in levycarma("forecast", "fit/model.json")
    assert len((work / "simulation.csv").read_text().splitlines()) == 11


def test_a_git_url(tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    work, levycarma = installed(tmp_path, f"git+{ROOT.as_uri()}")
    levycarma("run", "results/errata.csv")
    assert "stationary" in (work / "results/errata.csv").read_text()
