"""`p="auto"` on series whose right options are known."""

import shlex

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import levycarma
from levycarma import MCARMA
from levycarma.cli.main import main

N, RNG = 1000, np.random.default_rng(4)
OU = MCARMA([0.2], [0.6]).simulate(N, seed=1)[0, :, 0]
WALK = RNG.standard_normal(N).cumsum()
STORMS = RNG.standard_normal(N) * np.exp(MCARMA([0.03], [0.15]).simulate(N, seed=2)[0, :, 0])
CASES = {
    "p=1": OU,
    "p=2": MCARMA([0.3, 0.5]).simulate(N, seed=1)[0, :, 0],
    "p=1, transform='log'": np.exp(OU),
    "p=1, transform='logit'": 1 / (1 + np.exp(2 * OU)),
    "p=1, measurement_noise=True": MCARMA([0.1]).simulate(N, seed=3)[0, :, 0] + 1.5 * RNG.standard_normal(N),
    "p=1, clustering=True": STORMS.cumsum(),
}


def chosen(model):
    (note,) = (note for note in model.notes if note.startswith("Chosen: "))
    return note.removeprefix("Chosen: ").removesuffix(".")


@pytest.mark.parametrize("right", CASES)
def test_the_right_options_are_chosen(right):
    assert chosen(levycarma.fit(CASES[right], "auto")) == f"{right}, wander=True, driver='auto'"


def test_a_random_walk_is_forecast_as_one():
    forecast = levycarma.fit(WALK, "auto").forecast([1.0, 25.0], seed=1)
    np.testing.assert_allclose(forecast.values[:, :, 0].std(axis=0), [1, 5], rtol=0.15)
    np.testing.assert_allclose(forecast.expected[:, 0], WALK[-1], atol=2)


def test_subjects_that_each_wander_get_a_unit_root():
    frame = pd.DataFrame({"id": np.arange(N) // 50, "time": np.arange(N) % 50, "x": WALK})
    assert chosen(levycarma.fit(frame, "auto", by="id")) == "p=1, integrated=True, driver='auto'"


@pytest.mark.slow
def test_what_the_user_sets_stays_even_at_its_default():
    assert not levycarma.fit(WALK, "auto", integrated=False).integrated
    assert levycarma.fit(np.exp(OU), "auto", transform=None).transform is None
    assert levycarma.fit(STORMS.cumsum(), "auto", clustering=False).varying is None
    assert chosen(levycarma.fit(OU, "auto", 1, measurement_noise=False)) == "p=2, q=1, wander=True, driver='auto'"
    assert levycarma.fit(np.exp(OU), "auto", transform="sqrt").transform.kind == "sqrt"


def test_the_printed_flags_repeat_the_fit(tmp_path):
    pd.Series(np.exp(0.1 * STORMS.cumsum()), pd.date_range("2010", periods=N), name="x").to_csv(tmp_path / "x.csv")

    def run(*flags):
        result = CliRunner().invoke(
            main, ["fit", str(tmp_path / "x.csv"), "--no-report", "--out", str(tmp_path), *flags]
        )
        assert result.exit_code == 0, result.output
        return levycarma.load(tmp_path / "model.json")

    first = run("-p", "auto", "--no-clustering")
    assert "--transform log" in chosen(first) and "clustering" not in chosen(first)
    assert run(*shlex.split(chosen(first))).loglike == first.loglike
    assert "is not a valid integer" in CliRunner().invoke(main, ["fit", "x.csv", "-p", "best"]).output


@pytest.mark.slow
def test_auto_goes_with_the_other_options():
    frame = pd.DataFrame({"id": np.arange(N) // 50, "time": np.arange(N) % 50, "x": OU, "bar": 0.05, "push": STORMS})
    assert chosen(levycarma.fit(frame, "auto", by="id", errors="bar", regressors="push")) == "p=1, driver='auto'"
    assert chosen(levycarma.fit(OU[:40], "auto")).startswith("p=1")
    assert chosen(levycarma.fit(np.exp(OU), "auto", method="euler")) == "p=1, transform='log', driver='auto'"
    assert levycarma.fit(np.column_stack([OU, CASES["p=2"]]), "auto").mcarma.p == 2
    rows = levycarma.fit_each(frame[["id", "x"]].assign(id=frame.id // 10), "id", "auto", integrated=False, cores=1)
    assert rows["order"].tolist() == ["MCAR(1)"] * 2
