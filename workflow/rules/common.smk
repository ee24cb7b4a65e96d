import os
import sys
from pathlib import Path

from levycarma.errors import LevycarmaError
from levycarma.pipeline.config import dataset_settings, follows_the_paper, validated
from levycarma.pipeline.fingerprint import fingerprint

ROOT = Path(workflow.basedir)
ENVIRONMENT = str(ROOT / "envs/environment.yaml")
PUBLISHED = str(ROOT / "config/published.yaml")

try:
    config.update(validated(config, ROOT / "workflow/schemas/config.schema.yaml"))
    DATASETS = {name: dataset_settings(config, name) for name in config["datasets"]}
except LevycarmaError as error:
    # Raised any other way, it would come with a traceback.
    print(f"Error: {error}", file=sys.stderr, flush=True)
    os._exit(1)

DEFAULT_DATASETS = ["simulated"]
TABLES = [*(f"table{number}" for number in range(1, 11)), "sigma", "branches"]
FIGURES = ["figure1", "figure2", "figure3", "figure4", "nig", "eigenvalues", "orders"]
SIMULATED_GRIDS = expand("resources/simulated/{year}.nc", year=range(1979, 1979 + DATASETS["simulated"]["years"]))
EXPERIMENTS = ["small_jumps", "euler", "joint", "estimator"]
EXPERIMENT_FIGURES = ["small_jumps", "euler", "joint", "estimator"]
CONVERGENCE = {"default": {"batches": 2, "rounds": 1}, "full": {"batches": 32, "rounds": 8}}[config["convergence"]]
STAGES = "results/{dataset}/stages"


wildcard_constraints:
    dataset="|".join(DATASETS),


def code(script, *notebooks):
    """A parameter that changes with the library code that a rule runs."""
    return fingerprint(
        ROOT / f"workflow/scripts/{script}.py", *(ROOT / f"notebooks/{name}.ipynb" for name in notebooks)
    )


def settings(*keys):
    """Only the named settings of the job's data set, so that no other one reruns it."""
    return lambda wildcards: {key: DATASETS[wildcards.dataset].get(key) for key in keys}


def reproduces(name):
    return name == "paper" and follows_the_paper(DATASETS[name])


def shows_printed_calculation(wildcards):
    return wildcards.dataset in ("paper", "simulated") and DATASETS[wildcards.dataset]["p"] == 4


def shows_published_curve(wildcards):
    chosen = DATASETS[wildcards.dataset]
    from_new_year = str(chosen.get("start") or "-01-01").endswith("-01-01")
    return wildcards.dataset in ("paper", "simulated") and from_new_year and chosen["period"] in (None, 365)


def specification(wildcards):
    """Table 2's description of where a data set comes from."""
    source, grid = {
        "paper": ("ERA-Interim, averaged by the paper's author", "0.5°"),
        "simulated": ("the published model", "15°"),
    }[wildcards.dataset]
    return {
        "source": source,
        "grid": grid,
        "level": "10 hPa",
        "area": "60°N, all longitudes",
        "hours": "00, 06, 12, 18 UTC",
    }


def comparisons(wildcards):
    """What a data set's report compares its fit with."""
    name = wildcards.dataset
    files = {}
    if name in ("paper", "simulated"):
        files |= {"errata": "results/errata.csv", "convergence": "results/convergence/report.html"}
    if reproduces(name):
        files["reproduction"] = "results/paper/stages/verdicts.json"
    if name == "simulated":
        files["recovery"] = "results/simulated/recovery.csv"
    return files


def report_arguments(wildcards):
    return {
        "dataset": wildcards.dataset,
        "title": "A continuous-time model of stratospheric temperature and wind",
        "specification": specification(wildcards),
        "printed": shows_printed_calculation(wildcards),
        "sections": list(comparisons(wildcards)),
    }


def dataset_outputs(name):
    folder = f"results/{name}"
    return [
        f"{folder}/report.html",
        f"{folder}/model.json",
        *expand(f"{folder}/tables/{{table}}.{{ending}}", table=TABLES, ending=["csv", "tex"]),
        *expand(f"{folder}/figures/{{figure}}.{{ending}}", figure=FIGURES, ending=["pdf", "png"]),
    ]


def print_closing_message():
    reports = [path for name in DATASETS if (path := Path(f"results/{name}/report.html")).exists()]
    lines = [f"Report: {path.resolve()}" for path in reports]
    if not Path("results/paper/report.html").exists():
        lines.append(
            "For the paper's own data, run `make paper` (or `levycarma run paper`). It downloads two small "
            "files; without a network, add --config mirror=DIR."
        )
    elif not reproduces("paper"):
        lines.append("The settings differ from the paper's, so its printed numbers were not compared.")
    print("", *lines, sep="\n", file=sys.stderr)
