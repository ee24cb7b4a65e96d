import numpy as np
import pandas as pd
import pytest

import levycarma
from levycarma import MCARMA


def memory_of(hours, n, seed=1):
    return MCARMA([1 / hours]).simulate(n, seed=seed)[0, :, 0]


def test_the_daily_cycle_follows_the_local_clock(tmp_path):
    index = pd.date_range("2021-01-01", periods=9000, freq="h", tz="Europe/Oslo")
    load = pd.Series(20 * np.cos(2 * np.pi * (index.hour - 14) / 24) + memory_of(3, 9000), index, name="load")
    load.to_csv(tmp_path / "load.csv")
    levycarma.fit(tmp_path / "load.csv", 1).save(tmp_path / "model.json")
    model = levycarma.load(tmp_path / "model.json")
    assert model.memory == pytest.approx(3, rel=0.1)
    mean = model.forecast(24 * 120, 2, seed=1).mean["load"].to_series().tz_localize("UTC").tz_convert("Europe/Oslo")
    assert {mean[day].idxmax().hour for day in ("2022-03-26", "2022-03-28")} == {14}


@pytest.mark.parametrize("method", ["exact", "euler"])
def test_a_daily_cycle_may_follow_the_week_and_the_year(method):
    index = pd.date_range("2020-01-01", periods=6400, freq="3h")
    size = (3 - 2 * np.cos(2 * np.pi * (index.day_of_year - 15) / 365.25)) * np.cos(2 * np.pi * index.hour / 24)
    x = pd.Series(size - 4 * (index.day_of_week > 4) + 0.3 * memory_of(2, 6400), index, name="x")
    paths = levycarma.fit(x, 1, method=method).simulate(paths=3, seed=1)["x"].mean("path").to_series()
    ranges = [
        np.ptp(part.groupby(part.index.hour).mean())
        for part in (paths["2021-01":"2021-01"], paths["2021-07":"2021-07"])
    ]
    assert ranges == pytest.approx([2.1, 9.9], abs=0.5)
    assert np.ptp(paths.groupby(paths.index.day_of_week > 4).mean()) == pytest.approx(4, abs=0.5)


def test_a_trend_may_follow_the_season_and_plain_series_stay_plain():
    t, index = np.arange(3650.0), pd.date_range("2000", periods=3650)
    drift = t / 1000 * np.cos(2 * np.pi * t / 365.25)
    model = levycarma.fit(pd.Series(drift + memory_of(3, 3650), index), 1)
    assert np.abs(model.seasonality(t)[:, 0] - drift).max() < 0.6
    assert not levycarma.fit(
        pd.Series(drift + memory_of(3, 3650), index), 1, further_terms=False
    ).seasonality.modulations
    # A part that is not there passes the bar about once in twenty times.
    means = [levycarma.fit(pd.Series(memory_of(20, 3650, seed), index), 1).seasonality for seed in range(8)]
    assert sum(len(mean.terms.parts) - 1 for mean in means) <= 1


def test_a_trend_fits_whatever_the_origin_of_the_times():
    y = memory_of(3, 300) + np.arange(300) / 50
    near, far = (levycarma.fit(y, 1, times=origin + np.arange(300.0)) for origin in (0, 3e8))
    np.testing.assert_allclose(far.forecast(3, 2, seed=1).expected, near.forecast(3, 2, seed=1).expected, atol=0.02)
