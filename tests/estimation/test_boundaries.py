"""Fits that end at the edge of their order: the search from there, and what is reported."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from support import dense, var_path

import levycarma
from levycarma import MCARMA, NIG
from levycarma.data.series import Series
from levycarma.estimation.euler import deseasonalise
from levycarma.estimation.exact.boundaries import simpler_model
from levycarma.estimation.seasons import Seasons
from levycarma.fitted.diagnostics import OrderFit
from levycarma.study.exact import fit_chosen, study_orders

OU = MCARMA([0.2], [0.6])


@pytest.fixture(scope="module")
def too_high():
    return [levycarma.fit(OU.simulate(400, seed=seed)[0]) for seed in range(6)]


def test_every_estimate_lies_in_its_interval_or_is_a_bound(too_high):
    tables = pd.concat([model.params for model in too_high])
    assert not ((tables.estimate < tables.low) | (tables.estimate > tables.high)).any()
    bounds = tables[np.isinf(tables.high)]
    assert "A1" in bounds.index and bounds.se.isna().all()


def test_the_summary_leads_with_the_simpler_model_and_what_is_determined(too_high):
    model = max(too_high, key=lambda one: one.mcarma.ar[0, 0, 0])
    lines = model.summary().splitlines()
    assert model.mcarma.p == 2 and lines[4].startswith("Warning: The simpler MCAR(1) does as well")
    assert lines[4].endswith("p=1.") and lines[5].split()[0] == "memory" and len(model.warnings) == 1
    assert "e+0" not in model.summary() and "quality factor" not in model.params.index


@pytest.mark.parametrize(
    ("values", "options", "sentence"),
    [
        (np.diff(np.random.default_rng(1).normal(size=400)), {"p": 1}, "White noise about the mean does as well"),
        (
            MCARMA([2.0, 0.4]).simulate(400, seed=1)[0],
            {"p": 1, "measurement_noise": True},
            "without `?measurement_noise",
        ),
        (OU.simulate(400, seed=2)[0], {"p": 3, "q": 2}, r"The simpler MCAR\(1\) does as well.* p=1, q=0"),
    ],
    ids=["white", "no noise", "cancelling"],
)
def test_other_boundaries_name_their_simpler_model(values, options, sentence):
    assert pd.Series(levycarma.fit(values, **options).warnings[0]).str.contains(sentence).item()


def test_a_simpler_model_must_come_within_a_nat_for_each_parameter():
    lower = OrderFit(3, 1, 19, -200.0, 0, 0, 1, (), restricted=-200.0)
    chosen = OrderFit(3, 2, 23, -100.0, 0, 0, 1, ("MA at boundary",), restricted=-100.0)
    assert "does as well" not in simpler_model(chosen, [lower, chosen], SimpleNamespace(decay_rate=0.1))
    close = replace(lower, restricted=-101.0)
    assert "(3,1) does as well" in simpler_model(chosen, [close, chosen], SimpleNamespace(decay_rate=0.1))


def test_the_studys_orders_are_scored_under_the_chosen_ones_mean(rng):
    series = Series(np.arange(300.0), var_path(rng, np.full((1, 1, 1), 0.7), 300), ("x",), ("",))
    mean, anomalies = deseasonalise(series, Seasons(period=0))
    orders = study_orders(anomalies, Seasons(period=0), False, 2, "quick")
    found = fit_chosen(anomalies, mean, orders, orders.candidates[-1], joint=True).exact
    # With the mean held, an order counts only its own parameters. The level and the trend are two more.
    assert [one.parameters for one in found.orders] == [one.summary.parameters + 2 for one in orders.candidates]
    assert found.chosen in found.orders


def test_each_quantity_has_one_name_and_answers_to_its_old_one():
    params = levycarma.fit(OU.simulate(400, seed=1)[0], 1).params
    assert not {"time scale", "amplitude"} & set(params.index) and "time scale" in params.index
    pd.testing.assert_series_equal(params.loc["time scale"], params.loc["memory"], check_names=False)
    assert params.estimate["amplitude"] == params.at["amplitude", "estimate"] == params.estimate["stationary s.d."]
    assert params.loc[["amplitude", "A1"], "low"].tolist() == params.low[["stationary s.d.", "A1"]].tolist()
    with pytest.raises(KeyError):
        params.loc["no such row"]


def test_an_oscillator_has_its_period_and_quality_factor():
    params = levycarma.fit(MCARMA([0.1, 0.25]).simulate(3000, seed=1)[0]).params
    np.testing.assert_allclose(params.estimate[["undamped period", "quality factor"]], [4 * np.pi, 5], rtol=0.25)


@pytest.mark.parametrize("method", ["exact", "euler"])
def test_the_drivers_errors_are_their_spread_over_series(method):
    law, rows = NIG.with_shape(0.5, 3.0), []
    for seed in range(8):
        values = MCARMA([0.1]).simulate(3000, driver=law, seed=seed)[0]
        rows.append(levycarma.fit(values, 1, method=method).params.loc[["driver alpha", "driver beta"]].to_numpy())
    (estimates, errors), truth = np.moveaxis(rows, 2, 0)[:2], np.array([law.alpha, law.beta])
    np.testing.assert_allclose(np.sqrt((((estimates - truth) / errors) ** 2).mean(axis=0)), 1, atol=0.5)


def test_a_smooth_signal_under_error_bars_is_found_from_inside():
    rng, truth = np.random.default_rng(2), MCARMA([0.032, 6e-5], [0.002])
    t = np.cumsum(rng.uniform(0.9, 1.1, 500))
    y = np.linalg.cholesky(dense.covariance(truth, t) + 0.09 * np.eye(500)) @ rng.standard_normal(500)
    model = levycarma.fit(y, 2, times=t, errors=np.full(500, 0.3), trend=False)

    def loss(logs):
        matrix = dense.covariance(MCARMA(np.exp(logs[:2]), np.exp(logs[2:])), t) + 0.09 * np.eye(500)
        return -dense.restricted(matrix, np.ones((500, 1)), y)[0]

    assert loss(np.log([*model.mcarma.ar.ravel(), abs(model.mcarma.ma.item())])) < loss(np.log([0.032, 6e-5, 0.002]))


def test_keplers_light_curve_leaves_the_ridge(real_data):
    path, options = real_data("users/kepler_zw229_Q7.fits"), {"columns": "SAP_FLUX", "trend": False}
    first, second = (levycarma.fit(path, p, measurement_noise=True, **options) for p in (1, 2))
    assert second.loglike > first.loglike + 30 and "root too fast" not in second.exact.chosen.troubles
