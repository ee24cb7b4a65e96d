from typing import Any

from levycarma.base.records import load_record
from levycarma.data.series import read_series
from levycarma.estimation.noise import Mixing, Noise
from levycarma.estimation.seasonality import Seasonality
from levycarma.estimation.var import OrderCriteria, VARFit
from levycarma.estimation.volatility import Volatility
from levycarma.models.arma import MCARMA
from levycarma.pipeline.job import run_job
from levycarma.stages.euler import assemble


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
    assemble(read_series(job.input.anomalies), **parts).save(job.output[0])


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
