import csv
import json
import shutil
import subprocess

import numpy as np
import pytest

from levycarma import InputError
from levycarma.base.files import atomic, write_json
from levycarma.reports.cells import number
from levycarma.reports.page import document, prose, text
from levycarma.reports.table import Table

NAMES = ["<script>x</script>", "=1+1", r"a_b & 5% \input{x} $y$ #~^", "[link](x) *b*"]


def test_names_in_prose():
    page = document(prose("# Title\n\n" + " ".join(map(text, NAMES)) + " and $x^2$"))
    assert "<script>" not in page and "<em>" not in page and 'href="x"' not in page
    assert "$y$" in page and page.count("<math") == 1
    assert "http" not in page


def test_names_in_tables(tmp_path):
    table = Table("t", "Σ and β.", ["name", "value"], [[name, -1.5] for name in NAMES], simulated=True)
    table.write(tmp_path)
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))
    assert rows[2] == ["'=1+1", "-1.5", "simulated"]
    assert "<script>" not in table.html() and "Simulated data" in table.html()
    latex = (tmp_path / "t.tex").read_text()
    assert r"a\_b \& 5\% \textbackslash{}input\{x\}" in latex and "Simulated data" in latex
    if shutil.which("pdflatex"):
        source = r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{t}\end{document}"
        subprocess.run(["pdflatex", "-halt-on-error", source], cwd=tmp_path, check=True, capture_output=True)


def test_numbers():
    assert [number(x) for x in (14600, -19343.21, 0.5, 1.2e-16, np.nan, np.True_)] == [
        "14,600",
        "−19,343.2",
        "0.5000",
        "1.200e−16",
        "n/a",
        "yes",
    ]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    write_json(tmp_path / "a.json", {"x": np.array([1, np.nan])})
    with pytest.raises(RuntimeError), atomic(tmp_path / "a.json") as scratch:
        scratch.write_text("half")
        raise RuntimeError
    assert json.loads((tmp_path / "a.json").read_text()) == {"x": [1, None]}
    assert len(list(tmp_path.iterdir())) == 1
    with pytest.raises(InputError, match="Cannot write"):
        write_json(tmp_path / "a.json" / "b.json", {})
