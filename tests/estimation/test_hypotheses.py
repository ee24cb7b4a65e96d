"""Fixed coefficients, tests of causality, comparisons, impulse responses and cointegration, on simulated pairs."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from click.testing import CliRunner
from scipy import stats
from scipy.integrate import quad_vec
from scipy.linalg import expm
from scipy.optimize import minimize
from support import dense

import levycarma
from levycarma import MCARMA, InputError
from levycarma.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::levycarma.LevycarmaWarning")
# The first variable drives the second, and not the other way round. The units differ, so that they matter.
TRUTH = MCARMA([[[0.2, 0.0], [-1.5, 0.3]]], [[[1.0, 0.0], [3.0, 8.0]]])
TIMES = 2.0 * np.arange(400)
PAIR = pd.DataFrame(TRUTH.simulate(400, 2.0, seed=1)[0], columns=["a", "b"]).assign(time=TIMES)


def fit(data=PAIR, p=1, **options):
    return levycarma.fit(data, p, **{"trend": False} | options)


@cache
def free():
    return fit()


def test_a_held_fit_is_the_constrained_maximum_of_a_dense_likelihood():
    data = PAIR[:60]
    model = fit(data, fixed={"A1[a, b]": 0, "A1[b,a]": -1.2})

    def loss(x):
        own = MCARMA([[[x[0], 0], [-1.2, x[1]]]], [[[x[2], 0], [x[3], x[4]]]])
        return -dense.restricted(
            dense.covariance(own, TIMES[:60]), np.tile(np.eye(2), (60, 1)), data[["a", "b"]].values.ravel()
        )[0]

    best = minimize(loss, [0.2, 0.3, 1, 3, 8], bounds=[(0.02, 2)] * 2 + [(0.1, 30)] * 3).x
    assert model.mcarma.ar[0] == pytest.approx(np.array([[best[0], 0], [-1.2, best[1]]]), abs=2e-3)
    assert model.mcarma.ar[0, 1, 0] == -1.2 and model.exact.chosen.parameters == 5 + 2


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"p": 2},
        {"wander": True},
        {"clustering": True},
        {"period": 40, "seasonal_reversion": 1},
        {"p": "auto"},
        {"p": 2, "select": "bic"},
        {"p": 2, "integrated": True},
    ],
    ids=str,
)
@pytest.mark.slow
def test_the_draws_and_the_file_keep_what_is_held(options, tmp_path):
    fit(fixed={"A*[a, b]": 0}, **options).save(tmp_path / "model.json")
    model = levycarma.load(tmp_path / "model.json")
    rows = model.params
    held = rows[rows.index.str.match(r"A\d.*\[a, b\]")]
    assert len(held) and not held.to_numpy().any() and rows.se["A1[b, a]"] > 0
    assert not any(one.mcarma.ar[:, 0, 1].any() for one in model.draws(20, seed=1))
    assert model.causality().df.tolist()[1] == 0


def test_noise_and_all_of_a_single_variables_coefficients_can_be_held():
    values = {"A1": 0.7, "A2": 0.1, "B0": 0.5, "B1": 1.5, "noise s.d.": 0.3}
    model = fit(PAIR[["time", "a"]], 2, q=1, measurement_noise=True, fixed=values)
    assert model.params.estimate[list(values)].to_dict() == pytest.approx(values, rel=1e-12)
    assert not model.params.se[list(values)].any() and model.params.se["level"] > 0
    matrix = dense.covariance(MCARMA([0.7, 0.1], [0.5, 1.5]), TIMES) + 0.09 * np.eye(400)
    assert model.loglike == pytest.approx(dense.restricted(matrix, np.ones((400, 1)), PAIR.a.values)[1])
    assert np.isfinite(model.forecast(3, seed=1).values).all()


def test_uncorrelated_shocks_can_be_held():
    model = fit(fixed={"B0[a, b]": 0, "B0[b, a]": 0})
    assert not (model.mcarma.ma[0] * (1 - np.eye(2))).any() and levycarma.compare(model, free()).df[1] == 1


def test_values_that_make_every_start_unstable_are_still_fitted():
    assert fit(fixed={"A1[a, b]": -0.5, "A1[b, a]": -6}).is_stationary


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"fixed": {"A1[a, b]": 0}, "method": "euler"}, "least squares"),
        ({"fixed": {"memory": 3}}, "cannot be held itself"),
        ({"fixed": {"A1[a, c]": 0}}, "of the variables"),
        ({"fixed": {"A2[a, b]": 0}}, "no such matrix"),
        ({"fixed": {"A1[a, b]": "none"}}, "finite number"),
        ({"fixed": {"B0[b, a]": 0}}, "rotation"),
        ({"fixed": {"noise s.d.[a]": 1}}, "measurement_noise"),
        ({"fixed": {"A1[a, a]": 1}, "p": "auto"}, "changes with the order"),
        ({"fixed": {"A1[a, a]": -1, "A1[a, b]": 0}}, "No stationary"),
        ({"fixed": ["A1"]}, "map names"),
        ({"initial": "free"}, "several subjects"),
    ],
)
def test_what_cannot_be_held_is_refused_with_the_reason(options, reason):
    with pytest.raises(InputError, match=reason):
        fit(**options)


@pytest.mark.slow
def test_the_command_holds_a_coefficient_and_reports_who_drives_whom(tmp_path):
    PAIR.to_csv(tmp_path / "pair.csv", index=False)
    words = ["fit", tmp_path / "pair.csv", "-p", 1, "--fixed", "A1[a, a]=0.2", "--out", tmp_path / "fit"]
    assert CliRunner().invoke(main, list(map(str, words))).exit_code == 0
    assert levycarma.load(tmp_path / "fit/model.json").mcarma.ar[0, 0, 0] == 0.2
    page = (tmp_path / "fit/report.html").read_text()
    assert "a helps to predict b" in page and "b helps" not in page and "no proof of cause" in page
    assert (tmp_path / "fit/figures/responses.png").exists()


def test_causality_finds_the_one_direction_and_agrees_with_the_likelihood_ratio():
    tests = free().causality().set_index("cause")
    assert list(free().causality()) == ["cause", "effect", "statistic", "df", "p"]
    assert tests.p["a"] < 1e-4 and tests.p["b"] > 0.05 and tests.effect["a"] == "b"
    table = levycarma.compare(fit(fixed={"A1[b, a]": 0}), free())
    assert table.statistic[1] == pytest.approx(tests.statistic["a"], rel=0.5)
    assert table.p[1] == pytest.approx(stats.chi2.sf(table.statistic[1], 1)) and table.against[1] == 0


def test_a_vars_test_and_responses_are_those_of_statsmodels():
    model = fit(p=2, method="euler")
    y = PAIR[["a", "b"]].to_numpy() - model.seasonality(TIMES)
    regression = sm.OLS(y[2:, 0], sm.add_constant(np.hstack([y[1:-1], y[:-2]]))).fit(cov_type="HC3")
    assert model.causality().statistic[1] == pytest.approx(
        regression.wald_test(np.eye(5)[[2, 4]], scalar=True).statistic
    )
    found, var = model.impulse_response(8), sm.tsa.VAR(y).fit(2)
    assert pytest.approx(var.irf(8).irfs[:, 1]) == found["b"].values.T and found.lag[-1] == 16
    variances = (var.irf(2).irfs @ model.mixing.beta)[:, 1] ** 2
    if found.shocks == "drivers":
        assert found["b_share"].sel(lag=6).values == pytest.approx(variances.sum(axis=0) / variances.sum())
    with pytest.raises(InputError, match="whole steps"):
        model.impulse_response([1.0])


def test_responses_and_shares_follow_the_closed_form():
    model = fit(
        pd.DataFrame(TRUTH.simulate(1500, driver=levycarma.NIG.with_shape(0, 4), seed=2)[0], columns=["a", "b"])
    )
    found, drift = model.impulse_response([0, 1.5, 7]), -model.mcarma.ar[0]
    assert pytest.approx(np.array([expm(drift * t)[1] for t in (0, 1.5, 7)])) == found["b"].values.T
    truth, own = expm(-7 * TRUTH.ar[0])[1, 0], found.sel(cause="a", lag=7)
    assert 0.5 * truth < own["b_low"] < truth < own["b_high"] < 1.6 * truth
    variances = quad_vec(lambda t: (expm(drift * t) @ model.mcarma.ma[0])[1] ** 2, 0, 7)[0]
    assert found.shocks == "drivers" and found["b_share"].sel(lag=7).values == pytest.approx(
        variances / variances.sum()
    )
    assert len(found.plot().axes) == 6


def test_an_oscillator_is_released_from_rest_and_an_ma_part_responds_to_an_innovation():
    held, lags = {"A1": 0.4, "A2": 1.04}, np.arange(6.0)
    found = fit(PAIR.a.values, 2, fixed=held).impulse_response(5)["x1"].values[0]
    assert found == pytest.approx(np.exp(-0.2 * lags) * (np.cos(lags) + 0.2 * np.sin(lags)))
    model = fit(PAIR.a.values, 2, q=1, fixed=held | {"B0": 1, "B1": 1})
    column = np.linalg.cholesky(dense.covariance(model.mcarma, np.arange(66.0)))[60:, 60]
    assert model.impulse_response(5)["x1"].values[0] == pytest.approx(column / column[0], abs=1e-6)


def test_compare_tests_only_what_is_nested():
    one_way, other_way = fit(fixed={"A1[a, b]": 0}), fit(fixed={"A1[b, a]": 0})
    both = fit(fixed={"A*[a, b]": 0, "A1[b, a]": 0})
    table = levycarma.compare(both, one_way, other_way, fit(trend=True), fit(p=2), fit(averaged=True))
    assert table.against.tolist() == [pd.NA, 0, 0, 1, 1, pd.NA] and table.df.tolist()[1:5] == [1, 1, 3, 5]
    assert table.bic[1] == one_way.bic and "boundary" in table.remark[4]
    assert levycarma.compare(one_way, other_way).p.isna().all()
    assert "means" in levycarma.compare(fit(fixed={"A1[a, b]": 0}, trend=True), free()).remark[1]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"method": "euler"}, "lag windows"),
        ({"integrated": True}, "after the first"),
        ({"clustering": True}, "leave out"),
        ({"data": PAIR[1:]}, "same values"),
    ],
)
def test_compare_refuses_with_the_reason(options, reason):
    with pytest.raises(InputError, match=reason):
        levycarma.compare(free(), fit(**options))


def test_compare_notices_one_other_value_in_a_loaded_model(tmp_path):
    for name, model in {"same": fit(p=2), "other": fit(PAIR.assign(a=PAIR.a + 0.5 * (PAIR.index == 50)))}.items():
        model.save(tmp_path / name)
    assert levycarma.compare(free(), levycarma.load(tmp_path / "same")).df[1] == 4
    with pytest.raises(InputError, match="same values"):
        levycarma.compare(free(), levycarma.load(tmp_path / "other"))


def walks(shared, seed=0):
    rng = np.random.default_rng(seed)
    first, second = rng.normal(size=(2, 800)).cumsum(axis=1)
    return pd.DataFrame(
        {"a": first, "b": 2 * first + MCARMA([0.2]).simulate(800, seed=rng).ravel() if shared else second}
    )


@pytest.mark.parametrize("options", [{}, {"p": "auto"}, {"method": "euler"}], ids=str)
def test_series_that_wander_together_are_told_so_and_stay_together(options):
    model = fit(walks(True), **{"trend": True} | options)
    said = " ".join(model.warnings)
    assert "cointegrated" in said and "integrated=True" not in said
    assert (model.forecast([300.0], seed=1).values[:, 0] @ [2, -1]).std() < 3


def test_integrated_warns_of_cointegration_and_independent_walks_do_not():
    assert any("drift apart" in text for text in fit(walks(True), integrated=True).warnings)
    assert not any(
        "cointegrated" in text for seed in range(5) for text in fit(walks(False, seed), integrated=True).warnings
    )


def test_an_order_that_is_too_high_is_tested_as_the_simpler_one(tmp_path):
    fit(p=2).save(tmp_path / "model.json")
    tests = levycarma.load(tmp_path / "model.json").causality()
    assert tests.df.tolist() == [1, 1] and tests.p[0] < 1e-4 and tests.p[1] > 0.05


def test_a_fit_at_a_boundary_is_tested_by_its_likelihood_ratio():
    """One variable is of order 2 and the other all but of order 1, so that no lower order will do."""
    truth = MCARMA([[[0.5, 0], [0, 200]], [[0.6, 0], [-50, 60]]], [[[1, 0], [0, 200]]])
    model = fit(truth.simulate(400, seed=1)[0], 2)
    assert model.exact.chosen.troubles and model.causality().df.tolist() == [2, 2]
    assert model.causality().p[0] < 1e-3 and model.causality().p[1] > 0.02


@pytest.mark.slow
def test_verify_chooses_a_model_for_series_that_wander_together():
    assert levycarma.verify(walks(True), "auto", leads=3, refits=1, origins=20).scores
