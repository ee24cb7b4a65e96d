from typing import Any

from levycarma.base.records import load_record, save_record
from levycarma.data.series import read_series
from levycarma.estimation.shocks import fit_mixing
from levycarma.fitted.diagnostics import Noise
from levycarma.pipeline.job import run_job


def main(job: Any) -> None:
    scaled = read_series(job.input.scaled).values
    save_record(job.output.mixing, fit_mixing(scaled, load_record(job.input.noise, Noise)))


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
