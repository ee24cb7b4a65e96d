"""Columns from data frames, xarray objects and arrays."""

import re
from dataclasses import replace
from typing import Any
from zoneinfo import available_timezones

import numpy as np

from levycarma.base.arrays import Array, as_floats
from levycarma.base.errors import InputError
from levycarma.data.cf import as_meant, julian_notes
from levycarma.data.clock import DAY, EPOCH, calendar_name, to_seconds
from levycarma.data.series import some
from levycarma.data.tables.cells import is_key_name, matches
from levycarma.data.tables.frames import as_pandas
from levycarma.data.tables.local_time import Stamps
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.sheet import UNNAMED, Sheet

Index = tuple[Array, str | None]
_TIME_NAME = re.compile(r"date|time|datetime|timestamp|[mhb]?jd|hmjd", re.IGNORECASE)


def _cf_seconds(dates: Any) -> tuple[Array, list[str]]:
    """Return the seconds since 1970 of cftime dates, and a note if that changes how they are written."""
    import cftime

    seconds = np.asarray(cftime.date2num(list(dates), EPOCH, dates[0].calendar), dtype=float)
    notes = julian_notes(seconds, dates[0].calendar)
    if notes and np.diff(np.unique(seconds)).min(initial=np.inf) > 15 * DAY and len({date.day for date in dates}) < 9:
        # Months and years are known by their names. The Julian calendar has leap days that ours lacks.
        days = (f"{d.year}-{d.month}-{min(d.day, 28) if d.month == 2 and d.year % 100 == 0 else d.day}" for d in dates)
        return np.array([to_seconds(day, "standard") for day in days]) + seconds % DAY, []
    return seconds, notes


def _index_times(index: Any) -> Index | None:
    """Return times from an index of dates or numbers; None for any other."""
    import cftime
    import pandas as pd

    if isinstance(index, pd.MultiIndex):
        raise InputError("times cannot be a MultiIndex. Give one time for each row.")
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
        return _cf_seconds(index)[0], calendar_name(index[0].calendar)
    return (index.to_numpy(float), None) if pd.api.types.is_numeric_dtype(index) else None


def _zone_name(times: Any) -> str | None:
    zone = getattr(times.dtype, "tz", None)
    return getattr(zone, "key", None) or getattr(zone, "zone", None)


def _zoned_stamps(index: Any) -> Stamps | None:
    """Return the times of an index that knows its zone."""
    if getattr(index, "tz", None) is None:
        return None
    local, utc = (times.to_numpy() for times in (index.tz_localize(None), index.tz_convert(None)))
    second = np.timedelta64(1, "s")
    return Stamps((local - np.datetime64(0, "s")) / second, "standard", (local - utc) / second, _zone_name(index))


def index_stamps(index: Any) -> Stamps | None:
    """Return the times of an index of dates or numbers, as written."""
    times = _index_times(index)
    return _zoned_stamps(index) or (None if times is None else Stamps(*times))


def _too_long_for_floats(column: Any) -> bool:
    """Return whether floats would blur these whole numbers, such as those of stars in a catalogue."""
    return column.dtype.kind in "iu" and bool((column.abs() > 2**53).any())


def _is_asked_key(name: Any, options: ReadOptions) -> bool:
    return any(matches(key, str(name)) for key in (options.pivot, options.by, *(options.where or ())) if key)


def _long_sheet(frame: Any, source: str, units: list[str], options: ReadOptions) -> tuple[Sheet, Index | None]:
    """Make a sheet of a frame with keys in its index.

    These become columns without positions, and a level of times stays.
    """
    names = [f"level_{k}" if name is None else name for k, name in enumerate(frame.index.names)]
    frame = frame.rename_axis(names)
    kinds = {name: frame.index.get_level_values(name).dtype.kind for name in names}
    free = [name for name in names if not _is_asked_key(name, options) and not is_key_name(str(name))]
    timed = [name for name in free if kinds[name] == "M"] or [name for name in free[-1:] if kinds[name] in "iufm"]
    if options.time or "year" in [str(name).lower() for name in names] or _has_time_column(frame):
        timed = []
    elif timed and _TIME_NAME.fullmatch(str(timed[0])) and kinds[timed[0]] != "M":
        timed = []  # as a column, its name can say that it counts days
    keys = [name for name in names if name not in timed[:1]]
    flat = frame.reset_index(keys, allow_duplicates=True) if keys else frame
    sheet, index = _frame_sheet(flat, source, [""] * len(keys) + units)
    positions = [max(position - len(keys), 0) for position in sheet.positions]
    return replace(sheet, positions=positions), index if timed else None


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
            if pd.api.types.is_numeric_dtype(column) and not _too_long_for_floats(column)
            else ["" if pd.isna(value) else str(value) for value in column]
        )
        for _, column in frame.items()
    ]
    zone = None if index and index[1] else next(filter(None, (_zone_name(c) for _, c in frame.items())), None)
    names, rows = [str(name) for name in frame.columns], range(1, len(frame) + 1)
    positions = range(first, first + len(names))  # an index is not counted
    found = {"time_unit": "s"} if isinstance(frame.index, pd.TimedeltaIndex) else {}
    sheet = Sheet(source, names, cells, rows, units, positions=positions, stamps=stamps, zone=zone, found=found)
    if hasattr(frame.index[0], "calendar"):
        sheet.notes.extend(_cf_seconds(frame.index)[1])
    return sheet, index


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
    wanted = [name for name in wanted if not any(matches(request, name) for request in options.ignore)]
    if gridded := [name for name in wanted if fields[name].ndim > 1]:
        raise InputError(
            f"{source}: {gridded[0]!r} has dimensions {some(fields[gridded[0]].dims)}, not time alone. Select one"
            " series, or use `levycarma average` on a grid."
        )
    blank = xr.DataArray(np.full(data.sizes[time], np.nan))  # so that an ignored grid is still a column
    fields = {
        name: field if field.ndim == 1 else blank
        for name, field in fields.items()
        if field.ndim == 1 or any(matches(request, name) for request in options.ignore)
    }
    index = data[time].to_index()
    # netCDF times are UTC; this attribute names the local clock.
    zone = str(data[time].attrs.get("timezone", ""))
    if zone and isinstance(index, pd.DatetimeIndex) and index.tz is None and zone in available_timezones():
        index = index.tz_localize("UTC").tz_convert(zone)
    frame = pd.DataFrame({name: field.values for name, field in fields.items()}, index=index)
    sheet, times = _frame_sheet(frame, source, [str(field.attrs.get("units", "")) for field in fields.values()])
    if time not in data.coords:
        sheet.found["timing"] = "rows"
    elif data[time].dtype.kind in "iuf" and data[time].attrs.get("units"):
        sheet.found["time_unit"] = str(data[time].attrs["units"])
    return sheet, times


def object_sheet(
    data: Any, options: ReadOptions, times: Any = None, source: str = UNNAMED
) -> tuple[Sheet, Index | None]:
    """Return the sheet, and its times if the object has them; otherwise they are looked for among its columns."""
    import pandas as pd

    data, times = as_pandas(data), as_pandas(times)
    is_xarray = type(data).__module__.startswith("xarray")
    if is_xarray and any(_is_asked_key(dim, options) for dim in data.dims):
        data, notes = as_meant(data, _time_dimension(data, source, options))
        data = data if hasattr(data, "data_vars") else data.to_dataset(name=data.name or "x")
        frame = data.reset_coords(drop=True).to_dataframe()
        sheet, index = _long_sheet(frame, source, [str(data[name].attrs.get("units", "")) for name in frame], options)
        sheet.notes.extend(notes)
    elif is_xarray:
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
        name, units = data.index.name, [""] * data.shape[1]
        keyed = name is not None and data.index.dtype.kind != "M" and not data.index.is_unique
        if data.index.nlevels > 1 or keyed and (_is_asked_key(name, options) or is_key_name(str(name))):
            sheet, index = _long_sheet(data, source, units, options)
        else:
            sheet, index = _frame_sheet(data, source, units)
            # Row numbers give way to a column of times.
            counts_rows = isinstance(data.index, pd.RangeIndex) and data.index.step == 1
            counts_rows |= bool(options.key_columns) and name is None and data.index.dtype.kind in "iu"
            if counts_rows or options.time or index is not None and index[1] is None and _has_time_column(data):
                index = None
            if isinstance(data.index, pd.RangeIndex) and data.index.start and index is None:
                sheet.found["first_row"] = data.index.start
            elif index is not None and data.index.dtype.kind in "iu":
                sheet.found["timing"] = "index"
    if times is not None:
        if np.ndim(times) != 1 or len(times) != len(sheet.rows):
            raise InputError(f"times must hold one time for each of the {len(sheet.rows)} rows.")
        if (index := _index_times(pd.Index(times))) is None:
            raise InputError("times must be numbers or dates; convert text with pandas.to_datetime.")
        found = {"timing": "apart"} | ({"time_unit": "s"} if pd.Index(times).dtype.kind == "m" else {})
        sheet = replace(sheet, stamps=_zoned_stamps(pd.Index(times)), zone=None, found=found)
    return sheet, index


def _has_time_column(frame: Any) -> bool:
    return any(dtype.kind == "M" or _TIME_NAME.fullmatch(str(name)) for name, dtype in frame.dtypes.items())
