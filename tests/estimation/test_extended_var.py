"""A VAR with seasonal coefficients: its estimate, its draws, and its forecasts from other data."""

import numpy as np
import pandas as pd
import pytest

import levycarma

SEASON = np.cos(2 * np.pi * np.arange(2200) / 365.25)


def seasonal_ar(seed):
    """Long memory and large shocks in winter, whose errors a least-squares mean carries into summer."""
    x = np.random.default_rng(seed).standard_normal(len(SEASON)) * (1 + 0.5 * SEASON)
    for i in range(1, len(x)):
        x[i] += (0.7 + 0.25 * SEASON[i]) * x[i - 1]
    return pd.Series(x, pd.date_range("2010-01-01", periods=len(x)), name="x")


def test_the_estimate_is_near_the_truth_and_among_its_draws():
    tables = [levycarma.fit(seasonal_ar(seed), 1, method="euler", seasonal_reversion=1).params for seed in range(10)]
    wave = pd.DataFrame([table.iloc[2] for table in tables])
    assert wave.index[0].startswith("A1·cos") and not any(table.se.isna()[:-4].any() for table in tables)
    assert wave.estimate.mean() == pytest.approx(-0.25, abs=0.015)  # about a least-squares mean, −0.22
    assert (abs(wave.estimate - (wave.low + wave.high) / 2) < 0.4 * wave.se).all()


def test_the_spread_of_a_forecast_does_not_depend_on_how_far_the_data_go():
    series = seasonal_ar(0)
    model = levycarma.fit(series[:760], 1, method="euler", seasonal_reversion=1)
    for end in (850, 1030):  # a quarter and three quarters of a year on
        known, drawn = (model.forecast(1, 4000, seed=1, data=series[:end], uncertainty=one) for one in (False, True))
        assert model.fit.update(model.with_data(series[:end]).data).model.volatility is model.fit.model.volatility
        assert drawn.values.std() == pytest.approx(known.values.std(), rel=0.08)
