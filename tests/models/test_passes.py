"""The restricted likelihood by both routes, against a dense computation and against each other."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from support import random_model

from levycarma import MCARMA
from levycarma.estimation.exact.objective import integrate_mean
from levycarma.models.kalman.likelihood import dynamics_of
from levycarma.models.kalman.passes import Columns, EigenPass, GeneralPass, run_pass
from levycarma.models.kalman.schedule import make_schedule

N = 40


def case(rng, d, scaled=False, series=1):
    times = np.cumsum(rng.exponential(1.0, N) + 0.05)
    y, variances = rng.standard_normal((N, d)), rng.uniform(0.01, 0.1, (N, d))
    y[rng.random((N, d)) < 0.15] = np.nan
    gaps, bounds = np.diff(times), np.linspace(0, N, series + 1).astype(int)
    gaps[bounds[1:-1] - 1] = np.inf
    design = np.column_stack([np.ones(N), times / N, np.sin(times)])
    schedule = make_schedule(y, gaps, rng.uniform(0.5, 2, (N, d)) if scaled else None, variances, None)
    return times, y, variances, design, Columns.of(schedule, design), bounds if series > 1 else None


def both(model, columns, noise):
    dynamics = dynamics_of(model, columns.schedule.scaled)
    return EigenPass(dynamics, columns, noise), GeneralPass(dynamics, columns, noise, 1e-13)


def value_and_gradient(run, columns, bounds):
    found = integrate_mean(run, np.isfinite(columns.schedule.values).sum(), bounds)
    return found, run.gradient(found.weights[0] if bounds is None else found.weights, bounds)


@pytest.mark.parametrize(("p", "q", "d", "series"), [(1, 0, 1, 1), (3, 1, 1, 1), (2, 1, 2, 1), (2, 0, 2, 4)])
def test_against_a_dense_computation(rng, p, q, d, series):
    model, noise = random_model(rng, p, q, d), np.full(d, 0.02)
    times, y, variances, design, columns, bounds = case(rng, d, series=series)
    member = block_diag(*[np.ones((N // series, 1))] * series)
    blocks = model.autocovariance(times[:, None] - times) * (member @ member.T)[..., None, None]
    seen = np.isfinite(y).ravel()
    covariance = (blocks.transpose(0, 2, 1, 3).reshape(N * d, -1) + np.diag((variances + noise).ravel()))[seen][:, seen]
    x, z = np.kron(np.column_stack([member, design[:, 1:]]), np.eye(d))[seen], y.ravel()[seen]
    information = x.T @ np.linalg.solve(covariance, x)
    beta = np.linalg.solve(information, x.T @ np.linalg.solve(covariance, z))
    residual = z - x @ beta
    loglike = -0.5 * (np.linalg.slogdet(2 * np.pi * covariance)[1] + residual @ np.linalg.solve(covariance, residual))
    for run in both(model, columns, noise):
        found = integrate_mean(run, seen.sum(), bounds)
        assert found.loglike == pytest.approx(loglike, abs=1e-8)
        assert found.restricted == pytest.approx(
            loglike - np.linalg.slogdet(information / (2 * np.pi))[1] / 2, abs=1e-8
        )
        np.testing.assert_allclose(found.coefficients[-1], beta[-3 * d :], atol=1e-9)
        spread = found.spread[-1]
        np.testing.assert_allclose(spread @ spread.T, np.linalg.inv(information)[-3 * d :, -3 * d :], atol=1e-9)


@pytest.mark.parametrize(
    ("p", "q", "d", "scaled", "series"),
    [(1, 0, 1, False, 1), (2, 1, 1, True, 2), (4, 2, 1, False, 1), (1, 0, 3, True, 1), (2, 1, 2, True, 4)],
)
def test_the_routes_agree_and_the_gradient_is_the_slope(rng, p, q, d, scaled, series):
    model, noise = random_model(rng, p, q, d), np.full(d, 0.02)
    model = MCARMA([0.7, 2.0], model.ma) if (p, d) == (2, 1) else model
    *_, columns, bounds = case(rng, d, scaled, series)
    quick, sound = both(model, columns, noise)
    for one, other in zip(*(value_and_gradient(run, columns, bounds)[1] for run in (quick, sound))):
        np.testing.assert_allclose(one, other, rtol=1e-6, atol=1e-7)
    for one, other in zip(quick.states(np.array([9, N - 1])), sound.states(np.array([9, N - 1]))):
        np.testing.assert_allclose(one, other, atol=1e-9)
    dynamics, push = dynamics_of(model, scaled), 1e-6 * rng.standard_normal(model.drift.shape)
    above, below = (
        value_and_gradient(
            EigenPass(dynamics._replace(drift=dynamics.drift + sign * push), columns, noise), columns, bounds
        )[0]
        for sign in (1, -1)
    )
    slope = (value_and_gradient(quick, columns, bounds)[1].drift * push).sum()
    assert (above.restricted - below.restricted) / 2 == pytest.approx(slope, rel=1e-5)


def test_nothing_jumps_where_the_roots_meet(rng):
    *_, columns, _ = case(rng, 1)
    routes = set()
    for apart in (0, 1e-14, 1e-10, -1e-8, 1e-7, -1e-6, 1e-5, 1e-2):
        dynamics, noise = dynamics_of(MCARMA([2.0, 1.0 + apart]), False), np.zeros(1)
        chosen, sound = run_pass(dynamics, columns, noise), GeneralPass(dynamics, columns, noise, 1e-13)
        (one, slope), (other, sound_slope) = (value_and_gradient(run, columns, None) for run in (chosen, sound))
        assert one.restricted == pytest.approx(other.restricted, abs=1e-6)
        np.testing.assert_allclose(slope.drift[-1], sound_slope.drift[-1], rtol=1e-3)
        routes.add(type(chosen))
    assert routes == {EigenPass, GeneralPass}
