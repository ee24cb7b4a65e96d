"""Model files from each format version, fitted to simulated data. They must keep their meaning for good."""

from pathlib import Path

import numpy as np
import pytest

import levycarma


@pytest.mark.parametrize(
    ("name", "second_month"), [("v1-euler", [0.109, 0.082845]), ("v1-exact", [0.372355, 0.454086])]
)
def test_a_stored_model_still_forecasts_the_same(name, second_month):
    model = levycarma.load(Path(__file__).with_name("stored") / f"{name}.json")
    np.testing.assert_allclose(model.forecast(2, 10).expected[1], second_month, atol=1e-6)
    assert "simulated data" in model.summary()
    assert model.simulate(5, seed=1)["a"].shape == (1, 5)
