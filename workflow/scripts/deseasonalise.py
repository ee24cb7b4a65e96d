from typing import Any

from levycarma.base.records import save_record
from levycarma.data.series import read_series, write_series
from levycarma.estimation.euler import deseasonalise
from levycarma.estimation.seasons import Seasons
from levycarma.pipeline.job import run_job


def main(job: Any) -> None:
    seasonality, anomalies = deseasonalise(read_series(job.input.daily), Seasons(**job.params.seasons))
    save_record(job.output.seasonality, seasonality)
    write_series(job.output.anomalies, anomalies)


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
