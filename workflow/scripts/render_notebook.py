from typing import Any

from levycarma.base.files import read_json
from levycarma.pipeline.job import run_job
from levycarma.pipeline.notebook import render_notebook


def main(job: Any) -> None:
    provenance = read_json(file) if (file := job.input.get("provenance")) else None
    render_notebook(job.input.notebook, job.output[0], job.params.arguments, provenance)


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
