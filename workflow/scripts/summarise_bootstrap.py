from pathlib import Path
from typing import Any

from levycarma.base.files import read_json
from levycarma.data.series import read_series
from levycarma.estimation.fitting import fit_euler
from levycarma.estimation.seasons import Seasons
from levycarma.pipeline.job import run_job
from levycarma.reports.table import Table
from levycarma.study.refits import intervals


def main(job: Any) -> None:
    series, seasons = read_series(job.input.daily), Seasons(**job.params.seasons)
    fit = fit_euler(series, seasons=seasons, **job.params.order)
    rows = intervals(fit, series.clock.year, [one for path in job.input.batches for one in read_json(path)])
    caption = "95% bootstrap intervals through the whole chain, with a log-Fourier variance."
    Table.of_records("intervals", caption, rows, fit.simulated).write(Path(job.output.csv).parent)


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
