from typing import Any

from levycarma.base.files import write_records
from levycarma.data.series import read_series
from levycarma.fitted import model_file
from levycarma.pipeline.job import run_job
from levycarma.study.published import Published
from levycarma.study.simulated import compare_with_truth


def main(job: Any) -> None:
    fit, series = model_file.read(job.input.model), read_series(job.input.daily)
    write_records(job.output[0], compare_with_truth(fit, Published(job.input.published), series))


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
