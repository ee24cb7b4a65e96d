"""The wrappers in `compat`, by their released paths, against the stored models and what the release wrote in them."""

from dataclasses import replace

import numpy as np
import pytest
from levycarma.estimation.exact.fitted import estimate_of
from levycarma.estimation.residuals import filter_anomalies, filter_series, filter_varying, scaled_residuals
from levycarma.estimation.sampling import jump_drivers, require_stable, sample_paths, unit_drivers
from levycarma.estimation.uncertainty.quantities import recursions
from levycarma.estimation.varying.dynamics import factors_after
from levycarma.forecasting.continuous import Propagator
from levycarma.forecasting.discrete import autoregression_of
from levycarma.forecasting.mixtures import errors_of_the_mean, mixture
from levycarma.forecasting.simulation import on_the_grid
from levycarma.forecasting.varying import VaryingPropagator, varying_ensemble, varying_state
from levycarma.stages import hindcast
from levycarma.stages.uncertainty import forecast_from
from numpy.testing import assert_allclose
from release.effects import stored_model
from release.kinds import format_2
from scipy.linalg import expm

from levycarma.data.series import Series
from levycarma.estimation.euler import last_state
from levycarma.estimation.exact.parameters import rescaled_arrays
from levycarma.estimation.uncertainty.continuous import with_states
from levycarma.forecasting.ensembles import draw_states, ensemble, free_run, state_after, whole_steps

pytestmark = pytest.mark.filterwarnings("ignore::levycarma.LevycarmaWarning")
LEADS = np.array([1.0, 3.0])


def fitted(name):
    model = stored_model(name)
    return model, Series(model.times, format_2()[name].data[list(model.variables)].values, model.variables, model.units)


def assert_same_state(state, then, tolerance=1e-6):
    assert state.time == then.time
    assert_allclose(state.mean, then.mean, atol=tolerance)
    assert_allclose(state.covariance, then.covariance, atol=tolerance)


@pytest.mark.parametrize("name", ["v2-exact", "v2-averaged", "v2-euler", "v2-euler-clustering"])
def test_the_fitted_data_lead_to_the_stored_state(name):
    model, series = fitted(name)
    assert_same_state(state := state_after(model, series.times, series.values), model.state)
    if model.state.factors is not None:
        assert_allclose(state.factors, model.state.factors, rtol=1e-5)


def test_the_filter_is_that_of_the_papers_state():
    model, series = fitted("v2-exact")
    run, anomalies = filter_series(model, series.times, series.values), model.anomalies(series)
    assert_allclose(run.state_at_step(run.schedule.rows[-1])[0], model.state.mean, atol=1e-6)
    assert run.loglike == pytest.approx(model.mcarma.loglike(anomalies, series.times, **model.observed_as))
    assert_allclose(scaled_residuals(model, series.times, series.values), run.innovations, atol=1e-6)
    restarted = filter_anomalies(model, series.times[:4], anomalies[:4], gaps=np.array([1, np.inf, 1]))
    assert_allclose(restarted.innovations[2:], filter_anomalies(model, series.times[2:4], anomalies[2:4]).innovations)


def test_last_state_fills_a_missing_value():
    model, series = fitted("v2-euler")
    times, values = series.times[:-19], series.values[:-19]
    state = last_state(model.mcarma, model.step, times, values - model.seasonality(times), model.volatility(times))
    assert state.covariance[2, 2] > 0.1
    assert_same_state(state, state_after(model, times, values))


def test_a_varying_model_filters_to_its_stored_state_and_forecasts_from_it(rng):
    model, series = fitted("v2-clustering-reversion")
    assert_same_state(state := varying_state(model, series), model.varying.state)
    run = filter_varying(model, series.times, model.anomalies(series))
    assert_allclose(run.excesses[-1], model.varying.state.factors, atol=1e-4)
    squares = run.standardised**2 * run.factors
    assert_allclose(factors_after(model.varying.clustering, squares, np.diff(series.times))[0], run.factors, 1e-4)
    means = VaryingPropagator(model, LEADS).run(series.times[-1:], state.mean[None, None], state.factors[None], None)
    expected = forecast_from(model, None, LEADS, 2, 1)[1]
    assert_allclose(varying_ensemble(model, state, LEADS, 2, rng)[1], expected)
    assert_allclose(means[0, 0] + model.seasonality(state.time + LEADS), expected)


def test_forecasts_start_from_the_given_state_even_if_it_was_changed(rng):
    model, series = fitted("v2-exact")
    state = replace(state_after(model, series.times, series.values), mean=np.array([1.0, -2, 3, 0.5]))
    expected = np.array([(expm(lead * model.mcarma.drift) @ state.mean)[:2] for lead in LEADS])
    (members, mean), propagator = ensemble(model, state, LEADS, 4000, 1), Propagator(model, LEADS)
    assert_allclose(mean - model.seasonality(state.time + LEADS), expected)
    assert_allclose(propagator.means(state.mean[None])[0], expected)
    paths = propagator.paths(rng, state.time, draw_states(rng, state.mean, state.covariance, 4000))
    assert_allclose(paths.std(axis=0), members.std(axis=0), rtol=0.1)


@pytest.mark.parametrize("name", ["v2-exact", "v2-euler", "v2-log"])
def test_a_mixture_is_the_forecast_on_the_fitted_scale(name):
    model = stored_model(name)
    members, mean = mixture(model, model.uncertainty, model.state, LEADS, 4000, 1)
    expected = forecast_from(replace(model, transform=None), None, LEADS, 4000, 2)
    assert_allclose(mean, expected[1])
    assert_allclose(members.std(axis=0), expected[0].std(axis=0), rtol=0.1)


def test_draws_move_to_the_end_of_other_data(rng):
    model, series = fitted("v2-exact")
    draws = with_states(model, model.uncertainty, earlier := series.rows(slice(300)), rng)
    mean = mixture(model, draws, replace(model.state, time=earlier.times[-1]), LEADS, 2, 1)[1]
    assert_allclose(mean, forecast_from(model, earlier, LEADS, 2, 1)[1])
    errors = errors_of_the_mean(model, draws, earlier.times[-1], LEADS, 2 * len(draws), rng, None)
    assert_allclose(errors.mean(axis=0), 0, atol=1e-9)
    assert (errors.std(axis=0) > 0.01).all() and (errors.std(axis=0) < 0.5).all()


def test_a_stepper_makes_the_data_from_their_own_shocks():
    model, series = fitted("v2-euler-clustering-reversion")
    recursion, times, anomalies = autoregression_of(model), series.times[:12], model.anomalies(series)[:12]
    factors, start = recursion.factors(times, anomalies)[:-1], np.zeros(1, int)
    shocks = recursion.residuals(times, anomalies) / (recursion.volatility(times) * np.sqrt(factors))
    steps, stepper = whole_steps(model, replace(model.state, time=times[1]), np.array([10.0]))
    path = stepper.paths(start, anomalies[:2].reshape(1, -1), factors[2:3], shocks, start + 2, steps[-1])
    assert_allclose(path[0], anomalies[2:])
    loud = stepper.like(0 * recursion.coefficients, np.array([2.0, 3.0]))
    path = loud.paths(start, np.ones((1, 4)), np.ones((1, 2)), np.ones((1, 2)), start, 1)
    assert_allclose(path[0], [2, 3] * recursion.volatility(times[2:3]))
    with pytest.raises(ValueError, match="whole steps"):
        whole_steps(model, model.state, np.array([0.5]))


def test_the_drawn_recursions_lie_around_the_estimate():
    model = stored_model("v2-euler")
    drawn, own = recursions(model, model.uncertainty), model.mcarma.to_varma(model.step)
    assert_allclose(np.mean([one.ar for one in drawn], axis=0), own.ar, atol=0.05)
    assert_allclose(np.mean([one.ma for one in drawn], axis=0), own.ma, atol=0.05)


@pytest.mark.parametrize("name", ["v2-exact", "v2-euler"])
def test_simulations_and_their_drivers(name):
    require_stable(model := stored_model(name))
    assert_allclose([law.variance for law in unit_drivers(model)], 1)
    assert len(jump_drivers(model)) == 2
    first, *others = (simulate(model, 3, 3000, 1) for simulate in (sample_paths, free_run, on_the_grid))
    for paths in others:
        assert_allclose(paths.mean(axis=0), first.mean(axis=0), atol=0.3)
        assert_allclose(paths.std(axis=0), first.std(axis=0), rtol=0.1)


def test_arrays_of_many_models_are_rescaled_as_one_is():
    one, scales = estimate_of(stored_model("v2-exact")), (np.array([2.0, 3.0]), 0.5, np.array([1.0, 4.0]))
    found = rescaled_arrays([np.stack([part] * 3) for part in (one.ar, one.ma, one.factor, one.noise)], *scales)
    assert_allclose(found[2], [one.rescaled(*scales).factor] * 3)


def test_the_hindcasts_continuous_model_is_the_extended_one(monkeypatch):
    monkeypatch.setattr("levycarma.compat.fitting.continuous_models", lambda *given: ("constant", given))
    assert hindcast.continuous_model("training", "seasons", "orders") == ("training", "seasons", "orders")
