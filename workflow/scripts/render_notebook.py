from typing import Any

from levycarma.pipeline.job import run_job
from levycarma.pipeline.notebook import render_notebook


def main(job: Any) -> None:
    render_notebook(job.input.notebook, job.output[0], job.params.arguments)


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
