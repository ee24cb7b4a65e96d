from typing import Any

from levycarma.base.files import write_json
from levycarma.pipeline.job import run_job
from levycarma.study.convergence.estimators import CASES, hits


def main(job: Any) -> None:
    write_json(job.output[0], {name: [hits(name, job.params.seed, i) for i in job.params.numbers] for name in CASES})


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
