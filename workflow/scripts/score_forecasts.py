from pathlib import Path
from typing import Any

from levycarma.base.files import write_records
from levycarma.pipeline.job import run_job
from levycarma.pipeline.results import open_trial, read_hindcasts
from levycarma.plots import hindcast as plots
from levycarma.plots.style import save_both
from levycarma.study.plots import reliability
from levycarma.study.warmings import verify


def main(job: Any) -> None:
    (trial, series), folder = open_trial(job), Path(job.output.scores).parent
    hindcasts = {name: one for path in job.input.hindcasts for name, one in read_hindcasts(path).items()}
    verdict = verify(trial, hindcasts, series, job.params.southern)
    # A test period without warmings has none of these, and must not keep an earlier run's.
    for stale in [*folder.glob("warmings.*"), *folder.glob("reliability.*")]:
        stale.unlink()
    for name, rows in verdict.tables.items():
        label = {"data": "simulated"} if series.simulated and name != "scores" else {}
        if rows:
            write_records(folder / f"{name}.csv", [row | label for row in rows])
    save_both(
        plots.skill(verdict.tables["scores"], series.names, verdict.chosen, series.clock.name),
        folder / "skill",
        series.simulated,
    )
    save_both(plots.pit_histograms(hindcasts, series.names, verdict.chosen), folder / "pit", series.simulated)
    if bins := verdict.tables["reliability"]:
        save_both(reliability(bins, verdict.chosen), folder / "reliability", series.simulated)


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
