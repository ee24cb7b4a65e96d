"""A digest of the library code that a script uses, and of the versions of the numerical libraries that this imports.

Snakemake does not rerun a rule when either changes. As a rule's parameter, this digest makes it do so, and for those
rules alone.
"""

import hashlib
import json
import re
from functools import cache
from pathlib import Path

from levycarma import __version__
from levycarma.base.provenance import package_versions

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
    """Return a digest of these files, of the library code that they use, and of the versions that this imports."""
    code = "\0".join(sorted(_source(path) for path in modules_used(*paths)))
    versions = package_versions() | {"levycarma import __version__": __version__}
    used = [
        version for name, version in versions.items() if re.search(rf"^\s*(import|from) {name}\b", code, re.MULTILINE)
    ]
    return hashlib.sha256(f"{code}{used}".encode()).hexdigest()[:16]
