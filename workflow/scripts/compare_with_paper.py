from typing import Any

from levycarma.base.files import write_csv, write_records
from levycarma.fitted import model_file
from levycarma.pipeline.job import run_job
from levycarma.study.published import Published
from levycarma.study.reproduction import compare


def main(job: Any) -> None:
    rows = [row.record() for row in compare(model_file.read(job.input.model), Published(job.input.published))]
    columns = ["table", "item", "published", "computed", "verdict"]
    write_csv(job.output.verdicts, columns, ([row[column] for column in columns] for row in rows))
    write_records(job.output.details, rows)


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
