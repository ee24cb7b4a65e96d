from typing import Any

from levycarma.data.series import write_series
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import read_tables
from levycarma.pipeline.job import run_job


def main(job: Any) -> None:
    options = ReadOptions(**{key: value for key, value in job.params.reading.items() if value is not None})
    write_series(job.output[0], read_tables(job.input, options).between(**job.params.span))


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
