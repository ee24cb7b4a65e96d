from typing import Any

from levycarma.data.series import read_series
from levycarma.estimation.estimates import Estimates
from levycarma.files import write_json
from levycarma.pipeline.job import run_job
from levycarma.settings import Seasons
from levycarma.study.bootstrap import replicate
from levycarma.study.conventions import variance_layout


def main(job: Any) -> None:
    model, series = Estimates.load(job.input.model), read_series(job.input.daily)
    seasons, layout = Seasons(**job.params.seasons), variance_layout(**job.params.form)
    write_json(
        job.output[0],
        [replicate(model, series, seasons, layout, job.params.seed, number) for number in job.params.numbers],
    )


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
