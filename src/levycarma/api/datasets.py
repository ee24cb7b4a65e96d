"""Arrays of a model's variables as xarray Datasets."""

from typing import TYPE_CHECKING, Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import distinct_name
from levycarma.estimation.estimates import Estimates

if TYPE_CHECKING:
    import xarray as xr


def paths_dataset(model: Estimates, times: Array, paths: Array, dimension: str, **attributes: Any) -> "xr.Dataset":
    """Paths (paths, n, d) with the model's names, units and dates."""
    import xarray as xr

    dims = tuple(distinct_name(name, model.variables) for name in (dimension, "time"))
    fields = {name: (dims, paths[:, :, k], {"units": model.units[k]}) for k, name in enumerate(model.variables)}
    coordinates = {dims[0]: np.arange(len(paths)), dims[1]: model.clock.coordinate(times)}
    return xr.Dataset(fields, coordinates, {"model": model.name, "time_unit": model.clock.name, **attributes})
