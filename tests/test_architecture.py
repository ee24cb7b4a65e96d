import ast
import os
import re
import subprocess
import sys

import pytest
from support import ROOT

PACKAGE = ROOT / "src/levycarma"
FLOORS = [
    ("errors", "arrays", "files", "records", "compiled"),
    ("levy",),
    ("models",),
    ("estimation",),
    ("forecasting",),
    ("data",),
    ("settings", "stages", "exact_stages"),
    ("study",),
    ("plots",),
    ("reports",),
    ("hindcast_stages", "forecast", "fitted", "fitting"),
    ("pipeline", "cli", "__init__", "__main__"),
]
FLOOR = {name: number for number, names in enumerate(FLOORS) for name in names}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("levycarma"):
            yield from node.module.split(".")[1:2] or (alias.name for alias in node.names if alias.name in FLOOR)


@pytest.mark.parametrize("part", FLOOR)
def test_imports_point_down(part):
    paths = [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]
    used = {name for path in paths for name in imported(path)}
    assert paths and {name for name in used if FLOOR[name] > FLOOR[part]} == set()
    assert part != "data" or {FLOOR[name] for name in used - {"data"}} == {0}


def test_every_module_has_a_floor():
    assert {path.stem for path in PACKAGE.iterdir() if path.name not in ("py.typed", "__pycache__")} == set(FLOOR)


def test_processes_that_compile_at_once_share_a_cache_safely(tmp_path):
    (tmp_path / "kernels.py").write_text(
        "from levycarma.compiled import kernel\n\n@kernel\ndef size(x):\n    return len(x)\n"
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
