"""A mean that wanders, short series, and what `auto` promises. `tests/core` has `wander` beside every other option."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import levycarma
from levycarma import MCARMA, InputError
from levycarma.api.new_data import series_for
from levycarma.estimation.exact.parameters import parameters_of
from levycarma.estimation.exact.problem import problem_around
from levycarma.estimation.uncertainty.sizes import PriorSizes
from levycarma.fitted.mean import Cycle, Wander


def dated(values, freq, name="y"):
    return pd.Series(values, pd.date_range("1970-01-01", periods=len(values), freq=freq), name=name)


def ou(n, memory, sd, seed):
    return MCARMA([1 / memory], [sd * np.sqrt(2 / memory)]).simulate(n, seed=seed)[0, :, 0]


def band(model, leads, **keywords):
    return np.quantile(model.forecast(leads, seed=1, **keywords).values[:, :, 0], [0.05, 0.5, 0.95], axis=0)


def covariance(part, t):
    columns = np.array(part.columns(t))
    return columns.T @ columns


def test_the_level_and_the_season_are_random_walks_from_the_last_time():
    level = Wander("level", 10.0, 90.0, 8)
    t = level.edges
    after = t - 90
    walk = np.minimum.outer(abs(after), abs(after)) * (np.outer(after, after) > 0)
    assert_allclose(covariance(level, t), walk, atol=1e-9)
    season, t = replace(level, what="season", carrier=Cycle(7.0, 2)), t[:14]
    waves = sum(np.cos(2 * np.pi * j * np.subtract.outer(t, t) / 7) for j in (1, 2))
    assert_allclose(covariance(season, t), walk[:14, :14] * waves, atol=1e-8)


def test_the_slope_is_an_integrated_process_that_reverts():
    slope, back = Wander("slope", 0.0, 100.0, 16), np.array([25.0, 50, 100])
    exact = 2 * 50**2 * (back / 50 - 1 + np.exp(-back / 50))
    assert_allclose(covariance(slope, 100 - back).diagonal(), exact, rtol=0.02)
    assert_allclose(covariance(slope, 100 + np.array([18.75])), 2 * 50**2 * (0.375 - 1 + np.exp(-0.375)), rtol=0.03)


@pytest.fixture(scope="module")
def monthly():
    rng = np.random.default_rng(2)
    values = np.cumsum(0.4 * rng.standard_normal(150)) + 2 * np.cos(np.arange(150) * np.pi / 6) + ou(150, 2, 1, 1)
    y = dated(values + 8 * (np.arange(150) >= 120), "MS")
    return levycarma.fit(y[:120], 1, wander=True), y


def test_other_sizes_follow_without_another_pass(monthly):
    model = monthly[0]
    problem = problem_around(model.fit, model.data)
    at, sizes = (
        problem.in_standard_units(parameters_of(model.fit.model)[0]),
        PriorSizes(model.seasonality.terms, problem.mean, model.data),
    )
    points = sizes.centre + np.random.default_rng(0).normal(0, 0.5, (3, len(sizes)))
    first = problem.restricted.run(at)[1]
    for upper, gain, prior in zip(*sizes.moved(first.factors, points), sizes.priors(points)):
        direct, factors = problem.restricted.run(at, prior=prior)[1], first.factors[0].copy()
        factors[:, -len(upper) :] = factors[:, -len(upper) :] @ np.linalg.inv(upper)
        assert gain == pytest.approx(direct.restricted - first.restricted, abs=1e-6)
        assert_allclose(factors, direct.factors[0], atol=1e-7)


def test_newer_data_move_the_mean_as_dense_regression_would(monthly):
    model, y = monthly
    series, terms = series_for(model.fit, y), model.seasonality.terms
    t, design = series.times, terms.design(series.times)
    errors = model.mcarma.autocovariance(np.abs(np.subtract.outer(t, t)).ravel())[:, 0, 0].reshape(150, 150)
    errors = errors * np.outer(*[model.volatility(t)[:, 0]] * 2)
    weighted = np.linalg.solve(errors, design).T
    spread = np.linalg.inv(weighted @ design + np.diag(np.maximum(terms.prior_sd(1)[0], 1e-9) ** -2.0))
    moved, later = model.with_draws.update(series), terms.design([150.0, 160.0])
    assert_allclose(later @ moved.model.mean.coefficients[0], later @ spread @ weighted @ y.values, atol=0.02)
    sd = np.sqrt((later @ spread @ later.T).diagonal())
    assert_allclose(np.linalg.norm(moved.model.mean_spread[:, 0] @ later.T, axis=0), sd, rtol=0.02)
    assert_allclose((moved.uncertainty.mean_shift[:, 0] @ later.T).std(axis=0), sd, rtol=0.35)


def test_a_loaded_model_follows_a_level_that_has_moved(monthly, tmp_path):
    model, y = monthly
    model.save(tmp_path / "model.json")
    loaded = levycarma.load(tmp_path / "model.json")
    before, after = (band(loaded, 24, **keywords)[1, 12:].mean() for keywords in ({}, {"data": y[120:]}))
    assert abs(after - y[-12:].mean()) < 0.4 * abs(before - y[-12:].mean())
    assert_allclose(loaded.forecast(3, seed=1, data=y[120:]).values, model.forecast(3, seed=1, data=y).values, atol=0.1)


def test_a_steady_drift_gets_about_the_textbook_interval():
    y = 50 + np.cumsum(np.random.default_rng(4).normal(4, 1.5, 18))
    steps, (low, middle, high) = np.diff(y), band(levycarma.fit(dated(y, "YS"), "auto", transform="none"), 3)[:, -1]
    half = stats.t(16).ppf(0.95) * steps.std(ddof=1) * np.sqrt(3 + 9 / 17)
    assert abs(middle - y[-1] - 3 * steps.mean()) < half / 2 and 0.7 < (high - low) / (2 * half) < 1.6


def test_a_slope_that_could_be_chance_is_not_extended_in_full():
    walks = np.random.default_rng(8).standard_normal((8, 30)).cumsum(axis=1)
    moves = [band(levycarma.fit(y, 1, wander=True), [15.0])[1, 0] - y[-1] for y in walks]
    assert np.linalg.norm(moves) < 0.75 * np.linalg.norm((walks[:, -1] - walks[:, 0]) * 15 / 29)


def test_a_season_that_has_turned_is_forecast_as_it_is_now():
    t = np.arange(104)
    season = 5 * np.cos(np.pi * t / 2 + np.pi * t / 200)
    model = levycarma.fit(dated(season[:100] + ou(100, 0.5, 0.4, 3), "QS"), 1, wander=True)
    assert_allclose(band(model, 4)[1], season[100:], atol=1)
    assert model.params.estimate["season 4 wander s.d."] > 0.05


@pytest.mark.parametrize("freq", ["YS", "QS", "MS", "D"])
def test_auto_takes_seven_values_and_says_how_little_they_show(freq):
    y = dated([4.1, 3.2, 5.0, 4.4, 3.6, 4.9, 4.0], freq)
    low, middle, high = band(model := levycarma.fit(y, "auto"), 3)[:, -1]
    assert low < y.min() and y.max() < high < 12 and 3 < middle < 5.5
    assert not model.warnings


@pytest.mark.parametrize(
    ("n", "options", "message"),
    [(6, {"p": "auto"}, "at least 7"), (8, {"p": 2}, "needs 9 values"), (20, {"method": "euler"}, "Use the exact")],
)
def test_what_is_too_short_is_refused(n, options, message):
    with pytest.raises(InputError, match=message):
        levycarma.fit(ou(n, 2, 1, 0), **options)


def test_auto_wanders_unless_told_not_to_and_an_order_only_if_asked():
    y = ou(400, 2, 1, 5)
    asked = [{"p": "auto"}, {"p": "auto", "wander": False}, {"p": "auto", "integrated": False}, {"p": 1}]
    assert [bool(levycarma.fit(y, **one).seasonality.wanders) for one in asked] == [True, False, False, False]
    bent = y + 30 * np.linspace(0, 1, 400) ** 3
    assert levycarma.fit(bent, 1).seasonality.wanders and not levycarma.fit(bent, 1, wander=False).seasonality.wanders


def test_auto_keeps_to_the_bounds_of_the_data(tmp_path):
    share = dated(np.minimum(96 + ou(150, 6, 3, 2), 100), "D", "uptime (%)")
    levycarma.fit(share, "auto", transform="none").save(tmp_path / "model.json")
    model = levycarma.load(tmp_path / "model.json")
    assert model.forecast(20, seed=1).values.max() == 100 == model.simulate(paths=5, seed=1)["uptime"].max()
    fading = levycarma.fit(np.abs(np.linspace(30, 2, 50) + ou(50, 1, 2, 1)), "auto", transform="none")
    assert fading.forecast(20, seed=1).values.min() == 0


@pytest.mark.parametrize(("freq", "payday"), [("D", lambda t: t.day == 25), ("B", lambda t: t.is_month_end)])
def test_a_day_of_the_month_is_forecast(freq, payday):
    index = pd.date_range("2019-01-01", periods=730, freq=freq)
    y = pd.Series(8.0 * payday(index) + ou(730, 3, 1, 4), index)
    found = levycarma.fit(y[:700], 1).forecast(30, seed=1).expected[:, 0]
    assert_allclose(found[5:], 8.0 * payday(index)[705:], atol=1.5)
    assert levycarma.fit(y - 8 * payday(index), 1).seasonality.month_days is None


def test_draws_on_a_ridge_come_from_the_simpler_model():
    y = ou(3000, 10, 1, 1)
    ridge, plain = levycarma.fit(y, 2, 1), levycarma.fit(y, 1)
    draws = ridge.with_draws.uncertainty
    assert "simpler model" in draws.sampler and draws.effective >= 100
    assert_allclose(band(ridge, [1.0, 30.0]), band(plain, [1.0, 30.0]), atol=0.15)
    ours, theirs = (one.params.loc["stationary s.d.", ["low", "high"]] for one in (ridge, plain))
    assert_allclose(ours, theirs, rtol=0.02)


def test_the_report_draws_the_level_and_the_season(monthly, tmp_path):
    monthly[0].report(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "level, slope and season may wander" in page and "asked for" not in page
    assert (tmp_path / "figures/slow_change.png").exists()
    assert "SF∞" in monthly[0].params.index and "SF∞" not in monthly[0].summary()


def test_a_bound_goes_where_the_data_or_their_name_deny_it():
    y = dated(np.linspace(12, -3, 80) + ou(80, 2, 0.5, 6), "D")
    assert levycarma.fit(y[:50].rename("air (°C)"), "auto").bounds is None
    assert band(levycarma.fit(y[:50], "auto", transform="none"), 1, data=y)[1, 0] < -1


def test_a_transform_that_auto_chose_cannot_end_a_backtest():
    y = np.exp(ou(120, 3, 1, 7))
    y[100] = -0.1
    assert levycarma.fit(y[:60], "auto").transform
    assert levycarma.verify(y, "auto", leads=2, refits=1, origins=10).coverages


def test_a_series_too_long_to_wander_is_fitted_with_a_warning(monkeypatch):
    monkeypatch.setattr("levycarma.estimation.exact.problem._MOST_MEAN_NUMBERS", 300 * 200)
    model = levycarma.fit(ou(300, 3, 1, 0), "auto")
    assert not model.seasonality.wanders and sum("cannot wander" in text for text in model.warnings) == 1
