"""Code written for any release still runs. Anything may be added; nothing in `data/` may go, unless `GONE` lists it."""

import re
from importlib import import_module
from operator import attrgetter

import pandas as pd
import pytest
from release.kinds import simulated_frame
from release.surface import DATA, RELEASES, entries, members, parameters, released

import levycarma
from levycarma.compat.moved import GONE, RENAMED, homes

each_release = pytest.mark.parametrize("release", RELEASES)
# How many examples there are, and the files that they write.
EXAMPLES = {
    "33559f5": (6, {"model.json", "fan.png"}),
    "82ea2b1": (8, {"model.json", "fan.png", "sunspots.png"}),
    "b7ee40d": (11, {"model.json", "fan.png", "sunspots.png"}),
}


@each_release
@pytest.mark.slow
def test_the_released_examples_run(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (DATA / release / "api-examples.txt").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    names = {}
    for example in examples:
        exec(example, names)
    assert (len(examples), {path.name for path in tmp_path.iterdir()}) == EXAMPLES[release]


@pytest.mark.parametrize(("name", "attributes"), entries("exports"))
def test_an_exported_name_keeps_its_attributes(name, attributes):
    assert name in levycarma.__all__
    thing = getattr(levycarma, name)
    assert [each for each in attributes if not hasattr(thing, each) and each not in members(thing)] == []


def test_errors_are_caught_as_before():
    assert {ValueError, levycarma.LevycarmaError} <= set(levycarma.InputError.__mro__)
    assert issubclass(levycarma.LevycarmaWarning, Warning)


def by_present_names(signature):
    """A default is recorded as it prints, and its class may have been renamed since."""
    for name, kind, default in signature:
        for old, new in RENAMED.items():
            default = default and re.sub(rf"^{old.split('.')[-1]}\(", f"{new.split('.')[-1]}(", default)
        yield [name, kind, default]


@pytest.mark.parametrize(("name", "then"), entries("signatures"))
def test_a_signature_only_grows(name, then):
    then, now = list(by_present_names(then)), parameters(attrgetter(name)(levycarma))
    if name == "fit":  # its reading keywords, tested below, may be spelt out
        then = [part for part in then if part[1] != "VAR_KEYWORD"]
    required = {name for name, _, default in then if default is None}
    now = [[name, kind, None if name in required else default] for name, kind, default in now]  # it may gain a default
    positional = [part for part in then if part[1].startswith("POSITIONAL")]
    assert now[: len(positional)] == positional
    assert [part for part in then if part not in now] == []
    assert [part for part in now if part not in then and part[2] is None and not part[1].startswith("VAR_")] == []


@each_release
def test_fit_takes_every_reading_keyword(release, tmp_path):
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
        "ignore": (),
    } | dict.fromkeys(["timezone", "regressors", "errors", "where", "pivot", "by", "inputs"])
    reading = {name: reading[name] for name in released(release, "reading")}
    model = levycarma.fit(path, 1, method="euler", period=0, **reading)
    assert (list(model.variables), model.observations) == (["b"], 199)
    spelt_out = {name: default for name, _, default in parameters(levycarma.fit) if name in reading}
    assert spelt_out.items() <= released(release, "reading").items()


def may_be_gone(module, name):
    return any(name in GONE.get(home, ()) for home in homes(module.removeprefix("levycarma.")))


@pytest.mark.parametrize(("module", "names"), entries("imports"))
def test_an_import_path_still_gives_its_names(module, names):
    found = import_module(module)
    assert [name for name in names if not hasattr(found, name) and not may_be_gone(module, name)] == []


def test_only_inner_names_that_are_really_gone_are_excused():
    known = {
        (home, name)
        for release in RELEASES
        for module, names in released(release, "imports").items()
        for home in homes(module.removeprefix("levycarma."))
        for name in names
    }
    for path, name in ((path, name) for path, names in GONE.items() for name in names):
        assert (path, name) in known and name not in levycarma.__all__
        assert not hasattr(import_module(f"levycarma.{path}"), name), f"{path}.{name} is still there"
