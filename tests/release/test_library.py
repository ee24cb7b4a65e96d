"""Code written for release 0.1.0 still runs. Anything may be added; nothing in `data/` may go."""

import re
from importlib import import_module
from operator import attrgetter

import pandas as pd
import pytest
from release.surface import DATA, members, parameters, released, simulated_frame

import levycarma


def test_the_released_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", (DATA / "api-examples.txt").read_text(encoding="utf-8"), re.DOTALL)
    assert len(examples) == 6
    names = {}
    for example in examples:
        exec(example, names)
    assert {path.name for path in tmp_path.iterdir()} == {"model.json", "fan.png"}


@pytest.mark.parametrize(("name", "attributes"), released("exports").items(), ids=released("exports"))
def test_an_exported_name_keeps_its_attributes(name, attributes):
    assert name in levycarma.__all__
    thing = getattr(levycarma, name)
    assert [each for each in attributes if not hasattr(thing, each) and each not in members(thing)] == []


def test_errors_are_caught_as_before():
    assert {ValueError, levycarma.LevycarmaError} <= set(levycarma.InputError.__mro__)
    assert issubclass(levycarma.LevycarmaWarning, Warning)


@pytest.mark.parametrize("name", released("signatures"))
def test_a_signature_only_grows(name):
    then, now = released("signatures")[name], parameters(attrgetter(name)(levycarma))
    if name == "fit":  # its reading keywords, tested below, may be spelt out
        then = [part for part in then if part[1] != "VAR_KEYWORD"]
    positional = [part for part in then if part[1].startswith("POSITIONAL")]
    assert now[: len(positional)] == positional
    assert [part for part in then if part not in now] == []
    assert [part for part in now if part not in then and part[2] is None and not part[1].startswith("VAR_")] == []


def test_fit_takes_every_reading_keyword(tmp_path):
    frame = simulated_frame(pd.date_range("2001-01-01", periods=200), 1)
    frame.iloc[50] = -77
    frame.to_csv(path := tmp_path / "series.csv", sep=";", decimal=",", date_format="%d/%m/%Y", encoding="utf-16")
    reading = {
        "columns": ["b"],
        "time": "time",
        "date_order": "dmy",
        "decimal": ",",
        "missing": [-77],
        "encoding": "utf-16",
        "sheet": None,
        "first_date": None,
        "calendar": "standard",
    }
    assert reading.keys() == released("reading").keys()
    model = levycarma.fit(path, 1, method="euler", period=0, **reading)
    assert (list(model.variables), model.observations) == (["b"], 199)
    spelt_out = {name: default for name, _, default in parameters(levycarma.fit) if name in reading}
    assert spelt_out.items() <= released("reading").items()


@pytest.mark.parametrize("module", released("imports"))
def test_an_import_path_still_gives_its_names(module):
    import_module(module)
    for name in released("imports")[module]:
        exec(f"from {module} import {name}", {})
