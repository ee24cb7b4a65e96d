from typing import Any

from levycarma.data.series import write_series
from levycarma.pipeline.job import run_job
from levycarma.study.conventions import read_author_series


def main(job: Any) -> None:
    write_series(job.output[0], read_author_series(job.input).between(**job.params.span))


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
