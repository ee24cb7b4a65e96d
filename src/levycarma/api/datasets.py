"""This module labels a fit's arrays as xarray Datasets: paths, smoothed curves, and the effects of inputs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from levycarma.base.arrays import Array, frozen
from levycarma.base.errors import InputError
from levycarma.data.series import distinct_name
from levycarma.fitted.fit import Fit
from levycarma.fitted.quantities import input_parts, required_effects, response_times

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from levycarma.forecasting.smoothing import Smoothed


def simulated_label(fit: Fit) -> dict[str, str]:
    """Return the attribute that marks a Dataset as resting on simulated data, if this fit does."""
    return {"comment": "Simulated data"} if fit.simulated else {}


def paths_dataset(fit: Fit, times: Array, paths: Array, dimension: str, **attributes: Any) -> "xr.Dataset":
    """Label paths (paths, n, d) with the model's names, units and dates."""
    import xarray as xr

    dims = tuple(distinct_name(name, fit.variables) for name in (dimension, "time"))
    fields = {name: (dims, paths[:, :, k], {"units": fit.metadata.units[k]}) for k, name in enumerate(fit.variables)}
    zone = {"timezone": fit.clock.zone or "UTC"} if fit.clock.zoned else {}
    coordinates = {dims[0]: np.arange(len(paths)), dims[1]: (dims[1], fit.clock.coordinate(times), zone)}
    return xr.Dataset(fields, coordinates, {"model": fit.name, "time_unit": fit.clock.name, **attributes})


def curve_dataset(fit: Fit, times: Array, mean: Array, sd: Array, paths: Array) -> "xr.Dataset":
    """Label one smoothed curve with its standard deviation and any paths."""
    both = paths_dataset(fit, times, np.array([mean, sd]), "path", **simulated_label(fit))
    path = next(iter(both.dims))
    dataset = both.isel({path: 0}, drop=True)
    for k, name in enumerate(fit.variables):
        dataset[distinct_name(f"{name}_sd", fit.variables)] = both[name].isel({path: 1}, drop=True)
        if len(paths):
            dataset[distinct_name(f"{name}_paths", fit.variables)] = both[name].dims, paths[:, :, k], both[name].attrs
    return dataset


def time_index(fit: Fit, times: Array) -> "pd.Index":
    """Convert model times to a pandas index of dates or numbers, in the data's time zone."""
    import pandas as pd

    index = pd.Index(fit.clock.coordinate(times), name="time")
    return index.tz_localize("UTC").tz_convert(fit.clock.zone or "UTC") if fit.clock.zoned else index


def contributions(fit: Fit) -> "xr.Dataset":
    """Return what each input adds to the mean of a lone series."""
    names, columns = list(required_effects(fit)), fit.subjects[0].layout.regressors
    assert columns is not None
    dataset = paths_dataset(fit, fit.times, input_parts(fit, columns), "input")
    return dataset.assign_coords({next(iter(dataset.values())).dims[0]: names})


def step_response(fit: Fit, times: ArrayLike | None) -> "xr.Dataset":
    """Return each variable's response to a lasting unit of each input, with a 95% band from the posterior draws."""
    import xarray as xr

    found = required_effects(fit)
    leads = response_times(fit) if times is None else frozen(np.atleast_1d(times), "times")
    if leads.ndim != 1 or (leads < 0).any():
        raise InputError("The times of a step response count from the step, so give a list of numbers from 0 on.")
    curves = np.array([one.step_response(leads) for one in found.values()])
    parts = dict(zip(("", "_low", "_high"), (curves[:, 0], *np.quantile(curves, [0.025, 0.975], axis=1))))
    axes = [distinct_name(name, fit.variables) for name in ("input", "lead")]
    return xr.Dataset(
        {name + end: (axes, part[:, k]) for k, name in enumerate(fit.variables) for end, part in parts.items()},
        dict(zip(axes, (list(found), leads))),
        simulated_label(fit),
    )


def simulation_dataset(fit: Fit, simulations: dict[str, tuple[Array, Array]]) -> "xr.Dataset":
    """Label each subject's simulated times and paths, and join them."""
    parts = {name: paths_dataset(fit, *own, "path", comment="Simulated data") for name, own in simulations.items()}
    return stacked(fit.metadata.key, parts)


def curves_dataset(fit: Fit, curves: dict[str, "Smoothed"]) -> "xr.Dataset":
    """Label each subject's smoothed curve, on the data's scale, and join them."""
    parts = {name: curve_dataset(fit, **vars(one.restored(fit))) for name, one in curves.items()}
    return stacked(fit.metadata.key, parts)


def stacked(key: str | None, parts: Mapping[str, "xr.Dataset"]) -> "xr.Dataset":
    """Join Datasets over each subject's own times end to end along `row`, with the subject as a coordinate.

    Without a `key` there is one series, whose Dataset stays as it is.
    """
    import xarray as xr

    first = next(iter(parts.values()))
    if key is None:
        return first
    time, row, key = (distinct_name(name, list(map(str, first))) for name in ("time", "row", key))
    named = [
        part.assign_coords({key: (time, [name] * part.sizes[time])}).swap_dims({time: row})
        for name, part in parts.items()
    ]
    return xr.concat(named, row, data_vars="all", coords="different", compat="equals")
