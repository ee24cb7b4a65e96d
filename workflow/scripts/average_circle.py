from typing import Any

from levycarma.data.grids.circumpolar import average
from levycarma.data.series import write_series
from levycarma.pipeline.job import run_job


def main(job: Any) -> None:
    series = average(job.input, **job.params.where)
    write_series(job.output[0], series.between(**job.params.span).without_leap_days())


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
