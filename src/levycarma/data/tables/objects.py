"""Columns from pandas and xarray objects and from arrays."""

from dataclasses import replace
from typing import Any
from zoneinfo import available_timezones

import numpy as np

from levycarma.base.arrays import Array, as_floats
from levycarma.base.errors import InputError
from levycarma.data.cf import as_meant
from levycarma.data.clock import EPOCH, calendar_name
from levycarma.data.series import some
from levycarma.data.tables.cells import matches
from levycarma.data.tables.local_time import Stamps
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.sheet import Sheet

Index = tuple[Array, str | None]


def _index_times(index: Any) -> Index | None:
    """Times from an index of dates or numbers; None for any other."""
    import cftime
    import pandas as pd

    if isinstance(index, pd.MultiIndex):
        raise InputError("The data have a MultiIndex. Unstack it so that each row is one time.")
    if index.hasnans:
        raise InputError(f"The time in row {np.argmax(index.isna()) + 1} is missing. Fill it in, or remove the row.")
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        local = index.tz_localize(None)
        index = local if index.tz is None or len(set(local.time)) == 1 else index.tz_convert(None)
        return np.asarray((index - pd.Timestamp(0)) / pd.Timedelta(seconds=1)), "standard"
    if isinstance(index, pd.TimedeltaIndex):
        return np.asarray(index.total_seconds()), None
    if isinstance(index[0], cftime.datetime):
        return np.asarray(cftime.date2num(list(index), EPOCH, index[0].calendar), dtype=float), calendar_name(
            index[0].calendar
        )
    return (index.to_numpy(float), None) if pd.api.types.is_numeric_dtype(index) else None


def _zone_name(times: Any) -> str | None:
    zone = getattr(times.dtype, "tz", None)
    return getattr(zone, "key", None) or getattr(zone, "zone", None)


def _zoned_stamps(index: Any) -> Stamps | None:
    """The times of an index that knows its zone."""
    if getattr(index, "tz", None) is None:
        return None
    local, utc = (times.to_numpy() for times in (index.tz_localize(None), index.tz_convert(None)))
    second = np.timedelta64(1, "s")
    return Stamps((local - np.datetime64(0, "s")) / second, "standard", (local - utc) / second, _zone_name(index))


def _frame_sheet(frame: Any, source: str, units: list[str]) -> tuple[Sheet, Index | None]:
    import pandas as pd

    if frame.empty:
        raise InputError(f"{source} is empty. It needs a row for each time and a column for each variable.")
    index = _index_times(frame.index)
    stamps, first = _zoned_stamps(frame.index), int(index is not None)
    if index is None:
        frame, units = frame.reset_index(names=frame.index.name or "date", allow_duplicates=True), ["", *units]
    cells = [
        (
            column.to_numpy(float, na_value=np.nan)
            if pd.api.types.is_numeric_dtype(column)
            else ["" if pd.isna(value) else str(value) for value in column]
        )
        for _, column in frame.items()
    ]
    zone = None if index and index[1] else next(filter(None, (_zone_name(c) for _, c in frame.items())), None)
    names, rows = [str(name) for name in frame.columns], range(1, len(frame) + 1)
    positions = range(first, first + len(names))  # an index is not counted
    return Sheet(source, names, cells, rows, units, positions=positions, stamps=stamps, zone=zone), index


def _time_dimension(data: Any, source: str, options: ReadOptions) -> str:
    dated = [dim for dim in data.dims if dim in data.coords and data[dim].dtype.kind in "MO" and data.sizes[dim] > 1]
    named = [dim for dim in data.dims if str(dim).lower() in (options.time, "time", "valid_time", "date", "t")]
    if not data.dims:
        raise InputError(f"{source} has no time dimension. It needs one value of each variable for each time.")
    return (named or dated or [max(data.dims, key=data.sizes.get)])[0]


def _xarray_sheet(data: Any, source: str, options: ReadOptions) -> tuple[Sheet, Index | None]:
    import pandas as pd
    import xarray as xr

    time = _time_dimension(data, source, options)
    data = data.squeeze([dim for dim in data.dims if dim != time and data.sizes[dim] == 1], drop=True)
    if isinstance(data, xr.DataArray) and data.ndim == 2:
        other = next(dim for dim in data.dims if dim != time)
        fields = {str(label): data.isel({other: i}) for i, label in enumerate(data[other].values)}
    elif isinstance(data, xr.DataArray):
        fields = {str(data.name or "x"): data}
    else:
        fields = {
            str(name): f
            for name, f in data.data_vars.items()
            if time in f.dims and not str(name).endswith(("bnds", "bounds"))
        }
    wanted = [name for name in fields if not options.columns or any(matches(r, name) for r in options.requested)]
    if gridded := [name for name in wanted if fields[name].ndim > 1]:
        raise InputError(
            f"{source}: {gridded[0]!r} has dimensions {some(fields[gridded[0]].dims)}, not time alone. Select one"
            " series, or use `levycarma average` on a grid."
        )
    fields = {name: field for name, field in fields.items() if field.ndim == 1}
    index = data[time].to_index()
    # netCDF times are UTC; this attribute names the local clock.
    zone = str(data[time].attrs.get("timezone", ""))
    if zone and isinstance(index, pd.DatetimeIndex) and index.tz is None and zone in available_timezones():
        index = index.tz_localize("UTC").tz_convert(zone)
    frame = pd.DataFrame({name: field.values for name, field in fields.items()}, index=index)
    return _frame_sheet(frame, source, [str(field.attrs.get("units", "")) for field in fields.values()])


def object_sheet(
    data: Any, options: ReadOptions, times: Any = None, source: str = "the data"
) -> tuple[Sheet, Index | None]:
    """The sheet, and its times if the object has them; otherwise they are looked for among its columns."""
    import pandas as pd

    if type(data).__module__.startswith("xarray"):
        data, notes = as_meant(data, _time_dimension(data, source, options))
        sheet, index = _xarray_sheet(data, source, options)
        sheet.notes.extend(notes)
    else:
        if isinstance(data, pd.Series):
            data = data.to_frame(data.name or "x")
        elif isinstance(data, dict):
            data = pd.DataFrame(data)
        elif not isinstance(data, pd.DataFrame):
            array = as_floats(np.ma.filled(data.astype(float), np.nan) if np.ma.isMaskedArray(data) else data, "data")
            if array.ndim not in (1, 2) or not array.size:
                raise InputError(f"data must have shape (n,) or (n, d), not {array.shape}.")
            data = pd.DataFrame(array).rename(columns=lambda j: f"x{j + 1}")
        sheet, index = _frame_sheet(data, source, [""] * data.shape[1])
        # Row numbers give way to a column of times.
        if (
            isinstance(data.index, pd.RangeIndex)
            and data.index.step == 1
            or options.time
            or _has_date_column(data, index)
        ):
            index = None
    if times is not None:
        if np.ndim(times) != 1 or len(times) != len(sheet.rows):
            raise InputError(f"times must hold one time for each of the {len(sheet.rows)} rows.")
        if (index := _index_times(pd.Index(times))) is None:
            raise InputError("times must be numbers or dates; convert text with pandas.to_datetime.")
        sheet = replace(sheet, stamps=_zoned_stamps(pd.Index(times)), zone=None)
    return sheet, index


def _has_date_column(frame: Any, index: Index | None) -> bool:
    dated = any(dtype.kind == "M" or str(name).lower() in ("date", "time") for name, dtype in frame.dtypes.items())
    return dated and index is not None and index[1] is None
