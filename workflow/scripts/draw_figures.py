from pathlib import Path
from typing import Any

from levycarma.data.series import read_series
from levycarma.fitted import model_file
from levycarma.pipeline.job import run_job
from levycarma.study.figures import write_figures
from levycarma.study.published import Published


def main(job: Any) -> None:
    fit, series = model_file.read(job.input.model), read_series(job.input.daily)
    curve = Published(job.input.published).volatility if job.params.published_curve else None
    write_figures(Path(job.output.png[0]).parent, fit, series, job.params.printed, curve)


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
