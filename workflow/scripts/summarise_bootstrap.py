from pathlib import Path
from typing import Any

from levycarma.data.series import read_series
from levycarma.estimation.estimates import Estimates
from levycarma.files import read_json
from levycarma.pipeline.job import run_job
from levycarma.reports.table import Table
from levycarma.study.bootstrap import intervals


def main(job: Any) -> None:
    model, series = Estimates.load(job.input.model), read_series(job.input.daily)
    rows = intervals(model, series.clock.year, [one for path in job.input.batches for one in read_json(path)])
    Table.of_records("intervals", "95% bootstrap intervals through the whole chain.", rows, model.simulated).write(
        Path(job.output.csv).parent
    )


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
