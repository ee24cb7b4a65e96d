from typing import Any

from levycarma.estimation.seasons import Seasons
from levycarma.pipeline.job import run_job
from levycarma.pipeline.results import open_trial, write_hindcasts
from levycarma.study.hindcast_stages import discrete_hindcasts


def main(job: Any) -> None:
    trial, series = open_trial(job)
    write_hindcasts(
        job.output[0], discrete_hindcasts(trial, series.rows(slice(trial.training)), Seasons(**job.params.seasons))
    )


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
