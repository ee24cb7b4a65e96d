from pathlib import Path
from typing import Any

from levycarma.api.fitting import verify
from levycarma.base.errors import InputError
from levycarma.estimation.options import FIT_OPTIONS
from levycarma.pipeline.job import run_job
from levycarma.reports.backtest_page import write_backtest


def main(job: Any) -> None:
    # A backtest shows no KS test.
    options = {"p": FIT_OPTIONS["p"].default} | job.params.options | {"ks_replicates": 0}
    try:
        result = verify(list(job.input.tables), **options, **job.params.plan or {})
    except InputError as error:
        raise InputError(f"The backtest failed. {error} To go without it, set hindcast: false.") from None
    write_backtest(Path(job.output.scores).parent, result)


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
