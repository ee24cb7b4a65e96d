"""The effects of a model's inputs, as Datasets."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from levycarma.api.datasets import paths_dataset
from levycarma.base.arrays import frozen
from levycarma.base.errors import InputError
from levycarma.data.series import distinct_name
from levycarma.estimation.derived.responses import input_parts, required_effects, response_times
from levycarma.estimation.record.estimates import Estimates

if TYPE_CHECKING:
    import xarray as xr


def contributions(model: Estimates) -> "xr.Dataset":
    names = list(required_effects(model))
    assert model.layout.regressors is not None
    dataset = paths_dataset(model, model.times, input_parts(model, model.layout.regressors), "input")
    return dataset.assign_coords({next(iter(dataset.values())).dims[0]: names})


def step_response(model: Estimates, times: ArrayLike | None) -> "xr.Dataset":
    import xarray as xr

    found = required_effects(model)
    leads = response_times(model) if times is None else frozen(np.atleast_1d(times), "times")
    if leads.ndim != 1 or (leads < 0).any():
        raise InputError("The times of a step response count from the step, so give a list of numbers from 0 on.")
    curves = np.array([one.step_response(leads) for one in found.values()])
    parts = dict(zip(("", "_low", "_high"), (curves[:, 0], *np.quantile(curves, [0.025, 0.975], axis=1))))
    axes = [distinct_name(name, model.variables) for name in ("input", "lead")]
    return xr.Dataset(
        {name + end: (axes, part[:, k]) for k, name in enumerate(model.variables) for end, part in parts.items()},
        dict(zip(axes, (list(found), leads))),
        {"comment": "Simulated data"} if model.simulated else {},
    )
