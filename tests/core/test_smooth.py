import numpy as np
from core.checks import assert_law, assert_within, rounding
from core.matrix import cases
from core.oracle import Oracle
from core.tables import ZONE, dates
from support.dense import Normal


def expected_curve(oracle, times):
    """At the fitted mean, with its error for the exact method."""
    law = oracle.given_data(times)
    return law if "euler" in oracle.options else Normal(law.mean, oracle.given_data(times, estimated=True).covariance)


def moments(fit, curve):
    """On the fitted scale, by the log-normal law."""
    mean, sd = fit.flat(curve), fit.flat(curve, "_sd")
    if not fit.has("log"):
        return mean, sd
    variance = np.log1p((sd / mean) ** 2)
    return np.log(mean) - variance / 2, np.sqrt(variance)


def smoothed(fit, table=None):
    """At the data's own times. A long table has no row, and so no regressor, where every variable is missing."""
    regressors = fit.regressors([one.times for one in (table or fit.table).series]) if fit.has("pivot") else None
    return moments(fit, fit.model.smooth(data=table and table.frame, regressors=regressors))


def size(fit):
    return np.nanstd(np.diff(fit.oracle.anomalies(fit.oracle.series[0]), axis=0))


@cases()
def test_the_curve_at_the_datas_times_is_the_kriging_one(fit):
    (mean, sd), law = smoothed(fit), expected_curve(fit.oracle, fit.oracle.times)
    share = 1e-4 if fit.has("integrated") else rounding(fit.table.options)
    assert_within(mean, law.mean, share * size(fit), "the mean")
    # The mean's error is found under the clustering of the mean's first guess.
    share = 1e-3 if fit.has("clustering") else share
    assert_within(sd**2, law.variance, share * size(fit) ** 2, "the variance")


@cases()
def test_the_curve_and_its_paths_at_other_times(fit):
    """In and next to a gap and past the end; for instants in continuous time, between rows too."""
    series = fit.oracle.series[0]
    times = np.append(series.times[[61, 62, 64, 68]], series.times[-1] + fit.leads(1, 2))
    between = not fit.has("euler averaged")
    times[1] += 0.1 * between
    stamps = dates(times).tz_convert(ZONE) if fit.has("zoned") else times
    curve = fit.model.smooth(stamps, paths=300, seed=1, regressors=fit.regressors([times] * len(fit.table.series)))
    own = slice(len(times) * fit.oracle.d)  # the first subject's
    whole = expected_curve(fit.oracle, [times] + [one[-1:] for one in fit.oracle.times[1:]])
    law = Normal(whole.mean[own], whole.covariance[own, own])
    # A time between rows, or on no grid past the end, may cut a step in two, each part with its own σ(t).
    cut = (between or fit.has("irregular")) and fit.has("season clustering reversion")
    slack = 1e-4 * size(fit) + (0.06 if cut else 0.01 * fit.has("clustering")) * law.sd
    mean, sd = moments(fit, curve)
    assert_within(mean[own], law.mean, slack, "the mean")
    assert_within(sd[own], law.sd, slack + 1e-3 * size(fit) * (law.sd < 1e-3 * size(fit)), "the s.d.")
    assert_law(fit.oracle.scaled(fit.flat(curve, "_paths"))[:, own], law, slack, 2 * np.outer(slack, law.sd + slack))


@cases()
def test_the_curve_through_other_data(fit):
    table = fit.table.middle()
    oracle = Oracle(fit.model, table)
    mean, _ = smoothed(fit, table)
    late = np.concatenate([np.repeat(np.arange(len(own)) >= 10, oracle.d) for own in oracle.times])
    assert_within(mean[late], oracle.given_data(oracle.times).mean[late], 1e-4 * size(fit))
