"""Results that other people have published, from the same data. docs/reproduction.md has them in a table."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from support import ROOT
from support.panels import dense_moments

import levycarma


def assert_in_the_manual(figures):
    assert figures in (ROOT / "docs/reproduction.md").read_text(encoding="utf-8")


def test_benths_stockholm_temperatures(real_data):
    """Benth, Šaltytė-Benth and Koekebakker (2007) take a day's temperature as the mean of its extremes."""
    rows = np.loadtxt(real_data("stations/stockholm_1961_2012.txt"))
    dates = pd.to_datetime(pd.DataFrame(rows[:, :3], columns=["year", "month", "day"]))
    daily = pd.Series(rows[:, 6:8].mean(axis=1), dates)
    alpha = levycarma.fit(daily, 3, method="euler", harmonics=1, end="2006-05-25").mcarma.ar.ravel()
    assert alpha == pytest.approx([2.043, 1.339, 0.177], abs=0.004)
    assert_in_the_manual(", ".join(f"{one:.3f}" for one in alpha))


def test_macleods_quasar(real_data):
    """MacLeod et al. (2010) fit a damped random walk to the g band."""
    band = {"time": 4, "columns": [5], "errors": [6], "missing": [-99.99]}
    model = levycarma.fit(real_data("users/stripe82_1627677.txt"), 1, trend=False, **band)
    sigma = abs(model.mcarma.ma.item()) * np.sqrt(365.25)
    assert model.memory == pytest.approx(1245, rel=0.03) and sigma == pytest.approx(0.2142, abs=5e-4)
    assert_in_the_manual(f"{round(model.memory, -1):,.0f} days; {sigma:.3f}")


def test_pastass_well(real_data):
    head, *inputs = (real_data(f"users/{name}_nb1.csv") for name in ("head", "rain", "evap"))
    model = levycarma.fit(head, 1, inputs=inputs)
    explained = 1 - np.nanvar(model.anomalies(model.data)) / np.nanvar(model.data.values)
    assert explained > 0.929
    assert np.sign(model.step_response([1000])["head"].values.ravel()).tolist() == [1, -1]
    assert_in_the_manual(f"{explained:.1%}")


@pytest.mark.slow
def test_ctsems_oscillators(real_data):
    """ctsem's own tests have −2LL = −3461.94. The dense likelihood has the velocity as its second state."""
    path = real_data("users/oscillating.csv")
    model = levycarma.fit(path, 2, by="id", time="time", trend=False, initial="free", levels="shared")
    table = pd.read_csv(path)
    times, values = (table[name].to_numpy().reshape(200, -1) for name in ("time", "Y1"))

    def deviance(x):
        """Of A₁, A₂, B₀, the level, the first state's mean, and the triangular factor of its covariance."""
        drift, factor = np.array([[0, 1], [-x[1], -x[0]]]), np.array([[x[6], 0], x[7:9]])
        means, matrices = dense_moments(drift, np.array([[0], [x[2]]]), 1, times, x[4:6], factor @ factor.T)
        errors = (values - x[3] - means)[..., None]
        return np.linalg.slogdet(2 * np.pi * matrices)[1].sum() + (errors * np.linalg.solve(matrices, errors)).sum()

    (a1, a2), b0 = model.mcarma.ar.ravel(), model.mcarma.ma.item()
    first = np.array([[1, 0], [-a1, 1]]) @ model.first_state[0]
    ours = np.array([a1, a2, b0, model.params.estimate["level"], *first[:, 0], first[0, 1], *first[1, 1:]])
    assert deviance(ours) == pytest.approx(-2 * model.loglike, abs=1e-4)
    best = minimize(deviance, 1.02 * ours, options={"gtol": 0.1})
    assert ours[:3] == pytest.approx(best.x[:3], rel=3e-3) and -2 * model.loglike == pytest.approx(best.fun, abs=0.02)
    assert best.fun == pytest.approx(-3461.94, abs=0.3) and model.params.se["A1"] == pytest.approx(0.013, abs=0.002)
    assert -2 * model.loglike == pytest.approx(-3462.15, abs=0.02)
    assert_in_the_manual(f"−3462.15; A₁ = {a1:.3f}")
