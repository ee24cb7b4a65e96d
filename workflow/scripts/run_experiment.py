from typing import Any

from levycarma.base.records import save_record
from levycarma.pipeline.job import run_job
from levycarma.study.convergence.discretisation import Subjects
from levycarma.study.convergence.estimators import run_batch
from levycarma.study.published import Published


def main(job: Any) -> None:
    subjects, batch = Subjects.of(Published(job.input.published)), int(job.wildcards.batch)
    save_record(job.output[0], run_batch(job.wildcards.experiment, subjects, job.params.seed, batch, job.params.rounds))


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
