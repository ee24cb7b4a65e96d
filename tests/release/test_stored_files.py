"""Model files of formats 1 and 2, fitted to simulated data. They must keep their meaning for good."""

import json

import numpy as np
import pytest
from release import effects
from release.effects import stored_bytes, stored_model
from release.surface import RELEASES, entries, released

import levycarma

pytestmark = pytest.mark.filterwarnings("ignore::levycarma.LevycarmaWarning")
EARLIER = [release for release, version in RELEASES.items() if version < 3]
FORECASTS = {name: then for release in EARLIER for name, then in released(release, "forecasts").items()}
WITH_DRAWS = [release for release in EARLIER if RELEASES[release] > 1]
each_model = pytest.mark.parametrize("name", FORECASTS)
# What follows from a file by arithmetic alone is held to rounding. What is sampled is held to so many standard errors,
# since the streams of random numbers are free to change.
ROUNDING = 1e-6
STANDARD_ERRORS = 5


def assert_within(now, then, tolerance, what):
    assert np.shape(now) == np.shape(then), what
    assert (np.abs(np.subtract(now, then)) <= tolerance).all(), (
        f"{what}:\n{now}\nwere\n{np.array(then)}\n±\n{tolerance}"
    )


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
    stored = json.loads(stored_bytes(name))
    assert name.startswith(f"v{stored.pop('format_version')}-")
    # The draws may be held in any form, so they are tested by their effects.
    assert (stored.pop("uncertainty", None) is None) == ((model := stored_model(name)).uncertainty is None)
    for law in stored["extension"]["recursion"]["margins"] if stored.get("extension") else ():
        # A release wrote these laws with the details of their fit, and read back only their parameters.
        for key in law.keys() - {"alpha", "beta", "delta", "mu"}:
            del law[key]
    assert_holds(model, stored, name)


@pytest.mark.parametrize(("name", "way"), [(name, way) for name in FORECASTS for way in effects.ways_to_forecast(name)])
def test_a_stored_model_still_forecasts_the_same(name, way):
    then, leads, keywords = FORECASTS[name][way], FORECASTS[name]["leads"], effects.ways_to_forecast(name)[way]
    members = effects.MEMBERS if "widths" in then else 10
    values, means, dates = effects.forecast(stored_model(name), name, leads, members, **keywords)
    assert dates == then["dates"]
    if "mean_errors" in then:  # under a transform, the mean comes from the members
        assert_within(means, then["means"], STANDARD_ERRORS * np.array(then["mean_errors"]), "means")
    else:
        rounding = ROUNDING if name.startswith("v2") else 1e-8
        np.testing.assert_allclose(means, then["means"], rtol=rounding, atol=rounding)
    if "widths" in then:
        tolerance = STANDARD_ERRORS * np.array(then["width_errors"])
        assert_within(effects.widths(values), then["widths"], tolerance, "widths")


@each_model
def test_saving_a_stored_model_again_changes_no_forecast(name, tmp_path):
    (model := stored_model(name)).save(tmp_path / "again.json")
    again, leads = levycarma.load(tmp_path / "again.json"), FORECASTS[name]["leads"]
    for keywords in effects.ways_to_forecast(name).values():
        before, after = (effects.forecast(one, name, leads, 20, **keywords) for one in (model, again))
        for old, new in zip(before[:2], after[:2]):
            np.testing.assert_allclose(new, old, rtol=ROUNDING, atol=ROUNDING)
        assert after[2] == before[2]


@each_model
def test_a_stored_model_summarises_and_simulates(name):
    model = stored_model(name)
    assert "simulated data" in model.summary()
    paths, dates = effects.simulated(model, name), FORECASTS[name]["simulated_dates"]
    assert paths["a"].shape == (1, len(dates)) and np.isfinite(paths["a"]).all()
    assert effects.dates(paths) == dates


@pytest.mark.parametrize(("name", "then"), entries("smoothed", WITH_DRAWS))
def test_a_stored_model_still_smooths_the_same(name, then):
    means, sd = effects.smoothed(model := stored_model(name), name)
    # Between the data, σ(t) now holds over the whole step as in the fit; and an extension starts from its own law.
    changed = 0.02 * model.process.varies
    assert len(means) == then["count"]
    np.testing.assert_allclose(means[then["rows"]], then["means"], rtol=ROUNDING, atol=ROUNDING + changed * sd.max())
    # Variances are compared, as the s.d. at an exact observation is the root of a rounding error.
    variances = np.square(then["sd"])
    tolerance = (ROUNDING + changed) * variances.max() + 1e-20 * np.var(means)
    np.testing.assert_allclose(sd[then["rows"]] ** 2, variances, rtol=0, atol=tolerance)


@pytest.mark.parametrize(("name", "then"), entries("params", WITH_DRAWS))
def test_a_stored_model_keeps_its_estimates_and_intervals(name, then):
    now = effects.params(model := stored_model(name))
    for row, values in then.items():
        if model.extension and row.startswith("B0"):  # it was the plain VAR's, with another rotation
            continue
        corrected = model.extension and row.startswith("stationary")
        np.testing.assert_allclose(now.loc[row], values, rtol=0.04 if corrected else ROUNDING, atol=1e-12, err_msg=row)


@pytest.mark.parametrize(("name", "then"), entries("draws", WITH_DRAWS))
def test_a_stored_model_draws_from_the_same_law(name, then):
    values, sd = effects.drawn(stored_model(name), effects.DRAWS), np.array(then["sd"])
    assert_within(values.mean(axis=0), then["means"], STANDARD_ERRORS * sd / np.sqrt(effects.DRAWS) + 1e-9, "means")
    assert_within(values.std(axis=0), sd, 0.25 * sd + 1e-9, "s.d.")
