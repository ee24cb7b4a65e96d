"""Results that other people have published, from the same data. docs/reproduction.md has them in a table."""

import numpy as np
import pandas as pd
import pytest
from support import ROOT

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
