from pathlib import Path
from typing import Any

from levycarma.base.files import write_json
from levycarma.base.provenance import checksums, of_a_model
from levycarma.data.grids.sample_files import read_cell
from levycarma.estimation.seasons import Seasons
from levycarma.fitted import model_file
from levycarma.pipeline.job import run_job
from levycarma.study.refits import fit_cell


def main(job: Any) -> None:
    cell, path = dict(job.params.cell), Path(job.output[0]).with_name("model.json")
    place = cell.pop("place")
    samples = [part for file in job.input for part in read_cell(file, *place)]
    result = fit_cell(samples, cell["start"], cell["end"], job.params.p, Seasons(**job.params.seasons))
    path.unlink(missing_ok=True)
    if "model" in result:
        made = of_a_model(cell | {"p": job.params.p} | job.params.seasons, checksums(job.input, Path.cwd()))
        model_file.write(path, result.pop("model").with_metadata(provenance=made))
    write_json(job.output[0], cell | result | ({"data": "simulated"} if samples[0].simulated else {}))


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
