"""What a user can see of the importable package, as plain data. Shared by `record.py` and the tests."""

import ast
import csv
import dataclasses
import inspect
import json
import re
from pathlib import Path

import click
import numpy as np
import pandas as pd
from click.testing import CliRunner
from support import snakemake

import levycarma
from levycarma.cli.main import main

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


def released(name):
    return json.loads((DATA / f"{name}.json").read_text(encoding="utf-8"))


def simulated_frame(index, seed):
    """Two coupled autoregressions with heavy tails. NumPy freezes the streams of `RandomState`."""
    x = np.random.RandomState(seed).standard_t(6, (len(index), 2))
    for t in range(2, len(x)):
        x[t] += np.array([[0.9, 0.1], [-0.1, 0.7]]) @ x[t - 1] - 0.15 * x[t - 2]
    return pd.DataFrame(x + [10, -3], index.rename("time"), ["a", "b"])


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
    """Run one of COMMANDS in `folder`, which must be current. Gives its files, with the columns of each CSV."""
    series = folder.parent / f"{folder.name}.csv"
    simulated_frame(pd.date_range("2001-01-01", periods=1100), 1).to_csv(series)
    places = {"series": series, "model": STORED / "v1-exact.json", "out": folder}
    result = CliRunner().invoke(main, [word.format(**places) for word in COMMANDS[command].split()])
    assert result.exit_code == 0, result.output or result.exception
    return {
        path.relative_to(folder).as_posix(): _columns(path) if path.suffix == ".csv" else []
        for path in sorted(folder.rglob("*.*"))
    }


def _columns(path):
    return next(csv.reader(line for line in path.read_text(encoding="utf-8").splitlines() if not line.startswith("#")))


def planned_results(folder, targets):
    """The results that a dry run plans. Files that only pass between rules are free to change."""
    output = snakemake(folder, *targets, "--dry-run")
    paths = {path for line in re.findall(r"^ +output: (.*)$", output, re.MULTILINE) for path in line.split(", ")}
    return sorted(path for path in paths if path.startswith("results/") and not BETWEEN_RULES.search(path))


def forecast_of(name, leads):
    forecast = levycarma.load(STORED / f"{name}.json").forecast(leads, members=10, seed=1)
    return {"leads": leads, "dates": dates(forecast.mean), "means": forecast.expected.tolist()}


def dates(dataset):
    return [str(pd.Timestamp(time).round("s")) for time in dataset["time"].values]
