"""Subjects that start anywhere, or share a level, against a dense likelihood and its simulations."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm
from support.panels import dense_moments, minus_twice_the_loglike

import levycarma
from levycarma import InputError

pytestmark = pytest.mark.filterwarnings("ignore::levycarma.LevycarmaWarning")
DRIFT, LOADING = np.array([[-0.5, 0.0], [0.3, -0.4]]), np.array([[1.0, 0.0], [0.4, 0.8]])
START = {"mean": np.array([3.0, -1.0]), "covariance": np.diag([0.1, 2.0])}


def panel(count=80, start=START, own_levels=0.0, seed=0):
    rng, parts = np.random.default_rng(seed), []
    for name in range(count):
        times = np.sort(rng.choice(np.arange(0, 9, 0.5), 7, replace=False))
        y = rng.multivariate_normal(*dense_moments(DRIFT, LOADING, 2, times, **start)).reshape(-1, 2)
        parts.append(
            pd.DataFrame(y + 10 + own_levels * rng.normal(size=2), columns=["x", "y"]).assign(id=name, t=times)
        )
    return pd.concat(parts, ignore_index=True)


def fit(data, p=1, **options):
    return levycarma.fit(data, p, by="id", time="t", **{"trend": False} | options)


@cache
def basic():
    return fit(panel(), initial="free", levels="shared")


def moments_of(model, times):
    factor = model.first_state[0, :, 1:]
    mean, matrix = dense_moments(
        -model.mcarma.ar[0], model.mcarma.ma[0], 2, times, model.first_state[0, :, 0], factor @ factor.T
    )
    return mean + model.seasonality(times).ravel(), matrix


def test_the_likelihood_is_the_dense_one_and_the_truth_is_found():
    model = basic()
    assert -2 * model.loglike == pytest.approx(
        minus_twice_the_loglike(panel(), ["x", "y"], lambda t: moments_of(model, t))
    )
    rows = model.params
    assert (np.abs(rows.estimate[:4] + DRIFT.ravel()) < 3 * rows.se[:4]).all() and rows.se[:4].max() < 0.1
    assert rows.estimate[["first mean[x]", "first s.d.[y]"]].tolist() == pytest.approx([3, 2**0.5], abs=0.25)
    assert not np.abs(model.panel.levels).max() > 1e-9 and model.exact.chosen.parameters == 4 + 3 + 5 + 2


def test_smoothing_forecasts_and_simulations_start_from_the_first_state(tmp_path):
    basic().save(tmp_path / "model.json")
    model, own = levycarma.load(tmp_path / "model.json"), panel().query("id == 3")
    # The first value of y is hidden, so that only the first state's law can fill it.
    seen = own.assign(y=own.y.mask(own.index == own.index[0]))[:2]
    mean, matrix = moments_of(model, np.append(seen.t, seen.t.iloc[-1] + 1))
    known, values = [0, 2, 3], seen[["x", "y"]].to_numpy().ravel()
    expected = mean + matrix[:, known] @ np.linalg.solve(matrix[np.ix_(known, known)], values[known] - mean[known])
    assert model.smooth(data=seen)["y"].values[0] == pytest.approx(expected[1])
    assert model.forecast([1.0], data=seen, uncertainty=False)["3"].expected[0] == pytest.approx(expected[4:])
    paths, (mean, matrix) = model.subject(3).simulate(paths=4000, seed=1), moments_of(model, model.subject(3).fit.times)
    paths = np.stack([paths["x"], paths["y"]], axis=2).reshape(4000, -1)
    assert paths.mean(axis=0) == pytest.approx(mean, abs=0.08) and np.cov(paths.T) == pytest.approx(matrix, abs=0.15)
    with pytest.raises(InputError, match="before a subject's first row"):
        basic().subject(3).smooth([-1.0])


def test_a_free_start_mends_the_rates_of_subjects_with_their_own_levels():
    data = panel(200, own_levels=2.0)
    plain, mended = fit(data), fit(data, initial="free")
    assert any("first values" in text for text in plain.warnings) and np.abs(plain.mcarma.ar[0] + DRIFT).max() > 0.2
    assert (
        not any("first values" in text for text in mended.warnings) and np.abs(mended.mcarma.ar[0] + DRIFT).max() < 0.12
    )
    assert levycarma.compare(plain, mended).df[1] == 5


def test_a_stationary_start_draws_no_warning_and_a_shared_level_takes_a_regressor_between_subjects():
    settled = dense_moments(DRIFT, LOADING, 2, np.array([0, 100.0]), np.zeros(2), np.zeros((2, 2)))[1][2:, 2:]
    data = panel(start={"mean": np.zeros(2), "covariance": settled})
    data = data.assign(treated=data.id % 2 * 1.0, x=data.x + data.id % 2)
    model = fit(data, levels="shared", regressors=["treated"])
    assert not any("first values" in text for text in model.warnings)
    assert 0.3 < model.params.low["treated[x]"] < 1 < model.params.high["treated[x]"] < 1.7


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"p": "auto"}, {"p": 2, "q": 1}, {"measurement_noise": True},
        {"averaged": True}, {"transform": "log"}, {"clustering": True},
        {"period": 4, "variance_harmonics": 1, "seasonal_reversion": 1}, {"wander": True}, {"fixed": {"A1[x, y]": 0}},
        {"driver": "jumps", "robust": True}, {"trend": True, "p": 2, "select": "bic"},
    ],
    ids=str,
)  # fmt: skip
def test_both_go_with_the_other_options(options, tmp_path):
    model = fit(panel(), initial="free", levels="shared", **options)
    assert model.loglike > basic().loglike - 40 and model.first_state is not None
    model.report(tmp_path)
    members = levycarma.load(tmp_path / "model.json").forecast([1.0], seed=1)["5"].values[:, 0]
    last = panel().query("id == 5")[["x", "y"]].to_numpy()[-1]
    assert members.mean(axis=0) == pytest.approx(10 + expm(DRIFT) @ (last - 10), abs=0.5)
    assert members.std(axis=0) == pytest.approx([0.8, 0.8], abs=0.2)


def test_an_integrated_model_has_neither():
    with pytest.raises(InputError, match="starts anywhere"):
        fit(panel(5), integrated=True, initial="free")
