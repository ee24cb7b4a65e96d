from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import kstest, norm

import levycarma
from levycarma.data.series import Series
from levycarma.estimation import euler
from levycarma.estimation.euler import deseasonalise
from levycarma.estimation.exact.orders import choose
from levycarma.estimation.seasons import Seasons
from levycarma.forecasting import scores
from levycarma.forecasting.hindcast import Rolling, Trial, hindcast_continuous
from levycarma.study import conventions
from levycarma.study.exact import fit_chosen, study_orders
from levycarma.study.hindcast_stages import MODELS, continuous_models, discrete_hindcasts, training_part
from levycarma.study.simulated import daily_truth
from levycarma.study.warmings import make_trial, outcomes, verify


def hindcast(series, seasons, split=None, members=30, leads=10, exact=True):
    """The steps of the workflow's rules, in a row."""
    training = training_part(series, split)
    seasonality, anomalies = euler.deseasonalise(training, seasons)
    trial = make_trial(series, len(training.times), seasonality, 4, leads, members, seed=1, warmings=True)
    results = discrete_hindcasts(trial, training, seasons)
    if exact:
        orders = study_orders(anomalies, seasons, False, 2, "quick")
        results["exact"] = hindcast_continuous(
            trial, fit_chosen(anomalies, seasonality, orders, choose(orders.candidates, "bic"))
        )
        results["continuous"] = hindcast_continuous(trial, continuous_models(training, seasons, orders)[1])
    return trial, results


def table(verdict):
    return {
        (row["model"], row["variable"], row["lead"], row["metric"]): row["value"] for row in verdict.tables["scores"]
    }


@pytest.fixture(scope="module")
def series(published):
    values = daily_truth(published, 12, seed=2)
    values[[500, 3500], 0] = np.nan
    return Series(np.arange(float(len(values))), values, ("temperature", "wind"), ("K", "m/s"), conventions.CLOCK)


@pytest.fixture(scope="module")
def original(series):
    return hindcast(series, Seasons())


@pytest.mark.slow
def test_later_data_change_no_earlier_forecast(series, original):
    (trial, before), cut = original, 3800
    values = series.values.copy()
    values[cut:] = 50 + 3 * values[cut:][::-1]
    _, after = hindcast(replace(series, values=values), Seasons())
    issued, verified = trial.origins < cut, trial.origins < cut - trial.leads
    assert set(after) == set(MODELS)
    for name, one in before.items():
        # That model's volatility is iterated over all rows at once, until it settles to a millionth.
        # So much changes the rank of a singular state covariance, and with it the members' random numbers.
        tolerance = 1e-4 * (name == "continuous")
        assert abs(after[name].training_score - one.training_score) <= tolerance
        for field, rows in (
            ("mean", issued),
            ("probability", issued),
            ("crps", verified),
            ("pit", verified),
            ("log_score", verified),
        ):
            if not tolerance or field in ("mean", "log_score"):
                np.testing.assert_allclose(getattr(after[name], field)[rows], getattr(one, field)[rows], 0, tolerance)
        assert name == "climatology" or not np.allclose(after[name].mean[~issued], one.mean[~issued])


def test_the_true_model_is_calibrated_and_beats_the_baselines(series, original):
    value = table(verify(*original, series))
    for model in ("paper", "exact"):
        assert (
            value[model, "all", 1, "log_score"]
            > value["persistence", "all", 1, "log_score"]
            > value["climatology", "all", 1, "log_score"]
        )
        assert value[model, "wind", 1, "coverage90"] == pytest.approx(0.9, abs=0.03)
        assert value[model, "wind", 5, "crps"] < value["climatology", "wind", 5, "crps"]
    assert value["exact", "all", 1, "log_score"] == pytest.approx(value["paper", "all", 1, "log_score"], abs=0.06)


def test_crps_and_pit_against_the_normal_law(rng):
    members, y = rng.standard_normal((20_000, 10)), 0.7
    closed = y * (2 * norm.cdf(y) - 1) + 2 * norm.pdf(y) - 1 / np.sqrt(np.pi)
    assert scores.crps(members, np.full(20_000, y)).mean() == pytest.approx(closed, abs=0.005)
    assert kstest(scores.pit(members, rng.standard_normal(20_000), rng.random(20_000)), "uniform").pvalue > 0.01


def test_the_block_bootstrap_sees_correlation(rng):
    values = np.repeat(rng.standard_normal((900, 20)), 10, axis=0)
    assert scores.block_bootstrap_means(values, 90).std(axis=0).mean() == pytest.approx(1 / 30, rel=0.1)


def test_what_counts_as_a_warming():
    wind = np.array([5.0, 5, 5, -1, 5, 5, 5, 5, 5, -1])[:, None]
    trial = Trial(np.arange(10.0), wind, 0 * wind, 1.0, 5, 1, 2, 10, 0, watched=0)
    np.testing.assert_array_equal(
        outcomes(trial, np.array([3] * 8 + [4] * 2), 2), [0, 1, 1, np.nan, 0, 0, *[np.nan] * 4]
    )


@pytest.mark.slow
def test_on_the_papers_data(paper_series):
    verdict = verify(*hindcast(paper_series, conventions.SEASONS, "2009-01-01", exact=False), paper_series)
    value = table(verdict)
    assert value["paper", "all", 1, "log_score"] == pytest.approx(-1.314, abs=0.001)
    assert [value["paper", "wind", lead, "rmse"] for lead in (1, 5, 10)] == pytest.approx([1.48, 5.78, 8.01], rel=0.01)
    assert value[verdict.chosen, "all", 1, "log_score"] > value["paper", "all", 1, "log_score"] + 0.15


@pytest.mark.parametrize("method", ["exact", "euler"])
def test_a_hindcast_has_the_spread_of_a_forecast_from_the_same_row(method):
    """After a short training period, the trend's error is much of the spread."""
    values = levycarma.MCARMA([0.1]).simulate(500, seed=3)[0]
    model = levycarma.fit(values[:150], 1, method=method)
    seen = model.observation(model.with_data(values).data)
    rolling, rng = Rolling(model.process, seen, 30, np.random.default_rng(1)), np.random.default_rng(2)
    known = rolling.members(np.array([450]), 3000, rng)[0, :, -1]
    rolling.include_errors(model.with_draws, 149)
    members = rolling.members(np.array([450]), 3000, rng)[0, :, -1]
    forecast = model.forecast(30, 3000, 1, data=values[:451]).values[:, -1]
    narrow, ours, theirs = (np.abs(one - one.mean()).mean() for one in (known, members, forecast))
    assert ours > 1.5 * narrow and ours == pytest.approx(theirs, rel=0.12)
    assert rolling.means(np.array([450]))[0, -1] == pytest.approx(members.mean(), abs=0.1 * ours)


def test_every_discrete_model_is_calibrated_whatever_the_units():
    values = levycarma.MCARMA([np.diag([0.3, 0.5])]).simulate(2400, seed=1)[0] * [0.1, 20]
    series = Series(np.arange(2400.0), values, ("a", "b"), ("", ""))
    seasons, training = Seasons(period=50, harmonics=1, variance_harmonics=1), series.rows(slice(1500))
    trial = make_trial(series, 1500, deseasonalise(training, seasons)[0], 1, 2, 100, 1, False)
    for name, hindcast in list(discrete_hindcasts(trial, training, seasons).items())[1:]:  # but climatology
        assert (np.abs(hindcast.pit[:, 0] - 0.5) < 0.45).mean(axis=0) == pytest.approx([0.9, 0.9], abs=0.04), name
