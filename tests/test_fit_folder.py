"""A fit's folder holds one fit, and a file that cannot be written gives a message."""

import resource
import signal
import threading

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from support import var_path

import levycarma
from levycarma.api.fit_folder import fit_to_folder
from levycarma.base.files import atomic_folder
from levycarma.cli.main import main

QUICK = {"p": 1, "ks_replicates": 0, "effort": "quick"}


@pytest.fixture
def table(tmp_path, rng):
    rain = rng.exponential(size=200)
    level = var_path(rng, np.full((1, 1, 1), 0.6), 200)[:, 0] + np.convolve(rain, 0.8 ** np.arange(30))[:200]
    pd.DataFrame({"time": np.arange(200), "rain": rain, "level": level}).to_csv(tmp_path / "well.csv", index=False)
    return [tmp_path / "well.csv"]


@pytest.mark.slow
@pytest.mark.parametrize("first", [{"inputs": ["rain"]}, {"method": "euler", "effort": "normal"}])
def test_another_fit_leaves_nothing_of_the_first_but_the_users_own_files(first, table, tmp_path):
    fit_to_folder(table, out := tmp_path / "fit", QUICK | first, print)
    (out / "figures/mine.png").touch()
    fit_to_folder(table, out, QUICK | {"columns": ["level"]}, print, report=False)
    assert sorted(path.name for path in out.rglob("*.*")) == ["mine.png", "model.json"]


@pytest.mark.slow
def test_a_fit_that_ends_during_anothers_report_does_not_lie_beside_it(table, tmp_path):
    def meanwhile(summary):
        fit_to_folder(table, tmp_path / "fit", QUICK | {"columns": ["rain"]}, print, report=False)

    fit_to_folder(table, tmp_path / "fit", QUICK | {"columns": ["level"]}, print, show=meanwhile)
    assert levycarma.load(tmp_path / "fit/model.json").variables == ("level",)
    assert "model of level" in (tmp_path / "fit/report.html").read_text()


def test_writers_that_end_together_take_turns(tmp_path):
    ready = threading.Barrier(4)

    def write(name):
        with atomic_folder(tmp_path, ["*.txt"]) as scratch:
            for i in range(50):
                (scratch / f"{i}.txt").write_text(name)
            ready.wait()

    threads = [threading.Thread(target=write, args=[name]) for name in "abcd"]
    for step in ("start", "join"):
        for thread in threads:
            getattr(thread, step)()
    texts = [path.read_text() for path in tmp_path.iterdir()]
    assert len(texts) == 50 and len(set(texts)) == 1


@pytest.mark.parametrize(("key", "written"), [("site/well", "site_well"), ("-id", "id"), ("the größe", "the größe")])
@pytest.mark.parametrize("command", ["simulate", "forecast"])
def test_any_key_column_can_go_into_netcdf(key, written, command, tmp_path, rng):
    frame = pd.DataFrame(
        {key: np.repeat(list("abc"), 40), "t": np.tile(np.arange(40), 3), "y": rng.standard_normal(120)}
    )
    levycarma.fit(frame, time="t", by=key, **QUICK).save(tmp_path / "model.json")
    result = CliRunner().invoke(main, [command, str(tmp_path), "--out", str(tmp_path / "out.nc")])
    assert result.exit_code == 0, result.output
    assert set(xr.load_dataset(tmp_path / "out.nc")[written].values) == set("abc")


@pytest.mark.parametrize("name", ["out.nc", "out.csv"])
def test_a_full_disk_gives_one_line_and_leaves_nothing(name, tmp_path, rng):
    model = levycarma.fit(rng.standard_normal(200), **QUICK)
    model.save(tmp_path / "model.json")
    model.simulate()  # so that nothing is left to compile
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (12_000, limits[1]))
    try:
        result = CliRunner().invoke(main, ["simulate", str(tmp_path), "--paths", "100", "--out", str(tmp_path / name)])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert result.exit_code == 1 and result.output.startswith("Error: ") and result.output.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["model.json"]
