from typing import Any

from levycarma.base.files import read_json
from levycarma.base.provenance import of_a_model
from levycarma.base.records import load_record
from levycarma.data.series import read_series
from levycarma.estimation.exact.orders import choose
from levycarma.estimation.exact.ratio_tests import with_ratio_tests
from levycarma.estimation.fitting import with_uncertainty
from levycarma.fitted import model_file
from levycarma.fitted.mean import Seasonality
from levycarma.pipeline.job import run_job
from levycarma.study.exact import Orders, fit_chosen


def main(job: Any) -> None:
    orders = Orders.joined([load_record(path, Orders) for path in job.input.orders])
    anomalies, seasonality = read_series(job.input.anomalies), load_record(job.input.seasonality, Seasonality)
    fit = fit_chosen(anomalies, seasonality, orders, choose(orders.candidates, "bic"), joint=True)
    fit = fit.with_metadata(provenance=of_a_model(job.params.options, read_json(job.input.checksums)))
    series = read_series(job.input.daily)
    model_file.write(job.output[0], with_uncertainty(with_ratio_tests(fit, series), series))


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
