from typing import Any

from levycarma.base.records import save_record
from levycarma.data.series import read_series, write_series
from levycarma.estimation.euler import scale
from levycarma.estimation.seasons import Seasons
from levycarma.pipeline.job import run_job
from levycarma.study.conventions import variance_layout


def main(job: Any) -> None:
    seasons, layout = Seasons(**job.params.seasons), variance_layout(**job.params.form)
    volatility, scaled = scale(read_series(job.input.residuals), seasons, layout)
    save_record(job.output.volatility, volatility)
    write_series(job.output.scaled, scaled)


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
