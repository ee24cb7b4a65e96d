"""Writes a release's folder in `data/`, and its stored models, from a checkout of that release and nothing later.

    PYTHONPATH=CHECKOUT/src:tests python -m release.record COMMIT

`config.yaml` is not generated. A stored model that exists is never rewritten, nor is the copy of the matrix's tables.
"""

import ast
import contextlib
import dataclasses
import gzip
import inspect
import json
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
from core import matrix, tables
from release import effects, kinds, surface, values
from support import ROOT

import levycarma
from levycarma.cli.main import main
from levycarma.data.tables.options import ReadOptions

CHECKOUT = Path(levycarma.__file__).parents[2]
TARGETS = "all convergence coverage sweep bootstrap simulated paper era-interim era5 ncep".split()  # noqa: SIM905
STORED_DRAWS = 100
REPEATS = 12


def write(path, entries):
    """One entry a line."""
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value, ensure_ascii=False)}" for key, value in entries.items())
    path.with_suffix(".json").write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")


def rounded(array, digits=10):
    return np.vectorize(lambda x: float(f"{x:.{digits}g}"))(array).tolist()


def defined_in(path):
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                yield from (part.id for part in ast.walk(target) if isinstance(part, ast.Name))


def imports():
    for path in sorted((CHECKOUT / "src/levycarma").rglob("*.py")):
        if path.stem != "__main__":
            module = ".".join(path.relative_to(CHECKOUT / "src").with_suffix("").parts).removesuffix(".__init__")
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


def columns_of(frame):
    rounded_frame = frame.round(dict.fromkeys(frame.select_dtypes("number"), 6))
    return {
        name: (part.astype(str) if part.dtype.kind == "M" else part).tolist() for name, part in rounded_frame.items()
    }


def copy_the_matrix():
    cases = {}
    for options in matrix.MATRIX:
        table = tables.generate(options)
        case = cases[matrix.name(options)] = {"data": columns_of(table.frame), "options": table.keywords}
        if "inputs" in options:
            case["inputs"] = columns_of(case["options"].pop("inputs"))
    kinds.MATRIX_TABLES.write_bytes(gzip.compress(json.dumps(cases).encode(), mtime=0))


def store_compressed(name, model):
    with tempfile.TemporaryDirectory() as scratch:
        model.save(path := Path(scratch, "model.json"))
        (surface.STORED / f"{name}.json.gz").write_bytes(gzip.compress(path.read_bytes(), mtime=0))


def store(name, kind):
    if list(surface.STORED.glob(f"{name}.json*")):
        return
    if name.startswith("v3"):  # just as it was fitted, so that a new fit can be compared with it
        return store_compressed(name, levycarma.fit(kind.data, **kind.options))
    model = dataclasses.replace(levycarma.fit(kind.data, **kind.options), simulated=True)
    if name.startswith("v1"):
        return model.save(surface.STORED / f"{name}.json")
    draws = model.complete.uncertainty
    # Fewer draws make a smaller file, like the one that the release writes for a large model.
    picks = np.random.RandomState(0).permutation(len(draws))[:STORED_DRAWS]
    thinned = dataclasses.replace(draws.some(picks), effective=min(draws.effective, float(len(picks))))
    store_compressed(name, dataclasses.replace(model.complete, uncertainty=thinned))


def first_forecasts():
    leads_of = {name: kind.leads for name, kind in kinds.format_1().items()} | {"v1-exact": (0.5, 1.0, 2.0, 6.0)}
    for name in sorted(path.stem for path in surface.STORED.glob("v1-*.json")):
        model = effects.stored_model(name)
        leads = list(leads_of.get(name) or [model.step * steps for steps in (1, 2, 5, 40)])
        _, means, dates = effects.forecast(model, name, leads, 10)
        entry = {"leads": leads, "simulated_dates": effects.dates(effects.simulated(model, name))}
        yield name, entry | {"default": {"dates": dates, "means": means.tolist()}}


def ensembles(model, name, leads, keywords):
    """Averages over several seeds. Each error is the s.d. of what one ensemble gives.

    An error is never below that of independent normal members, as few seeds can understate it.
    """
    runs = [effects.forecast(model, name, leads, effects.MEMBERS, 100 + seed, **keywords) for seed in range(REPEATS)]
    means, widths = np.array([run[1] for run in runs]), np.array([effects.widths(run[0]) for run in runs])
    entry = {"dates": runs[0][2], "means": rounded(means.mean(axis=0)), "widths": rounded(widths.mean(axis=0), 5)}
    errors = {"width_errors": (widths, 0.9 * widths.mean(axis=0))}
    if model.transform is not None:
        errors["mean_errors"] = means, runs[0][0].std(axis=0)
    return entry | {
        key: rounded(np.maximum(values.std(axis=0, ddof=1), least / np.sqrt(effects.MEMBERS)), 2)
        for key, (values, least) in errors.items()
    }


def forecasts():
    for name, kind in kinds.format_2().items():
        model = effects.stored_model(name)
        leads = list(kind.leads or [model.step * steps for steps in (1, 2, 5, 20)])
        entry = {"leads": leads, "simulated_dates": effects.dates(effects.simulated(model, name))}
        ways = effects.ways_to_forecast(name)
        yield name, entry | {way: ensembles(model, name, leads, keywords) for way, keywords in ways.items()}


def smoothed():
    for name, kind in kinds.format_2().items():
        if not (kind.euler and kind.extended):  # the release smoothed these without their extension, which is wrong
            mean, sd = effects.smoothed(effects.stored_model(name), name)
            # Some rows all along, the least certain ones, and the last, among which are the times between.
            rows = [np.linspace(0, len(sd) - 1, 5), np.argsort(sd[:, 0])[-8:], len(sd) - 1 - np.arange(6)]
            rows = np.unique(np.concatenate(rows).astype(int))
            yield name, {"count": len(sd), "rows": rows.tolist(), "means": rounded(mean[rows]), "sd": rounded(sd[rows])}


def params():
    for name, kind in kinds.format_2().items():
        if kind.euler or not kind.extended:  # for the others the release described the constant model, which is wrong
            yield name, {row: rounded(it.tolist()) for row, it in effects.params(effects.stored_model(name)).iterrows()}


def draws():
    for name, kind in kinds.format_2().items():
        if not kind.extended:  # the release's draws did not all keep their extension
            values = effects.drawn(effects.stored_model(name), 10 * effects.DRAWS)
            yield name, {"means": rounded(values.mean(axis=0)), "sd": rounded(values.std(axis=0), 4)}


def seeded_values():
    for name, kind in kinds.format_3().items():
        model = effects.stored_model(name)
        for aspect, measure in values.ASPECTS.items():
            text = json.dumps(values.plain(measure(model, kind)))
            if found := json.loads(text, parse_float=lambda digits: float(f"{float(digits):.11g}")):
                yield f"{name} {aspect}", found


def record_models(folder, version):
    if version == 3 and not kinds.MATRIX_TABLES.exists():
        copy_the_matrix()
    for name, kind in getattr(kinds, f"format_{version}")().items():
        store(name, kind)
    records = {
        1: {"forecasts": first_forecasts},
        2: {"forecasts": forecasts, "smoothed": smoothed, "params": params, "draws": draws},
        3: {"values": seeded_values},
    }
    for name, entries in records[version].items():
        write(folder / name, dict(entries()))


def written(commands):
    for command in commands:
        with tempfile.TemporaryDirectory() as scratch:
            (folder := Path(scratch, "out")).mkdir()
            with contextlib.chdir(folder):
                files = surface.written_by(command, folder)
        yield command, files


def examples(release):
    pages = ["docs/api.md"] if surface.RELEASES[release] == 1 else ["docs/api.md", "README.md"]
    text = "\n".join((CHECKOUT / page).read_text(encoding="utf-8") for page in pages)
    found = re.findall(r"```python\n.*?```", text, re.DOTALL)
    return "\n\n".join([f"# The examples in the manual of release {release}", *found]) + "\n"


def record(release):
    assert CHECKOUT != ROOT, __doc__
    folder, first = surface.DATA / release, surface.RELEASES[release] == 1
    (folder / "api-examples.txt").write_text(examples(release), encoding="utf-8")
    exported = {name: getattr(levycarma, name) for name in levycarma.__all__}
    write(
        folder / "exports", {name: surface.members(it) if inspect.isclass(it) else [] for name, it in exported.items()}
    )
    write(folder / "signatures", dict(signatures()))
    write(folder / "reading", {name: default for name, _, default in surface.parameters(ReadOptions)})
    write(folder / "imports", dict(imports()))
    commands = {"": main} | main.commands
    flags = {f"{name} {key}": it for name in commands for key, it in surface.flags(commands[name]).items()}
    write(folder / "flags", flags)
    record_models(folder, surface.RELEASES[release])
    write(folder / "written", dict(written(surface.COMMANDS | ({} if first else surface.LATER_COMMANDS))))
    with tempfile.TemporaryDirectory() as scratch:
        folders = {}
        for path in map(Path, surface.planned_results(scratch, TARGETS, CHECKOUT)):
            folders.setdefault(path.parent.as_posix(), []).append(path.name)
    write(folder / "workflow", {"targets": TARGETS} | folders)


if __name__ == "__main__":
    record(sys.argv[1])
