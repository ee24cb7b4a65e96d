from typing import Any

from levycarma.data.grids.layout import Band
from levycarma.data.grids.sample_files import write_samples
from levycarma.data.grids.zonal import zonal_means
from levycarma.pipeline.job import run_job


def main(job: Any) -> None:
    bands = [Band(latitude, latitude) for latitude in job.params.latitudes]
    write_samples(
        job.output[0],
        [part for path in job.input for part in zonal_means(path, bands, job.params.levels, lenient=True)],
    )


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
