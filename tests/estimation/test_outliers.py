"""Wild readings and steps are named, jumps and heavy tails are not, and a robust fit does without the outliers."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import levycarma
from levycarma import LevycarmaWarning
from levycarma.models.core.smoothing import Smoother
from levycarma.models.kalman.filtering import Filter

pytestmark = pytest.mark.filterwarnings("ignore::levycarma.LevycarmaWarning")
KEPT = 0.9
ROWS = np.arange(400)
DATES = pd.date_range("2021-01-01", periods=len(ROWS))


def relaxing(seed=0, n=400, shocks=None):
    """A first-order autoregression, whose s.d. is 1 if the shocks' is."""
    shocks = np.random.default_rng(seed).standard_normal(n + 50) if shocks is None else shocks
    return lfilter([np.sqrt(1 - KEPT**2)], [1, -KEPT], shocks)[50:]


def named(model):
    return list(zip(model.outliers.time, model.outliers.kind))


def test_auxiliary_residuals_are_those_of_the_dense_covariance():
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.uniform(0.5, 1.5, 60))
    y = np.where(np.arange(60) % 13 == 5, np.nan, relaxing(n=60) + 0.5 * rng.standard_normal(60))
    model = levycarma.fit(y, 1, times=times, measurement_noise=True)
    process, seen = model.fit.model.process, model.fit.observe(model.data)
    schedule, waves = seen.schedule(None)
    scores, precisions = Smoother(Filter(process.system(schedule, waves), schedule, seen.noise**2)).auxiliary()

    used = np.isfinite(seen.values[:, 0])
    signal = model.stationary_sd**2 * np.exp(-np.abs(seen.times[used, None] - seen.times[used]) / model.memory)
    inverse = np.linalg.inv(signal + model.noise_sd**2 * np.eye(used.sum()))
    np.testing.assert_allclose(scores[used], inverse @ seen.values[used], atol=1e-8)
    np.testing.assert_allclose(precisions[used, 0], inverse.diagonal(), rtol=1e-8)


@pytest.mark.parametrize("method", ["exact", "euler"])
def test_a_reading_a_jump_and_a_step_are_told_apart(method):
    y = relaxing() + 12 * (ROWS == 60) + 8 * (ROWS >= 150) * KEPT ** np.abs(ROWS - 150) - 8 * (ROWS >= 280)
    model = levycarma.fit(y, 1, method=method)
    assert named(model) == [(60, "reading"), (280, "step")]
    np.testing.assert_allclose(model.outliers["size"], [12, -8], atol=1.3)
    (warning,) = model.warnings  # so there is no advice to try measurement noise
    assert "reading at 60" in warning and "step at 280" in warning and "robust=True" in warning


@pytest.mark.parametrize(
    ("rows", "sizes"),
    [([0], 1e5), ([399], 30), ([100, 101, 102], 20), ([50, 300], [1e5, 8]), (list(range(10, 390, 25)), 10)],
    ids=["first", "last", "run", "masked", "many"],
)
def test_wild_readings_are_found_anywhere_and_in_company(rows, sizes):
    y = relaxing(1)
    y[rows] += sizes
    model = levycarma.fit(y, 1)
    assert named(model) == [(row, "reading") for row in rows]
    assert ("cannot be told" in model.warnings[0]) == (399 in rows)


def test_a_step_in_white_noise_is_no_row_of_readings():
    y = np.random.default_rng(2).standard_normal(400) + 12 * (ROWS >= 170)
    assert named(levycarma.fit(y, 1)) == [(170, "step")]


def test_a_robust_fit_is_that_with_a_gap_and_a_regressor(tmp_path):
    after = 1.0 * (ROWS >= 250)
    y = pd.Series(relaxing(3) + 6 * after + 20 * (ROWS == 90), DATES, name="y")
    model = levycarma.fit(y, 1, robust=True, period=0, wander=False)
    by_hand = pd.DataFrame({"y": y.where(ROWS != 90), "after": after})
    expected = levycarma.fit(by_hand, 1, regressors=["after"], period=0, wander=False)
    assert model.memory == pytest.approx(expected.memory, rel=1e-2)
    step = model.params.estimate[f"step at {DATES[250].date()}"]
    assert step == pytest.approx(expected.params.estimate["after"], rel=1e-2)

    model.save(tmp_path / "model.json")
    loaded = levycarma.load(tmp_path / "model.json")
    assert named(loaded) == [(DATES[90], "reading"), (DATES[250], "step")]
    assert np.flatnonzero(loaded.with_data(y).residuals.y.isna()).tolist() == [90]
    assert loaded.with_data(y - 20 * (ROWS == 90)).residuals.y.notna().all()  # the reading has been corrected
    assert {"wild reading", "step"} <= set(model.plot().axes[0].get_legend_handles_labels()[1])


def test_auto_is_robust_unless_it_is_told_not_to_be():
    y = 10 + relaxing(4, 200) + 25 * (ROWS[:200] == 77)
    model, told = levycarma.fit(y, "auto"), levycarma.fit(y, "auto", robust=False)
    assert named(model) == named(told) == [(77, "reading")]
    assert "robust=True" in model.notes[0] and (model.observations, told.observations) == (199, 200)


def test_outliers_name_their_subject():
    parts = [relaxing(i, 100) + 3 * i + 10 * (i == 1) * (ROWS[:100] >= 40) for i in range(3)]
    frame = pd.DataFrame({"who": np.repeat(list("abc"), 100), "t": np.tile(ROWS[:100], 3), "y": np.concatenate(parts)})
    model = levycarma.fit(frame, 1, by="who", time="t", robust=True)
    assert model.outliers.drop(columns="size").to_numpy().tolist() == [["b", 40, "y", "step"]]
    assert model.memory < 20 and model.subject("a").outliers.empty


@pytest.mark.parametrize("robust", [False, True])
def test_newer_data_are_checked(robust):
    y = pd.Series(relaxing(5), DATES)
    model = levycarma.fit(y[:380], 1, robust=robust, period=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error", LevycarmaWarning)
        earlier = model.forecast([2.0], data=y[380:-1], uncertainty=False).expected
    with pytest.warns(LevycarmaWarning, match=f"wild reading at {DATES[-1].date()}.*cannot be told"):
        expected = model.forecast([1.0], data=(y + 50 * (ROWS == 399))[380:], uncertainty=False).expected
    assert np.allclose(expected, earlier) == robust


@pytest.mark.slow
def test_few_clean_series_have_outliers():
    rng = np.random.default_rng(6)
    laws = [
        rng.standard_normal,
        lambda n: rng.standard_t(3, n),
        lambda n: rng.gamma(0.2, size=n),
        lambda n: rng.normal(size=n) * np.sqrt(0.01 + rng.poisson(0.05, n)),
        lambda n: rng.normal(size=n) * np.exp(0.7 * relaxing(rng, n)),
    ]
    fits = [levycarma.fit(relaxing(shocks=law(n)), 1) for law in laws for n in [70, 250, 1050] * 10]
    assert np.mean([len(one.outliers) > 0 for one in fits]) <= 0.05
