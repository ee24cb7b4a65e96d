from pathlib import Path
from typing import Any

from levycarma.api.fit_folder import fit_to_folder
from levycarma.pipeline.job import run_job


def main(job: Any) -> None:
    print(fit_to_folder(list(job.input.tables), Path(job.output.model).parent, job.params.options, print))


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
