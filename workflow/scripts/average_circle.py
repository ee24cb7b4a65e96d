from typing import Any

from levycarma.data.circumpolar import average
from levycarma.data.series import write_series
from levycarma.pipeline.job import run_job


def main(job: Any) -> None:
    write_series(job.output[0], average(job.input).between(**job.params.span).without_leap_days())


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
