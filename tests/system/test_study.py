"""The whole workflow, small, from a copy of the project so that its code can be changed, and as installed."""

import getpass
import hashlib
import json
import os
import re
import socket
import subprocess
import sys

import pytest
from support import ROOT, planned_rules, snakemake
from support.installing import checkout, installed

from levycarma import __version__
from levycarma.base.provenance import commit

SMALL = "datasets: {simulated: {years: 8, exact_order: 2, ks_replicates: 9, leads: 5}}\n"
SMALL += "convergence: quick\ntutorials: false\n"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    root = checkout(tmp_path_factory.mktemp("project"))
    (root / "small.yaml").write_text(SMALL)

    def run(*arguments, folder=root, succeeds=True):
        env = os.environ | {"PYTHONPATH": str(root / "src")}
        return snakemake(folder, *arguments, "--configfile", root / "small.yaml", root=root, env=env, succeeds=succeeds)

    return root, run, run("--cores", 2)


def test_the_run_ends_with_directions(project):
    root, _, output = project
    assert f"Report: {root}/results/simulated/report.html" in output
    assert "make paper" in output
    assert re.search(r"^Check: simulated has nothing to compare with, as its config .*\.$", output, re.MULTILINE)


def test_the_results_say_what_made_them_and_nothing_about_the_machine(project):
    root, folder = project[0], project[0] / "results/simulated"
    made, model = (json.loads((folder / name).read_text()) for name in ("provenance.json", "model-exact.json"))
    assert (made["version"], made["commit"], made["config"]["years"]) == (__version__, commit(), 8)
    checksums = {name: hashlib.sha256((root / name).read_bytes()).hexdigest() for name in made["inputs"]}
    assert len(checksums) == 8 and made["inputs"] == model["provenance"]["inputs"] == checksums
    ending = (folder / "report.html").read_text().rpartition("<h2")[2]
    assert made["packages"]["numpy"] in ending and checksums["resources/simulated/1979.nc"] in ending
    words = set(re.findall(r"[\w/.-]+", ending + json.dumps(made)))
    assert not {socket.gethostname(), getpass.getuser()} & words and str(root.parent.parent) not in str(words)


def test_the_report_stands_alone_and_says_it_is_simulated(project):
    folder = project[0] / "results/simulated"
    page = (folder / "report.html").read_text()
    assert not re.search(r"https?:|<script|<pre|import ", re.sub(r'"data:[^"]*"', "", page))
    assert page.index("Simulated data") < page.index("standard errors of the truth") < page.index("<math")
    for table in (folder / "tables").iterdir():
        assert "simulated" in table.read_text().lower(), table


def test_a_second_run_does_nothing(project):
    assert "Nothing to be done" in project[1]()


def test_a_setting_reruns_what_it_affects(project):
    rules = planned_rules(project[1]("-n", "--config", "variance_harmonics=3"))
    assert {"fit_volatility", "fit_nig", "write_report"} <= rules
    assert not {"simulate_grids", "deseasonalise", "fit_var", "transform_to_mcar"} & rules


def test_library_code_reruns_what_it_affects(project):
    root, run, _ = project
    module = root / "src/levycarma/plots/model.py"
    source = module.read_text()
    module.write_text(source + "\nCHANGED = True\n")
    rules = planned_rules(run("-n"))
    module.write_text(source)
    assert {"draw_figures", "write_report"} <= rules
    assert not {"fit_var", "assemble_model", "write_tables"} & rules


def test_snakemake_report_needs_no_network(project):
    root, run, _ = project
    run("--report", "provenance.html")
    assert not re.search(r'<(script|link)[^>]+(src|href)="https?:', (root / "provenance.html").read_text())


def test_a_mismatch_fails_the_run(project, real_data):
    root, run, _ = project
    numbers = root / "config/published.yaml"
    numbers.write_text(numbers.read_text().replace("226.15", "226.25"))
    mirror = f"mirror={real_data('paper').parent}"
    output = run("results/paper/stages/verdicts.json", "--config", mirror, succeeds=False)
    assert "Table 3, T c0: printed 226.25" in output
    assert (root / "results/paper/reproduction.csv").read_text().count("mismatch") == 1


def test_the_wheel_on_one_core_gives_the_same_results(project, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT], check=True, capture_output=True
    )
    work, levycarma = installed(tmp_path, *tmp_path.glob("*.whl"))
    (work / "config").mkdir()
    (work / "config/config.yaml").write_text(SMALL)
    assert f"Report: {work}/results/simulated/report.html" in levycarma("run", "--cores", 1)
    files = [path.relative_to(work) for path in (work / "results").rglob("*.*") if path.suffix != ".nc"]
    assert len(files) > 60
    assert [str(name) for name in files if (work / name).read_bytes() != (project[0] / name).read_bytes()] == []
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
    assert {"simulate_grids", "run_tutorial", "write_report"} <= planned_rules(levycarma("run", "-n"))
    levycarma("run", "results/simulated/stages/var.json", "--config", "datasets={simulated: {years: 4}}")
    assert (work / "results/simulated/stages/var.json").exists()
    levycarma("run", "results/simulated/provenance.json", "--config", "datasets={simulated: {years: 4}}")
    assert json.loads((work / "results/simulated/provenance.json").read_text())["commit"] == commit().split("-")[0]
    assert "paper agrees" in levycarma("check", ROOT / "results/expected/paper")  # with the copy that was installed
