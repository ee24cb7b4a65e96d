from typing import Any

from levycarma.base.files import write_json
from levycarma.data.series import read_series
from levycarma.estimation.fitting import fit_euler
from levycarma.estimation.seasons import Seasons
from levycarma.pipeline.job import run_job
from levycarma.study.refits import replicate


def main(job: Any) -> None:
    series, seasons = read_series(job.input.daily), Seasons(**job.params.seasons)
    fit = fit_euler(series, seasons=seasons, **job.params.order)
    write_json(
        job.output[0], [replicate(fit, series, seasons, job.params.seed, number) for number in job.params.numbers]
    )


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
