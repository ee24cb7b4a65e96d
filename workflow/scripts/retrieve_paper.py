from typing import Any

from levycarma.pipeline.job import run_job
from levycarma.study.conventions import fetch_file


def main(job: Any) -> None:
    # Not a parameter of the rule: where a file came from is no reason to fetch it again.
    fetch_file(job.output[0], job.config["mirror"])


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
