from pathlib import Path
from typing import Any

from levycarma.base.errors import InputError
from levycarma.base.files import write_json, write_records
from levycarma.data.series import read_series
from levycarma.estimation.seasons import Seasons
from levycarma.pipeline.job import run_job
from levycarma.plots.style import save_both
from levycarma.study.plots import cases
from levycarma.study.winters import leave_winters_out


def main(job: Any) -> None:
    series, folder, params = read_series(job.input.daily), Path(job.output.summary).parent, job.params
    # A series without warmings has none of these, and must not keep an earlier run's.
    for stale in ("skill.csv", "events.csv", "cases.png", "cases.pdf"):
        (folder / stale).unlink(missing_ok=True)
    try:
        winters = leave_winters_out(
            series, seasons=Seasons(**params.seasons), southern=params.southern, seed=params.seed, **params.ensemble
        )
    except InputError as error:
        write_json(job.output.summary, {"not_scored": f"Winters were not left out in turn. {error}"})
        return
    label = {"data": "simulated"} if series.simulated else {}
    for name, rows in (("skill", winters.skill()), ("events", winters.events())):
        write_records(folder / f"{name}.csv", [row | label for row in rows])
    save_both(cases(winters), folder / "cases", series.simulated)
    write_json(job.output.summary, {"not_scored": None})


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
