from dataclasses import replace

import numpy as np
from core.checks import ERRORS, assert_average, average
from core.fits import Fit
from core.matrix import cases
from core.oracle import Oracle
from core.tables import PERIOD, Series
from scipy.stats import chi2
from support.dense import innovations

SETTLED = 25  # rows after which it no longer matters how a path was started


def by_series(fit, dataset, series):
    return np.split(fit.flat(dataset), np.cumsum([one.values.size for one in series])[:-1], axis=1)


def assert_paths_follow(fit, series, paths):
    """Whitened by the dense covariance, they have mean 0 and variance 1 in each part of the season, and no memory."""
    law, (picks, kept), d = fit.oracle.free_run(series), fit.oracle.contrasts(series), fit.oracle.d
    errors = np.nan_to_num(fit.oracle.scaled(paths) - law.mean)
    white = innovations(picks @ law.covariance @ picks.T, picks @ errors.T)[0].T
    row, variable = np.divmod(np.flatnonzero(kept), d)
    late, third = row >= SETTLED, series.times[row] % PERIOD // (PERIOD / 3)
    groups = np.array([late & (third == j) & (variable == k) for j in range(3) for k in range(d)]).T
    groups = groups[:, groups.any(axis=0)]
    weights = groups / groups.sum(axis=0)
    # Under clustering the variance rests on rare storms, which a sample has too few of.
    slack = 0.1 * fit.has("clustering")
    assert_average(white @ weights, 0, what="the mean")
    assert_average(white**2 @ weights, 1, slack, "the variance")
    for lag in range(1, 2 * d + 1):
        assert_average((white * np.roll(white, lag, axis=1)) @ weights, 0, slack / 4, f"the covariance at lag {lag}")
    return white[:, late & (variable == 0)]


@cases()
def test_paths_have_the_dense_law(fit):
    series = fit.oracle.series
    for one, paths in zip(series, by_series(fit, fit.model.simulate(paths=500, seed=1), series)):
        white = assert_paths_follow(fit, one, paths)
        if fit.has("clustering"):
            sizes = np.minimum(np.abs(white), 2)
            sizes -= sizes.mean()
            persistence, error = average((sizes[:, 1:] * sizes[:, :-1]).mean(axis=1))
            assert persistence > ERRORS * error


@cases("irregular averaged errors regressors")
def test_even_steps_keep_the_window_and_drop_the_error_bars(fit):
    blank = np.ones((80, fit.oracle.d))
    series = [
        Series(one.name, one.times[0] + fit.leads(*range(80)), blank, 0 * blank, np.zeros(80, bool))
        for one in fit.table.series
    ]
    paths = 6000 if fit.has("averaged") and fit.has("irregular") else 500  # where the window is not the step
    dataset = fit.model.simulate(80, paths, seed=1, regressors=fit.regressors([one.times for one in series]))
    for one, own in zip(series, by_series(fit, dataset, series)):
        assert_paths_follow(fit, one, own)


@cases()
def test_a_refit_returns_the_model(fit):
    """By the ratio of their dense likelihoods on the simulated data, which no ridge among the parameters upsets."""
    series, simulated = fit.oracle.series, []
    for one, path in zip(series, by_series(fit, fit.model.simulate(seed=2), series)):
        values = np.where(np.isnan(one.values), np.nan, path.reshape(one.values.shape))
        simulated.append(
            replace(one, values=values, errors=one.errors * (values / one.values if fit.has("log") else 1))
        )
    table = replace(fit.table, series=tuple(simulated))
    gain = Fit.of(table).oracle.loglike() - Oracle(fit.model, table).loglike()

    d, (p, q) = fit.oracle.d, (fit.model.mcarma.p, fit.model.mcarma.q)
    count = fit.oracle.columns(fit.oracle.times, True).shape[1] + d * (d + 1) / 2
    count += np.count_nonzero(fit.oracle.prior(fit.oracle.times)[2])
    count += (p + q) * d * d * (1 + 2 * fit.has("reversion"))
    count += d * (fit.has("noise") + 2 * fit.has("season") + (d + 1) * fit.has("clustering"))
    assert -6 < gain < (1 + 0.5 * fit.has("clustering")) * chi2.isf(1e-6, count) / 2
