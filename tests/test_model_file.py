"""A damaged model file is refused with a message, quickly, or else it forecasts as the whole one does."""

import base64
import json
import tracemalloc
import zlib

import numpy as np
import pytest
from release.effects import stored_bytes
from release.kinds import format_3

import levycarma

pytestmark = pytest.mark.filterwarnings("ignore::levycarma.LevycarmaWarning")
NAMES = ["v3-auto", "v3-subjects", "v3-euler-auto", "v3-drifting", *(name for name in format_3() if "inputs" in name)][
    :5
]
# Without these a model is still whole: it warns that it has no draws, or reads later data afresh.
OPTIONAL = {("uncertainty",), ("reading",)}


def load(content, folder):
    (folder / "model.json").write_text(json.dumps(content))
    return levycarma.load(folder / "model.json")


def keys_in(tree, path=()):
    """The path of every key, with the first item standing for each list."""
    if isinstance(tree, list) and tree:
        yield from keys_in(tree[0], (*path, 0))
    elif isinstance(tree, dict) and path != ("reading",):
        for key, part in tree.items():
            yield (*path, key)
            yield from keys_in(part, (*path, key))


def parent_of(tree, path):
    return parent_of(tree[path[0]], path[1:]) if len(path) > 1 else tree


@pytest.mark.parametrize("name", NAMES)
def test_no_key_can_go_unnoticed(name, tmp_path):
    content, opened = json.loads(stored_bytes(name)), []
    # The details of these laws' fits are written, and never read.
    for path in (path for path in list(keys_in(content)) if path[:3] != ("extension", "recursion", "margins")):
        parent = parent_of(content, path)
        value = parent.pop(path[-1])
        try:
            load(content, tmp_path)
            opened.append(path)
        except levycarma.InputError as error:
            assert "model.json" in str(error)
        parent[path[-1]] = value
    assert set(opened) == OPTIONAL


def shortened(values):
    return values[:-1]


@pytest.mark.parametrize(
    ("name", "path", "change"),
    [
        ("v3-auto", ("method",), lambda _: "euler"),
        ("v3-auto", ("step",), lambda _: 0),
        ("v3-auto", ("start",), lambda start: start + 1e9),
        ("v3-auto", ("integrated",), lambda integrated: not integrated),
        ("v3-auto", ("variables",), lambda names: [*names, "more"]),
        ("v3-auto", ("transform", "kind"), lambda _: "exp"),
        ("v3-auto", ("transform", "scales"), shortened),
        ("v3-auto", ("state", "mean"), lambda mean: [None] * len(mean)),
        ("v3-auto", ("seasonality", "trend"), lambda trend: not trend),
        ("v3-auto", ("drivers",), shortened),
        ("v3-subjects", ("panel", "subjects"), shortened),
        ("v3-subjects", ("panel", "subjects", 0, "level"), shortened),
        ("v3-euler-auto", ("var", "ar"), lambda ar: (0.5 * np.array(ar)).tolist()),
        ("v3-drifting", ("varying", "ar_waves"), shortened),
    ],
)
def test_keys_that_disagree_are_refused(name, path, change, tmp_path):
    content = json.loads(stored_bytes(name))
    load(content, tmp_path)
    parent_of(content, path)[path[-1]] = change(parent_of(content, path)[path[-1]])
    with pytest.raises(levycarma.InputError, match="is damaged"):
        load(content, tmp_path)


@pytest.mark.parametrize(
    "path", [("uncertainty", "mean"), ("exact", "mean_spread"), ("state", "mean"), ("inputs", 0, "values")]
)
def test_a_packed_array_is_measured_before_it_is_inflated(path, tmp_path):
    content, zeros = json.loads(stored_bytes(NAMES[-1])), base64.b64encode(zlib.compress(bytes(2**25), 1)).decode()
    parent_of(content, path)[path[-1]] = {"shape": [2**22], "packed": zeros}
    tracemalloc.start()
    with pytest.raises(levycarma.InputError, match="is damaged"):
        load(content, tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**24
