"""Model files from each format version, fitted to simulated data. They must keep their meaning for good."""

import json

import numpy as np
import pytest
from release.surface import STORED, dates, forecast_of, released

import levycarma

FORECASTS = released("forecasts")
each_model = pytest.mark.parametrize("name", FORECASTS)


def assert_holds(loaded, stored, where):
    if isinstance(stored, dict):
        for key, part in stored.items():
            assert_holds(loaded[key] if isinstance(loaded, dict) else getattr(loaded, key), part, f"{where}.{key}")
    elif isinstance(stored, list):
        assert len(loaded) == len(stored), where
        for i, part in enumerate(stored):
            assert_holds(loaded[i], part, f"{where}[{i}]")
    elif stored is None:
        assert loaded is None or not np.isfinite(loaded), where
    else:
        assert loaded == (pytest.approx(stored, rel=1e-12) if isinstance(stored, float) else stored), where


@each_model
def test_a_stored_model_loads_whole(name):
    stored = json.loads((path := STORED / f"{name}.json").read_text(encoding="utf-8"))
    assert stored.pop("format_version") == 1
    for law in stored["extension"]["recursion"]["margins"] if stored.get("extension") else ():
        # The release wrote these laws with the details of their fit, and read back only their parameters.
        for key in law.keys() - {"alpha", "beta", "delta", "mu"}:
            del law[key]
    assert_holds(levycarma.load(path), stored, name)


@each_model
def test_a_stored_model_still_forecasts_the_same(name):
    then = FORECASTS[name]
    now = forecast_of(name, then["leads"])
    np.testing.assert_allclose(now["means"], then["means"], rtol=1e-8, atol=1e-8)
    assert now["dates"] == then["dates"]


@each_model
def test_a_stored_model_summarises_and_simulates(name):
    model = levycarma.load(STORED / f"{name}.json")
    assert "simulated data" in model.summary()
    paths = model.simulate(3, seed=1)
    assert paths["a"].shape == (1, 3) and np.isfinite(paths["a"]).all()
    assert dates(paths) == FORECASTS[name]["simulated_dates"]
