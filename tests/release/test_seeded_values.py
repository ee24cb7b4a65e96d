"""Model files of format 3, and new fits to their data, give the numbers that the release gave for the same seeds.

A new fit on another processor ends a little elsewhere and samples other draws, so it is held only to a share of each
standard error. There a simulation may also start from another root of the stationary covariance. On the kind of
machine that made the record, LEVYCARMA_TEST_EXACT=1 holds all of it to rounding.
"""

import json
import os
import re
from functools import cache

import numpy as np
import pytest
from release import values
from release.effects import stored_bytes, stored_model
from release.kinds import format_3
from release.surface import released

import levycarma

pytestmark = pytest.mark.filterwarnings("ignore::levycarma.LevycarmaWarning")
RECORD, KINDS = released("b7ee40d", "values"), format_3()
each_model = pytest.mark.parametrize("name", KINDS)
EXACT = bool(os.environ.get("LEVYCARMA_TEST_EXACT"))
ROUNDING = 1e-7
SEARCH = 5e-2  # relative, of what follows from the estimates
SHARE_OF_AN_ERROR = 0.1
ENOUGH_DRAWS = 100  # effective ones, for intervals that another sample would repeat
# The keys of a file that the data determine well. Others, such as the shape of a nearly normal law, may move far.
DETERMINED = ["observations", "loglike", "time", "start", "step", "mcarma", "seasonality", "volatility", "var"]
DETERMINED += ["layout", "reading", "transform", "integrated", "inputs"]


def as_numbers(tree):
    """The array that these nested lists make, or None."""
    try:
        array = np.array(tree)
    except ValueError:
        return None
    return array.astype(float) if array.dtype.kind in "if" else None


def differences(now, then, tolerance, where=""):
    """Where two trees differ. A number far below the largest in its array is held only to a share of that one."""
    if isinstance(then, dict) and isinstance(now, dict):
        yield from (f"{where}/{key} is in only one" for key in now.keys() ^ then.keys())
        for key in (key for key in then if key in now):
            yield from differences(now[key], then[key], tolerance, f"{where}/{key}")
    elif (old := as_numbers(then)) is not None and (new := as_numbers(now)) is not None and new.shape == old.shape:
        floor = 0.1 * tolerance * np.abs(old[np.isfinite(old)]).max(initial=0) + 1e-11
        if (wrong := ~np.isclose(new, old, tolerance, floor, equal_nan=True)).any():
            yield f"{where}: {new[wrong][:6]} were {old[wrong][:6]}"
    elif isinstance(then, list) and isinstance(now, list) and len(now) == len(then):
        for i, pair in enumerate(zip(now, then)):
            yield from differences(*pair, tolerance, f"{where}/{i}")
    elif now != then:
        yield f"{where}: {now!r:.300} was {then!r:.300}"


def assert_same(now, then, tolerance=ROUNDING):
    found = list(differences(now, then, tolerance))
    assert not found, "\n".join(found[:30])


def measured(model, name, aspects):
    return {aspect.__name__: values.plain(aspect(model, KINDS[name])) for aspect in aspects}


def recorded(name, aspects):
    return {aspect.__name__: RECORD.get(f"{name} {aspect.__name__}", {}) for aspect in aspects}


def stored_content(name):
    return values.unpacked(json.loads(stored_bytes(name)))


def saved_content(model, folder):
    model.save(folder / "model.json")
    content = values.unpacked(json.loads((folder / "model.json").read_bytes()))
    # Format 4 has added these keys.
    content.pop("provenance", None)
    for key in ("bounds", "wild_values", "driver_laws", "jump_estimates", "causes", "held", "shared_level"):
        content.pop(key, None)
    assert not content["seasonality"].pop("steps", None)
    assert not content["seasonality"].pop("month_days") and not content["seasonality"].pop("wanders")
    for one in content.get("inputs", ()):
        del one["for_means"]
    return content | {"format_version": content["format_version"] - 1}


@cache
def refitted(name):
    return levycarma.fit(KINDS[name].data, **KINDS[name].options)


def is_fitted_as_it_was(name):
    """The release fitted a VAR's seasonal coefficients about a least-squares mean, and drew them about another.

    Its `auto` and its bends have given way to a mean that wanders.
    """
    if stored_content(name)["seasonality"]["bends"] or KINDS[name].options.get("p") == "auto" and not KINDS[name].euler:
        return False
    return not (KINDS[name].euler and KINDS[name].options.get("seasonal_reversion"))


def has_other_drivers(name):
    """The release thinned the tails under measurement noise, and only guessed at what an extension leaves of them."""
    content = stored_content(name)
    noisy = "exact" in content and (np.size(content["exact"]["estimate"]["noise"]) or content["layout"]["errors"])
    return bool(noisy or "varying" in content or KINDS[name].options.get("p") == "auto")


each_refit = pytest.mark.parametrize("name", list(filter(is_fitted_as_it_was, KINDS)))


def without_sf(lines):
    """The summary now shows SF∞ only for data with error bars."""
    return [line for line in lines if not line.startswith("  SF∞")]


def without_corrections(name, aspects):
    """Given other data, the release rescaled an extended VAR's σ(t) by their span, but not its draws' shocks."""
    wrong = "extension" in stored_content(name)
    aspects = aspects | {"summary": without_sf(aspects["summary"])} if "summary" in aspects else aspects
    return {key: value for key, value in aspects.items() if not (wrong and key == "forecast_from_other_data")}


def wording(lines):
    return re.sub(r"[-+]?\d[\d,.]*(e[-+]\d+)?", "#", " ".join(without_sf(lines))).split()


def test_every_record_is_of_a_model_and_an_aspect():
    assert {key.split()[0] for key in RECORD} == KINDS.keys()
    assert {key.split()[1] for key in RECORD} == values.ASPECTS.keys()


def test_the_data_chose_the_terms_that_they_were_made_for():
    assert stored_content("v3-bends")["seasonality"]["bends"]
    assert stored_content("v3-modulated")["seasonality"]["modulations"]
    assert stored_content("v3-drifting")["varying"]["volatility"]["kind"] == "drifting"
    assert stored_content("v3-auto")["transform"] and stored_content("v3-euler-auto")["extension"]


@each_model
def test_a_stored_model_gives_the_same_values(name):
    model, aspects = stored_model(name), list(values.ASPECTS.values())
    if len(model.state.mean) > 1 and not EXACT:
        aspects.remove(values.whole_simulation)
    assert_same(*(without_corrections(name, one) for one in (measured(model, name, aspects), recorded(name, aspects))))


@each_model
def test_a_stored_model_is_saved_as_it_was_read(name, tmp_path):
    now, then = saved_content(stored_model(name), tmp_path), stored_content(name)
    for content in (now, then) if "extension" in then else ():
        # The release wrote these laws with the details of their fit, and read back only their parameters.
        laws = content["extension"]["recursion"]["margins"]
        laws[:] = [{key: law[key] for key in ("alpha", "beta", "delta", "mu")} for law in laws]
    assert_same(now, then, 1e-12)


@each_refit
@pytest.mark.slow
def test_a_new_fit_has_the_same_estimates_and_summary(name):
    model, then = refitted(name), RECORD[f"{name} params"]
    now = values.params(model, KINDS[name])
    repeatable = stored_content(name)["uncertainty"]["effective"] >= ENOUGH_DRAWS
    assert list(now) == list(then)
    if has_other_drivers(name):
        then = {row: values for row, values in then.items() if not row.startswith("driver")}
    for row, (estimate, se, low, high) in then.items():
        error = se if np.isfinite(se) else abs(estimate) if np.isfinite(estimate) else 0
        assert now[row][0] == pytest.approx(estimate, rel=1e-6, abs=SHARE_OF_AN_ERROR * error, nan_ok=True), row
        if repeatable and np.isfinite([se, low, high]).all():
            assert now[row][2:] == pytest.approx([low, high], rel=1e-6, abs=0.5 * (high - low)), row
    if repeatable and not has_other_drivers(name):
        assert wording(values.summary(model, KINDS[name])) == wording(RECORD[f"{name} summary"])


@each_refit
@pytest.mark.slow
def test_a_new_fit_writes_the_same_file(name, tmp_path):
    now, then = saved_content(refitted(name), tmp_path), stored_content(name)
    assert now.keys() == then.keys()
    assert_same(*({key: content.get(key) for key in DETERMINED} for content in (now, then)), SEARCH)


@each_refit
@pytest.mark.slow
@pytest.mark.skipif(not EXACT, reason="LEVYCARMA_TEST_EXACT is not set")
def test_a_new_fit_is_the_same_to_rounding(name, tmp_path):
    if any(law["alpha"] < 17 for law in stored_content(name)["drivers"]) and "exact" in stored_content(name):
        pytest.skip("The correction for smoothing is now traced on the simulation's own parts of a step.")
    model, aspects = refitted(name), values.ASPECTS.values()
    now, then = saved_content(model, tmp_path), stored_content(name)
    # Markov chains part ways at the last digit of their start.
    if "chains" in then["uncertainty"]["sampler"]:
        aspects = values.WITHOUT_DRAWS
        del now["uncertainty"], then["uncertainty"]
    both = now | measured(model, name, aspects), then | recorded(name, aspects)
    assert_same(*(without_corrections(name, one) for one in both), 100 * ROUNDING)  # the release kept 26 bits of a draw
