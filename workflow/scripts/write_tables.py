from pathlib import Path
from typing import Any

from levycarma.data.series import read_series
from levycarma.fitted import model_file
from levycarma.pipeline.job import run_job
from levycarma.study.tables import model_tables


def main(job: Any) -> None:
    fit, series = model_file.read(job.input.model), read_series(job.input.daily)
    for table in model_tables(fit, series, job.params.specification, job.params.printed).values():
        table.write(Path(job.output.csv[0]).parent)


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
