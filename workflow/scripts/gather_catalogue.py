from typing import Any

from levycarma.base.files import read_json
from levycarma.pipeline.job import run_job
from levycarma.reports.catalogue import require_a_fit, tally, write_catalogue


def main(job: Any) -> None:
    rows = sorted((row for path in job.input for row in read_json(path)), key=lambda row: row["position"])
    require_a_fit(rows)
    write_catalogue(job.output[0], rows)
    print(tally(rows))


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
