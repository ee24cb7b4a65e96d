"""Reading a data set's results back, for the scripts and notebooks that present them.

Hindcasts between rules, as netCDF with a group for each model.
"""

from pathlib import Path
from typing import Any

import netCDF4

from levycarma.base.files import CONVENTIONS, PathLike, atomic
from levycarma.base.records import load_record
from levycarma.data.series import Series, read_series
from levycarma.fitted import model_file
from levycarma.fitted.fit import Fit
from levycarma.fitted.mean import Seasonality
from levycarma.forecasting.hindcast import Hindcast, Trial
from levycarma.reports.model_page import ModelPage
from levycarma.study.rivals import Comparison
from levycarma.study.tables import model_tables
from levycarma.study.warmings import make_trial


def open_results(folder: PathLike, specification: dict[str, str], printed: bool) -> ModelPage:
    folder = Path(folder)
    fit, series = model_file.read(folder / "model.json"), read_series(folder / "stages" / "daily.nc")
    return ModelPage(fit, series, model_tables(fit, series, specification, printed), folder)


def open_comparison(folder: Path) -> tuple[Comparison, Fit]:
    return load_record(folder / "stages" / "comparison.json", Comparison), model_file.read(folder / "model-exact.json")


_AXES = ("origin", "lead", "variable")
_FIELDS = {
    "mean": _AXES,
    "crps": _AXES,
    "pit": _AXES,
    "log_score": ("origin", "variable"),
    "probability": ("origin", "horizon"),
}


def write_hindcasts(path: PathLike, hindcasts: dict[str, Hindcast]) -> None:
    with atomic(path) as scratch, netCDF4.Dataset(scratch, "w") as file:
        file.Conventions = CONVENTIONS
        for name, hindcast in hindcasts.items():
            group = file.createGroup(name)
            group.training_score = hindcast.training_score
            for axis, size in zip((*_AXES, "horizon"), (*hindcast.mean.shape, hindcast.probability.shape[1])):
                group.createDimension(axis, size)
            for field, axes in _FIELDS.items():
                variable = group.createVariable(field, "f8", axes)
                variable.setncatts(
                    {"comment": "in the variable's units"} if field in ("mean", "crps") else {"units": "1"}
                )
                variable[:] = getattr(hindcast, field)


def read_hindcasts(path: PathLike) -> dict[str, Hindcast]:
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        return {
            name: Hindcast(training_score=float(group.training_score), **{field: group[field][:] for field in _FIELDS})
            for name, group in file.groups.items()
        }


def open_trial(job: Any) -> tuple[Trial, Series]:
    """From the inputs and parameters that the hindcast rules share."""
    series, training = read_series(job.input.daily), read_series(job.input.anomalies)
    return make_trial(
        series, len(training.times), load_record(job.input.seasonality, Seasonality), **job.params.trial
    ), series
