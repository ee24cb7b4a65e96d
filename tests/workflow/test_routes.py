import numpy as np
import pandas as pd
import pytest
import yaml
from support import ROOT, planned_rules, snakemake
from support.catalogues import light_curve

from levycarma import InputError
from levycarma.estimation.options import FIT_OPTIONS
from levycarma.pipeline.config import dataset_settings, validated
from levycarma.pipeline.fingerprint import modules_used
from levycarma.pipeline.routes import route


@pytest.fixture(autouse=True)
def tables(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    even = pd.DataFrame({"date": pd.date_range("2000", periods=90), "x": rng.standard_normal(90)})
    even.to_csv("even.csv", index=False)
    even.assign(x_err=rng.uniform(0.1, 0.2, 90)).to_csv("bars.csv", index=False)
    light_curve(0)[["t", "mag"]].to_csv("uneven.csv", index=False)


def configured(entry, **top):
    config = yaml.safe_load((ROOT / "config/config.yaml").read_text()) | top
    config["datasets"]["own"] = entry
    return validated(config, ROOT / "workflow/schemas/config.schema.yaml")


def routed(path="even.csv", top=None, **entry):
    return route(configured({"path": path, **entry}, **top or {}), "own")


@pytest.mark.parametrize("name", FIT_OPTIONS)
def test_every_option_is_a_key_and_reaches_the_fit(name):
    one = FIT_OPTIONS[name]
    value = one.choices[-1] if one.choices else {bool: not one.default, int: 3, float: 7.5, str: "1"}[one.kind]
    value = {"band": "g"} if one.many == "pairs" else value
    assert routed(each=1, **{name: value}).options == {"trend": True, name: value}


def test_the_options_or_the_data_choose_the_way():
    assert [routed(**entry).way for entry in ({}, {"q": 0, "transform": None}, {"time": 1, "columns": [2]})] == [
        "study"
    ] * 3
    direct = [{"q": 1}, {"method": "exact"}, {"integrated": True}, {"path": "bars.csv"}]
    assert [routed(**entry).way for entry in direct] == ["fit"] * 4
    assert routed("uneven.csv", time="t").reason == "its times are irregular"
    assert routed("bars.csv", errors="none", columns="x").way == "study"


def test_a_changed_file_is_judged_again():
    assert routed().way == "study"
    pd.read_csv("even.csv").assign(x_err=np.linspace(0.1, 0.2, 90)).to_csv("even.csv", index=False)
    assert routed().way == "fit"


def test_the_papers_order_is_not_forced_on_a_direct_fit():
    assert "p" not in routed(q=1).options and dataset_settings(configured({"path": "even.csv"}), "own")["p"] == 4
    assert [routed(q=1, top={"order": 4}).options["p"], routed(q=1, order=3, top={"p": 4}).options["p"]] == [4, 3]


def test_choose_is_the_fits_auto_and_auto_is_not():
    assert [routed(**{key: "auto"}).way for key in ("order", "p")] == ["study"] * 2
    assert "p" not in routed(q=1, order="auto").options
    assert [routed(order="choose").way, routed(p="choose").way, routed(order="choose", each=1).way] == [
        *("fit", "fit", "catalogue")
    ]
    chosen = routed(order="choose", q=0, transform=None, top={"order": 3})
    assert chosen.options == {"p": "auto", "trend": True, "q": 0, "transform": None}


@pytest.mark.parametrize(
    ("entry", "top"),
    [
        ({"path": "even.csv"}, {"order": "choose"}),
        ({"grids": "even.csv", "p": "choose"}, {}),
        ({"path": "even.csv"}, {"datasets": {"paper": {"order": "choose"}}}),
    ],
)
def test_choose_is_refused_without_a_path(entry, top):
    with pytest.raises(InputError, match="'choose' is not allowed.*in a data set with a `path`"):
        configured(entry, **top)


def test_no_key_is_dropped_in_silence():
    assert routed(q=1, members=20, observed="both").unused == ("members", "observed")
    assert routed(q=1, observed="averages").options["averaged"]
    assert routed(each="file", leads=3).unused == ("leads",) and routed(batches=2).unused == ("batches",)
    with pytest.raises(InputError, match="sets transform, which is for entries with a `path`"):
        route(configured({"grids": "even.csv", "transform": "log"}), "own")


def test_each_way_plans_its_own_rules(tmp_path):
    entries = {"a": {"path": "uneven.csv", "time": "t", "members": 20}, "b": {"path": "even.csv", "each": "file"}}
    (tmp_path / "c.yaml").write_text(yaml.safe_dump({"datasets": entries}))
    output = snakemake(tmp_path, "a", "b", "-n", "--configfile", "c.yaml")
    assert planned_rules(output) == {
        "a",
        "b",
        "fit_table",
        "backtest_table",
        "fit_batch",
        "gather_catalogue",
        "checksum_inputs",
        "record_provenance",
    }
    assert "'a' does not use members, because its times are irregular" in output


@pytest.mark.parametrize("script", ["fit_batch", "fit_table", "backtest_table"])
def test_fingerprints_see_the_fit_and_the_readers(script):
    used = {path.name for path in modules_used(ROOT / f"workflow/scripts/{script}.py")}
    assert {"fitting.py", "optimiser.py", "sheet.py"} <= used
