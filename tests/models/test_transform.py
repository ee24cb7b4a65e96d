from math import comb as b

import numpy as np
import pytest
from statsmodels.tsa.api import VAR, VARMAX
from support import random_model, var_path

from levycarma import MCARMA, VARMA, InputError, LevycarmaWarning

ORDERS = [(p, q) for p in range(1, 6) for q in range(p)]


@pytest.fixture(params=ORDERS, ids=str)
def case(request):
    """A model with random d, m and h, its Euler path, and the increments."""
    rng = np.random.default_rng(request.param)
    model, h = random_model(rng, *request.param, *rng.integers(1, 4, 2)), rng.uniform(0.2, 0.7)
    increments = rng.standard_normal((30, model.m))
    states = [rng.standard_normal(model.p * model.d)]
    for increment in increments:
        states.append(states[-1] + h * model.drift @ states[-1] + model.beta @ increment)
    return model, h, np.array(states), increments


def test_the_varma_recursion_is_the_euler_path(case):
    model, h, states, dl = case
    np.testing.assert_allclose(model.euler_path(dl, h, states[0]), states, atol=1e-11)
    varma, x, p, q = model.to_varma(h), states[:, : model.d], model.p, model.q
    for t in range(p, len(x)):
        past = sum(varma.ar[j - 1] @ x[t - j] for j in range(1, p + 1))
        noise = sum(varma.ma[j] @ dl[t - (p - q + j)] for j in range(q + 1))
        np.testing.assert_allclose(past + noise, x[t], atol=1e-11)


def test_round_trip(case):
    model, h, _, _ = case
    back = model.to_varma(h).to_mcarma(h)
    np.testing.assert_allclose(back.ar, model.ar, atol=1e-9)
    np.testing.assert_allclose(back.ma, model.ma, atol=1e-9)
    assert np.abs(model.to_varma(h).eigenvalues[:, None] - (1 + h * model.eigenvalues)).min(axis=0).max() < 1e-6


def paper_notation(model):
    """α⁽ʲ⁾ and β⁽ᵏ⁾ by the paper's flat, 1-based index."""
    blocks = model.beta.reshape(model.p, -1)
    return lambda j, i: model.ar[j - 1].ravel()[i - 1], lambda kappa, i: blocks[model.p - kappa - 1, i - 1]


def test_lemma_1(case):
    model, h, states, dl = case
    (_, beta), p, d, m, t = paper_notation(model), model.p, model.d, model.m, 3
    for block in range(1, p + 1):
        lag = block - 1  # the lemma's l; l = 0 is the observed block itself
        for k in range(1, d + 1):
            value = sum((-1) ** n * b(lag, n) * states[t + lag - n, k - 1] for n in range(lag + 1)) / h**lag - sum(
                beta(p - lag + w, (k - 1) * m + r) * (-1) ** v * b(w, v) * dl[t + w - v, r - 1] / h ** (w + 1)
                for w in range(lag)
                for r in range(1, m + 1)
                for v in range(w + 1)
            )
            assert value == pytest.approx(states[t, lag * d + k - 1], abs=1e-9)


def theorem_1(model, h, x, dl, k):
    """x_k(t + ph) at t = 0, term by term as printed. x(s, i) is x_s(ih), and dl(r, i) is ΔL_r(ih)."""
    (alpha, beta), p, d, m = paper_notation(model), model.p, model.d, model.m
    variables, drivers = range(1, d + 1), range(1, m + 1)
    total = x(k, p - 1) - h**p * sum(alpha(p, (k - 1) * d + s) * x(s, 0) for s in variables)
    total += h ** (p - 1) * sum(beta(0, (k - 1) * m + r) * dl(r, 0) for r in drivers)
    for el in range(2, p + 1):
        for s in variables:
            past = h ** (p - el + 1) * sum((-1) ** n * b(el - 1, n) * x(s, el - 1 - n) for n in range(el))
            noise = sum(
                h ** (p - w - 1) * beta(p - el + w + 1, (s - 1) * m + r) * (-1) ** v * b(w, v) * dl(r, w - v)
                for w in range(el - 1)
                for r in drivers
                for v in range(w + 1)
            )
            total -= alpha(p - el + 1, (k - 1) * d + s) * (past - noise)
    total -= sum((-1) ** n * b(p - 1, n) * (x(k, p - n) - x(k, p - 1 - n)) for n in range(1, p))
    return total + sum(
        h ** (p - w - 2) * beta(w + 1, (k - 1) * m + r) * (-1) ** v * b(w, v) * (dl(r, w - v + 1) - dl(r, w - v))
        for w in range(p - 1)
        for r in drivers
        for v in range(w + 1)
    )


def test_theorem_1_on_arbitrary_values(case, rng):
    model, h, _, _ = case
    p, q, varma = model.p, model.q, model.to_varma(h)
    x, dl = rng.standard_normal((p, model.d)), rng.standard_normal((p, model.m))
    ours = sum(varma.ar[j - 1] @ x[p - j] for j in range(1, p + 1)) + sum(varma.ma[j] @ dl[q - j] for j in range(q + 1))
    printed = [theorem_1(model, h, lambda s, i: x[i, s - 1], lambda r, i: dl[i, r - 1], k + 1) for k in range(model.d)]
    np.testing.assert_allclose(ours, printed, atol=1e-12)


def test_the_beta_recursion_gives_the_transfer_function(case):
    model, s = case[0], 0.3 + 0.8j
    left = s**model.p * np.eye(model.d) + sum(a * s ** (model.p - j) for j, a in enumerate(model.ar, 1))
    right = sum(block * s ** (model.q - j) for j, block in enumerate(model.ma))
    resolvent = np.linalg.solve(s * np.eye(len(model.drift)) - model.drift, model.beta)
    np.testing.assert_allclose(resolvent[: model.d], np.linalg.solve(left, right), atol=1e-12)


def test_from_statsmodels_var(rng):
    result = VAR(var_path(rng, random_model(rng, 2, 0, 2).to_varma(0.5).ar, 400)).fit(2)
    np.testing.assert_allclose(VARMA.from_statsmodels(result).autocovariance(np.arange(4)), result.acf(3), rtol=1e-8)
    halved = VARMA.from_statsmodels(result, h=0.5)
    np.testing.assert_allclose(0.5 * halved.ma[0] @ halved.ma[0].T, result.sigma_u)


@pytest.mark.filterwarnings("ignore:Estimation of VARMA")
def test_from_statsmodels_varmax(rng):
    peer = VARMAX(rng.standard_normal((50, 2)), order=(2, 1), trend="n")
    result = peer.filter([0.5, 0.1, -0.2, 0, 0.2, 0.3, 0.1, 0.1, 0.4, -0.1, 0.2, 0.3, 1.0, 0.5, 0.8])
    varma = VARMA.from_statsmodels(result)
    np.testing.assert_allclose(varma.stationary_covariance, result.filter_results.initial_state_cov[:2, :2])
    np.testing.assert_allclose(varma.impulse_response(6)[:, :, 1], result.impulse_responses(5, 1, orthogonalized=True))


def test_a_small_step_warns(rng):
    model = random_model(rng, 4, 0, 2)
    with pytest.warns(LevycarmaWarning, match="ill-conditioned at h = 0.001"):
        model.to_varma(1e-3).to_mcarma(1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MCARMA([1.0], [1.0, 2.0]), "q < p"),
        (lambda: VARMA(np.ones((2, 2, 3))), r"shape \(p, d, d\)"),
        (lambda: MCARMA(np.ones((2, 2, 2)), np.ones((1, 3, 2))), "ma must have shape"),
        (lambda: MCARMA([np.nan]), "finite"),
        (lambda: MCARMA([1.0]).to_varma(0), "positive"),
        (lambda: VARMA.from_statsmodels("x"), "not the result"),
    ],
)
def test_bad_models(call, message):
    with pytest.raises(InputError, match=message):
        call()
