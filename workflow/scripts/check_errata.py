from dataclasses import asdict
from typing import Any

from levycarma.base.errors import LevycarmaError
from levycarma.base.files import write_records
from levycarma.pipeline.job import run_job
from levycarma.study.published import Published
from levycarma.study.reproduction import check_errata


def main(job: Any) -> None:
    checks = check_errata(Published(job.input.published))
    if failed := [check.claim for check in checks if not check.holds]:
        raise LevycarmaError(f"A check of the errata fails: {failed[0]}. Restore {job.input.published}.")
    write_records(job.output[0], [asdict(check) | {"holds": check.holds} for check in checks])


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
