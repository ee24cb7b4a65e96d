from typing import Any

from levycarma.base.files import read_json, write_records
from levycarma.pipeline.job import run_job
from levycarma.plots.style import save
from levycarma.study.plots import maps


def main(job: Any) -> None:
    cells = [read_json(path) for path in job.input]
    write_records(job.output.cells, cells)
    save(maps(cells), [job.output.png, job.output.pdf], simulated="data" in cells[0])


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
