from typing import Any

from levycarma.base.records import load_record, save_record
from levycarma.data.series import read_series
from levycarma.estimation.euler import to_mcar
from levycarma.fitted.diagnostics import VARFit
from levycarma.pipeline.job import run_job


def main(job: Any) -> None:
    step = read_series(job.input.anomalies).step
    save_record(job.output.mcar, to_mcar(load_record(job.input.var, VARFit), step))


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
