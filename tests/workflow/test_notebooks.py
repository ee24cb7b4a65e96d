"""The notebooks: what they may import, and the walkthrough on a data set unlike the paper's."""

import re

import nbformat
import numpy as np
import pandas as pd
import pytest
from support import ROOT

import levycarma
from levycarma.data.series import write_series
from levycarma.pipeline.fingerprint import PACKAGE, modules_used
from levycarma.pipeline.notebook import render_notebook
from levycarma.pipeline.presentation import TUTORIALS


@pytest.mark.parametrize("name", ["walkthrough", *TUTORIALS])
def test_lessons_use_the_public_api_and_rerun_when_it_changes(name):
    path = ROOT / f"notebooks/{name}.ipynb"
    code = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    source = "\n".join(cell.source for cell in code)
    used = {*re.findall(r"levycarma\.(\w+)", source), *re.findall(r"from levycarma import (\w+)", source)}
    assert used and used <= set(levycarma.__all__)
    assert not any(cell.outputs for cell in code)
    assert PACKAGE / "api/fitted.py" in modules_used(path)


@pytest.mark.parametrize("names", [["<b>$flow$", "constant", "a_b", "t"], ["level"]])
@pytest.mark.slow
def test_the_walkthrough_runs_on_any_data_set(tmp_path, rng, names):
    values = rng.standard_t(6, (400, len(names))) * [1e9, 1e-9, 1, 1][: len(names)]
    values[rng.integers(1, 399, 20), 0] = np.nan
    frame = pd.DataFrame(values, pd.date_range("2020", periods=400, freq="h"), names)
    model = levycarma.fit(frame, 2, method="euler")
    model.save(tmp_path / "model.json")
    write_series(tmp_path / "stages/daily.nc", model.data)
    render_notebook(ROOT / "notebooks/walkthrough.ipynb", tmp_path / "steps.html", {"folder": "."})
    page, kept = (tmp_path / "steps.html").read_text(), nbformat.read(tmp_path / "steps.ipynb", 4)
    assert "All 4 agree." in page and "<b>$flow" not in page and page.count("<img") == 5
    assert "# Parameters" not in page and "../results" not in page
    assert re.search(r'<span style="[^"]+">import</span>', page)
    assert kept.metadata.kernelspec.name == "python3" and str(tmp_path) not in nbformat.writes(kept)
    nbformat.validate(kept)


def test_a_figure_shows_itself_without_pyplot(rng):
    assert levycarma.fit(rng.normal(size=50), 1, method="euler").forecast(3).plot()._repr_png_()[1:4] == b"PNG"
