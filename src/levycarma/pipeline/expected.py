"""Comparing a run of the study with the results that are committed in `results/expected/`.

`tolerances.toml` there says which files and rows are kept, and how far each kind of number may differ and why.
"""

import csv
import math
import re
import tomllib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from levycarma.base.errors import InputError
from levycarma.base.files import read_json
from levycarma.pipeline.location import workflow_root

Row = dict[str, str]
EXPECTED = workflow_root() / "results/expected"


@cache
def _rules() -> dict[str, Any]:
    return tomllib.loads((EXPECTED / "tolerances.toml").read_text(encoding="utf-8"))


def kind_of_cell(file: str, row: Row, column: str) -> dict[str, Any]:
    """Return the first kind whose patterns all match: of the file, of the column, and of the row's other cells."""
    cells = row | {"file": file, "column": column}
    rule = next(
        rule
        for rule in _rules()["cells"]
        if all(re.fullmatch(pattern, cells.get(name, "")) for name, pattern in rule["where"].items())
    )
    return dict(_rules()["kinds"][rule["kind"]], name=rule["kind"])


def kept_rows(path: Path, file: str) -> list[Row]:
    """Read those rows of a table that are kept as expected results. `file` is its path among the results."""
    with path.open(encoding="utf-8", newline="") as table:
        return [row for row in csv.DictReader(table, restval="") if kind_of_cell(file, row, "")["name"] != "left out"]


def _by_key(rows: list[Row]) -> dict[tuple[Any, ...], Row]:
    """Name each row by its key columns, and rows that share those by their order."""
    found, seen = {}, Counter[tuple[str, ...]]()
    for row in rows:
        seen[key := tuple(cell for column, cell in row.items() if column in _rules()["keys"])] += 1
        found[key, seen[key]] = row
    return found


def _agree(found: str, expected: str, kind: dict[str, Any]) -> bool:
    try:
        return found == expected or math.isclose(
            float(found), float(expected), rel_tol=kind["relative"], abs_tol=kind["absolute"]
        )
    except ValueError:  # words, or a blank
        return bool(kind["absolute"] == math.inf)


def _differences(file: str, found: list[Row], expected: list[Row]) -> Iterator[str]:
    now, then = _by_key(found), _by_key(expected)
    for (key, number), row in (now | then).items():
        where = f"{file}, row {' '.join(key) if key and number == 1 else ' '.join([*key, str(number)])}"
        if (key, number) not in now or (key, number) not in then:
            yield f"{where}: {'not expected' if (key, number) in now else 'missing'}"
            continue
        for column, cell in row.items():
            if not _agree(own := now[key, number].get(column, ""), cell, kind := kind_of_cell(file, row, column)):
                yield f"{where}, {column}: {own or 'blank'}, expected {cell or 'blank'} ({kind['name']})"


def _changes(found: dict[str, Any], expected: dict[str, Any]) -> list[str]:
    return [
        f"{name} is {found.get(name)}, expected {expected.get(name)}"
        for name in found | expected
        if found.get(name) != expected.get(name)
    ]


def files_of(dataset: str) -> list[str]:
    """Return the paths, among the results, of the tables that are kept of a data set."""
    return [file.format(dataset=dataset) for file in (*_rules()["files"]["all"], *_rules()["files"][dataset])]


@dataclass(frozen=True)
class Check:
    """Holds the outcome for one data set: a `verdict` in a few words, and the `details` of any disagreement."""

    agrees: bool
    verdict: str
    details: tuple[str, ...] = ()


def check_results(folder: Path) -> Check:
    """Compare the results of one data set, such as results/paper, with the expected ones."""
    folder = folder.resolve()
    made = read_json(folder / "provenance.json") if (folder / "provenance.json").exists() else None
    if not isinstance(made, dict) or not made.keys() >= {
        "dataset",
        "config",
        "packages",
        "python",
        "version",
        "inputs",
    }:
        raise InputError(f"{folder} has no provenance.json of a run. Give a data set's results, such as results/paper.")
    if not (record := EXPECTED / (name := str(made["dataset"])) / "provenance.json").exists():
        return Check(False, f"{name} has nothing to compare with, as only paper and simulated have expected results")
    expected = read_json(record)
    if changed := _changes(made["config"], expected["config"]):
        return Check(False, f"{name} has nothing to compare with, as its config is not the default ({changed[0]})")
    details = list[str]()
    for file in files_of(name):
        # The folder may have been copied under another name.
        path = folder / file.removeprefix(f"{name}/") if file.startswith(f"{name}/") else folder.parent / file
        rows = kept_rows(EXPECTED / file, file)
        try:
            details += _differences(file, kept_rows(path, file), rows)
        except (OSError, UnicodeError, csv.Error):
            details.append(f"{file}: missing or unreadable")
    if not details:
        return Check(True, f"{name} agrees with the expected results in all {len(files_of(name))} tables")
    now, then = (
        {key: one[key] for key in ("version", "python")} | one["packages"] | one["inputs"] for one in (made, expected)
    )
    others = [f"Also differs: {line}" for line in _changes(now, then)] or ["The versions and the data are the same."]
    return Check(False, f"{name} DIFFERS from the expected results in {len(details):,} places", (*details, *others))


def verdict(results: Path) -> str:
    """Return one line on whichever of the study's own data sets have finished results; empty if none has."""
    folders = [results / name for name in ("paper", "simulated") if (results / name / "report.html").exists()]
    checks = {folder: check_results(folder) for folder in folders if (folder / "provenance.json").exists()}
    parts = [
        one.verdict + (f" (see `levycarma check {folder}`)" if one.details else "") for folder, one in checks.items()
    ]
    return f"Check: {'; '.join(parts)}." if parts else ""
