"""Real conda, named by CONDA_EXE or on the PATH. It makes one environment, which all these tests share."""

import html
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import nbformat
import pytest
import yaml
from support import ROOT, refusing, snakemake
from support.installing import checkout, installed, unaided

CONDA = os.environ.get("CONDA_EXE") or shutil.which("conda")
pytestmark = pytest.mark.skipif(not CONDA, reason="there is no conda; .ci/run installs it where there is micromamba")

VAR = "results/paper/stages/var.json"
RULES = """
rule origins:
    output: "origins.json"
    log: "origins.log"
    conda: ENVIRONMENT
    params: scripts=[str(path) for path in (ROOT / "workflow/scripts").glob("*.py")]
    script: "origins.py"

rule page:
    input: notebook="where.ipynb"
    output: "where.html"
    log: "where.log"
    params: arguments={}
    conda: ENVIRONMENT
    script: "workflow/scripts/render_notebook.py"
"""
# Snakemake appends its own search path to a job's, so a package that the environment lacks would go unnoticed.
ORIGINS = """
import importlib, json, runpy, sys
from pathlib import Path
from levycarma.pipeline.fingerprint import PACKAGE, modules_used
from levycarma.pipeline.job import run_job

def main(job):
    before = set(sys.modules)
    for path in modules_used(*map(Path, job.params.scripts)):
        if path.is_relative_to(PACKAGE):
            importlib.import_module(".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts))
        else:
            runpy.run_path(path)
    import astropy.io.fits, cdsapi, cfgrib, cftime, ecmwf.datastores, ipykernel.kernelapp, latex2mathml.converter
    import netCDF4, openpyxl, papermill, pooch, pyarrow.parquet, statsmodels.api, threadpoolctl, xarray, zarr

    loaded = {*sys.modules} - before | {"threadpoolctl"}
    files = {name: getattr(sys.modules[name], "__file__", None) for name in loaded}
    foreign = {name.split(".")[0] for name, file in files.items() if file and not file.startswith(sys.prefix)}
    # Other packages try Polars, and do without it.
    foreign = sorted(name for name in foreign if "snakemake" not in name and "polars" not in name)
    Path(job.output[0]).write_text(json.dumps({"prefix": sys.prefix, "foreign": foreign, "library": str(PACKAGE)}))

run_job(main, snakemake)
"""
# It runs the command here, with the image's environment and the folders that were to be bound put in their places.
APPTAINER = """
import os, re, sys
from pathlib import Path

if "--version" in sys.argv:
    print("apptainer version 1.4.5")
    sys.exit()
command = sys.argv[-1].replace(os.environ["IN_IMAGE"], os.environ["ENVIRONMENT"])
for script in Path(".snakemake/scripts").glob("*.py"):
    for source, target in re.findall(r"--bind\\n(.+):(.+)", "\\n".join(sys.argv)):
        script.write_text(script.read_text().replace(repr(target), repr(source)))
os.execlp("bash", "bash", "-c", command.replace("/opt/conda", os.environ["BASE"]))
"""


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """Puts conda on the PATH, without the settings of its user. Gives the environments' folder."""
    home = tmp_path_factory.mktemp("conda")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", os.pathsep.join([str(Path(sys.executable).parent), str(Path(CONDA).parent), os.defpath]))
        patch.setenv("HOME", str(home))
        patch.setenv("CONDA_CHANNELS", "conda-forge")
        patch.setenv("CONDA_CHANNEL_PRIORITY", "strict")
        yield home / "envs"
    shutil.rmtree(home)


def run(root, *arguments, **variables):
    env = unaided() | {"PYTHONPATH": str(root / "src")} | variables
    return snakemake(root, *arguments, root=root, env=env)


def origins(root):
    return json.loads((root / "origins.json").read_text())


@pytest.fixture(scope="module")
def project(prefix, tmp_path_factory, real_data):
    """A checkout that has fetched the paper's data and fitted its VAR under conda."""
    root = checkout(tmp_path_factory.mktemp("project"))
    with (root / "Snakefile").open("a") as file:
        file.write(RULES)
    (root / "origins.py").write_text(ORIGINS)
    where = "import sys, levycarma, IPython.display as show; show.HTML(f'{sys.prefix} has {levycarma.__file__}')"
    cells = [nbformat.v4.new_markdown_cell("# Where"), nbformat.v4.new_code_cell(where)]
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"language_info": {"name": "python"}})
    nbformat.write(notebook, root / "where.ipynb")
    shutil.copy(ROOT / ".gitignore", root)
    for command in ("git init", "git add ."):
        subprocess.run(command.split(), cwd=root, check=True, capture_output=True)
    mirror = f"mirror={real_data('paper').parent}"
    run(root, VAR, "origins", "page", "--sdm", "conda", "--conda-prefix", prefix, "--config", mirror)
    return root


def test_conda_env_create_installs_the_listed_versions(project, prefix):
    environment = Path(origins(project)["prefix"])
    assert environment.parent == prefix
    assert re.search(r"# cmd: \S*conda\S* env create", (environment / "conda-meta/history").read_text())
    packages = [json.loads(path.read_text()) for path in environment.glob("conda-meta/*.json")]
    listed = yaml.safe_load((ROOT / "envs/environment.yaml").read_text())["dependencies"]
    assert set(listed) <= {f"{package['name']}=={package['version']}" for package in packages}
    assert all("/conda-forge/" in package["url"] for package in packages)


def test_jobs_take_only_levycarma_from_outside(project):
    assert origins(project)["foreign"] == ["levycarma"]
    assert origins(project)["library"] == str(project / "src/levycarma")


def test_notebooks_run_in_the_environment(project):
    page = html.unescape((project / "where.html").read_text())
    assert f"{origins(project)['prefix']} has {project}/src/levycarma" in page


def test_an_installation_from_a_git_url(project, prefix, tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    work, levycarma = installed(tmp_path, f"git+{ROOT.as_uri()}")
    assert "Activating conda" in levycarma("run", "results/errata.csv", "--sdm", "conda", "--conda-prefix", prefix)
    assert "stationary" in (work / "results/errata.csv").read_text()


def test_a_restored_archive_needs_no_network(project, prefix, tmp_path):
    archive, restored = tmp_path / "study.tar", tmp_path / "restored"
    run(project, VAR, "--archive", archive, "--sdm", "conda", "--conda-prefix", prefix)
    with tarfile.open(archive) as tar:
        tar.extractall(restored, filter="data")
    assert not (restored / VAR).exists()
    with refusing() as url:
        cut_off = {"https_proxy": url, "no_proxy": "", "CONDA_PKGS_DIRS": str(tmp_path / "packages")}
        output = run(restored, VAR, "origins", "--sdm", "conda", **cut_off)
    assert "Installing archived conda packages" in output and "retrieve_paper" not in output
    assert Path(origins(restored)["prefix"]).is_relative_to(restored) and origins(restored)["foreign"] == ["levycarma"]
    assert (restored / VAR).read_bytes() == (project / VAR).read_bytes()
    shutil.rmtree(tmp_path)


def test_jobs_use_the_environment_that_containerize_builds(project, tmp_path):
    (inside,) = re.findall(r"conda env create --prefix (\S+)", run(project, "--containerize"))
    (tmp_path / "apptainer").write_text(f"#!{sys.executable}\n{APPTAINER}")
    (tmp_path / "apptainer").chmod(0o755)
    (tmp_path / "study.sif").touch()
    environment = origins(project)["prefix"]
    places = {"IN_IMAGE": inside, "ENVIRONMENT": environment, "BASE": str(Path(CONDA).parents[1])}
    image = ["--config", f"container={tmp_path}/study.sif", "--sdm", "conda", "apptainer"]
    output = run(project, "results/errata.csv", *image, PATH=f"{tmp_path}{os.pathsep}{os.environ['PATH']}", **places)
    assert "study.sif" in output and inside in output
    assert "stationary" in (project / "results/errata.csv").read_text()
