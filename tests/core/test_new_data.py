"""Forecasts from `data=`, and from a saved model."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from core.checks import assert_law, assert_same_spread, assert_within, expected_forecast
from core.fits import Fit
from core.matrix import cases
from core.oracle import Oracle

import levycarma


@cases()
def test_the_same_data_again_change_nothing(fit):
    again = fit.forecast(data=fit.table)
    assert_within(again.mean, fit.known.mean, (0.02 if fit.has("log") else 1e-3) * fit.known.values.std(axis=0))
    assert_same_spread(again.members, fit.known.members)


@cases(without="pivot")  # the dearest cases, whose reading the test above covers
@pytest.mark.slow
def test_the_same_data_again_change_nothing_with_uncertainty(fit):
    first = fit.uncertain
    again = fit.forecast(fit.leads(1, 2, 8, 80), len(first.values), uncertainty=True, data=fit.table)
    assert_within(again.mean, first.mean, (0.02 if fit.has("log") else 1e-3) * first.values.std(axis=0))
    assert_same_spread(again.members, first.members, 0.1)  # each rests on a few hundred draws


@cases()
def test_other_data_are_put_on_the_models_clock_and_scale(fit):
    table = fit.table.middle()
    forecast = fit.forecast(fit.leads(1, 2, 5), data=table)
    law, mean_slack, slack = expected_forecast(Oracle(fit.model, table), fit.leads(1, 2, 5))
    assert_law(forecast.members, law, mean_slack, slack)
    if not fit.has("log"):
        assert_within(forecast.mean, law.mean, mean_slack)


@cases()
def test_saving_and_loading_changes_nothing(fit, tmp_path):
    fit.model.save(tmp_path / "model.json")
    model, loaded, frame = fit.model, levycarma.load(tmp_path / "model.json"), fit.table.frame
    for keywords in ({}, {"uncertainty": True}, {"data": fit.table.middle()}):
        before, after = (Fit(one, fit.table).forecast(members=20, **keywords) for one in (model, loaded))
        np.testing.assert_array_equal(after.values, before.values, str(list(keywords)))
        np.testing.assert_array_equal(after.mean, before.mean)
    xr.testing.assert_identical(loaded.simulate(paths=2, seed=1), model.simulate(paths=2, seed=1))
    pd.testing.assert_frame_equal(loaded.params, model.params, check_exact=True)
    before, after = (Fit(one.draws(1, seed=1)[0], fit.table).forecast(members=20) for one in (model, loaded))
    np.testing.assert_array_equal(after.values, before.values)
    xr.testing.assert_allclose(loaded.smooth(data=frame), model.smooth(), rtol=1e-7, atol=1e-6)
    pd.testing.assert_frame_equal(loaded.with_data(frame).residuals, model.residuals, rtol=0, atol=1e-7)
