import os
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from levycarma.errors import LevycarmaError
from levycarma.pipeline import sources
from levycarma.pipeline.config import READING_KEYS, dataset_settings, follows_the_paper, validated
from levycarma.pipeline.fingerprint import fingerprint
from levycarma.pipeline.job import first_failure

STARTED = time.time()
ROOT = Path(workflow.basedir)
ENVIRONMENT = str(ROOT / "envs/environment.yaml")
PUBLISHED = str(ROOT / "config/published.yaml")


@contextmanager
def plain_errors():
    """Snakemake would show an exception from here with a traceback."""
    try:
        yield
    except LevycarmaError as error:
        print(f"Error: {error}", file=sys.stderr, flush=True)
        os._exit(1)


with plain_errors():
    config.update(validated(config, ROOT / "workflow/schemas/config.schema.yaml"))
    DATASETS = {name: dataset_settings(config, name) for name in config["datasets"]}
    KINDS = {name: sources.kind_of(name, entry) for name, entry in DATASETS.items()}
    RAW_FILES = {
        name: sources.raw_files(name, entry, config["retrieval"]["months_per_request"])
        for name, entry in DATASETS.items()
        if name != "paper"
    }
    SWEEP, BOOTSTRAP = config["sweep"], config["bootstrap"]
    SWEEP_FILES = sources.sweep_files(SWEEP, DATASETS, config["retrieval"]["months_per_request"])
    if BOOTSTRAP["dataset"] not in DATASETS:
        raise LevycarmaError(f"bootstrap.dataset must be one of: {', '.join(DATASETS)}.")

DEFAULT_DATASETS = [name for name, kind in KINDS.items() if kind in ("simulated", "table", "grids")]
TABLES = [*(f"table{number}" for number in range(1, 11)), "sigma", "branches"]
FIGURES = ["figure1", "figure2", "figure3", "figure4", "nig", "eigenvalues", "orders"]
EXPERIMENTS = ["small_jumps", "euler", "joint", "estimator"]
CONVERGENCE = dict(
    zip(("batches", "rounds"), {"quick": (1, 1), "default": (2, 1), "full": (32, 8)}[config["convergence"]])
)
SWEEP_PARTS = [SWEEP_FILES[first : first + 10] for first in range(0, len(SWEEP_FILES), 10)]
SWEEP_CELLS = {
    f"{latitude:g}_{level:g}hPa_{start}_{end}": {
        "latitude": latitude,
        "level": level,
        "start": str(start),
        "end": str(end),
    }
    for start, end in SWEEP["periods"]
    for level in SWEEP["levels"]
    for latitude in SWEEP["latitudes"]
}
SEASON_KEYS = ("period", "harmonics", "mean_cycles", "trend", "variance_harmonics")
STAGES = "results/{dataset}/stages"
TRAINING = "results/{dataset}/stages/training"

workflow.register_resource("downloads", config["retrieval"]["concurrency"])


wildcard_constraints:
    dataset="|".join(DATASETS),
    observed="instants|averages",


def of_kind(*kinds):
    """A wildcard constraint that admits the data sets of these kinds."""
    return "|".join(name for name, kind in KINDS.items() if kind in kinds) or "(?!)"


def code(script, *notebooks):
    """A parameter that changes with the library code that a rule runs."""
    return fingerprint(
        ROOT / f"workflow/scripts/{script}.py", *(ROOT / f"notebooks/{name}.ipynb" for name in notebooks)
    )


def settings(*keys):
    """Only the named settings of the job's data set, so that no other one reruns it."""
    return lambda wildcards: {key: DATASETS[wildcards.dataset].get(key) for key in keys}


def raw_files(wildcards):
    return RAW_FILES[wildcards.dataset]


def observed_ways(wildcards):
    chosen = DATASETS[wildcards.dataset]["observed"]
    return ["instants", "averages"] if chosen == "both" else [chosen]


def fitted_orders(folder):
    return lambda wildcards: [
        f"results/{wildcards.dataset}/{folder}/orders-{way}.json" for way in observed_ways(wildcards)
    ]


def is_southern(wildcards):
    return max(sources.as_list(DATASETS[wildcards.dataset]["latitude"])) < 0


def trial_settings(wildcards):
    chosen = settings("p", "leads", "members")(wildcards)
    return chosen | {"seed": config["seed"], "warmings": KINDS[wildcards.dataset] != "table"}


def reproduces(name):
    return name == "paper" and follows_the_paper(DATASETS[name])


def shows_printed_calculation(wildcards):
    return wildcards.dataset in ("paper", "simulated", "era-interim") and DATASETS[wildcards.dataset]["p"] == 4


def shows_published_curve(wildcards):
    chosen = DATASETS[wildcards.dataset]
    from_new_year = str(chosen.get("start") or "-01-01").endswith("-01-01")
    return wildcards.dataset in ("paper", "simulated") and from_new_year and chosen["period"] in (None, 365)


def specification(wildcards):
    return sources.specification(wildcards.dataset, DATASETS[wildcards.dataset])


def report_sections(wildcards):
    """The optional parts of a data set's report, each with the file that it waits for."""
    name, files = wildcards.dataset, {}
    if name in ("paper", "simulated"):
        files |= {"errata": "results/errata.csv", "convergence": "results/convergence/report.html"}
    if DATASETS[name]["hindcast"]:
        files["forecast"] = f"results/{name}/forecast/scores.csv"
    if reproduces(name):
        files["reproduction"] = "results/paper/stages/verdicts.json"
    if name == "simulated":
        files["recovery"] = "results/simulated/recovery.csv"
    return files


def report_arguments(wildcards):
    own = KINDS[wildcards.dataset] in ("table", "grids")
    subject = wildcards.dataset if own else "stratospheric temperature and wind"
    return {
        "dataset": wildcards.dataset,
        "title": f"A continuous-time model of {subject}",
        "specification": specification(wildcards),
        "printed": shows_printed_calculation(wildcards),
        "sections": list(report_sections(wildcards)),
    }


def sweep_part(wildcards):
    return SWEEP_PARTS[int(wildcards.part)]


def sweep_cell(wildcards):
    """The cell, and its place in the reduced files."""
    cell = SWEEP_CELLS[wildcards.cell]
    return cell | {"place": (SWEEP["levels"].index(cell["level"]), SWEEP["latitudes"].index(cell["latitude"]))}


def replicate_numbers(wildcards):
    return list(range(int(wildcards.batch), BOOTSTRAP["replicates"], BOOTSTRAP["batches"]))


def dataset_outputs(name):
    folder = f"results/{name}"
    return [
        f"{folder}/report.html",
        f"{folder}/model.json",
        f"{folder}/model-exact.json",
        *expand(f"{folder}/tables/{{table}}.{{ending}}", table=TABLES, ending=["csv", "tex"]),
        *expand(f"{folder}/figures/{{figure}}.{{ending}}", figure=FIGURES, ending=["pdf", "png"]),
    ]


def print_reason_for_failure():
    """Again at the end, where Snakemake's own account has not buried it."""
    if reason := first_failure(Path("logs"), STARTED):
        print(f"\n{reason}\n", file=sys.stderr)


def print_closing_message():
    reports = [path for name in DATASETS if (path := Path(f"results/{name}/report.html")).exists()]
    lines = [f"Report: {path.resolve()}" for path in reports]
    tables = [Path("results/sweep/cells.csv"), *Path("results").glob("*/bootstrap/intervals.csv")]
    lines += [f"Table: {path.resolve()}" for path in tables if path.exists()]
    if not Path("results/paper/report.html").exists():
        lines.append(
            "For the paper's own data, run `make paper` (or `levycarma run paper`). It downloads two small "
            "files; without a network, add --config mirror=DIR."
        )
    elif not reproduces("paper"):
        lines.append("The settings differ from the paper's, so its printed numbers were not compared.")
    print("", *lines, sep="\n", file=sys.stderr)
