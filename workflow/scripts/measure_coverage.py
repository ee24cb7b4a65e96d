from typing import Any

from levycarma.base.files import write_records
from levycarma.base.records import load_record
from levycarma.pipeline.job import run_job
from levycarma.study.convergence.rates import ErrorCurve, pooled


def main(job: Any) -> None:
    curves = pooled([curve for path in job.input for curve in load_record(path, tuple[ErrorCurve, ...])])
    write_records(
        job.output[0], [curve.rate() | {"fits": len(curve.samples), "data": "simulated"} for curve in curves.values()]
    )


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
