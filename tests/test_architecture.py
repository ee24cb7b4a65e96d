import ast
import inspect
import os
import pickle
import re
import shutil
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter

import jsonschema
import numpy as np
import pytest
import yaml
from support import ROOT, var_path

import levycarma
from levycarma.data import checks
from levycarma.estimation.options import FIT_OPTIONS
from levycarma.fitted.fit import Fit

PACKAGE = ROOT / "src/levycarma"
FLOORS = [
    ("base",),
    ("data",),
    ("levy",),
    ("models",),
    ("fitted",),
    ("estimation",),
    ("forecasting",),
    ("plots",),
    ("reports",),
    ("api",),
    ("study",),
    ("pipeline", "cli", "compat", "__init__", "__main__"),
]
VIEWS = {"fitted.views", "fitted.model_file"}
FLOOR = {name: number for number, names in enumerate(FLOORS) for name in names}
MODULES = {".".join(path.relative_to(PACKAGE).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}


def imported(path):
    """The library's modules that a file imports, inside functions and for type checking too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("levycarma."):
            home = node.module.removeprefix("levycarma.")
            for alias in node.names:
                yield f"{home}.{alias.name}" if f"{home}.{alias.name}" in MODULES else home


@pytest.mark.parametrize("part", FLOOR)
def test_imports_point_down(part):
    paths = [path for name, path in MODULES.items() if name.split(".")[0] == part]
    used = {name.split(".")[0] for path in paths for name in imported(path)}
    assert paths and {name for name in used if FLOOR[name] > FLOOR[part]} == set()
    assert part not in ("levy", "models") or "data" not in used


def test_every_module_has_a_floor():
    assert {name.split(".")[0] for name in MODULES} == set(FLOOR)


def test_no_imports_go_in_a_circle_or_through_an_old_path():
    graph = {name: set(imported(path)) for name, path in MODULES.items()}
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)


def where(wanted, exempt=()):
    """The modules outside compat, and the workflow's scripts, that have a node of this kind in their syntax tree."""
    paths = MODULES | {path.name: path for path in (ROOT / "workflow/scripts").glob("*.py")}
    return {
        name
        for name, path in paths.items()
        if not name.startswith(("compat", *exempt)) and any(map(wanted, ast.walk(ast.parse(path.read_text()))))
    }


def names_in(node):
    """What a node defines, uses or imports."""
    return {getattr(node, field, None) for field in ("id", "name", "attr")}


@pytest.mark.parametrize("name", ["Estimates", "Observations", "Point", "Rung", "estimate_of", "pose", "advanced"])
def test_what_the_one_model_replaced_is_gone(name):
    assert where(lambda node: name in names_in(node)) == set()


@pytest.mark.parametrize("key", ["varying", "extension", "panel"])
def test_only_the_model_file_and_the_views_know_its_layout(key):
    assert "fitted.views" in where(lambda node: isinstance(node, ast.Attribute) and node.attr == key) <= VIEWS
    assert where(lambda node: "ModelRecord" in names_in(node)) == VIEWS | {"api.fitted"}


def test_nothing_asks_which_kind_a_process_is():
    def asks(node):
        is_a_test = isinstance(node, ast.Call) and "isinstance" in names_in(node.func)
        return is_a_test and any(names_in(part) & {"Recursion", "Continuous"} for part in ast.walk(node))

    assert asks(ast.parse("isinstance(process, Recursion)").body[0].value)
    assert where(asks) == set()


def test_only_the_alias_table_leads_to_compat():
    assert {name for name, path in MODULES.items() if any("compat" in one for one in imported(path))} <= {
        "__init__",
        *(name for name in MODULES if name.startswith("compat")),
    }


@pytest.mark.parametrize("options", [{"p": "auto"}, {"p": 1, "clustering": True}, {"p": "auto", "method": "euler"}])
def test_a_fit_checks_its_data_once_and_finishes_once(options, rng, monkeypatch):
    calls = Counter()

    def counted(function):
        def call(*arguments, **keywords):
            calls[function.__name__] += 1
            return function(*arguments, **keywords)

        return call

    # Every check of a series passes through the first, wherever `checked` was imported.
    monkeypatch.setattr(checks, "with_inputs_checked", counted(checks.with_inputs_checked))
    monkeypatch.setattr(Fit, "update", counted(Fit.update))
    levycarma.fit(np.exp(var_path(rng, np.full((1, 1, 1), 0.7), 200)), transform="log", **options)
    assert calls == {"with_inputs_checked": 1, "update": 1}


def test_a_fit_is_plain_data(rng):
    x = var_path(rng, np.full((1, 1, 1), 0.7), 300)
    for method in ("exact", "euler"):
        model = levycarma.fit(x, 1, method=method, period=12, seasonal_reversion=1, clustering=True)
        again = levycarma.FittedModel(pickle.loads(pickle.dumps(model.with_draws)))  # no closure could be pickled
        np.testing.assert_array_equal(again.forecast(3, 10, seed=1).values, model.forecast(3, 10, seed=1).values)
    assert levycarma.FittedModel.__bases__ == (object,)


@pytest.mark.slow
def test_the_commands_work_without_the_study(tmp_path, rng):
    shutil.copytree(PACKAGE, tmp_path / "levycarma", ignore=shutil.ignore_patterns("study"))
    np.savetxt(tmp_path / "x.csv", var_path(rng, np.full((1, 1, 1), 0.7), 200), header="x", comments="")
    script = """
from importlib.util import find_spec
from levycarma.cli.main import main
assert find_spec("levycarma.study.conventions") is None
for line in ("fit x.csv -p 1 --ks-replicates 0", "forecast fit", "simulate fit"):
    main(line.split(), standalone_mode=False)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert all((tmp_path / name).exists() for name in ("fit/report.html", "forecast.csv", "simulation.csv"))


def test_help_loads_no_numerical_package():
    script = "import sys, levycarma.cli.main; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_the_signature_of_fit_is_the_declared_options():
    defaults = {name: one.default for name, one in inspect.signature(levycarma.fit).parameters.items()}
    required = {"data": inspect.Parameter.empty}
    assert defaults == {name: one.default for name, one in FIT_OPTIONS.items()} | required | {"times": None}


def test_the_workflows_own_fit_keys_take_what_the_options_declare():
    keys = yaml.safe_load((ROOT / "workflow/schemas/config.schema.yaml").read_text())["$defs"]["fit"]
    shared = keys.keys() & FIT_OPTIONS.keys()
    assert {"p", "period", "effort", "trend"} <= shared
    for name in shared:
        for value in FIT_OPTIONS[name].choices or [FIT_OPTIONS[name].default]:
            jsonschema.validate("auto" if value is None else value, keys[name])


@pytest.mark.slow
def test_processes_that_compile_at_once_share_a_cache_safely(tmp_path):
    (tmp_path / "kernels.py").write_text(
        "from levycarma.base.compiled import kernel\n\n@kernel\ndef size(x):\n    return len(x)\n"
    )
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    runs = [
        subprocess.Popen([sys.executable, "-c", f"import kernels; kernels.size((0,) * {n})"], cwd=tmp_path, env=env)
        for n in (1, 2, 3)
    ]
    assert [run.wait() for run in runs] == [0, 0, 0]
    check = "from kernels import size; print([size((0,) * n) for n in (1, 2, 3)], sum(size.stats.cache_hits.values()))"
    assert (
        subprocess.check_output([sys.executable, "-c", check], cwd=tmp_path, env=env, text=True).strip()
        == "[1, 2, 3] 3"
    )


def test_the_api_pages_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples, names = re.findall(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.DOTALL), {}
    assert len(examples) > 4
    for example in examples:
        exec(example, names)
    assert (tmp_path / "fan.png").exists()


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", ROOT / "config/README.md", *(ROOT / "docs").glob("*.md")]:
        links = re.findall(
            r'(?:\]\(|src=")(?!http)([^)"#]+)', re.sub(r"```.*?```|`[^`]*`", "", page.read_text(), flags=re.DOTALL)
        )
        assert [link for link in links if not (page.parent / link).exists()] == [], page


def test_the_readmes_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[0], names := {})
    assert 10.5 < names["model"].params.estimate["period"] < 11.5 and (tmp_path / "sunspots.png").exists()
