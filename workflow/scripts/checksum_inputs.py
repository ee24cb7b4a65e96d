from pathlib import Path
from typing import Any

from levycarma.base.files import write_json
from levycarma.base.provenance import checksums
from levycarma.pipeline.job import run_job


def main(job: Any) -> None:
    write_json(job.output[0], checksums(job.input, Path.cwd()))


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
