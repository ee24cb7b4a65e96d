from typing import Any

from levycarma.base.files import write_records
from levycarma.base.records import load_record
from levycarma.forecasting.hindcast import hindcast_continuous
from levycarma.pipeline.hindcast_files import open_trial, write_hindcasts
from levycarma.pipeline.job import run_job
from levycarma.plots.style import save
from levycarma.stages.exact import Orders
from levycarma.stages.hindcast import continuous_models
from levycarma.stages.seasons import Seasons
from levycarma.stages.uncertainty import with_uncertainty
from levycarma.study.plots.swing import swing
from levycarma.study.swing import swing_records


def main(job: Any) -> None:
    (trial, series), orders = open_trial(job), Orders.joined([load_record(path, Orders) for path in job.input.orders])
    training = series.rows(slice(trial.training))
    constant, model = continuous_models(training, Seasons(**job.params.seasons), orders)
    print(f"The training rows select the {model.name}. {model.notes[-1]}")
    write_hindcasts(job.output.hindcast, {"continuous": hindcast_continuous(trial, with_uncertainty(model, training))})
    write_records(job.output.swing, records := swing_records(model, training, trial.seed, constant))
    save(swing(records, series.clock.name), job.output.figure, series.simulated)


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
