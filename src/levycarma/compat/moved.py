"""Keeps the import paths and names of earlier releases working, by the tables in `aliases.toml`."""

import sys
import tomllib
from collections.abc import Callable, Iterator
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

_TABLES = tomllib.loads(Path(__file__).with_name("aliases.toml").read_text(encoding="utf-8"))
MOVED: dict[str, list[str]] = _TABLES["moved"]
RENAMED: dict[str, str] = _TABLES["renamed"]
MEMBERS: dict[str, dict[str, str]] = _TABLES["members"]
GONE: dict[str, list[str]] = _TABLES["gone"]
_PREFIX = "levycarma."


def homes(path: str) -> list[str]:
    """Return the path itself and then every path that it leads to, the nearest first."""
    found = [path]
    for one in found:
        found.extend(home for home in MOVED.get(one, ()) if home not in found)
    return found


def _meanings(path: str, name: str) -> Iterator[Any]:
    for home in homes(path):
        if new := RENAMED.get(f"{home}.{name}"):
            module, _, attribute = new.rpartition(".")
            yield getattr(import_module(_PREFIX + module), attribute)
        elif name in (names := vars(import_module(_PREFIX + home))):
            yield names[name]


def _public_names(path: str) -> list[str]:
    paths = homes(path)
    names = {name for home in paths for name in vars(import_module(_PREFIX + home))}
    names |= {name for home, _, name in (old.rpartition(".") for old in RENAMED) if home in paths}
    return sorted(name for name in names if not name.startswith("_"))


def forwarder(module: str) -> Callable[[str], Any]:
    """Return a `__getattr__` for the module of this full name."""
    path = module.removeprefix(_PREFIX)

    def find(name: str) -> Any:
        if name == "__all__":
            return _public_names(path)
        # The import system asks a package for a submodule before it loads it.
        if not name.startswith("__") and not (
            hasattr(sys.modules[module], "__path__") and find_spec(f"{module}.{name}")
        ):
            for meaning in _meanings(path, name):
                return meaning
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


class _Supplied:
    """Stands in a class for an old member that `compat` supplies, which is imported only when it is asked for."""

    def __init__(self, path: str) -> None:
        self.module, _, self.name = (_PREFIX + path).rpartition(".")

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        member = getattr(sys.modules.get(self.module) or import_module(self.module), self.name)
        return member.__get__(instance, owner) if hasattr(member, "__get__") else member


class _Loader(SourceFileLoader):
    """Runs a module's file, and then gives it its old names. Type checkers do not see them, so new code avoids them."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module).setdefault("__getattr__", forwarder(module.__name__))
        for old, new in MEMBERS.get(module.__name__.removeprefix(_PREFIX), {}).items():
            kind, member = old.split(".")
            alias = _Supplied(new) if new.startswith("compat.") else property(attrgetter(new))
            setattr(vars(module)[kind], member, alias)


class _Finder:
    """Answers for the paths in the tables and the packages above them, and is the loader of those without a file."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith(_PREFIX):
            return None
        own, listed = (
            name.removeprefix(_PREFIX),
            {*MOVED, *GONE, *MEMBERS, *(old.rpartition(".")[0] for old in RENAMED)},
        )
        is_package = any(one.startswith(f"{own}.") for one in listed)
        if own not in listed and not is_package:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:  # a deleted package can leave its folder behind, with a cache in it
            return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]
        if is_package and spec.submodule_search_locations is None:  # a package that has become one module
            spec.submodule_search_locations = []
        if own in listed and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.origin)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forwarder(module.__name__)


def keep_old_paths() -> None:
    """Put the finder just before Python's own finder of files, which would load a module without its old names."""
    sys.meta_path.insert(sys.meta_path.index(PathFinder), _Finder())
