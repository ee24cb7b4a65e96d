"""Means that are more than a line and a few sine waves, with default settings."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import levycarma
from levycarma import MCARMA


def noise(n, memory, sd, seed=1):
    return MCARMA([1 / memory], [sd * np.sqrt(2 / memory)]).simulate(n, seed=seed)[0, :, 0]


def band(model, leads):
    """The 5%, 50% and 95% points, (3, leads)."""
    return np.quantile(model.forecast(leads, 1000, seed=1).values[:, :, 0], [0.05, 0.5, 0.95], axis=0)


def weather(index):
    return pd.Series(10 - 8 * np.cos(2 * np.pi * (index.day_of_year - 20) / 365.25) + noise(len(index), 5, 2), index)


def test_a_season_that_was_never_seen_gets_a_wide_interval_and_a_warning():
    y = weather(pd.date_range("2008-01-01", "2019-09-30"))
    model = levycarma.fit(y[y.index.month.isin(range(5, 10))], 1)
    with pytest.warns(levycarma.LevycarmaWarning, match="no data"):
        (low, _), (middle, july), (high, _) = band(model, pd.to_datetime(["2020-01-20", "2020-07-21"]))
    assert -12 < low < 2 < high < 25 and abs(middle - 2) < 8
    assert july == pytest.approx(18, abs=1.2)


@pytest.mark.filterwarnings("ignore::levycarma.LevycarmaWarning")
def test_prices_in_trading_hours_stay_near_their_level_overnight():
    index = pd.date_range("2022-03-01", periods=288 * 40, freq="5min")
    index = index[(index.hour >= 10) & (index.hour < 16) & (index.day_of_week < 5)]
    prices = pd.Series(3600 + np.random.default_rng(1).normal(0, 2, len(index)).cumsum(), index)
    assert np.abs(band(levycarma.fit(prices, 1), 288) - prices.iloc[-1]).max() < 150


@pytest.mark.parametrize(
    ("index", "marked"),
    [
        (pd.date_range("2005-01-01", "2021-07-01", freq="MS"), lambda index: index.month == 8),
        (pd.bdate_range("2019-01-07", "2022-06-13"), lambda index: index.day_of_week == 1),
    ],
    ids=["one month", "one weekday"],
)
def test_a_sharp_peak_is_followed(index, marked):
    low, middle, high = band(levycarma.fit(pd.Series(30 * marked(index) + noise(len(index), 2, 2), index), 1), 2)
    assert low[0] < 30 < high[0] and low[1] < 0 < high[1] and (high - low).max() < 9


def test_a_year_and_a_half_show_the_season():
    low, middle, high = band(levycarma.fit(weather(pd.date_range("2021-07-20", "2023-01-20")), 1), [182.0])[:, 0]
    assert low < 18 < high and abs(middle - 18) < 3


def test_a_cycle_that_is_not_there_costs_almost_nothing():
    index = pd.date_range("2010", periods=1500)
    for seed in range(3):
        y = pd.Series(noise(1500, 4, 1, seed), index)
        with_prior, free = (levycarma.fit(y, 1, harmonics=harmonics).seasonality for harmonics in (None, 4))
        sizes = [mean.coefficients[0, 2:] @ mean.coefficients[0, 2:] for mean in (with_prior, free)]
        assert sizes[0] < 0.4 * sizes[1]
        assert free.cycles[0].prior is None and free.cycles[0].harmonics == 4


def test_a_trend_bends_only_where_the_data_show_it():
    t = np.arange(600.0)
    bent, straight = (levycarma.fit(trend + noise(600, 3, 1), 1) for trend in (40 * (t / 600) ** 2, t / 15))
    assert not straight.seasonality.wanders and bent.seasonality.wanders
    assert bent.memory == pytest.approx(3, rel=0.3)
    low, _, high = band(bent, [100.0])[:, 0]
    assert low < 40 * (699 / 600) ** 2 < high


@pytest.mark.parametrize("seed", [0, 15])  # in which bends gain a few nats by chance
def test_a_long_memory_is_not_taken_for_bends(seed):
    model = levycarma.fit(pd.Series(noise(1000, 50, 1, seed), pd.date_range("2001", periods=1000)), 1)
    assert not model.seasonality.wanders


def test_a_slow_part_that_the_order_misses_is_not_carried_on_as_a_slope():
    fits = [levycarma.fit(noise(1100, 100, 1, seed) + noise(1100, 1, 1.5, seed + 9), 1) for seed in range(4)]
    assert np.abs([band(model, [300.0])[1, 0] for model in fits]).max() < 2


@pytest.mark.slow
def test_ten_years_of_carbon_dioxide_are_covered():
    co2, hits = sm.datasets.co2.load_pandas().data["co2"].resample("MS").mean(), []
    for year in range(1971, 1992, 4):
        low, _, high = band(levycarma.fit(co2[: str(year)], 2, 1, integrated=True), 120)
        later = co2[str(year + 1) :].values[:120]
        hits.append(np.mean((low < later) & (later < high)))
    assert np.mean(hits) > 0.75


@pytest.mark.parametrize(("order", "white"), [([1.0], True), ([0.3, 2.0], False)])
def test_whiteness_allows_for_the_subjects_levels(order, white):
    values = MCARMA(order).simulate(8, paths=300, seed=1)[:, :, 0] + np.arange(300)[:, None] % 5
    frame = pd.DataFrame({"id": np.arange(300).repeat(8), "t": np.tile(np.arange(8.0), 300), "y": values.ravel()})
    model = levycarma.fit(frame, 1, time="t", by="id", trend=False)
    assert any("correlated" in text for text in model.warnings) != white
