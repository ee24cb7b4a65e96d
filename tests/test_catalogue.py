import os
import signal
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from support.catalogues import light_curve, survey

import levycarma
from levycarma.api import catalogue
from levycarma.api.catalogue import model_path
from levycarma.base.workers import Death, in_processes
from levycarma.cli.main import main
from levycarma.data.tables.reading import as_series
from levycarma.reports.catalogue import write_catalogue

NAMES = ["ngc 1", "NGC 1", "../=é,<b>", "tiny", "007"]
OPTIONS = {"time": "t", "columns": ["mag"], "errors": ["magerr"], "trend": False}
FLAGS = ["--time", "t", "--columns", "mag", "--errors", "magerr", "--no-trend", "-p", "1"]


def command(*arguments):
    return CliRunner().invoke(main, ["fit", *map(str, arguments), *FLAGS])


def read(folder):
    return pd.read_csv(folder / "catalogue.csv", dtype={"name": str}, index_col="name")


@pytest.mark.slow
def test_a_catalogue_is_each_objects_own_fit_and_resumes(tmp_path):
    data, file, out = survey(NAMES, ["tiny"]), tmp_path / "survey.csv", tmp_path / "out"
    data.to_csv(file, index=False)
    done = command(file, "--each", "object", "--out", out, "--cores", 2)
    assert done.exit_code == 0 and "Fitted 4 of 5" in done.output, done.output
    table = read(out)
    assert list(table.index) == NAMES and "too short" in table.reason["tiny"] and set(table.data) == {"simulated"}
    alone = levycarma.fit(light_curve(1), 1, **OPTIONS)
    row = table.loc["NGC 1"]
    for name, one in alone.params.iterrows():
        np.testing.assert_allclose(
            [row[name], row[f"{name}_low"], row[f"{name}_high"]], one[["estimate", "low", "high"]]
        )
    assert row.time_unit == alone.clock.name
    assert row.bic == pytest.approx(alone.exact.orders[-1].bic)
    assert levycarma.load(out / row.model).loglike == row.loglike == pytest.approx(alone.loglike)

    # New rows in one object move all later ones in the file, which changes nothing for them.
    paths = table.model.dropna()
    before = {name: (out / path).stat().st_mtime_ns for name, path in paths.items()}
    data.drop(index=3).to_csv(file, index=False)
    (out / paths["007"]).unlink()
    assert "(2 in an earlier run)" in command(file, "--each", "object", "--out", out, "--cores", 1).output
    assert [name for name, path in paths.items() if (out / path).stat().st_mtime_ns != before[name]] == ["ngc 1", "007"]
    pd.testing.assert_frame_equal(read(out).iloc[1:], table.iloc[1:], check_exact=True)
    assert list(out.rglob(".*")) == []


@pytest.mark.slow
def test_other_options_or_another_version_are_fitted_again(tmp_path, monkeypatch):
    light_curve(0).to_csv(tmp_path / "a.csv", index=False)
    run = partial(command, tmp_path / "a.csv", "--each", "file", "--out", tmp_path)
    outputs = [run().output, run("--effort", "quick").output]
    monkeypatch.setattr(catalogue, "__version__", "later")
    outputs.append(run("--effort", "quick").output)
    assert all("Fitted 1 of 1 objects:" in output for output in outputs), outputs


def test_a_crash_or_a_death_costs_one_object(monkeypatch):
    good = partial(as_series, light_curve(0)[["t", "mag"]].set_index("t"))
    loaders = {"dies": partial(signal.raise_signal, signal.SIGKILL), "raises": partial(dict, 1), "good": good}
    monkeypatch.setattr(catalogue, "read_each", lambda *_: loaders.items())
    with pytest.warns(levycarma.LevycarmaWarning, match="2 failed"):
        table = levycarma.fit_each(None, "object", 1, cores=1).set_index("name")
    assert list(table.status) == ["failed", "failed", "fitted"]
    assert "signal 9" in table.reason["dies"] and "TypeError" in table.reason["raises"]


def test_only_the_failure_of_all_is_an_error(tmp_path):
    survey("ab", "ab").to_csv(tmp_path / "x.csv", index=False)
    done = command(tmp_path / "x.csv", "--each", "object", "--out", tmp_path)
    assert done.exit_code == 1 and "None of 2 objects" in done.output and list(read(tmp_path).status) == ["failed"] * 2
    assert "Give --each" in command(tmp_path / "x.csv", "--cores", 2).output


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    survey("ab").to_csv(tmp_path / "x.csv", index=False)
    (tmp_path / "script.py").write_text(
        "import levycarma, pandas\nprint('ran')\n"
        f"print(*levycarma.fit_each(pandas.read_csv('x.csv'), 'object', 1, cores=1, **{OPTIONS}).status)"
    )
    printed = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True)
    assert printed.split() == ["ran", "fitted", "fitted"]


def test_workers_take_tasks_as_needed_and_end_with_the_loop():
    taken = []
    results = in_processes(((taken.append(i), os.getpid) for i in range(100)), 2, lambda result: True)
    (_, pid), alone = next(results), len(taken)
    results.close()
    assert alone == 1 and pid != os.getpid()
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)
    assert list(in_processes([("x", partial(os._exit, 3))], 1, bool)) == [("x", Death(3))]


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_workers_end_with_their_parent(ending):
    script = f"""
import os, signal
from levycarma.base.workers import in_processes
signal.signal(signal.SIGINT, signal.default_int_handler)
for count, _ in in_processes(enumerate([os.getpid] * 100), 2, bool):
    if count == 10:
        signal.raise_signal({int(ending)})
"""
    # Workers share their parent's standard error, which therefore closes only when the last of them has ended.
    done = subprocess.run([sys.executable, "-c", script], stderr=subprocess.PIPE, text=True, timeout=30)
    assert done.returncode == -ending and done.stderr.count("Traceback") == (ending == signal.SIGINT)


def test_file_names_are_safe_and_distinct():
    names = ["a", "A", "a ", "a/", "..", "", "CON", "é", "x" * 500, "x" * 501]
    paths = [model_path(name) for name in names]
    assert len({path.lower() for path in paths}) == len(names)
    assert all(path.isascii() and path.count("/") == 2 and ".." not in path and len(path) < 80 for path in paths)


def test_endless_intervals_and_awkward_names_survive(tmp_path):
    estimates = [["memory", "2.0", "1.0", "inf"], ["status", "1.0", "0.5", "1.5"]]
    write_catalogue(tmp_path / "catalogue.csv", [{"name": "=1+1", "status": "fitted", "estimates": estimates}])
    row = read(tmp_path).loc["'=1+1"]
    assert (row.memory_high, row.status, row.status_) == (np.inf, "fitted", 1)
