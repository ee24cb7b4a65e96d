"""Provenance: which code, versions and data made a result.

It holds no host or user name, absolute path or clock time, so that equal runs give equal files. It loads no
other package, as the build of a wheel asks for the commit too.
"""

import os
import platform
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from levycarma import __version__
from levycarma.base.files import sha256_of

# The libraries whose versions can change a number or a figure.
NUMERICAL = ("numpy", "scipy", "numba", "pandas", "xarray", "netCDF4", "cftime", "statsmodels", "matplotlib")
_PACKAGE = Path(__file__).parents[1]


@cache
def commit() -> str | None:
    """Return the commit of this code, with "-dirty" after it if its checkout has changes; None if it is not known."""
    if (recorded := _PACKAGE / "commit.txt").exists():
        return recorded.read_text()
    root = _PACKAGE.parents[1]
    if _PACKAGE.parent.name == "src" and (root / ".git").exists():  # and not another project's, that holds a copy
        with suppress(OSError, subprocess.CalledProcessError):
            head, changes = (
                subprocess.check_output(["git", "--no-optional-locks", *words], cwd=root, stderr=subprocess.DEVNULL)
                for words in (["rev-parse", "HEAD"], ["status", "--porcelain", "--untracked-files=no"])
            )
            return head.decode().strip() + ("-dirty" if changes else "")
    return None


@cache
def package_versions() -> dict[str, str]:
    """Return the version of each of the `NUMERICAL` libraries that is installed."""
    from importlib.metadata import distributions

    return {name: one.version for name in NUMERICAL for one in list(distributions(name=name))[:1]}


AS_READ = "(the series as read)"  # the key of its checksum among a model's inputs


def software() -> dict[str, Any]:
    """Return the versions of this package, of Python and of the numerical libraries."""
    return {
        "version": __version__,
        "commit": commit(),
        "python": platform.python_version(),
        "packages": package_versions(),
    }


def checksums(files: Iterable[Any], within: Path | None = None) -> dict[str, str]:
    """Return the SHA-256 of each file by its name, or by its path from the folder `within` if it lies there."""
    found: dict[str, str] = {}
    for path in dict.fromkeys(Path(os.path.abspath(file)) for file in files):
        name = path.relative_to(within).as_posix() if within and path.is_relative_to(within) else path.name
        found[f"{name} ({len(found) + 1})" if name in found else name] = sha256_of(path)
    return found


def without_folders(setting: Any) -> Any:
    """Return a setting as JSON can hold it, with each absolute path cut to its last name and data left out."""
    if isinstance(setting, dict):
        return {str(key): without_folders(part) for key, part in setting.items()}
    if isinstance(setting, list | tuple) and len(setting) <= 100:
        return list(map(without_folders, setting))
    if getattr(setting, "ndim", None) == 0:  # one of NumPy's scalars
        setting = setting.item()
    if setting is None or isinstance(setting, int | float):
        return setting
    if hasattr(setting, "__len__") and not isinstance(setting, str):
        return "(data)"
    return Path(word).name if os.path.isabs(os.path.expanduser(word := str(setting))) else word


def of_a_model(options: dict[str, Any], inputs: dict[str, str]) -> dict[str, Any]:
    """Return what a model file records: the version, the options of the fit, and the checksums of its data."""
    return {"version": __version__, "options": without_folders(options), "inputs": inputs}
