from typing import Any

from levycarma.pipeline.job import run_job
from levycarma.study.published import Published
from levycarma.study.simulated import write_grids


def main(job: Any) -> None:
    write_grids(job.output, Published(job.input.published), job.params.seed)


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
