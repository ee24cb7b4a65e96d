from typing import Any

from levycarma.base.records import save_record
from levycarma.data.series import read_series, write_series
from levycarma.estimation.euler import deseasonalise
from levycarma.estimation.seasons import Seasons
from levycarma.pipeline.job import run_job
from levycarma.study.hindcast_stages import training_part


def main(job: Any) -> None:
    training = training_part(read_series(job.input.daily), **job.params.split)
    seasonality, anomalies = deseasonalise(training, Seasons(**job.params.seasons))
    save_record(job.output.seasonality, seasonality)
    write_series(job.output.anomalies, anomalies)


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
