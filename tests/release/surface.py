"""What a user can see of the importable package, as plain data. Shared by `record.py` and the tests."""

import ast
import csv
import dataclasses
import gzip
import inspect
import json
import re
from pathlib import Path

import click
import pandas as pd
import pytest
from click.testing import CliRunner
from release.kinds import simulated_frame, subjects_frame
from support import ROOT, snakemake

from levycarma.cli.main import main

# Each release by its commit, with the format of its model files.
RELEASES = {"33559f5": 1, "82ea2b1": 2, "b7ee40d": 3}
DATA = Path(__file__).with_name("data")
STORED = Path(__file__).parents[1] / "stored"
BETWEEN_RULES = re.compile(r"/(stages|batches|reduced)/|/batch-")
COMMANDS = {
    "fit-exact": "fit {series} -p 2 -q 1 --effort quick --ks-replicates 0 --out {out}",
    "fit-euler": "fit {series} -p 2 --method euler --ks-replicates 0 --out {out}",
    "forecast": "forecast {model} -n 3 --members 20 --below a 0 --above b 1 --seed 1",
    "simulate": "simulate {model} -n 5 --seed 1",
    "simulate-paths": "simulate {model} -n 5 --paths 2 --seed 1",
}
LATER_COMMANDS = {
    "fit-extended": "fit {series} -p 1 --effort quick --clustering --seasonal-reversion 1 --out {out}",
    "fit-subjects": "fit {subjects} -p 1 --effort quick --time time --by id --out {out}",
    "fit-each": "fit {subjects} -p 1 --effort quick --time time --each id --cores 1 --out {out}",
    "forecast-totals": "forecast {model} -n 3 --members 20 --total a sum --seed 1",
    "forecast-subjects": "forecast {pooled} -n 3 --members 20 --seed 1",
    "simulate-subjects": "simulate {pooled} -n 5 --seed 1",
    "smooth": "smooth {daily} {series} --paths 2 --seed 1",
    "smooth-subjects": "smooth {pooled} {subjects}",
    "verify": "verify {series} -p 1 --effort quick -n 3 --refits 1 --origins 20 --out {out}",
}


def released(release, name):
    return json.loads((DATA / release / f"{name}.json").read_text(encoding="utf-8"))


def entries(name, releases=RELEASES):
    """The key and value of each entry in every release's record of this name, as parameters of a test."""
    return [
        pytest.param(key, value, id=f"{release}-{key}")
        for release in releases
        for key, value in released(release, name).items()
    ]


def parameters(function):
    """[name, kind, default] for each parameter, with None for no default."""
    return [
        [name, part.kind.name, None if part.default is part.empty else repr(part.default)]
        for name, part in inspect.signature(function).parameters.items()
    ]


def members(kind):
    """A class's public attributes, methods and fields, without those that Python itself supplies."""
    names = set()
    for base in (base for base in kind.__mro__ if base.__module__.startswith("levycarma")):
        uses = (node for node in ast.walk(ast.parse(inspect.getsource(base))) if isinstance(node, ast.Attribute))
        names |= {node.attr for node in uses if isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self"}
        names |= set(vars(base))
    names |= {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    return sorted(name for name in names if not name.startswith("_"))


def flags(command):
    """What each spelling takes: its number of values, whether it repeats, its choices and whether it is required."""
    return {
        spelling if isinstance(part, click.Option) else f"argument {position}": {
            "values": 0 if getattr(part, "is_flag", False) else part.nargs,
            "repeats": part.multiple,
            "required": part.required,
            "choices": list(getattr(part.type, "choices", [])),
        }
        for position, part in enumerate(command.params)
        for spelling in [*part.opts, *part.secondary_opts]
    }


def written_by(command, folder):
    """Run one of the commands in `folder`, which must be current. Gives its files, with the columns of each CSV."""
    places = {"model": STORED / "v1-exact.json", "daily": STORED / "v1-exact-daily.json", "out": folder}
    places |= {name: folder.parent / f"{name}.csv" for name in ("series", "subjects")}
    simulated_frame(pd.date_range("2001-01-01", periods=1100), 1).to_csv(places["series"])
    subjects_frame(uneven=False).to_csv(places["subjects"], index=False)
    if "{pooled}" in (line := (COMMANDS | LATER_COMMANDS)[command]):
        places["pooled"] = folder.parent / "pooled.json"
        places["pooled"].write_bytes(gzip.decompress((STORED / "v2-subjects.json.gz").read_bytes()))
    result = CliRunner().invoke(main, [word.format(**places) for word in line.split()])
    assert result.exit_code == 0, result.output or result.exception
    return {
        path.relative_to(folder).as_posix(): _columns(path) if path.suffix == ".csv" else []
        for path in sorted(folder.rglob("*.*"))
    }


def _columns(path):
    return next(csv.reader(line for line in path.read_text(encoding="utf-8").splitlines() if not line.startswith("#")))


def planned_results(folder, targets, root=ROOT):
    """The results that a dry run plans. Files that only pass between rules are free to change."""
    output = snakemake(folder, *targets, "--dry-run", root=root)
    paths = {path for line in re.findall(r"^ +output: (.*)$", output, re.MULTILINE) for path in line.split(", ")}
    return sorted(path for path in paths if path.startswith("results/") and not BETWEEN_RULES.search(path))
