"""Models with time scales from 0.001 to 100, against the residue formula in 60 digits."""

import mpmath
import numpy as np
import pytest
from core.checks import assert_average, assert_within

from levycarma import MCARMA

LAGS = np.array([0, 0.002, 0.05, 1, 30, 200])
TIMES = np.array([0, 3, 11, 40, 95, 170])


@pytest.fixture(autouse=True)
def digits():
    with mpmath.workdps(60):
        yield


def random_roots(rng, count, rates=()):
    """Stable ones, real or in pairs, that begin with these `rates`."""
    roots, rates = [], list(rates)
    while len(roots) < count:
        rate = rates.pop() if rates else 10 ** rng.uniform(-2, 3)
        if count - len(roots) >= 2 + len(rates) and rng.random() < 0.4:
            root = complex(-rate, rate * rng.uniform(0.3, 5))
            roots += [root, root.conjugate()]
        else:
            roots.append(-rate)
    return roots


def random_polynomials(rng, p, q):
    """P and Q, highest power first. P has a root near each end of the range."""
    ends = 10 ** rng.uniform(-2, -1.5), 10 ** rng.uniform(2.5, 3)
    return np.poly(random_roots(rng, p, ends)), np.atleast_1d(np.poly(random_roots(rng, q)))


def residue_formula(ar, ma):
    """The autocovariance: the sum of Q(r)Q(−r)e^(r|τ|) / (P′(r)P(−r)) over the roots r of P."""

    def value(coefficients, s):
        return sum(mpmath.mpf(c) * s**j for j, c in enumerate(coefficients[::-1].tolist()))

    def slope(s):
        return sum(j * mpmath.mpf(c) * s ** (j - 1) for j, c in enumerate(ar[::-1].tolist()))

    roots = [mpmath.mpc(root) for root in np.roots(ar)]
    for _ in range(6):
        roots = [root - value(ar, root) / slope(root) for root in roots]
    weights = [value(ma, root) * value(ma, -root) / (slope(root) * value(ar, -root)) for root in roots]
    return lambda lag: sum(w * mpmath.exp(root * abs(float(lag))) for w, root in zip(weights, roots)).real


def sample_and_loglike(autocovariance, rng):
    """Values at `TIMES` from the model, and their log-likelihood."""
    root = mpmath.cholesky(mpmath.matrix([[autocovariance(s - t) for s in TIMES] for t in TIMES]))
    white = rng.standard_normal(len(TIMES))
    logs = sum(mpmath.log(root[i, i]) for i in range(len(TIMES)))
    values = np.array(root * mpmath.matrix(white), float)
    return values, -float(logs) - (white @ white + len(TIMES) * np.log(2 * np.pi)) / 2


@pytest.mark.parametrize(("p", "q"), [(p, q) for p in range(2, 8) for q in range(p)])
def test_one_variable(p, q):
    rng = np.random.default_rng([p, q])
    for _ in range(4):
        ar, ma = random_polynomials(rng, p, q)
        model, exact = MCARMA(ar[1:], ma), residue_formula(ar, ma)
        expected, (values, loglike) = np.array([float(exact(lag)) for lag in LAGS]), sample_and_loglike(exact, rng)
        assert_within(model.stationary_covariance, expected[0], 1e-6 * expected[0], "the variance")
        assert_within(model.autocovariance(LAGS)[:, 0, 0], expected, 1e-6 * expected[0], "the autocovariance")
        assert_within(model.loglike(values.reshape(-1, 1), TIMES), loglike, 1e-4, "the log-likelihood")


@pytest.mark.parametrize(("p", "q"), [(2, 1), (3, 0), (3, 2), (4, 2), (4, 3)])
def test_two_variables_that_mix_independent_ones(p, q):
    """With Y = M·Z, the coefficients are M·A·M⁻¹ and M·B, for diagonal A and B."""
    rng, mixing = np.random.default_rng([p, q, 2]), np.array([[1.0, 0.5], [-0.25, 1.0]])
    parts = [random_polynomials(rng, p, q) for _ in range(2)]
    parts = [(ar, ma / float(mpmath.sqrt(residue_formula(ar, ma)(0)))) for ar, ma in parts]
    ar, ma = (np.stack(both, axis=1)[:, :, None] * np.eye(2) for both in zip(*parts))
    model, exact = (
        MCARMA(mixing @ ar[1:] @ np.linalg.inv(mixing), mixing @ ma),
        [residue_formula(*one) for one in parts],
    )
    expected = np.array([mixing * [float(one(lag)) for one in exact] @ mixing.T for lag in LAGS])
    assert_within(model.stationary_covariance, expected[0], 1e-6, "the covariance")
    assert_within(model.autocovariance(LAGS), expected, 1e-6, "the autocovariance")
    values, loglikes = zip(*(sample_and_loglike(one, rng) for one in exact))
    loglike = sum(loglikes) - len(TIMES) * np.log(np.linalg.det(mixing))
    assert_within(model.loglike(np.column_stack(values) @ mixing.T, TIMES), loglike, 1e-4, "the log-likelihood")


def test_simulated_paths():
    ar, ma = np.poly([-0.01, -0.2 + 0.5j, -0.2 - 0.5j, -8, -900]), np.poly([-0.02, -0.1, -2, -15])
    paths, exact = MCARMA(ar[1:], ma).simulate(200, paths=1000, seed=1)[..., 0], residue_formula(ar, ma)
    assert_average(paths[:, 0] ** 2, float(exact(0)), what="the first variance")
    for lag in (0, 1, 10):
        products = paths[:, lag:] * paths[:, : paths.shape[1] - lag]
        assert_average(products.mean(axis=1), float(exact(lag)), what=f"the covariance at lag {lag}")
