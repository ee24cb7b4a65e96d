from typing import Any

from levycarma.base.records import load_record
from levycarma.data.series import read_series
from levycarma.estimation.exact.fitting import Orders, assemble
from levycarma.estimation.exact.orders import choose
from levycarma.fitted.mean import Seasonality
from levycarma.pipeline.job import run_job
from levycarma.stages.uncertainty import with_uncertainty


def main(job: Any) -> None:
    orders = Orders.joined([load_record(path, Orders) for path in job.input.orders])
    anomalies, seasonality = read_series(job.input.anomalies), load_record(job.input.seasonality, Seasonality)
    model = assemble(anomalies, seasonality, orders, choose(orders.candidates, "bic"), joint=True)
    with_uncertainty(model, read_series(job.input.daily)).save(job.output[0])


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
