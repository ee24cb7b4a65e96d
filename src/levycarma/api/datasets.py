"""Arrays of a model's variables as xarray Datasets.

The effects of a model's inputs, as Datasets.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from levycarma.base.arrays import Array, frozen
from levycarma.base.errors import InputError
from levycarma.data.series import distinct_name
from levycarma.estimation.record.estimates import Estimates
from levycarma.fitted.quantities import input_parts, required_effects, response_times

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
if TYPE_CHECKING:
    import xarray as xr


def paths_dataset(model: Estimates, times: Array, paths: Array, dimension: str, **attributes: Any) -> "xr.Dataset":
    """Label paths (paths, n, d) with the model's names, units and dates."""
    import xarray as xr

    dims = tuple(distinct_name(name, model.variables) for name in (dimension, "time"))
    fields = {name: (dims, paths[:, :, k], {"units": model.units[k]}) for k, name in enumerate(model.variables)}
    zone = {"timezone": model.clock.zone or "UTC"} if model.clock.zoned else {}
    coordinates = {dims[0]: np.arange(len(paths)), dims[1]: (dims[1], model.clock.coordinate(times), zone)}
    return xr.Dataset(fields, coordinates, {"model": model.name, "time_unit": model.clock.name, **attributes})


def curve_dataset(model: Estimates, times: Array, mean: Array, sd: Array, paths: Array) -> "xr.Dataset":
    both = paths_dataset(
        model, times, np.array([mean, sd]), "path", **({"comment": "Simulated data"} if model.simulated else {})
    )
    path = next(iter(both.dims))
    dataset = both.isel({path: 0}, drop=True)
    for k, name in enumerate(model.variables):
        dataset[distinct_name(f"{name}_sd", model.variables)] = both[name].isel({path: 1}, drop=True)
        if len(paths):
            dataset[distinct_name(f"{name}_paths", model.variables)] = both[name].dims, paths[:, :, k], both[name].attrs
    return dataset


def time_index(model: Estimates, times: Array) -> "pd.Index":
    import pandas as pd

    index = pd.Index(model.clock.coordinate(times), name="time")
    return index.tz_localize("UTC").tz_convert(model.clock.zone or "UTC") if model.clock.zoned else index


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
