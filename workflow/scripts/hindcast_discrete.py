from typing import Any

from levycarma.pipeline.hindcast_files import open_trial, write_hindcasts
from levycarma.pipeline.job import run_job
from levycarma.stages.hindcast import discrete_hindcasts
from levycarma.stages.seasons import Seasons


def main(job: Any) -> None:
    trial, series = open_trial(job)
    write_hindcasts(
        job.output[0], discrete_hindcasts(trial, series.rows(slice(trial.training)), Seasons(**job.params.seasons))
    )


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
