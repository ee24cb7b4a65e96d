"""`levycarma check`, on copies of the expected results with something changed."""

import csv
import json
import shutil

import pytest
from click.testing import CliRunner

from levycarma.base.files import write_records
from levycarma.cli.main import main
from levycarma.pipeline.expected import EXPECTED, files_of, kept_rows, kind_of_cell, verdict


@pytest.fixture
def results(tmp_path):
    shutil.copytree(EXPECTED, tmp_path / "results")
    (tmp_path / "results/paper/report.html").touch()
    return tmp_path / "results"


def check(folder):
    return CliRunner().invoke(main, ["check", str(folder)])


def change(path, row, column, new):
    rows = list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
    rows[row][column] = new(rows[row][column])
    write_records(path, rows)


def change_provenance(results, key, **changes):
    made = json.loads((path := results / "paper/provenance.json").read_text())
    path.write_text(json.dumps(made | {key: made[key] | changes}))


def test_rounding_is_agreement_under_any_name(results):
    change(results / "paper/tables/table4.csv", 2, "estimate", lambda cell: float(cell) * (1 + 1e-11))
    assert verdict(results).startswith("Check: paper agrees") and "\n" not in verdict(results)
    assert check((results / "paper").rename(results / "mine")).exit_code == check(results / "simulated").exit_code == 0


def test_a_changed_number_is_named_with_the_versions_that_differ(results):
    change(results / "paper/tables/table4.csv", 2, "estimate", lambda cell: float(cell) * (1 + 1e-6))
    change(results / "paper/reproduction.csv", 0, "verdict", lambda _: "mismatch")
    change_provenance(results, "packages", numpy="1.0")
    lines = (result := check(results / "paper")).output.splitlines()
    assert result.exit_code == 1 and len(lines) == 4 and "DIFFERS" in verdict(results)
    assert lines[0].startswith("paper/tables/table4.csv, row φ1 temperature temperature, estimate: 1.5")
    assert "mismatch, expected match" in lines[1] and "numpy is 1.0, expected 2." in lines[2]


@pytest.mark.parametrize("file", dict.fromkeys(files_of("paper") + files_of("simulated")))
def test_every_table_is_compared(file, results):
    folder, rows = results / ("simulated" if file.startswith("simulated") else "paper"), kept_rows(results / file, file)
    column = next(name for name in reversed(rows[-1]) if kind_of_cell(file, rows[-1], name)["name"] != "not compared")
    change(results / file, -1, column, lambda _: "12345")
    assert (result := check(folder)).exit_code == 1 and result.output.startswith(f"{file}, row ")


def test_lost_rows_and_files_and_numbers_differ(results):
    (results / "paper/tables/table3.csv").unlink()
    write_records(path := results / "paper/tables/table7.csv", kept_rows(path, "paper/tables/table7.csv")[1:])
    change(results / "paper/tables/table8.csv", 0, "estimate", lambda _: "nan")
    output = check(results / "paper").output
    assert "table3.csv: missing" in output and "table7.csv, row α: missing" in output and "estimate: nan" in output


def test_another_config_has_nothing_to_compare_with(results):
    change_provenance(results, "config", end="2008-12-31")
    assert (result := check(results / "paper")).exit_code == 1
    assert "nothing to compare" in result.output and "end is 2008-12-31" in verdict(results)


def test_a_folder_that_is_no_run_gets_a_message(tmp_path):
    assert (result := check(tmp_path)).exit_code == 1 and "has no provenance.json" in result.output
