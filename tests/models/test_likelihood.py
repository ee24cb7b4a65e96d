import mpmath as mp
import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.stats import multivariate_normal
from support import random_model

from levycarma import MCARMA, NIG, InputError
from levycarma.estimation.exact.objective import Objective
from levycarma.estimation.exact.parameters import Parameters
from levycarma.models.kalman import likelihood
from levycarma.models.kalman.likelihood import observations, run_filter, schedule_of


def dense_covariance(model, times, sigma=None, window=None):
    """Of all the observations at once, from SciPy's expm and Lyapunov solver; and with the increments."""
    a, d, n = model.drift, model.d, len(times)
    inverse = np.linalg.inv(a)
    betas = [model.beta] * n if sigma is None else [model.scalable_noise[0] * row @ model.ma[-1] for row in sigma]
    stationary = [solve_continuous_lyapunov(a, -beta @ beta.T) for beta in betas]
    covariance, state = np.zeros((n, d, n, d)), stationary[0]
    for i in range(n):
        if i:
            f = expm(a * (times[i] - times[i - 1] - (window or 0)))
            state = stationary[i] + f @ (state - stationary[i]) @ f.T
        joint = state
        own = state[:d, :d]
        if window:
            f, level = expm(a * window), stationary[i]
            mean = inverse @ (f - np.eye(len(a))) / window
            half = inverse @ (mean - np.eye(len(a))) @ level / window
            own = (half + half.T + mean @ (state - level) @ mean.T)[:d, :d]
            joint = mean @ level + f @ (state - level) @ mean.T
            state = level + f @ (state - level) @ f.T
        covariance[i, :, i] = own
        for j in range(i + 1, n):
            forward = expm(a * (times[j] - times[i] - (window or 0))) @ joint
            covariance[j, :, i] = (mean @ forward if window else forward)[:d, :d]
            covariance[i, :, j] = covariance[j, :, i].T
    return covariance.reshape(n * d, n * d)


@pytest.mark.parametrize("seed", range(32))
def test_against_the_dense_covariance(seed):
    rng = np.random.default_rng(seed)
    irregular, scaled, noisy, averaged, gappy = (seed >> bit & 1 for bit in range(5))
    p, d, n = rng.integers(1, 5), rng.integers(1, 4), 14
    model = random_model(rng, p, rng.integers(p), d, d if scaled else d + seed % 2)
    times = np.cumsum(0.8 + irregular * rng.exponential(size=n) * (rng.random(n) < 0.7))
    sigma = rng.uniform(0.5, 2, (n, d)) if scaled else None
    noise = rng.uniform(0, 0.1, (n, d)) * noisy
    covariance = dense_covariance(model, times, sigma, 0.8 * averaged) + np.diag(noise.ravel())
    y = np.linalg.cholesky(covariance) @ rng.standard_normal(n * d)
    seen = rng.random(n * d) > 0.3 * gappy
    expected = multivariate_normal(cov=covariance[seen][:, seen]).logpdf(y[seen])
    arguments = np.where(seen, y, np.nan).reshape(n, d), times
    options = {"volatility": sigma, "measurement_variance": noise if noisy else None, "averaged": 0.8 * averaged}
    assert model.loglike(*arguments, **options) == pytest.approx(expected, rel=1e-8)
    schedule = schedule_of(observations(d, *arguments, *options.values()))
    assert likelihood._by_square_root(likelihood.dynamics_of(model, scaled), schedule) == pytest.approx(
        expected, rel=1e-8
    )


@pytest.mark.parametrize(
    ("roots", "ma", "h"),
    [
        ([1, 1, 1, 1], [1], 0.5),
        ([0.5, 0.5, 2], [1, 0.3], 1),
        ([1e-3, 1e5], [1], 1),
        ([0.01, 1, 1e4], [1, 3], 0.3),
        ([0.5, 1, 2, 3], [1], 0.02),
        ([1, 1 + 1e-7], [1], 1),
    ],
    ids=["fourfold root", "double root", "stiff", "stiff with MA", "dense sampling", "nearly double"],
)
@pytest.mark.parametrize("irregular", [False, True])
def test_hard_models_against_mpmath(rng, roots, ma, h, irregular):
    model = MCARMA(np.poly(-np.array(roots, float))[1:], ma)
    keep = np.sort(rng.choice(24, 10, replace=False)) if irregular else np.arange(10)
    times, y = h * keep, model.simulate(24, h, seed=1)[0, keep]
    with mp.workdps(120):
        # Repeated roots are parted by far less than a double can see, and far more than 120 digits can.
        poles = mp.polyroots(
            [1, *map(mp.mpf, model.ar.ravel()[:-1]), mp.mpf(model.ar.ravel()[-1]) + mp.mpf(10) ** -40],
            maxsteps=2000,
            extraprec=600,
            asc=False,
        )
        weights = [
            mp.polyval(ma, z, asc=False)
            * mp.polyval(ma, -z, asc=False)
            / mp.fprod(z - w for w in poles if w is not z)
            / mp.fprod(-z - w for w in poles)
            for z in poles
        ]
        covariance = mp.matrix(
            [
                [mp.re(sum(w * mp.exp(z * abs(mp.mpf(s) - t)) for w, z in zip(weights, poles))) for t in times]
                for s in times
            ]
        )
        x = mp.matrix(y.ravel().tolist())
        expected = -((x.T * mp.lu_solve(covariance, x))[0] + mp.log(mp.det(2 * mp.pi * covariance))) / 2
    assert model.loglike(y, times) == pytest.approx(float(expected), rel=1e-8)


@pytest.mark.parametrize(("p", "q", "d"), [(1, 0, 1), (3, 0, 1), (4, 0, 1), (5, 2, 1), (2, 1, 2), (4, 0, 2)])
def test_shortcuts_and_parts_agree_with_the_square_root_filter(rng, monkeypatch, p, q, d):
    monkeypatch.setattr(likelihood, "_STEPS_AT_ONCE", 300)
    model = (
        random_model(rng, p, q, d)
        if d > 1
        else MCARMA(
            np.poly([-0.3 + 1j, -0.3 - 1j, -0.2, -1.1, -2.0][-p if p == 1 else 0 :][:p]).real[1:], [1, 3, 2][: q + 1]
        )
    )
    y, dynamics = model.simulate(1500, seed=1)[0], likelihood.dynamics_of(model, False)
    times = np.sort(rng.choice(1500, 900, replace=False))
    for seen, shortcut in (
        (observations(d, y, None, None, None, False), lambda seen: likelihood._by_steady_state(dynamics, seen)),
        (observations(d, y, None, None, 0.01, True), lambda seen: likelihood._by_steady_state(dynamics, seen)),
        (observations(d, y[times], times, None, None, False), lambda seen: likelihood._by_modes(model, seen)),
    ):
        expected = likelihood._by_square_root(dynamics, schedule_of(seen))
        assert likelihood._by_filter(dynamics, schedule_of(seen)) == pytest.approx(expected, rel=1e-10)
        if d == 1 or (q == 0 and seen.on_grid):
            assert shortcut(seen) == pytest.approx(expected, rel=1e-9)


def test_periodic_covariances_are_reused_without_changing_the_result(rng):
    model, sigma = random_model(rng, 2, 1, 2), np.tile(rng.uniform(0.5, 2, (50, 2)), (40, 1))
    y = model.simulate(2000, volatility=sigma, seed=1)[0]
    y[[300, 301, 950], [0, 1, 0]] = np.nan
    seen = observations(2, y, None, sigma, None, False)
    run = run_filter(model, seen)
    assert run.slots.max() < 400
    assert run.loglike == pytest.approx(
        likelihood._by_square_root(likelihood.dynamics_of(model, True), schedule_of(seen)), rel=1e-11
    )
    assert run.terms.sum() == pytest.approx(run.loglike)
    assert np.nanstd(run.innovations, axis=0) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("seed", range(8))
def test_the_gradient_is_the_derivative(seed):
    rng, (irregular, scaled, averaged) = np.random.default_rng(seed), (seed >> bit & 1 for bit in range(3))
    base = Parameters(
        random_model(rng, 2, 0, 2).ar, np.zeros((0, 2, 2)), np.array([[1, 0], [0.3, 0.8]]), np.array([0.1, 0.2])
    )
    start = base.with_pole(2.0).with_zero(1.5).with_zero(3.0)
    start = start.at(start.vector + 0.02 * rng.standard_normal(len(start.vector)))
    y = start.model().simulate(300, seed=1)[0]
    y[5, 0] = np.nan
    times = np.cumsum(1 + irregular * rng.exponential(size=300))
    sigma = np.tile(rng.uniform(0.5, 2, (10, 2)), (30, 1)) if scaled else None
    objective = Objective(schedule_of(observations(2, y, times, sigma, None, 1.0 * averaged)), 1e-13)
    steps = 1e-5 * np.eye(len(start.vector))
    numeric = [
        (objective(start.at(start.vector + e))[0] - objective(start.at(start.vector - e))[0]) / 2e-5 for e in steps
    ]
    np.testing.assert_allclose(objective(start)[1], numeric, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("rows", [50, 51, 137])
def test_blocks_of_irregular_rows_join_up(rng, monkeypatch, rows):
    monkeypatch.setattr(likelihood, "_ROWS_AT_ONCE", 50)
    model, y = random_model(rng, 2, 1, 2), rng.standard_normal((rows, 2))
    y[rng.random(y.shape) < 0.2] = y[49] = np.nan
    times = np.cumsum(0.1 + rng.exponential(size=rows))
    seen = observations(2, y, times, rng.uniform(0.5, 2, y.shape), rng.uniform(0, 0.1, y.shape), False)
    value = likelihood._by_eigenbasis(likelihood.dynamics_of(model, True), seen)
    assert value == pytest.approx(run_filter(model, seen).loglike, rel=1e-10)


def test_times_a_little_off_a_grid_are_taken_as_they_are():
    times, y = np.array([0, 1, 2 + 5e-7, 3]), np.array([0.3, -2.0, 3.0, 2.5])
    model = MCARMA([0.1])
    expected = multivariate_normal(cov=dense_covariance(model, times)).logpdf(y)
    assert model.loglike(y, times) == pytest.approx(expected, rel=1e-11)
    assert model.loglike(y) != pytest.approx(expected, rel=1e-8)


def test_simulated_averages_are_white_under_the_averaged_filter(rng):
    model = random_model(rng, 2, 1, 2)
    y = model.simulate(20_000, 2.0, driver=NIG(2, 0, 2, 0), averaged=True, seed=1)[0]
    z = run_filter(model, observations(2, y, 2.0 * np.arange(len(y)), None, None, True)).innovations
    np.testing.assert_allclose(np.cov(np.hstack([z[1:], z[:-1]]).T), np.eye(4), atol=0.04)


@pytest.mark.parametrize("q", [0, 1])
def test_recovered_increments_approach_the_true_ones(rng, q):
    model, h = MCARMA(random_model(rng, 2, 0, 2).ar, [[[0.5, 0.1], [0, 0.4]], [[1, 0.2], [-0.3, 1]]][1 - q :]), 1e-3
    dl = NIG(2, 0, 2, 0).over(h).sample((200_000, 2), rng)
    y = model.euler_path(dl, h)[::20, :2]
    found = model.increments(y, 20 * h * np.arange(len(y)))
    # Sums over longer spans: one step of a smooth process never reveals its own increment.
    true, estimate = dl.reshape(200, -1, 2).sum(axis=1), found.reshape(200, -1, 2).sum(axis=1)
    assert np.sqrt(np.mean((true - estimate)[5:] ** 2)) < 0.12


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MCARMA([-1.0]).loglike([1, 2]), "not stationary"),
        (lambda: MCARMA([1.0]).loglike(np.ones((3, 2))), "shape"),
        (lambda: MCARMA([1.0]).loglike([1, 2, 3], [0, 2, 1]), "row 3"),
        (lambda: MCARMA([1.0]).loglike([1, 2], averaged=2.0), "overlap"),
        (lambda: MCARMA([1.0], [0.0]).loglike([1, 2]), "no variance"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
