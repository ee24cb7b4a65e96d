"""Inputs that act with a delay. `tests/core` has them beside every other option."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import levycarma
from levycarma import MCARMA, InputError
from levycarma.cli.main import main
from levycarma.estimation.exact.parameters import parameters_of
from levycarma.estimation.exact.problem import problem_around

DAYS = pd.date_range("2001-01-01", periods=3400)
RNG = np.random.default_rng(3)
RAIN = pd.Series(RNG.exponential(4, len(DAYS)) * (RNG.random(len(DAYS)) < 0.5), DAYS, name="rain").rename_axis("date")


def response(rain, gain, memory):
    kept = np.exp(-1 / memory)
    return gain * lfilter([1 - kept], [1, -kept], rain)


def well(*parts, seed=1):
    noise = MCARMA([1 / 30], [0.02 * np.sqrt(2 / 30)]).simulate(len(DAYS), seed=seed)[0, :, 0]
    head = 10 + noise + sum(response(RAIN, *part) for part in parts)
    return pd.Series(head, DAYS, name="head").rename_axis("date")[800:3200]


@pytest.fixture(scope="module")
def model():
    """Its time unit is a step of ten days."""
    return levycarma.fit(well((0.3, 50))[::10], 1, inputs=RAIN)


def test_the_gain_and_the_memory_are_recovered(model):
    for name, truth in (("rain gain", 0.3), ("rain memory", 50 / 10)):
        row = model.params.loc[name]
        assert abs(row["estimate"] - truth) < 3 * row["se"] < 0.25 * truth


def test_the_step_response_and_the_contribution_follow_from_them(model):
    gain, memory = model.params.loc[["rain gain", "rain memory"], "estimate"]
    curve = model.step_response([0, 20, 500]).sel(input="rain")
    np.testing.assert_allclose(curve["head"], -gain * np.expm1(-np.array([0, 20, 500]) / memory), rtol=1e-3)
    assert (curve["head_low"][1:] < curve["head"][1:]).all() and (curve["head"][1:] < curve["head_high"][1:]).all()
    np.testing.assert_allclose(
        model.contributions["head"].sel(input="rain"), response(RAIN, gain, 10 * memory)[800:3200:10], atol=2e-3
    )


def test_scenarios_differ_by_the_step_response(model):
    lead = pd.to_timedelta(["60D"])
    dry, wet = (model.forecast(lead, 50, 1, inputs={"rain": mm}, uncertainty=False).values for mm in (0, 3))
    np.testing.assert_allclose(wet - dry, 3 * model.step_response([60 / 10])["head"].item(), rtol=1e-6)


def test_the_gains_error_enters_the_intervals(model):
    usual, flood = (model.forecast(20, 2000, 1, inputs={"rain": mm}).values[:, -1].std() for mm in (2, 102))
    assert np.sqrt(flood**2 - usual**2) == pytest.approx(100 * model.params.loc["rain gain", "se"], rel=0.25)


def test_daily_values_keep_a_slow_response_beside_a_quick_one():
    model = levycarma.fit(well((0.02, 2), (0.3, 150)), 1, inputs=RAIN)
    assert [one.memory for one in model.seasonality.responses] == pytest.approx([2, 150], rel=0.25)
    assert len(levycarma.fit(well((0.3, 150)), 1, inputs=RAIN).seasonality.responses) == 1


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        (RAIN[1000:], "runs from 2003-09-28 .* needed from 2003-03-12"),
        (RAIN[:3000], "runs from"),
        (RAIN.drop(DAYS[1000:1600]), "is missing 25% of the time"),
        (0 * RAIN, "constant"),
        (pd.DataFrame({"rain": RAIN, "again": 2 * RAIN}), "cannot be told from each other"),
    ],
    ids=["late", "short", "gap", "constant", "twice"],
)
def test_inputs_that_cannot_serve_are_refused(inputs, message):
    with pytest.raises(InputError, match=message):
        levycarma.fit(well((0.3, 50))[::10], 1, inputs=inputs)


def test_a_forecast_past_the_inputs_asks_for_them(model):
    with pytest.raises(InputError, match="'rain' runs from .* Give its values there"):
        model.forecast(40)


def test_from_files_to_a_scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    well((0.3, 50))[::10].to_csv("head.csv")
    RAIN.to_csv("rain.csv")
    main(["fit", "head.csv", "--inputs", "rain.csv", "-p", "1", "--out", "fit"], standalone_mode=False)
    assert "step response" in (tmp_path / "fit/report.html").read_text(encoding="utf-8").lower()
    main(["forecast", "fit/model.json", "-n", "60", "--inputs", "rain=0", "--out", "dry.csv"], standalone_mode=False)
    assert pd.read_csv("dry.csv", comment="#")["head mean"].iloc[-1] == pytest.approx(10, abs=0.06)


def test_auto_judges_a_transform_with_the_inputs_in_the_mean():
    skewed = (well((3, 5)) - 9)[:600]
    assert levycarma.fit(skewed, "auto", inputs=RAIN).transform is None
    assert levycarma.fit(np.exp(well((0.3, 5))[:600]), "auto", inputs=RAIN).transform.kind == "log"


@pytest.mark.slow
def test_a_memory_as_long_as_the_data_leaves_the_gain_open_upwards():
    rows = []
    for seed in range(40):
        noise = MCARMA([0.2], [0.1 * np.sqrt(0.4)]).simulate(400, seed=seed)[0, :, 0]
        days = slice(1500 + 30 * seed, 1900 + 30 * seed)
        head = pd.Series(response(RAIN, 1, 300)[days] + noise, DAYS[days], name="head")
        rows.append(levycarma.fit(head, 1, inputs=RAIN).params.loc["rain gain"])
    found = pd.DataFrame(rows)
    assert ((found.low <= 1) & (found.high >= 1)).mean() >= 0.85
    assert (found.low > 0).mean() >= 0.9  # the sign is never in doubt


def test_a_series_too_long_for_one_pass_is_fitted_in_blocks(monkeypatch):
    head = well((0.3, 50)) + 0.2 * np.cos(np.arange(2400) * 2 * np.pi / 365.25)
    whole = levycarma.fit(head, 1, inputs=RAIN)
    monkeypatch.setattr("levycarma.estimation.exact.problem._MOST_MEAN_NUMBERS", 2400 * 120)
    blocks = levycarma.fit(head, 1, inputs=RAIN)
    for name in ("rain gain", "rain memory"):
        ours, theirs = blocks.params.loc[name], whole.params.loc[name]
        assert abs(ours.estimate - theirs.estimate) < 0.2 * theirs.se and ours.se > 0.5 * theirs.se
    assert any("At this size" in text for text in blocks.notes)
    monkeypatch.setattr("levycarma.estimation.exact.problem._MOST_MEAN_NUMBERS", 2400 * 20)
    assert any("come from a sample" in text for text in levycarma.fit(head, 1, inputs=RAIN).warnings)


@pytest.mark.parametrize("block", [1, 3])
def test_the_gram_matrix_in_blocks_is_the_whole_one(model, block):
    problem = problem_around(model.fit, model.data)
    at = problem.in_standard_units(parameters_of(model.fit.model)[0])
    np.testing.assert_allclose(problem.restricted.gram(at, block), problem.restricted.gram(at), atol=1e-8)
