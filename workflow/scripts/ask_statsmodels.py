from typing import Any

from levycarma.base.files import write_records
from levycarma.data.series import read_series
from levycarma.fitted import model_file
from levycarma.pipeline.job import run_job
from levycarma.study.second_opinion import second_opinion


def main(job: Any) -> None:
    write_records(job.output[0], second_opinion(model_file.read(job.input.model), read_series(job.input.daily)))


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
