import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from support import var_path
from support.grids import expected, grid

import levycarma
from levycarma.cli.main import main

NAMES = ["<b>$x$</b>", "=wind/2"]


def invoke(*arguments, code=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


@pytest.fixture(scope="module")
def frame():
    t = np.arange(1500)
    values = (
        var_path(np.random.default_rng(1), np.array([[[0.7, 0.1], [0, 0.5]]]), 1500)
        + 5 * np.cos(2 * np.pi * t / 365.25)[:, None]
    )
    return pd.DataFrame(values, pd.date_range("2001-01-01", periods=1500, name="date"), NAMES)


@pytest.fixture(scope="module")
def folder(frame, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    frame.to_csv(folder / "x.csv")
    invoke("fit", folder / "x.csv", "-p", 1, "--method", "euler", "--out", folder)
    return folder


def test_help_and_import_load_nothing_heavy():
    probe = "import sys, levycarma, levycarma.cli.main; print({'numpy', 'matplotlib', 'snakemake'} & set(sys.modules))"
    probe += "; levycarma.fit, levycarma.MCARMA; print({'matplotlib', 'snakemake'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True).split() == ["set()", "set()"]
    for command in main.commands:
        assert f"levycarma {command}" in invoke(command, "--help").output.split("Examples:")[1]


def test_average(tmp_path):
    grid().to_netcdf(tmp_path / "x.nc")
    result = invoke("average", tmp_path / "x.nc", "--lat", 58, "--level", 50)
    header, *rows = result.stdout.splitlines()
    assert header == "date,temperature,wind" and "interpolated" in result.stderr
    np.testing.assert_allclose(
        np.array([row.split(",")[1:] for row in rows], float), expected([10957, 10958, 10959], 58, 50), atol=1e-6
    )


def test_fit_equals_the_library_and_keeps_names_as_text(folder, frame):
    stored = json.loads((folder / "model.json").read_text())
    model = levycarma.fit(frame, 1, method="euler")
    assert (stored["format_version"], stored["variables"], stored["observations"]) == (4, NAMES, 1500)
    np.testing.assert_allclose(stored["mcarma"]["ar"], model.mcarma.ar)
    np.testing.assert_allclose(stored["var"]["ar"], [[[0.7, 0.1], [0, 0.5]]], atol=0.06)
    assert levycarma.load(folder / "model.json").summary() == model.summary()
    assert "<b>" not in (folder / "report.html").read_text()


def test_simulate(folder):
    for name in ("a.csv", "a.nc"):
        invoke("simulate", folder / "model.json", "-n", 400, "--paths", 50, "--seed", 1, "--out", folder / name)
    table, dataset = pd.read_csv(folder / "a.csv"), xr.load_dataset(folder / "a.nc")
    assert set(table["data"]) == {"simulated"} and dataset.comment == "Simulated data"
    np.testing.assert_allclose(table["'=wind/2"], dataset["wind_2"].values.ravel(), atol=1e-4)
    assert dataset["wind_2"].sel(time=["2001-01-01", "2001-07-01"]).mean("path").values == pytest.approx([5, -5], abs=1)
    assert (folder / "a.png").stat().st_size > 10_000


def test_forecast(folder, frame):
    for name in ("f.csv", "f.nc"):
        invoke("forecast", folder, "-n", 5, "--seed", 1, "--above", NAMES[0], 3, "--out", folder / name)
    table, dataset = pd.read_csv(folder / "f.csv"), xr.load_dataset(folder / "f.nc")
    members = dataset["b__x___b"].values
    assert list(table["time"][:1]) == ["2005-02-09"] and members.shape == (1000, 5)
    np.testing.assert_allclose(table[f"{NAMES[0]} q0.5"], np.median(members, axis=0), atol=1e-4)
    np.testing.assert_allclose(table[f"P({NAMES[0]} above 3)"], (members > 3).mean(axis=0))
    frame[:1000].to_csv(folder / "early.csv")
    assert (
        "from 2003-09-27"
        in invoke("forecast", folder, "--data", folder / "early.csv", "--out", folder / "f.csv").output
    )


def test_the_default_fit_is_exact_and_replaces_an_earlier_one(frame, tmp_path):
    frame[NAMES[:1]].resample("MS").mean().to_csv(tmp_path / "x.csv")
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables/table4.csv").touch()
    assert (
        "time unit: month" in invoke("fit", tmp_path / "x.csv", "-p", 1, "--ks-replicates", 5, "--out", tmp_path).output
    )
    stored = json.loads((tmp_path / "model.json").read_text())
    assert stored["method"] == "exact" and "var" not in stored
    assert (
        "The likelihood fit" in (tmp_path / "report.html").read_text() and not (tmp_path / "tables/table4.csv").exists()
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "{}/absent.csv"], "Cannot read"),
        (["fit", "{}/x.csv", "-p", "0"], "at least 1"),
        (["fit", "{}/x.csv", "--start", "2030"], "runs from 2001-01-01"),
        (["fit", "{}/x.csv", "--start", "01/02/2002"], "YYYY-MM-DD"),
        (["fit", "{}/x.csv", "--period", "4", "--harmonics", "3"], "at most 1"),
        (["average", "{}/x.csv"], "not netCDF"),
        (["simulate", "{}/x.csv"], "not valid JSON"),
        (["simulate", "{}", "--out", "x.txt"], ".csv or .nc"),
    ],
)
def test_bad_input_gets_one_message(folder, arguments, message):
    output = invoke(*(word.format(folder) for word in arguments), code=1).stderr
    assert message in output and len(output.splitlines()) == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "Upgrade"),
        ({"format_version": None}, "not a model"),
        ({"variables": ["a"]}, "damaged"),
        ({"mcarma": {}}, "damaged"),
        ({"state": None}, "damaged"),
    ],
)
def test_bad_model_files(folder, tmp_path, change, message):
    (tmp_path / "m.json").write_text(json.dumps(json.loads((folder / "model.json").read_text()) | change))
    with pytest.raises(levycarma.InputError, match=message):
        levycarma.load(tmp_path / "m.json")


def test_a_numeric_step_sets_the_time_unit(rng):
    truth = levycarma.MCARMA([1.5, 0.5], [2.0])
    y = truth.simulate(40_000, 0.25, method="euler", seed=1)[0]
    model = levycarma.fit(y, 2, method="euler", times=0.25 * np.arange(len(y)))
    np.testing.assert_allclose(model.mcarma.ar, truth.ar, rtol=0.1)
    assert model.simulate(seed=1)["x1"].values.var() == pytest.approx(y.var(), rel=0.15)


def test_totals_and_smoothing(folder, frame):
    arguments = ["--total", NAMES[0], "below:3", "--from", "2005-03", "--to", "2005-03", "-n", 60, "--seed", 1]
    assert "2005-03-01 to 2005-03-31" in invoke("forecast", folder, *arguments, "--out", folder / "t.csv").output
    members = levycarma.load(folder / "model.json").forecast(60, seed=1).values[:, 20:51, 0]
    assert pd.read_csv(folder / "t-totals.csv")["mean"][0] == pytest.approx(
        np.maximum(3 - members, 0).sum(axis=1).mean(), abs=0.01
    )
    assert max(map(len, (folder / "t.csv").read_text().splitlines()[1].split(",")[2:])) < 10
    frame.drop(frame.index[100:103]).to_csv(folder / "gaps.csv")
    invoke("smooth", folder, folder / "gaps.csv", "--paths", 1, "--out", folder / "s.csv")
    filled = pd.read_csv(folder / "s.csv")
    assert list(np.flatnonzero(filled[f"{NAMES[0]}_sd"])) == [100, 101, 102] and (folder / "s.png").exists()
    np.testing.assert_allclose(filled[NAMES[0]][:100], frame[NAMES[0]][:100], atol=1e-6)
