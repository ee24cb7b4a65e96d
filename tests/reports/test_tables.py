import csv
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR

import levycarma
from levycarma.fitted.transforms import Transform
from levycarma.reports.cells import Matrices, PValue, lagged, number, with_error, with_interval
from levycarma.reports.fit_tables import exact_tables, fit_tables
from levycarma.reports.model_page import method_text
from levycarma.reports.page import prose
from levycarma.reports.summary import parameters_table
from levycarma.reports.table import Table


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (226.14953, 0.22445, ["226.15", "0.22"]),
        (1.53172, 0.00821, ["1.5317", "0.0082"]),
        (0.51234, 0.0996, ["0.51", "0.10"]),
        (-0.00003, 0.02, ["0.000", "0.020"]),
        (123456.7, 2345.0, ["123,500", "2,300"]),
        (-7.189e-5, 2.77e-5, ["−0.000072", "0.000028"]),
        (-7.189e-15, 2.77e-17, ["−7.189e−15", "2.8e−17"]),
        (9.996e12, 3e11, ["1.000e13", "3.0e11"]),
        (1.23456, np.nan, ["1.235", "n/a"]),
        (np.inf, np.inf, ["inf", "inf"]),
    ],
)
def test_an_estimate_is_rounded_by_its_error(value, error, shown):
    assert [number(cell) for cell in with_error(value, error)] == shown


def test_a_long_tail_leaves_the_near_end_of_an_interval_readable():
    assert [number(cell) for cell in with_interval(25.34, 8.127, 90000.0)] == ["25.3", "8.1", "90,000.0"]


def test_small_p_values_are_bounds_except_in_the_csv(tmp_path):
    table = Table("t", "Tests.", ["white, p", "other"], [[5.904e-93, PValue(0.0)], [0.47653, PValue(0.0123)]])
    table.write(tmp_path)
    assert re.findall(r"<td.*?>(.*?)</td>", table.html()) == ["&lt; 0.001", "&lt; 0.001", "0.48", "0.012"]
    assert (tmp_path / "t.tex").read_text().count("$<$ 0.001") == 2
    assert (tmp_path / "t.csv").read_text().split()[-2:] == ["5.904e-93,0.0", "0.47653,0.0123"]


@pytest.fixture(scope="module")
def model():
    rng, values = np.random.default_rng(1), np.zeros((600, 2))
    for t in range(1, 600):
        values[t] = np.array([[0.7, 0.4], [0.0, 0.5]]) @ values[t - 1] + rng.standard_normal(2)
    return levycarma.fit(pd.DataFrame(values, columns=["<up>", "down & out"]), 1, method="euler", trend=False)


def test_matrices_hold_the_estimates_in_place_and_the_csv_stays_long(model, tmp_path):
    tables = fit_tables(model.with_draws, model.data, {})
    reference = VAR(model.data.values).fit(1)
    for name, expected in (("table4", reference.coefs[0]), ("table8", np.eye(2) - reference.coefs[0])):
        block = re.search(r"[φA]₁.*?</table>", tables[name].html())[0].replace("−", "-").replace("± ", "")
        cells = np.array(re.findall(r"<td>(.*?)</td>", block), dtype=float).reshape(2, 2, 2)
        np.testing.assert_allclose(cells[..., 0], expected, atol=6e-4)
        np.testing.assert_allclose(cells[..., 1], reference.stderr[1:].T, rtol=0.25)
        assert "<up>" not in block and r"down \& out" in tables[name].latex()
    tables["table8"].write(tmp_path)
    head, *rows = csv.reader((tmp_path / "table8.csv").read_text().splitlines())
    assert head == ["matrix", "equation", "on", "estimate"] and len(rows) == 4
    assert "<up>" in tables["table5"].caption and "down & out" in tables["table6"].caption


def test_a_large_model_is_cut_to_fit_latex_pages():
    values = 1000.0 + np.arange(3 * 12 * 12).reshape(3, 12, 12)
    group = Matrices("", list("abcdefghijkl"), lagged("A", values, np.full(values.shape, 10.0)))
    latex = Table("t", "Large.", [], [], matrices=[group]).latex()
    assert sorted(re.findall(r"1,\d{3}", latex)) == [f"{value:,.0f}" for value in values.ravel()]
    assert max(line.count("&") for line in latex.splitlines()) < 10
    assert all(page.count(r"\pm") <= 44 * 5 for page in latex.split(r"\end{table}"))
    assert latex.count("{") == latex.count("}") and latex.count(r"\caption") == 1


def test_the_method_text_follows_the_model(model):
    plain = method_text(model.fit)
    assert "is constant" in plain and not re.search("seasonal mean|transform|wanders|varepsilon|own level", plain)
    wandering = replace(
        model.fit.model.with_process(integrated=True), transform=Transform("log", np.zeros(2), np.ones(2))
    )
    logged = method_text(replace(model.fit, model=wandering))
    assert "g(Y(t))" in logged and "wanders" in logged and "is stationary" not in logged
    rng = np.random.default_rng(2)
    frame = pd.DataFrame({"id": np.repeat(list("abc"), 40), "t": np.tile(np.arange(40), 3), "e": 0.2})
    frame["y"] = np.convolve(rng.standard_normal(122), np.ones(3), "valid")
    pooled = levycarma.fit(frame, 1, time="t", columns=["y"], errors="e", by="id", effort="quick")
    page = prose(method_text(pooled))
    assert "Each of the 3 series, one for each id" in page and "the given error bars" in page


@pytest.mark.parametrize("options", [{"p": 1, "transform": "boxcox"}, {"p": 2, "q": 1}, {"p": 2, "method": "euler"}])
def test_our_own_words_need_no_unicode_in_latex_and_leave_it_the_numbering(rng, options):
    model = levycarma.fit(10 + rng.standard_normal(120), period=12, **options)
    tables = [*fit_tables(model, model.data, {}).values(), *exact_tables(model), parameters_table(model.with_draws)]
    text = "".join(table.latex() for table in tables)
    assert text.isascii() and not re.search(r"Table \d", text)
