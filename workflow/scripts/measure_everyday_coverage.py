from typing import Any

from levycarma.base.files import read_json, write_records
from levycarma.pipeline.job import run_job
from levycarma.study.convergence.estimators import CASES, coverage_records


def main(job: Any) -> None:
    batches = [read_json(path) for path in job.input]
    write_records(
        job.output[0], coverage_records({name: [one for batch in batches for one in batch[name]] for name in CASES})
    )


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
