"""Drivers are fitted to series whose shocks are simulated here with NumPy alone, on a fine grid."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

import levycarma
from levycarma.levy.drivers import Brownian, NIGDriver
from levycarma.levy.jumps import Gamma, GammaJumps, NormalJumps

pytestmark = pytest.mark.filterwarnings("ignore::levycarma.LevycarmaWarning")
FINE, RATE = 12, 0.25
H = 1 / FINE
# Each has variance 1 over a step.
SHOCKS = {
    "normal": lambda rng, size: rng.normal(0, H**0.5, size),
    "nig": lambda rng, size: rng.normal(0, rng.wald(H, H * H, size) ** 0.5),
    "sparse": lambda rng, size: rng.normal(0, 2 * rng.poisson(0.25 * H, size) ** 0.5),
    "dense": lambda rng, size: rng.normal(0, rng.poisson(H, size) ** 0.5),
    "rare": lambda rng, size: rng.normal(0, (0.5 * H + 25 * rng.poisson(0.02 * H, size)) ** 0.5),
    "gamma": lambda rng, size: rng.gamma(H, 1, size),
    "shots": lambda rng, size: rng.gamma(rng.poisson(0.5 * H, size), 1),
}


def response(increments, rate=RATE):
    return lfilter([np.exp(-rate * H / 2)], [1, -np.exp(-rate * H)], increments, axis=0)[FINE - 1 :: FINE]


def path(kind, n, seed=0):
    return response(SHOCKS[kind](np.random.default_rng(seed), FINE * (n + 50)))[50:]


def fit(y, p=1, **options):
    return levycarma.fit(y, p, trend=False, **options)


def says(model, words):
    return any(words in text for text in model.warnings)


LAWS = [
    Brownian(2.0),
    NIGDriver(levycarma.NIG(2.0, 0.7, 1.5, 0.1)),
    GammaJumps(0.3, (0.5, 0.2), (1.0, 2.0), 1.7),
    GammaJumps(0.0, (0.5, 0.0), (1.0, 0.0)),
    NormalJumps(0.2, 0.4, 0.5, 1.2),
    Gamma(0.8, 1.5),
]


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.kind)
def test_draws_have_the_stated_characteristic_function_and_cumulants(law):
    x, u = law.increments(np.random.default_rng(0), 0.7, 300_000), np.array([0.3, 1.0, 2.5])
    assert np.exp(1j * np.outer(u, x)).mean(axis=1) == pytest.approx(np.exp(0.7 * law.exponent(u)), abs=0.005)
    assert x.var() == pytest.approx(0.7 * law.variance, rel=0.03)
    assert stats.skew(x) == pytest.approx(law.skewness / 0.7**0.5, abs=0.12)
    assert stats.kurtosis(x) == pytest.approx(law.excess_kurtosis / 0.7, rel=0.12, abs=0.05)


@pytest.mark.parametrize(
    ("kind", "family", "kurtosis"),
    [
        ("normal", "normal", 0),
        ("nig", "nig", 3),
        ("dense", "normal jumps", 3),
        ("gamma", "gamma", 6),
        ("shots", "jumps", 12),
    ],
)
def test_auto_finds_the_family_and_its_kurtosis(kind, family, kurtosis):
    model = fit(path(kind, 6000), driver="auto")
    assert model.driver_laws[0].kind == family and not model.warnings
    assert model.drivers[0].excess_kurtosis == pytest.approx(kurtosis, rel=0.25, abs=0.02)


def test_the_rate_and_size_of_jumps_are_in_the_datas_units():
    """A step lasts 10 time units, and a jump is normal with s.d. 2·7."""
    rows = fit(7 * path("sparse", 4000), times=10.0 * np.arange(4000), driver="jumps").params
    for name, truth in (("driver jump rate", 0.025), ("driver jump size", 14 * (2 / np.pi) ** 0.5)):
        assert rows.low[name] < truth < rows.high[name] < 1.3 * truth
    assert "driver Brownian share" not in rows.index


def test_the_default_does_not_collapse_on_a_spike_and_says_so():
    y = path("sparse", 3000)
    model = fit(y)
    assert model.drivers[0].excess_kurtosis == pytest.approx(12, rel=0.25) and says(model, "suit no NIG law")
    assert "ended at a boundary" in model.summary()
    low, high = np.quantile(model.forecast([40.0], 5000, seed=1).values, [0.05, 0.95])
    assert np.mean((low < (truth := path("sparse", 50_000, 1))) & (truth < high)) == pytest.approx(0.9, abs=0.03)


def test_the_euler_method_is_spared_the_collapse_too():
    model = fit(path("sparse", 3000), method="euler")
    assert model.drivers[0].excess_kurtosis == pytest.approx(12, rel=0.3) and says(model, "suit no NIG law")


@pytest.mark.parametrize(
    ("kind", "driver", "words"), [("rare", "nig", "more extremes"), ("nig", "gamma", "do not suit")]
)
def test_a_family_that_does_not_suit_is_named(kind, driver, words):
    assert says(fit(path(kind, 4000), driver=driver), words)


def test_measurement_noise_does_not_thin_the_tails():
    y = path("nig", 20_000) + np.random.default_rng(5).normal(0, 0.8, 20_000)
    assert fit(y, measurement_noise=True).drivers[0].excess_kurtosis == pytest.approx(3, abs=0.8)


@pytest.mark.parametrize("options", [{"averaged": True}, {"p": 2}], ids=str)
def test_smoothing_does_not_thin_the_tails(options):
    fine = lfilter([1], [1, -np.exp(-RATE * H)], SHOCKS["dense"](np.random.default_rng(0), FINE * 8000))
    y = fine.reshape(-1, FINE).mean(axis=1) if "averaged" in options else response(fine, 0.7)
    model = fit(y, driver="jumps", **options)
    assert model.drivers[0].excess_kurtosis == pytest.approx(3, rel=0.2)
    assert model.params.estimate["driver jump rate"] == pytest.approx(1, rel=0.25)


def test_clustering_takes_its_share_of_the_tails():
    """The shocks are normal given their GARCH variance, though their own excess kurtosis is over 1."""
    shocks, variance = np.random.default_rng(2).normal(size=5000), 1.0
    for t in range(len(shocks)):
        shocks[t] *= variance**0.5
        variance = 0.03 + 0.15 * shocks[t] ** 2 + 0.82 * variance
    y = lfilter([1], [1, -0.8], shocks)
    assert fit(y).drivers[0].excess_kurtosis > 1 and fit(y, clustering=True).drivers[0].excess_kurtosis < 0.25


def test_a_variance_that_clustering_cannot_follow_is_named():
    assert says(fit(path("normal", 800) * np.repeat([1, 30], 400), clustering=True), "more than clustering can follow")


@pytest.mark.parametrize(("kind", "driver"), [("gamma", "gamma"), ("shots", "jumps")])
def test_a_driver_that_only_rises_keeps_paths_above_their_floor(kind, driver):
    model = fit(path(kind, 3000) - 50, driver=driver)
    (law,), a, b = model.driver_laws, model.mcarma.ar.item(), model.mcarma.ma.item()
    drift = law.rate * law.size if driver == "gamma" else law.rates[0] * law.sizes[0]
    floor = model.params.estimate["level"] - b * drift / a
    assert floor == pytest.approx(-50, abs=0.3)
    assert model.simulate(paths=20, seed=1)["x1"].min() > floor - 1e-2
    assert model.forecast([0.3, 2.7, 60.0], 3000, seed=1, uncertainty=False).values.min() > floor - 1e-2


@pytest.mark.parametrize("options", [{}, {"method": "euler"}, {"method": "euler", "clustering": True}], ids=str)
def test_the_chosen_laws_survive_the_model_file(options, tmp_path):
    y = np.column_stack([path("shots", 1500), path("normal", 1500, 1)])
    model = fit(y[:, :1] if options else y, driver="auto", **options)
    model.save(tmp_path / "model.json")
    loaded = levycarma.load(tmp_path / "model.json")
    assert repr(loaded.driver_laws) == repr(model.driver_laws) and loaded.driver_laws[0].kind != "nig"
    assert all(isinstance(law, levycarma.NIG) for law in loaded.drivers)
    pd.testing.assert_frame_equal(loaded.params, model.params)
    assert loaded.forecast(3, seed=1).values == pytest.approx(model.forecast(3, seed=1).values)


def test_drivers_that_jump_together_are_named_and_independent_ones_are_not():
    rng, size = np.random.default_rng(0), (3000 * FINE, 2)
    together = rng.wald(H, 0.5 * H * H, (size[0], 1)) ** 0.5 * rng.normal(size=size)
    assert says(fit(response(together)), "jump together")
    assert not says(fit(response(SHOCKS["nig"](rng, size) @ [[1, 0.5], [0, 1]])), "jump together")


@pytest.mark.parametrize(("zero", "mirrored"), [(0.6, True), (-0.6, False)])
def test_a_zero_on_the_other_side_is_named(zero, mirrored):
    """By partial fractions, (s − zero)/((s + 0.15)(s + 0.35))."""
    shocks = SHOCKS["nig"](np.random.default_rng(0), 5000 * FINE)
    y = (0.35 + zero) * response(shocks, 0.35) - (0.15 + zero) * response(shocks, 0.15)
    assert says(fit(y, 2, q=1), "not invertible") == mirrored


def test_a_running_total_is_told_to_fit_its_increments():
    rng = np.random.default_rng(0)
    assert says(levycarma.fit(rng.poisson(1.5, 150).cumsum() * 1.0, 1, integrated=True), "running total")
    assert not says(levycarma.fit(np.arange(150) + rng.normal(0, 0.1, 150), 1), "running total")


def test_auto_takes_no_transform_for_small_counts():
    assert levycarma.fit(np.random.default_rng(3).poisson(1.2, 400) * 1.0, "auto").transform is None


@pytest.mark.slow
def test_auto_gives_up_a_logarithm_whose_simulations_overshoot():
    y = 0.1 + response(np.random.default_rng(0).gamma(np.random.default_rng(1).poisson(0.15 * H, 2500 * FINE), 1))
    assert np.median(levycarma.fit(y, 1, transform="log").simulate(paths=30, seed=1)["x1"].max("time")) > 3 * y.max()
    paths = levycarma.fit(y, "auto").simulate(paths=30, seed=1)["x1"]
    assert paths.min() >= 0 and np.median(paths.max("time")) == pytest.approx(y.max(), rel=0.5)


@pytest.mark.slow
def test_auto_simulates_floods_like_the_rivers(real_data):
    model = levycarma.fit(real_data("users/usgs_wildcat.txt"), "auto", missing=["Eqp", "Ice"])
    paths = model.simulate(paths=20, seed=1)[model.variables[0]]
    assert paths.min() >= 0 and np.median(paths.max("time")) < 3 * 22_100
