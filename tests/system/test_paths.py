"""Spaces, accents and an apostrophe in the paths of the checkout, its environment and the data.

The tests of the wheel and of Slurm run from such paths too, which covers notebooks, entry points and submissions.
"""

import shlex
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import yaml
from support.installing import checkout, unaided

from levycarma.data.series import read_series


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return checkout(tmp_path_factory.mktemp("paths"))


def make(root, *arguments):
    command = ["make", f"ARGS={shlex.join(arguments)}"]
    done = subprocess.run(command, cwd=root, env=unaided(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]


def test_make_reads_a_table(root):
    table, config = root.parent / "débit d'eau.csv", root.parent / "mes réglages.yaml"
    pd.DataFrame({"date": pd.date_range("2000", periods=90), "x": np.sin(np.arange(90))}).to_csv(table, index=False)
    config.write_text(yaml.safe_dump({"datasets": {"own": {"path": str(table)}}}))
    make(root, "results/own/stages/daily.nc", "--configfile", str(config))
    assert len(read_series(root / "results/own/stages/daily.nc").times) == 90


def test_make_takes_the_papers_files_from_a_mirror(root, real_data):
    shutil.copytree(real_data("paper"), root.parent / "données brutes/paper")
    make(root, "results/paper/stages/daily.nc", "--config", f"mirror={root.parent / 'données brutes'}")
    assert read_series(root / "results/paper/stages/daily.nc").names == ("temperature", "wind")
