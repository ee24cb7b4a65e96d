import os
import sys
from contextlib import contextmanager
from pathlib import Path

from levycarma.base.errors import LevycarmaError
from levycarma.pipeline import sources, stages
from levycarma.pipeline.config import dataset_settings, validated
from levycarma.pipeline.fingerprint import fingerprint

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

SEASON_KEYS = ("period", "harmonics", "mean_cycles", "trend", "variance_harmonics")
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


def of_dataset(function, *more):
    """A function of a data set's name and settings, as one of a job's wildcards."""
    return lambda wildcards: function(wildcards.dataset, DATASETS[wildcards.dataset], *more)
