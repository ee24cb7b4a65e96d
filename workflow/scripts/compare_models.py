from pathlib import Path
from typing import Any

from levycarma.base.records import load_record, save_record
from levycarma.data.series import read_series
from levycarma.estimation.exact.orders import choose
from levycarma.estimation.exact.problem import Problem
from levycarma.pipeline.job import run_job
from levycarma.plots.style import save
from levycarma.study.exact import Orders
from levycarma.study.pages.comparison import comparison_table, lead_table
from levycarma.study.plots import rivals
from levycarma.study.rivals import compare_models


def main(job: Any) -> None:
    anomalies, orders = (
        read_series(job.input.anomalies),
        Orders.joined([load_record(path, Orders) for path in job.input.orders]),
    )
    chosen = choose(orders.candidates, "bic")
    cycles = getattr(orders.volatility, "cycles", ())
    period = max((cycle.period for cycle in cycles if cycle.harmonics), default=None)
    problem = Problem.of(anomalies, orders.volatility)
    comparison = compare_models(problem, job.params.order["p"], orders.candidates, chosen, period)
    save_record(job.output.record, comparison)
    for table in (comparison_table, lead_table):
        table(comparison, anomalies.simulated).write(Path(job.output.csv).parent)
    save(
        rivals(comparison, anomalies.names, anomalies.clock.name), [job.output.png, job.output.pdf], anomalies.simulated
    )


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
