from pathlib import Path
from typing import Any

from levycarma.api.catalogue import fit_objects
from levycarma.base.files import write_json
from levycarma.estimation.options import with_given
from levycarma.pipeline.job import run_job


def main(job: Any) -> None:
    batch, folder = (int(job.wildcards.batch) - 1, int(job.wildcards.batches)), Path(job.output[0]).parents[1]
    each, options = job.params.each["each"], with_given(job.params.options, job.params.options)
    rows = fit_objects(list(job.input.tables), each, options, folder, job.threads, batch, job.params.code)
    # The file is the same whether or not the job was interrupted.
    write_json(job.output[0], [{key: value for key, value in row.items() if key != "resumed"} for row in rows])


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
