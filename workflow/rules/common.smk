import os
import sys
from contextlib import contextmanager
from pathlib import Path

from levycarma.base.errors import LevycarmaError
from levycarma.pipeline import routes, sources
from levycarma.pipeline.config import dataset_settings, validated, with_defaults
from levycarma.pipeline.fingerprint import fingerprint
from levycarma.pipeline.location import workflow_root
from levycarma.pipeline.sources import doubling

# Not workflow.basedir, which is the importer's in a module. Rules read from a URL use the installed package's files.
HERE = Path(workflow.current_basedir.get_path_or_uri(secret_free=True))
ROOT = HERE.parents[1] if HERE.is_dir() else workflow_root()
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
    # A new dictionary, as the one that was given may be an importer's.
    config = with_defaults(config, ROOT / "config/config.yaml")
    config = validated(config, ROOT / "workflow/schemas/config.schema.yaml")
    DATASETS = {name: dataset_settings(config, name) for name in config["datasets"]}
    ROUTES = {name: routes.route(config, name) for name in DATASETS}
if workflow.is_main_process:
    for line in routes.unused_keys(ROUTES):
        print(line, file=sys.stderr)

if config["container"]:

    containerized: config["container"]


SEASON_KEYS = ("period", "harmonics", "mean_cycles", "trend", "variance_harmonics")
STAGES = "results/{dataset}/stages"


wildcard_constraints:
    dataset="|".join(name for name in DATASETS if ROUTES[name].has_stages),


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


def of_route(field):
    return lambda wildcards: getattr(ROUTES[wildcards.dataset], field)


def anchored(name, files):
    """A user's own files stay where the config says, whatever `prefix:` a module has."""
    return [local(file) for file in files] if sources.is_own(name, DATASETS[name]) else files


def own_tables(wildcards):
    return RAW_FILES[wildcards.dataset]


def input_files(wildcards):
    """Those of a data set's `inputs` that are files, not columns."""
    given = DATASETS[wildcards.dataset].get("inputs") or []
    return anchored(wildcards.dataset, [one for one in sources.as_list(given) if os.path.isfile(str(one))])


def memory_to_read(wildcards):
    """In MB. A table takes many times its size while it is read."""
    files = [os.path.getsize(file) for file in own_tables(wildcards)]
    one_at_a_time = DATASETS[wildcards.dataset].get("each") == "file"
    return 1000 + 25 * (max(files) if one_at_a_time else sum(files)) // 10**6


def catalogue_batches(wildcards):
    count = ROUTES[wildcards.dataset].batches
    return [f"results/{wildcards.dataset}/batches/{batch}-of-{count}.json" for batch in range(1, count + 1)]


def raw_data(wildcards):
    return rules.read_paper.input if wildcards.dataset == "paper" else [*own_tables(wildcards), *input_files(wildcards)]


def configuration(wildcards):
    """All that decides a data set's results. Where its files come from and where its jobs run do not."""
    shared = ["seed", "convergence"] if wildcards.dataset in ("paper", "simulated") else ["seed"]
    return DATASETS[wildcards.dataset] | {key: config[key] for key in shared}
