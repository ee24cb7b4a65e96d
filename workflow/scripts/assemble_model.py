from typing import Any

from levycarma.base.records import load_record
from levycarma.data.series import read_series
from levycarma.estimation.euler import assemble
from levycarma.estimation.variance.units import in_data_units
from levycarma.fitted.diagnostics import Mixing, Noise, OrderCriteria, VARFit
from levycarma.fitted.mean import Seasonality
from levycarma.fitted.volatility import Volatility
from levycarma.models.arma import MCARMA
from levycarma.pipeline.job import run_job
from levycarma.stages.uncertainty import with_uncertainty


def main(job: Any) -> None:
    kinds = {
        "seasonality": Seasonality,
        "var": VARFit,
        "criteria": OrderCriteria,
        "mcar": MCARMA,
        "volatility": Volatility,
        "noise": Noise,
        "mixing": Mixing,
    }
    parts = {name: load_record(getattr(job.input, name), kind) for name, kind in kinds.items()}
    model = assemble(read_series(job.input.anomalies), **parts)
    model = in_data_units(model) if job.params.own else model
    with_uncertainty(model, read_series(job.input.daily)).save(job.output[0])


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
