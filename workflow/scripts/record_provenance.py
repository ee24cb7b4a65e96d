from typing import Any

from levycarma.base.files import read_json, write_json
from levycarma.base.provenance import software, without_folders
from levycarma.pipeline.job import run_job


def main(job: Any) -> None:
    # Under conda this job's packages are not those of the process that started it. The code is the same.
    made = {"dataset": job.wildcards.dataset} | software() | {"commit": job.params.software["commit"]}
    write_json(job.output[0], made | {"config": without_folders(job.params.config), "inputs": read_json(job.input[0])})


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
