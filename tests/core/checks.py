"""Comparisons within sampling error, which hold for any random stream."""

import numpy as np
from support.dense import Normal

ERRORS = 5


def assert_within(got, expected, tolerance, what=""):
    got, expected, tolerance = (part.ravel() for part in np.broadcast_arrays(got, expected, tolerance))
    misses = np.abs(got - expected) / tolerance
    worst = np.argmax(np.where(np.isnan(misses), np.inf, misses))
    assert misses[worst] <= 1, (
        f"{what} at {worst} of {len(got)} is {got[worst]:.9g}, not {expected[worst]:.9g} ± {tolerance[worst]:.2g}"
    )


def average(samples):
    """Over the first axis, with its standard error."""
    return samples.mean(axis=0), samples.std(axis=0, ddof=1) / np.sqrt(len(samples))


def assert_average(samples, expected, slack=0.0, what=""):
    got, error = average(samples)
    assert_within(got, expected, ERRORS * error + slack, what)


def assert_law(members, law, mean_slack=0.0, slack=0.0):
    """The members' mean and every covariance. Errors come from their own fourth moments, as tails may be heavy."""
    assert_within(members.mean(axis=0), law.mean, ERRORS * law.sd / np.sqrt(len(members)) + mean_slack, "the mean")
    centred, n = members - members.mean(axis=0), len(members)
    got = centred.T @ centred / n
    error = np.sqrt(((centred**2).T @ centred**2 / n - got**2) / n)
    assert_within(got, law.covariance, ERRORS * error + slack, "the covariance")


def assert_same_spread(first, second, slack=0.0):
    (one, error), (other, more) = (average((part - part.mean(axis=0)) ** 2) for part in (first, second))
    assert_within(one, other, ERRORS * np.hypot(error, more) + slack * other, "the variance")


def expected_forecast(oracle, leads):
    """The law of a forecast, and how far its mean and covariance may stray for reasons other than sampling."""
    law, options = oracle.forecast(leads), oracle.options
    mean_slack, slack = rounding(options) * law.sd, 0.0
    if "irregular" in options and options & {"season", "reversion", "clustering"}:
        # The library chooses its own grid ahead, which may be anything from a step down.
        fine = oracle.forecast(leads, parts=4)
        mean_slack += 1.5 * np.abs(fine.mean - law.mean) + 0.02 * law.sd * ("reversion" in options)
        slack += 1.5 * np.abs(fine.covariance - law.covariance) + 0.02 * np.outer(law.sd, law.sd)
        law = Normal(fine.mean, fine.covariance)
    if "clustering" in options:
        # The oracle has each factor's expectation, which is not that of its floor or of a product of roots.
        slack += 0.03 * np.outer(law.sd, law.sd)
    return law, mean_slack, slack


def rounding(options):
    """As a share of the spread. Factors of the clustering may be found by iteration."""
    return 1e-4 if "clustering" in options else 1e-6
