"""The options that say where a table lies, and which columns give its time."""

import json
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest

from levycarma import InputError
from levycarma.data.tables.options import ReadOptions
from levycarma.pipeline.config import given_settings, validated, with_defaults

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("name", "given", "kept"),
    [
        ("header", 0, 0),
        ("header", "3", 3),
        ("rows", 5, (5, None)),
        ("rows", ["5"], (5, None)),
        ("rows", ["5", "200"], (5, 200)),
        ("rows", [5, None], (5, None)),
        ("widths", np.array([5, 4]), (5, 4)),
        ("widths", "5, 4", (5, 4)),
        ("time", ["YY", "MM", 3], "YY,MM,3"),
        ("time", "Date Time, GMT+01:00", "Date Time, GMT+01:00"),
        ("time", 0, "0"),
    ],
)
def test_an_option_has_one_form_however_it_arrives(name, given, kept):
    options = ReadOptions(**{name: given})
    assert getattr(options, name) == kept
    assert replace(options) == options
    assert getattr(ReadOptions(**json.loads(json.dumps(asdict(options)))), name) == kept


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"header": -1}, "header must be"),
        ({"header": True}, "header must be"),
        ({"header": [1, 2]}, "header must be"),
        ({"rows": 0}, "counted from 1"),
        ({"rows": [1, 2, 3]}, "rows must be"),
        ({"rows": [9, 2]}, "before it begins"),
        ({"header": 4, "rows": 4}, "must lie above"),
        ({"widths": [4, 0]}, "widths must be"),
        ({"widths": [2.5]}, "widths must be"),
    ],
)
def test_a_layout_that_cannot_be_is_refused(given, said):
    with pytest.raises(InputError, match=said):
        ReadOptions(**given)


def test_a_config_entry_takes_the_layout():
    entry = {"header": 0, "rows": [5, 200], "widths": [4, 3], "time": ["YY", "MM"], "time_format": "%y %m"}
    config = with_defaults({"datasets": {"own": {"path": "own.txt", **entry}}}, ROOT / "config/config.yaml")
    settings = given_settings(validated(config, ROOT / "workflow/schemas/config.schema.yaml"), "own")
    assert {key: settings[key] for key in entry} == entry
