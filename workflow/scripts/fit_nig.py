from typing import Any

from levycarma.base.records import save_record
from levycarma.data.series import read_series
from levycarma.estimation.shocks import fit_noise
from levycarma.pipeline.job import run_job


def main(job: Any) -> None:
    scaled = read_series(job.input.scaled).values
    save_record(job.output.noise, fit_noise(scaled, seed=job.params.seed, curtail=False, **job.params.test))


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
