from pathlib import Path
from typing import Any

from levycarma.base.files import write_records
from levycarma.base.records import load_record
from levycarma.pipeline.job import run_job
from levycarma.plots.style import save_both
from levycarma.study import plots
from levycarma.study.convergence.discretisation import Subjects, in_distribution
from levycarma.study.convergence.joint import cheapest, fit_surface
from levycarma.study.convergence.rates import ErrorCurve, pooled
from levycarma.study.published import Published


def main(job: Any) -> None:
    law = Subjects.of(Published(job.input.published)).law
    batches = [curve for path in job.input.batches for curve in load_record(path, tuple[ErrorCurve, ...])]
    curves = pooled(in_distribution(law) + batches)
    surface = fit_surface(curves.pop("joint_surface"), law)
    write_records(job.output.rates, [curve.rate() for curve in curves.values()])
    write_records(job.output.points, [point for curve in curves.values() for point in curve.points()])
    write_records(job.output.surface, surface.records())
    write_records(job.output.cheapest, cheapest(surface, law))
    figures = {
        "small_jumps": plots.small_jumps(curves),
        "euler": plots.euler(curves),
        "joint": plots.joint(curves, surface),
        "estimator": plots.estimator(curves),
    }
    for name, figure in figures.items():
        save_both(figure, Path(job.output.png[0]).with_name(name), simulated=True)


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
