import atexit
import os
import sys
import time
from pathlib import Path

from snakemake.utils import min_version

from levycarma.pipeline.expected import verdict
from levycarma.pipeline.executors import mend_executors
from levycarma.pipeline.job import first_failure
from levycarma.pipeline.presentation import closing_message
from levycarma.pipeline.sources import limit_submissions

min_version("9.27")
STARTED = time.time()
mend_executors()

# The working folder's config. The defaults go beneath it in common.smk, which a module with `config:` reaches too.
if os.path.exists("config/config.yaml"):

    configfile: "config/config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/provenance.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/exact.smk"
include: "workflow/rules/hindcast.smk"
include: "workflow/rules/warmings.smk"
include: "workflow/rules/compare.smk"
include: "workflow/rules/convergence.smk"
include: "workflow/rules/present.smk"
include: "workflow/rules/notebooks.smk"
include: "workflow/rules/direct.smk"
include: "workflow/rules/sweep.smk"
include: "workflow/rules/bootstrap.smk"


# The default target by its place alone, so that an importing workflow keeps its own.
rule all:
    input:
        [ROUTES[name].outputs(name) for name in sources.of_kind(DATASETS, "simulated", "table", "grids")],
        TUTORIAL_PAGES if config["tutorials"] else [],


rule convergence:
    input:
        "results/convergence/report.html",


rule coverage:
    input:
        "results/convergence/coverage.csv",
        "results/convergence/everyday.csv",


rule sweep:
    input:
        "results/sweep/cells.csv",


rule bootstrap:
    input:
        f"results/{BOOTSTRAP['dataset']}/bootstrap/intervals.csv",


# One target for each data set: `snakemake paper`, `snakemake simulated`, ...
for name in DATASETS:

    rule:
        name:
            name
        input:
            ROUTES[name].outputs(name),


onstart:
    limit_submissions(workflow, config["job_cores"])


onsuccess:
    print(closing_message(DATASETS), file=sys.stderr)
    if line := verdict(Path("results")):
        atexit.register(print, line, file=sys.stderr)  # after Snakemake's own last words


onerror:
    # Again at the end, where Snakemake's own account has not buried it.
    if reason := first_failure(Path("logs"), STARTED):
        print(f"\n{reason}\n", file=sys.stderr)
