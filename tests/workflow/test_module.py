"""The workflow as a module of another, in that one's folder."""

import json
import re
from functools import partial
from http.server import SimpleHTTPRequestHandler

import pandas as pd
import pytest
from support import ROOT, planned_rules, serving, snakemake

pytestmark = pytest.mark.slow
IMPORTER = """
from levycarma.pipeline.location import snakefile

config.update(datasets={{"own": {{"path": "own.csv", "order": 1, "period": 0}}, "simulated": {{"years": 4}}}})
{before}
module levycarma:
    snakefile: {source}
    config: config
    {more}

use rule * from levycarma {renamed}
{after}
"""


@pytest.fixture
def importer(tmp_path, rng):
    table = pd.DataFrame({"date": pd.date_range("2000", periods=200), "x": rng.standard_normal(200)})
    table.to_csv(tmp_path / "own.csv", index=False)

    def run(*arguments, source="snakefile()", succeeds=True, **parts):
        parts = dict.fromkeys(("before", "more", "renamed", "after"), "") | parts
        (tmp_path / "Snakefile").write_text(IMPORTER.format(source=source, **parts))
        return snakemake(tmp_path, *arguments, "--cores", 1, root=tmp_path, succeeds=succeeds)

    return run


def planned_files(output):
    lines = re.findall(r"^ +(?:output|log|benchmark): (.*)$", output, re.MULTILINE)
    return {path for line in lines for path in line.split(", ")}


def test_a_partial_config_gets_the_defaults_and_stays_as_it_was(importer):
    output = importer("-n", after='assert list(config) == ["datasets"] and len(config["datasets"]) == 2')
    assert {"all", "read_table", "simulate_grids", "run_tutorial", "write_report"} <= planned_rules(output)
    assert sum(path.startswith("resources/simulated/") for path in planned_files(output)) == 4


def test_renaming_and_a_prefix_reach_every_rule_and_file(importer):
    plain = importer("-n", "all", "sweep", "bootstrap", "paper", "era5")
    targets = (f"lc_{name}" for name in ("all", "sweep", "bootstrap", "paper", "era5"))
    moved = importer("-n", *targets, renamed="as lc_*", more='prefix: "study"')
    assert planned_rules(moved) == {f"lc_{rule}" for rule in planned_rules(plain)}
    assert planned_files(moved) == {f"study/{path}" for path in planned_files(plain)}


def test_the_importer_keeps_its_default_target_and_reads_its_own_data(importer, tmp_path):
    before = 'rule all:\n    input: "study/results/own/stages/var.json"'
    importer(before=before, renamed="as levycarma_*", more='prefix: "study"')
    assert json.loads((tmp_path / "study/results/own/stages/var.json").read_text())
    assert {path.name for path in tmp_path.iterdir()} == {"Snakefile", ".snakemake", "own.csv", "study"}


def test_only_our_rules_grow_on_a_retry(importer):
    before = 'rule mine:\n    output: "x"\n    resources: mem_mb=100\n    shell: "touch x"'
    output = importer("x", "results/errata.csv", "-n", "--attempt", 2, before=before)
    assert sorted(re.findall(r" mem_mb=(\d+)", output)) == ["100", "1000"]


def test_a_mistake_in_the_importers_config_is_named(importer):
    assert "Did you mean 'harmonics'" in importer("-n", before='config["harmonic"] = 3', succeeds=False)


def test_the_catalogues_snakefile_serves_from_a_url(importer, tmp_path):
    with serving(partial(SimpleHTTPRequestHandler, directory=ROOT)) as url:
        importer("results/errata.csv", source=repr(f"{url}/workflow/Snakefile"))
    assert "stationary" in (tmp_path / "results/errata.csv").read_text()


def test_both_snakefiles_have_the_same_default_target(tmp_path):
    ours, catalogues = (planned_rules(snakemake(tmp_path, "-n", root=root)) for root in (ROOT, ROOT / "workflow"))
    assert "all" in ours and ours == catalogues
