from pathlib import Path
from typing import Any

from levycarma.api.fit_folder import fit_to_folder
from levycarma.estimation.options import with_given
from levycarma.pipeline.job import run_job


def main(job: Any) -> None:
    options = with_given(job.params.options, job.params.options)
    print(fit_to_folder(list(job.input.tables), Path(job.output.model).parent, options, print))


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
