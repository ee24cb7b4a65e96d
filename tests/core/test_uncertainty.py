"""Forecasts with the parameters' errors, draws, and what `params` describes."""

import numpy as np
import pytest
from core.checks import ERRORS, assert_average, assert_within, average, expected_forecast
from core.fits import Fit
from core.matrix import cases
from scipy.stats import norm
from support.dense import companion_form


def parameters(model):
    """Those that forecasts use, by name."""
    found = {"mean": model.seasonality.coefficients[:, 1:]}
    if model.exact is not None:
        found["noise"] = model.noise_sd
    if model.extension is None:
        found |= {"ar": model.mcarma.ar, "ma": model.mcarma.ma}
    else:
        found["recursion"] = model.extension.recursion.coefficients[:, 1:]
    if model.varying is not None:
        found |= {"constant": model.varying.constant.ar, "waves": model.varying.ar_waves}
    if model.panel is not None and not model.integrated:
        found["levels"] = np.array([model.seasonality.coefficients[:, 0] + one.level for one in model.panel.subjects])
    return found


@cases()
def test_the_spread_is_that_of_universal_kriging_and_a_little_more(fit):
    law, members = fit.oracle.forecast(fit.leads(1, 2, 8, 80), estimated=True), fit.uncertain.members
    ratio, error = average((members - members.mean(axis=0)) ** 2 / law.variance)
    # The estimates are not the centre of the draws, so the spread can fall a little short of theirs.
    short = 0.15 if fit.extended or fit.has("irregular") else 0.08
    np.testing.assert_array_less(1 - short, ratio + ERRORS * error)
    # By quantiles, as a few draws near a unit root can rule the variance.
    widths = np.ptp(np.quantile(members, norm.cdf([-1, 1]), axis=0), axis=0) / 2
    most = np.tile(np.repeat([1.2, 1.2, 1.35, 1.6], fit.oracle.d), len(fit.table.series))
    np.testing.assert_array_less(widths / law.sd, most)
    assert_within(members.mean(axis=0), law.mean, (0.5 if fit.extended or fit.has("euler") else 0.4) * law.sd)
    assert_average(fit.uncertain.values, fit.uncertain.mean, 0.03 * fit.uncertain.values.std(axis=0))


@cases("subjects")
def test_a_member_has_one_draw_for_all_subjects(fit):
    """They share the trend, whose error makes them move together at a long lead."""
    law = fit.oracle.forecast(fit.leads(160), estimated=True)
    members = fit.forecast(fit.leads(160), 2000, uncertainty=True).members
    far = np.arange(0, len(law.mean), fit.oracle.d)
    pairs = np.triu_indices(len(far), 1)
    expected = (law.covariance / np.outer(law.sd, law.sd))[np.ix_(far, far)][pairs].mean()
    assert expected > 0.15
    assert np.corrcoef(members[:, far].T)[pairs].mean() == pytest.approx(expected, abs=0.06 + 0.2 * expected)


@cases()
def test_draws_keep_every_option_and_vary_every_parameter(fit):
    model, draws = fit.model, fit.model.draws(60, seed=1)
    for one in draws:
        assert (one.window, one.integrated, one.variables) == (model.window, model.integrated, model.variables)
        assert (one.transform is None, parameters(one).keys()) == (model.transform is None, parameters(model).keys())
    assert (Fit(draws[0], fit.table).oracle.dynamics.clustering is not None) == fit.has("clustering")
    for name, estimate in parameters(model).items():
        drawn, free = np.array([parameters(one)[name] for one in draws]), estimate != 0
        # The steps of a wandering mean that lie after the data are estimated as zero, and drawn from their prior.
        assert (drawn[:, ~free] == 0).all() or name == "ma" or name == "mean" and fit.has("wander"), name
        if name in ("ar", "constant") and fit.has("fixed"):
            held = np.isclose(estimate, *fit.table.keywords["fixed"].values(), rtol=1e-12, atol=0)
            assert held.sum() == 1 and drawn[:, held] == pytest.approx(estimate[held].item())
            free &= ~held
        spread = drawn.std(axis=0)[free]
        assert (spread > 1e-6 * np.abs(estimate[free])).all(), name
        # The paper's mean is by plain least squares, and the draws' by generalised.
        allowed = 4 if name == "mean" and fit.has("euler") else 2
        assert (np.abs(np.median(drawn, axis=0) - estimate)[free] < allowed * spread).all(), name


@cases(without="log")
def test_a_draw_forecasts_with_its_own_parameters(fit):
    one = Fit(fit.model.draws(1, seed=1)[0], fit.table)
    law, slack, _ = expected_forecast(one.oracle, fit.leads(1, 4))
    assert_within(one.forecast(fit.leads(1, 4), 2, data=fit.table).mean, law.mean, slack)


@cases()
def test_the_draws_forecasts_add_up_to_the_forecast(fit):
    leads, reference = fit.leads(1, 2, 8, 80), fit.uncertain.members
    draws = enumerate(fit.model.draws(40, seed=2))
    members = np.array([Fit(one, fit.table).forecast(leads, 8, seed).members for seed, one in draws])
    scaled, reference = ((part - reference.mean(axis=0)) / reference.std(axis=0) for part in (members, reference))
    # Absolute values, as the squares of so few draws are too skewed for a standard error to bound.
    for statistic in (np.positive, np.abs):
        expected, error = average(statistic(reference))
        assert_average(statistic(scaled).mean(axis=1), expected, 3 * error, statistic.__name__)


@cases(without="integrated")
def test_the_memory_is_that_of_the_model_that_forecasts(fit):
    model = fit.model
    if fit.has("euler"):
        lags = fit.oracle.dynamics.blocks[0, 1:].T
        roots = np.linalg.eigvals(np.vstack([lags, np.eye(lags.shape[1])[: -len(lags)]]))
        rate = np.log(np.abs(roots).max()) / model.step
    else:
        rate = np.linalg.eigvals(fit.oracle.dynamics.average[0]).real.max()
    row = model.params.loc["memory"]
    assert row["estimate"] == pytest.approx(model.memory, rel=1e-9) and model.memory == pytest.approx(-1 / rate)
    assert row["low"] < row["estimate"] < row["high"]


@cases("clustering reversion", without="euler")
def test_the_constant_model_is_the_extensions_average(fit):
    model, dynamics, times = fit.model, fit.oracle.dynamics, fit.oracle.times[0]
    (drift, beta), loading = companion_form(model.mcarma.ar, model.mcarma.ma), dynamics.average[1]
    np.testing.assert_allclose(drift, dynamics.average[0], rtol=1e-9)
    np.testing.assert_allclose(beta @ beta.T, loading @ dynamics.source @ loading.T, rtol=1e-9)
    np.testing.assert_allclose(model.volatility(times), dynamics.sigma(times), rtol=1e-9)
    np.testing.assert_allclose(model.noise_sd, model.varying.constant.noise, rtol=1e-9)
