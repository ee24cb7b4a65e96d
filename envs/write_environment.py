"""Write environment.yaml from requirements.txt, with micromamba or conda to say which versions conda-forge has."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

FOLDER = Path(__file__).parent
PYTHON = "3.11"
HEAD = """\
# What the workflow's jobs import. Made from requirements.txt by `make pins`; do not edit.
# A comment gives the version there, where conda-forge lacks it.
# Jobs take levycarma and Snakemake from the installation that started them.
name: levycarma
channels:
  - conda-forge
dependencies:
"""
# By their names in requirements.txt. The last five serve users' own files and the Climate Data Store.
NEEDED = """
cftime ipykernel jsonschema latex2mathml llvmlite markdown-it-py matplotlib narwhals nbformat netcdf4 numba numpy
openpyxl pandas papermill pillow pooch pygments pyyaml requests scipy statsmodels threadpoolctl tqdm tzdata xarray
astropy cdsapi cfgrib pyarrow zarr
""".split()  # noqa: SIM905
RENAMED = {"astropy": "astropy-base", "matplotlib": "matplotlib-base", "tzdata": "python-tzdata"}


def pins():
    """The versions that pip installs for this Python, by their packages' names on conda-forge."""
    found = {}
    for line in (FOLDER / "requirements.txt").read_text().splitlines():
        name, _, version = line.split(" ;")[0].partition("==")
        found.setdefault(name, version)  # of two, the first is for the oldest Python
    return {RENAMED.get(name, name): found[name] for name in sorted(NEEDED)}


def solve(specifications):
    if not (solver := shutil.which("micromamba") or shutil.which("conda")):
        sys.exit("Writing environment.yaml needs micromamba or conda on the PATH.")
    with tempfile.TemporaryDirectory() as folder:
        create = [solver, "create", "--dry-run", "--json", "--yes", "--prefix", f"{folder}/env"]
        plan = subprocess.check_output([*create, "--override-channels", "--channel", "conda-forge", *specifications])
    return {package["name"]: package["version"] for package in json.loads(plan)["actions"]["LINK"]}


def text(versions):
    lines = [f"python=={versions['python']}"]
    for name, pin in pins().items():
        lines.append(f"{name}=={versions[name]}" + ("" if versions[name] == pin else f"  # {pin}"))
    return HEAD + "".join(f"  - {line}\n" for line in lines)


if __name__ == "__main__":
    newest = solve([f"python={PYTHON}", *(f"{name}<={pin}" for name, pin in pins().items())])
    (FOLDER / "environment.yaml").write_text(text(newest))
