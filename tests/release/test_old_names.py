"""The mechanism that keeps old paths and names alive, on a small package of its own."""

import subprocess
import sys
from importlib import import_module

import pytest

import levycarma
from levycarma.compat import moved

FILES = {
    "__init__.py": "",
    "kept.py": "own = 'kept'\nNew = 'renamed'\n",
    "home.py": "own = 'home'\nleft = 'left'\nOld = 'another meaning'\n",
    "wrappers.py": "deleted = 'wrapped'\n",
    "stale/__pycache__/module.pyc": "",
}
MOVED = {
    "toy": ["toy.home"],
    "toy.first": ["toy.second"],
    "toy.second": ["toy.kept"],
    "toy.kept": ["toy.home", "toy.wrappers"],
    "toy.home": ["toy.kept"],
    "toy.package.inner.module": ["toy.home"],
    "toy.stale": ["toy.home"],
}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (path := tmp_path / "toy" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    monkeypatch.setattr(levycarma, "__path__", [*levycarma.__path__, str(tmp_path)])
    monkeypatch.setattr(moved, "MOVED", moved.MOVED | MOVED)
    monkeypatch.setattr(moved, "RENAMED", moved.RENAMED | {"toy.kept.Old": "toy.kept.New"})
    monkeypatch.setattr(moved, "GONE", moved.GONE | {"toy.kernels": ["step"]})
    yield
    vars(levycarma).pop("toy", None)
    for name in [name for name in sys.modules if name.startswith("levycarma.toy")]:
        del sys.modules[name]


def imported(path, name):
    exec(f"from levycarma.{path} import {name}", names := {})
    return names


@pytest.mark.parametrize("path", ["toy.kept", "toy.second", "toy.first"])
def test_a_path_gives_its_own_moved_renamed_and_wrapped_names(toy, path):
    expected = {"own": "kept", "left": "left", "Old": "renamed", "deleted": "wrapped"}
    assert {name: imported(path, name)[name] for name in expected} == expected
    assert imported(path, "*").items() >= expected.items()


@pytest.mark.parametrize("path", ["toy", "toy.package.inner.module", "toy.stale"])
def test_packages_forward_and_may_be_gone(toy, path):
    assert imported(path, "left")["left"] == "left"


def test_a_package_gives_its_submodule_without_loading_its_homes(toy):
    assert imported("toy", "wrappers")["wrappers"].deleted == "wrapped"
    assert "levycarma.toy.home" not in sys.modules


@pytest.mark.parametrize(("path", "name"), [("toy.first", "never"), ("toy.kernels", "step"), ("toy.never", "own")])
def test_what_is_nowhere_cannot_be_imported(toy, path, name):
    with pytest.raises(ImportError):
        imported(path, name)


def test_every_entry_leads_somewhere():
    for path in {home for homes in moved.MOVED.values() for home in homes}:
        import_module(f"levycarma.{path}")
    for old, new in moved.RENAMED.items():
        (old_path, old_name), (new_path, new_name) = old.rsplit(".", 1), new.rsplit(".", 1)
        assert imported(old_path, old_name)[old_name] is imported(new_path, new_name)[new_name], old


def test_importing_the_package_loads_next_to_nothing():
    script = "import sys, levycarma; print(*(m for m in sys.modules if m.startswith(('levycarma.', 'numpy'))))"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert set(loaded) == {"levycarma.compat", "levycarma.compat.moved"}
