"""A digest of the library code that a script uses.

Snakemake does not rerun a rule when a module it imports changes. As a rule's parameter, this
digest makes it do so, and for those rules alone.
"""

import hashlib
import json
import re
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^\s*from levycarma((?:\.\w+)*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _source(path: Path) -> str:
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".ipynb":
        return "\n".join("".join(cell["source"]) for cell in json.loads(text)["cells"])
    return text


@cache
def _imports(path: Path, package: Path) -> set[Path]:
    # The package's own names load on first use, from modules that these two reach.
    uses_api = re.search(r"^import levycarma$", _source(path), re.MULTILINE)
    found = {package / f"api/{name}.py" for name in ("fitting", "catalogue") if uses_api}
    for dotted, names in _IMPORT.findall(_source(path)):
        base = package.joinpath(*dotted.split(".")[1:])
        found |= {base.with_suffix(".py"), *(base / f"{name}.py" for name in re.findall(r"\w+", names))}
    return {candidate for candidate in found if candidate.is_file()}


def modules_used(*paths: Path, package: Path = PACKAGE) -> set[Path]:
    """The given files and every library module that they import, at any depth."""
    used: set[Path] = set()
    waiting = set(paths)
    while waiting:
        used |= waiting
        waiting = {module for path in waiting for module in _imports(path, package)} - used
    return used


def fingerprint(*paths: Path) -> str:
    sources = sorted(_source(path) for path in modules_used(*paths))
    return hashlib.sha256("\0".join(sources).encode()).hexdigest()[:16]
