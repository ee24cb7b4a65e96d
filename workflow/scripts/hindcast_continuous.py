from typing import Any

from levycarma.base.files import write_records
from levycarma.base.records import load_record
from levycarma.estimation.fitting import with_uncertainty
from levycarma.estimation.seasons import Seasons
from levycarma.forecasting.hindcast import hindcast_continuous
from levycarma.pipeline.job import run_job
from levycarma.pipeline.results import open_trial, write_hindcasts
from levycarma.plots.style import save
from levycarma.study.exact import Orders
from levycarma.study.hindcast_stages import continuous_models
from levycarma.study.plots import swing
from levycarma.study.rivals import swing_records


def main(job: Any) -> None:
    (trial, series), orders = open_trial(job), Orders.joined([load_record(path, Orders) for path in job.input.orders])
    training = series.rows(slice(trial.training))
    constant, fit = continuous_models(training, Seasons(**job.params.seasons), orders)
    print(f"The training rows select the {fit.name}. {fit.notes[-1]}")
    write_hindcasts(job.output.hindcast, {"continuous": hindcast_continuous(trial, with_uncertainty(fit, training))})
    write_records(job.output.swing, records := swing_records(fit, training, trial.seed, constant))
    save(swing(records, series.clock.name), job.output.figure, series.simulated)


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
