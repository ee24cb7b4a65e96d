"""Downloads from stand-ins, and a user's own files, through the workflow."""

import json
import os
from functools import partial

import numpy as np
import pandas as pd
import pytest
from support import planned_rules, serving, snakemake
from support.catalogues import light_curve
from support.grids import expected
from support.services import KEY, DataStore, Ledger, Thredds

import levycarma
from levycarma.data.series import read_series


@pytest.mark.parametrize("name", ["era-interim", "era5", "ncep"])
def test_from_a_service_to_the_model_file(tmp_path, name):
    ledger = Ledger("queue", times=4)
    with serving(partial(Thredds if name == "ncep" else DataStore, ledger)) as url:
        env = os.environ | {"CDSAPI_URL": f"{url}/api", "CDSAPI_KEY": KEY}
        (tmp_path / "c.yaml").write_text(
            f"datasets: {{{name}: {{start: 2001-01-01, end: 2004-12-31}}}}\nretrieval: {{ncep_url:"
            f" '{url}'}}\nks_replicates: 0"
        )
        run = partial(
            snakemake, tmp_path, f"results/{name}/model.json", "--configfile", "c.yaml", "--cores", 4, env=env
        )
        output, asked = run(), len(ledger.requests)
        assert not {"retrieve_reanalysis", "average_circle"} & planned_rules(run("-n", "--config", "order=2", "seed=1"))
        if name == "era5":
            run("--forcerun", "retrieve_reanalysis", "--until", "retrieve_reanalysis")  # as a change to its code would
    assert len(ledger.requests) == asked == (8 if name == "ncep" else 4)
    assert ledger.most_open <= 2
    np.testing.assert_allclose(
        read_series(tmp_path / f"results/{name}/stages/daily.nc").values[:365], expected(11323 + np.arange(365))
    )
    assert json.loads((tmp_path / f"results/{name}/model.json").read_text())["observations"] == 4 * 365
    assert KEY not in output
    assert [path for path in tmp_path.rglob("*") if path.is_file() and KEY.encode() in path.read_bytes()] == []


def test_a_config_entry_with_a_path_and_columns(tmp_path, real_data):
    (tmp_path / "c.yaml").write_text(
        f"datasets: {{cabauw: {{path: '{real_data('stations/etmgeg_348.txt')}', columns: [TG, FG]}}}}\nexact_order:"
        " 2\nmembers: 20\nks_replicates: 0"
    )
    snakemake(tmp_path, "cabauw", "--configfile", "c.yaml")
    assert json.loads((tmp_path / "results/cabauw/model.json").read_text())["variables"] == ["TG", "FG"]
    assert "climatology,TG,1,log_score" in (tmp_path / "results/cabauw/forecast/scores.csv").read_text()
    assert "touch a gap" in (tmp_path / "results/cabauw/report.html").read_text()


def test_an_irregular_entry_gets_what_the_commands_give(tmp_path):
    light_curve(0, 160).to_csv(tmp_path / "curve.csv", index=False)
    (tmp_path / "c.yaml").write_text(
        "datasets: {curve: {path: curve.csv, time: 1, order: 1, ks_replicates: 0, leads: 3}}"
    )
    snakemake(tmp_path, "curve", "--configfile", "c.yaml")
    folder = tmp_path / "results/curve"
    model = levycarma.load(folder / "model.json")
    assert model.has_error_bars and model.loglike == pytest.approx(
        levycarma.fit(tmp_path / "curve.csv", 1, time=1).loglike
    )
    assert "Simulated data" in (folder / "report.html").read_text() and not list(folder.rglob("*.nc"))
    assert "model,mag,3,crps" in (folder / "forecast/scores.csv").read_text()


def test_entries_with_inputs_and_ignored_columns(tmp_path, rng):
    rain = rng.exponential(size=200)
    flow = np.convolve(rain, 0.7 ** np.arange(30))[:200] + 0.2 * rng.standard_normal(200)
    table = pd.DataFrame({"date": pd.date_range("2000", periods=200), "flow": flow, "rain": rain})
    table.to_csv(tmp_path / "both.csv", index=False)
    table[["date", "rain"]].to_csv(tmp_path / "rain.csv", index=False)
    (tmp_path / "c.yaml").write_text("""
datasets:
  column: {path: both.csv, inputs: rain}
  file: {path: both.csv, columns: flow, inputs: rain.csv}
  without: {path: both.csv, ignore: [rain]}
order: 1
period: 0
hindcast: false
ks_replicates: 0
""")
    targets = ("column", "file", "results/without/stages/daily.nc", "--configfile", "c.yaml")
    snakemake(tmp_path, *targets)
    column, file = (levycarma.load(tmp_path / f"results/{name}/model.json") for name in ("column", "file"))
    assert file.loglike == pytest.approx(column.loglike) and any("rain" in name for name in file.params.index)
    assert read_series(tmp_path / "results/without/stages/daily.nc").names == ("flow",)
    table[["date", "rain"]].assign(rain=rain[::-1]).to_csv(tmp_path / "rain.csv", index=False)
    assert planned_rules(snakemake(tmp_path, *targets, "-n")) == {
        "fit_table",
        "checksum_inputs",
        "record_provenance",
        "file",
    }


def test_choose_leaves_alone_what_the_entry_sets(tmp_path):
    curve = light_curve(0, 160)
    curve.assign(mag=np.exp(curve.mag - 19))[["t", "mag"]].to_csv(tmp_path / "curve.csv", index=False)
    entry = "path: curve.csv, time: t, order: choose, ks_replicates: 0, hindcast: false"
    (tmp_path / "c.yaml").write_text(
        f"datasets: {{held: {{{entry}, transform: null}}, free: {{{entry}, each: file, batches: 1}}}}"
    )
    snakemake(tmp_path, "held", "free", "--configfile", "c.yaml")
    (kept,) = pd.read_csv(tmp_path / "results/free/catalogue.csv").model
    held, free = (levycarma.load(tmp_path / "results" / path) for path in ("held/model.json", f"free/{kept}"))
    held_choice, free_choice = (next(note for note in one.notes if "Chosen" in note) for one in (held, free))
    assert "log" in free_choice and "log" not in held_choice
