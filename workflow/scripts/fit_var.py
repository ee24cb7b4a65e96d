from typing import Any

from levycarma.base.records import save_record
from levycarma.data.series import read_series, write_series
from levycarma.estimation.euler import autoregress
from levycarma.estimation.var import order_criteria
from levycarma.pipeline.job import run_job


def main(job: Any) -> None:
    anomalies = read_series(job.input.anomalies)
    var, residuals = autoregress(anomalies, **job.params.order)
    save_record(job.output.var, var)
    save_record(job.output.criteria, order_criteria(anomalies.values))
    write_series(job.output.residuals, residuals)


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
