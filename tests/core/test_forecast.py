"""Forecasts and totals with the parameters taken as known."""

import numpy as np
from core.checks import assert_average, assert_law, assert_same_spread, assert_within, expected_forecast
from core.matrix import cases
from support.dense import Normal


@cases()
def test_members_have_the_dense_law(fit):
    assert_law(fit.known.members, *expected_forecast(fit.oracle, fit.leads()))


@cases(without="log")
def test_the_mean_is_the_dense_one(fit):
    law, slack, _ = expected_forecast(fit.oracle, fit.leads())
    assert_within(fit.known.mean, law.mean, slack)


@cases("log")
def test_the_mean_is_a_mean_on_the_datas_scale(fit):
    """Jumps and clustering change the log-normal mean by a small part of its excess over the median."""
    law, slack, _ = expected_forecast(fit.oracle, fit.leads())
    assert_within(np.log(fit.known.mean), law.mean + law.variance / 2, 0.1 * law.variance + slack)
    assert_average(fit.known.values, fit.known.mean)


@cases(without="euler")
def test_leads_between_steps(fit):
    leads = fit.leads(1.25, 1.5, 3.8) if fit.has("averaged") else fit.leads(0.3, 1.5, 3.8)
    assert_law(fit.forecast(leads, seed=2).members, *expected_forecast(fit.oracle, leads))


@cases()
def test_other_leads_change_nothing(fit):
    """One forecast has steps 1 to 8, and the other only two of them, among leads that the first lacks."""
    steps = (3, 8, 11, 60) if fit.has("euler") else (3, 8, 8.4, 60.7)
    other, shape = fit.forecast(fit.leads(*steps), 4000, seed=2), (len(fit.table.series), -1, fit.oracle.d)
    first = np.arange(fit.known.mean.size).reshape(shape)[:, [2, 7]].ravel()
    second = np.arange(other.mean.size).reshape(shape)[:, :2].ravel()
    assert_same_spread(fit.known.members[:, first], other.members[:, second])
    tolerance = (0.02 if fit.has("log") else 1e-7) * fit.known.values.std(axis=0)
    assert_within(other.mean[second], fit.known.mean[first], tolerance[first])


@cases(without="log")
def test_totals_have_the_dense_law(fit):
    law, mean_slack, slack = expected_forecast(fit.oracle, fit.leads())
    last = np.eye(fit.oracle.d)[-1]
    sums = np.kron(np.eye(len(fit.table.series)), np.tile(last, 8))
    totals = fit.known.result.total(fit.table.variables[-1]).transpose("member", ...).values.reshape(-1, len(sums))
    slack = sums @ (slack + 0 * law.covariance) @ sums.T
    assert_law(totals, Normal(sums @ law.mean, sums @ law.covariance @ sums.T), sums @ mean_slack, slack)


@cases("log")
def test_totals_are_on_the_datas_scale(fit):
    values = fit.known.values.reshape(-1, len(fit.table.series), 8, fit.oracle.d)[..., 0]
    totals = fit.known.result.total("x", how="mean").transpose("member", ...).values
    np.testing.assert_allclose(totals.reshape(len(values), -1), values.mean(axis=2), rtol=1e-10)


@cases("zoned", without="subjects irregular")
def test_a_total_over_local_times(fit):
    start, end = fit.table.stamps(fit.oracle.ahead(fit.leads(3, 6))[0]).strftime("%Y-%m-%dT%H:%M")
    expected = fit.known.values[:, :: fit.oracle.d][:, 2:6].sum(axis=1)
    np.testing.assert_allclose(fit.known.result.total("x", start, end), expected, rtol=1e-10)
