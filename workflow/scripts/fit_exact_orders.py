from typing import Any

from levycarma.base.records import save_record
from levycarma.data.series import read_series
from levycarma.estimation.seasons import Seasons
from levycarma.pipeline.job import run_job
from levycarma.study.exact import study_orders


def main(job: Any) -> None:
    anomalies, averaged = read_series(job.input.anomalies), job.wildcards.observed == "averages"
    save_record(
        job.output.orders, study_orders(anomalies, Seasons(**job.params.seasons), averaged, **job.params.search)
    )


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
