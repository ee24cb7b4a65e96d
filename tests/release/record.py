"""Writes `data/` and the stored models from a checkout of release 0.1.0 (commit 33559f5), and from nothing later.

    PYTHONPATH=RELEASE/src:RELEASE/tests:tests python -m release.record

`data/config.yaml` is not generated, and a stored model that exists is never rewritten.
"""

import ast
import contextlib
import dataclasses
import inspect
import json
import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from release import surface
from support import ROOT

import levycarma
from levycarma.cli.main import main
from levycarma.data.tables.options import ReadOptions

TARGETS = "all convergence coverage sweep bootstrap simulated paper era-interim era5 ncep".split()  # noqa: SIM905
LEADS = {"v1-exact": [0.5, 1.0, 2.0, 6.0], "v1-irregular-noise": [0.25, 1.0, 2.5, 30.0]}


def write(name, entries):
    """One entry a line."""
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value, ensure_ascii=False)}" for key, value in entries.items())
    (surface.DATA / f"{name}.json").write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")


def defined_in(path):
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                yield from (part.id for part in ast.walk(target) if isinstance(part, ast.Name))


def imports():
    for path in sorted((ROOT / "src/levycarma").rglob("*.py")):
        if path.stem != "__main__":
            module = ".".join(path.relative_to(ROOT / "src").with_suffix("").parts).removesuffix(".__init__")
            yield module, [name for name in defined_in(path) if not name.startswith("_")]


def signatures():
    for name in levycarma.__all__:
        thing = getattr(levycarma, name)
        if inspect.isclass(thing) and issubclass(thing, BaseException):
            continue
        if not inspect.isabstract(thing) and not getattr(thing, "_is_protocol", False):
            yield name, surface.parameters(thing)
        for member in surface.members(thing) if inspect.isclass(thing) else ():
            if inspect.isfunction(method := getattr(thing, member, None)) or inspect.ismethod(method):
                yield f"{name}.{member}", surface.parameters(method)


def fits():
    def frame(freq, periods, period, seed):
        data = surface.simulated_frame(pd.date_range("2001-01-01", periods=periods, freq=freq), seed)
        season = np.cos(2 * np.pi * np.arange(periods) / period)[:, None]
        return (data - data.mean()) * (1 + 0.3 * season) + data.mean() + 3 * season

    daily, rng = frame("D", 1100, 365.25, 2), np.random.RandomState(3)
    uneven = frame("h", 9000, 8766, 4).rolling(48).mean().dropna().sample(400, random_state=rng).sort_index()
    small = {"harmonics": 1, "variance_harmonics": 1}
    exact = small | {"effort": "quick"}
    return {
        "v1-exact-daily": (daily, exact | {"p": 2, "q": 1}),
        "v1-averaged": (daily, exact | {"p": 1, "averaged": True}),
        "v1-irregular-noise": (
            uneven + 0.2 * rng.standard_normal(uneven.shape),
            {"p": 1, "period": 0, "measurement_noise": True, "effort": "quick"},
        ),
        "v1-euler-daily": (daily, small | {"p": 2, "method": "euler"}),
        "v1-extended": (daily, small | {"p": 2, "method": "euler", "clustering": True, "seasonal_reversion": 1}),
        "v1-hourly": (frame("h", 720, 24, 5), exact | {"p": 1}),
        "v1-monthly": (frame("MS", 360, 12, 6), exact | {"p": 1}),
    }


def forecasts():
    for name, (data, options) in fits().items():
        if not (path := surface.STORED / f"{name}.json").exists():
            dataclasses.replace(levycarma.fit(data, **options), simulated=True).save(path)
    for path in sorted(surface.STORED.glob("v1-*.json")):
        model = levycarma.load(path)
        leads = LEADS.get(path.stem, [model.step * steps for steps in (1, 2, 5, 40)])
        yield path.stem, surface.forecast_of(path.stem, leads) | {"simulated_dates": surface.dates(model.simulate(3))}


def written():
    for command in surface.COMMANDS:
        with tempfile.TemporaryDirectory() as scratch:
            (folder := Path(scratch, "out")).mkdir()
            with contextlib.chdir(folder):
                files = surface.written_by(command, folder)
        yield command, files


def record():
    assert Path(levycarma.__file__).is_relative_to(ROOT) and not surface.DATA.is_relative_to(ROOT), __doc__
    examples = re.findall(r"```python\n.*?```", (ROOT / "docs/api.md").read_text(encoding="utf-8"), re.DOTALL)
    text = "\n\n".join(["# The examples in docs/api.md of release 0.1.0", *examples])
    (surface.DATA / "api-examples.txt").write_text(f"{text}\n", encoding="utf-8")
    exported = {name: getattr(levycarma, name) for name in levycarma.__all__}
    write("exports", {name: surface.members(it) if inspect.isclass(it) else [] for name, it in exported.items()})
    write("signatures", dict(signatures()))
    write("reading", {name: default for name, _, default in surface.parameters(ReadOptions)})
    write("imports", dict(imports()))
    commands = {"": main} | main.commands
    write("flags", {f"{name} {key}": it for name in commands for key, it in surface.flags(commands[name]).items()})
    write("forecasts", dict(forecasts()))
    write("written", dict(written()))
    with tempfile.TemporaryDirectory() as scratch:
        folders = {}
        for path in map(Path, surface.planned_results(scratch, TARGETS)):
            folders.setdefault(path.parent.as_posix(), []).append(path.name)
    write("workflow", {"targets": TARGETS} | folders)


if __name__ == "__main__":
    record()
