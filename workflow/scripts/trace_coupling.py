from typing import Any

from levycarma.base.files import write_records
from levycarma.data.series import read_series
from levycarma.fitted import model_file
from levycarma.pipeline.job import run_job
from levycarma.plots.style import save
from levycarma.study.coupling import coupling_figure, coupling_records, traced


def main(job: Any) -> None:
    anomalies = read_series(job.input.anomalies)
    found = traced(model_file.read(job.input.model), model_file.read(job.input.exact), anomalies)
    write_records(job.output.table, coupling_records(found))
    save(coupling_figure(found), job.output.figure, anomalies.simulated)


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
