import csv
from collections import Counter
from typing import Any

from levycarma.base.errors import LevycarmaError
from levycarma.base.files import write_json
from levycarma.pipeline.job import run_job


def main(job: Any) -> None:
    with open(job.input[0], encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    if failed := [row for row in rows if row["verdict"] == "mismatch"]:
        first = "Table {table}, {item}: printed {published}, computed {computed}".format(**failed[0])
        raise LevycarmaError(f"{len(failed)} printed numbers are not reproduced ({first}). See {job.input[0]}.")
    write_json(job.output[0], Counter(row["verdict"] for row in rows))


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
