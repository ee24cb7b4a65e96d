"""A model, and its report, say which version, options and data made them, and nothing about the machine."""

import hashlib
import json
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import ROOT, var_path

import levycarma
from levycarma.base.provenance import checksums
from levycarma.pipeline import fingerprint


@pytest.fixture
def frame(rng):
    return pd.DataFrame({"t": np.arange(150), "y": var_path(rng, np.full((1, 1, 1), 0.6), 150)[:, 0]})


def test_a_model_file_names_its_version_options_and_files(frame, tmp_path, rng):
    frame.to_csv(data := tmp_path / "y<b>.csv", index=False)
    frame.assign(y=rng.exponential(size=150)).rename(columns={"y": "rain"}).to_csv(
        rain := tmp_path / "rain.csv", index=False
    )
    model = levycarma.fit(data, np.int64(1), inputs=str(rain), effort="quick", trend=True)
    model.report(tmp_path / "fit")
    made = levycarma.load(tmp_path / "fit/model.json").provenance
    assert made["version"] == levycarma.__version__
    assert made["options"] == {"p": 1, "method": "exact", "effort": "quick", "inputs": "rain.csv"}
    assert made["inputs"].items() > {(one.name, hashlib.sha256(one.read_bytes()).hexdigest()) for one in (data, rain)}
    ending = (tmp_path / "fit/report.html").read_text().rpartition("<h2")[2]
    assert all(
        part in ending for part in (made["inputs"][data.name], np.__version__, "effort = quick", "y&lt;b&gt;.csv")
    )
    assert str(tmp_path) not in ending + json.dumps(made)


def test_data_in_memory_have_a_checksum_that_follows_their_values(frame):
    def made(data, **options):
        return levycarma.fit(data, "auto", transform=None, **options).provenance

    first = made(frame)
    assert first == made(frame.copy()) and first["options"] == {"p": "auto", "method": "exact", "transform": None}
    assert made(frame.assign(y=frame.y.where(frame.t != 70, 0)))["inputs"] != first["inputs"]
    assert made(frame, errors=np.full(150, 0.1))["options"]["errors"] == "(data)"


def test_files_of_one_name_and_folders_are_told_apart(tmp_path):
    for name in ("a/x.csv", "b/x.csv"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(name)
    assert (
        len(set(checksums(tmp_path.glob("*/x.csv")).values())) == len(set(checksums(tmp_path.iterdir()).values())) == 2
    )
    assert set(checksums(tmp_path.glob("*/x.csv"), tmp_path)) == {"a/x.csv", "b/x.csv"}


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_the_commit_is_the_checkouts_own_and_says_if_that_has_changes(tmp_path):
    def commit(folder):
        script = "from levycarma.base.provenance import commit; print(commit())"
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=folder, text=True).strip()

    for folder in ("src", "vendored"):
        shutil.copytree(ROOT / "src", tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    assert commit(tmp_path / "src") == "None"
    git = "git init -q && git add . && git -c user.name=test -c user.email=test commit -qm test && git rev-parse HEAD"
    head = subprocess.check_output(git, shell=True, cwd=tmp_path, text=True).strip()
    assert (commit(tmp_path / "src"), commit(tmp_path / "vendored")) == (head, "None")
    (tmp_path / "src/levycarma/__main__.py").write_text("")
    assert commit(tmp_path / "src") == f"{head}-dirty"


@pytest.mark.parametrize(
    ("package", "affected"),
    [
        ("numpy", {"fit_var", "draw_figures", "ask_statsmodels"}),
        ("matplotlib", {"draw_figures"}),
        ("statsmodels", {"ask_statsmodels"}),
    ],
)
def test_another_version_of_a_library_reruns_the_rules_that_import_it(package, affected, monkeypatch):
    def digests():
        names = ("fit_var", "draw_figures", "ask_statsmodels")
        return {name: fingerprint.fingerprint(ROOT / f"workflow/scripts/{name}.py") for name in names}

    before, versions = digests(), fingerprint.package_versions() | {package: "99"}
    monkeypatch.setattr(fingerprint, "package_versions", lambda: versions)
    assert {name for name, digest in digests().items() if digest != before[name]} == affected
