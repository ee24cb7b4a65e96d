from typing import Any

from levycarma.base.files import read_json
from levycarma.base.provenance import of_a_model
from levycarma.base.records import load_record
from levycarma.data.series import read_series
from levycarma.estimation.euler import in_data_units, join_stages
from levycarma.estimation.fitting import finish, with_uncertainty
from levycarma.fitted import model_file
from levycarma.fitted.diagnostics import Mixing, Noise, OrderCriteria, VARFit
from levycarma.fitted.mean import Seasonality
from levycarma.fitted.volatility import Volatility
from levycarma.pipeline.job import run_job


def main(job: Any) -> None:
    kinds = {
        "seasonality": Seasonality,
        "var": VARFit,
        "criteria": OrderCriteria,
        "volatility": Volatility,
        "noise": Noise,
        "mixing": Mixing,
    }
    parts = {name: load_record(getattr(job.input, name), kind) for name, kind in kinds.items()}
    fit = join_stages(read_series(job.input.anomalies), **parts)
    fit = in_data_units(fit) if job.params.own else fit
    series = read_series(job.input.daily)
    fit = fit.with_metadata(provenance=of_a_model(job.params.options, read_json(job.input.checksums)))
    model_file.write(job.output[0], with_uncertainty(finish(fit, series, driver=None), series))


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
