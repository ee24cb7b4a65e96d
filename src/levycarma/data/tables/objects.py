"""Columns from data frames, xarray objects and arrays."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any
from zoneinfo import available_timezones

import numpy as np

from levycarma.base.arrays import Array, as_floats
from levycarma.base.errors import InputError
from levycarma.data.cf import as_meant, julian_notes
from levycarma.data.clock import DAY, EPOCH, calendar_name, to_seconds
from levycarma.data.series import some
from levycarma.data.tables.cells import Cells, find_column, is_key_name, matches
from levycarma.data.tables.frames import UNITS, as_pandas, from_astropy
from levycarma.data.tables.local_time import DateCells, Stamps
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.sheet import UNNAMED, Sheet
from levycarma.data.tables.times import TimeFinder

Index = tuple[Array, str | None]
_TIME_NAME = re.compile(r"date|time|datetime|timestamp|[mhb]?jd|hmjd", re.IGNORECASE)


def is_among(name: Any, requests: Any) -> bool:
    """Return whether one of the user's `requests` means the column, level or dimension of this name."""
    return any(matches(request, str(name)) for request in requests)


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


def _zone_name(dates: Any) -> str | None:
    zone = dates.tz
    return getattr(zone, "key", None) or getattr(zone, "zone", None)


def index_stamps(index: Any) -> Stamps | None:
    """Return the times of an index of dates or numbers, as written; None for any other."""
    import pandas as pd

    if index.nlevels > 1:
        raise InputError("times cannot be a MultiIndex. Give one time for each row.")
    if index.hasnans:
        raise InputError(f"The time in row {np.argmax(index.isna()) + 1} is missing. Fill it in, or remove the row.")
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    second = np.timedelta64(1, "s")
    if isinstance(index, pd.DatetimeIndex):
        local = index.tz_localize(None).values
        offsets = None if index.tz is None else (local - index.tz_convert(None).values) / second
        return Stamps((local - np.datetime64(0, "s")) / second, "standard", offsets, _zone_name(index))
    if isinstance(index, pd.TimedeltaIndex):
        return Stamps(index.values / second)
    if hasattr(index[0], "calendar"):
        return Stamps(_cf_seconds(index)[0], calendar_name(index[0].calendar))
    return Stamps(index.to_numpy(float)) if pd.api.types.is_numeric_dtype(index) else None


def _cells(column: Any) -> Any:
    """Return a column as a sheet holds it: as floats, dates or text."""
    import pandas as pd

    # Floats would blur long whole numbers, such as those of stars in a catalogue.
    if pd.api.types.is_numeric_dtype(column) and not (column.dtype.kind in "iu" and (column.abs() > 2**53).any()):
        return column.to_numpy(float, na_value=np.nan)
    if pd.api.types.infer_dtype(column) in ("datetime64", "datetime", "date"):
        with suppress(TypeError, ValueError):  # only text can hold dates of several zones
            return DateCells(pd.DatetimeIndex(column))
    try:
        return column.astype("string").to_numpy(object, na_value="").tolist()
    except ValueError:  # bytes that are no text, such as a stored geometry
        return list(map(str, column))


def _frame_sheet(frame: Any, source: str, keys: Any = ()) -> Sheet:
    """Make a sheet with the times of the frame's index. Its levels `keys` become columns without a position."""
    if frame.empty:
        raise InputError(f"{source} is empty. It needs a row for each time and a column for each variable.")
    width, units = frame.shape[1], frame.attrs.get(UNITS, {})
    frame = frame.reset_index(list(keys), allow_duplicates=True)
    if (stamps := index_stamps(frame.index)) is None:
        frame = frame.reset_index(names=frame.index.name or "date", allow_duplicates=True)
    cells = [_cells(column) for _, column in frame.items()]
    zones = (_zone_name(column.dates) for column in cells if isinstance(column, DateCells))
    return Sheet(
        source,
        [str(name) for name in frame],
        cells,
        range(1, len(frame) + 1),
        [str(units.get(name) or "") for name in frame],
        notes=_cf_seconds(frame.index)[1] if hasattr(frame.index[0], "calendar") else [],
        positions=[0] * (frame.shape[1] - width) + list(range(1, width + 1)),
        stamps=stamps,
        zone=None if stamps and stamps.calendar else next(filter(None, zones), None),
        found={"time_unit": "s"} if frame.index.dtype.kind == "m" else {},
    )


def _has_time_column(frame: Any) -> bool:
    return any(dtype.kind == "M" or _TIME_NAME.fullmatch(str(name)) for name, dtype in frame.dtypes.items())


def _long_sheet(frame: Any, source: str, options: ReadOptions) -> Sheet:
    """Make a sheet of a frame with keys in its index. These become columns, and a level of times stays."""
    names = [f"level_{k}" if name is None else name for k, name in enumerate(frame.index.names)]
    frame = frame.rename_axis(names)
    kinds = {name: frame.index.get_level_values(name).dtype.kind for name in names}
    free = [name for name in names if not is_among(name, options.key_columns) and not is_key_name(str(name))]
    # As a column, a level of numbers can say by its name that it counts days.
    timed = [name for name in free if kinds[name] == "M"]
    timed += [name for name in free[-1:] if kinds[name] in "iufm" and not _TIME_NAME.fullmatch(str(name))]
    if options.time or is_among("year", map(str, names)) or _has_time_column(frame):
        timed = []
    sheet = _frame_sheet(frame, source, [name for name in names if name not in timed[:1]])
    return sheet if timed else replace(sheet, stamps=None)


def _finder(sheet: Sheet, options: ReadOptions) -> TimeFinder:
    ignored = [j for request in options.ignore for j in find_column(sheet, request)]
    return TimeFinder(Cells(sheet.setting_aside(ignored, "ignored", "named by --ignore"), options))


def _pandas_sheet(frame: Any, source: str, options: ReadOptions) -> Sheet:
    """Make a sheet that has `stamps` if the frame's index gives its times.

    Only the index's name and labels count, since pandas may hold any evenly spaced whole numbers as a RangeIndex.
    """
    index, name = frame.index, frame.index.name
    is_key = name is not None and (is_among(name, options.key_columns) or is_key_name(str(name)))
    if index.nlevels > 1 or is_key and index.dtype.kind != "M" and not index.is_unique:
        return _long_sheet(frame, source, options)
    sheet, whole = _frame_sheet(frame, source), index.dtype.kind in "iu"
    if sheet.stamps is None or sheet.stamps.calendar and not options.time:
        return sheet
    by_columns = bool(options.time) or _has_time_column(frame)
    labels = {"timing": "index"} if whole else {}
    if name is not None and index.dtype.kind in "iuf":
        # Under a time's name, such as YEAR or MJD, the index is read as that column would be.
        flat = _frame_sheet(frame, source, [name])
        if is_among(name, (options.time or "").split(",")) or not by_columns and _finder(flat, options).counts_time(0):
            return replace(flat, stamps=None, found=labels)
    consecutive = whole and (np.diff(index) == 1).all()
    by_columns |= consecutive and bool(index[0] == 0 and name is None or options.first_date)
    # What may be the labels of a slice gives way to any column of times.
    if not by_columns and (consecutive or whole and name is None):
        try:
            by_columns = bool(options.key_columns and name is None or _finder(sheet, options).find())
        except InputError:  # it is raised again when the times are read
            by_columns = True
    if by_columns:
        return replace(sheet, stamps=None, found={"first_row": int(index[0])} if consecutive and index[0] else {})
    return replace(sheet, found=sheet.found | labels)


def _time_dimension(data: Any, source: str, options: ReadOptions) -> str:
    dated = [dim for dim in data.dims if dim in data.coords and data[dim].dtype.kind in "MO" and data.sizes[dim] > 1]
    named = [dim for dim in data.dims if str(dim).lower() in (options.time, "time", "valid_time", "date", "t")]
    if not data.dims:
        raise InputError(f"{source} has no time dimension. It needs one value of each variable for each time.")
    return (named or dated or [max(data.dims, key=data.sizes.get)])[0]


def _fields(data: Any, time: str) -> dict[Any, Any]:
    """Return the fields of a Dataset that run over time, or those of a DataArray along its other dimension."""
    data = data.squeeze([dim for dim in data.dims if dim != time and data.sizes[dim] == 1], drop=True)
    if hasattr(data, "data_vars"):
        return {name: f for name, f in data.items() if time in f.dims and not str(name).endswith(("bnds", "bounds"))}
    if data.ndim == 2:
        data = data.transpose(..., time)
        return dict(zip(map(str, data[data.dims[0]].values), data))
    return {data.name or "x": data}


def _xarray_sheet(data: Any, time: str, source: str, options: ReadOptions) -> Sheet:
    import pandas as pd

    if any(is_among(dim, options.key_columns) for dim in data.dims):
        data = data if hasattr(data, "data_vars") else data.to_dataset(name=data.name or "x")
        frame = data.reset_coords(drop=True).to_dataframe()
        frame.attrs[UNITS] = {name: data[name].attrs.get("units") for name in frame}
        return _long_sheet(frame, source, options)
    axis, fields = data[time], _fields(data, time)
    index = axis.to_index()
    # netCDF times are UTC; this attribute names the local clock.
    zone = str(axis.attrs.get("timezone", ""))
    if zone and isinstance(index, pd.DatetimeIndex) and index.tz is None and zone in available_timezones():
        index = index.tz_localize("UTC").tz_convert(zone)
    columns = {}
    for name, field in fields.items():
        if field.ndim == 1 or is_among(name, options.ignore):  # an ignored grid is still a column
            columns[name] = field.values if field.ndim == 1 else np.nan
        elif not options.columns or is_among(name, options.requested):
            raise InputError(
                f"{source}: {name!r} has dimensions {some(field.dims)}, not time alone. Select one series, leave it out"
                " with --ignore, name a dimension with --where, --pivot or --by, or use `levycarma average` on a grid."
            )
    frame = pd.DataFrame(columns, index)
    frame.attrs[UNITS] = {name: field.attrs.get("units") for name, field in fields.items()}
    sheet = _frame_sheet(frame, source)
    if time not in data.coords:
        sheet.found["timing"] = "rows"
    elif axis.dtype.kind in "iuf" and axis.attrs.get("units"):
        sheet.found["time_unit"] = str(axis.attrs["units"])
    return sheet


def as_frame(data: Any, numbered: bool = False) -> Any:
    """Return a frame, a Series, records, a dict of columns or an array as a frame.

    Columns without names are `numbered` from 0, or else called x, or x1, x2 and so on.
    """
    import pandas as pd

    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame(data.name or (0 if numbered else "x"))
    if isinstance(data, np.ndarray) and data.dtype.names:  # records, such as the data of a FITS table
        data = {name: from_astropy(data[name]) for name in data.dtype.names}
    if isinstance(data, dict):
        try:
            return pd.DataFrame(data)
        except ValueError:
            raise InputError("A dict must hold columns of one length. Give each a value for every row.") from None
    if not isinstance(data, list | tuple) and not np.ndim(data):
        raise InputError(
            f"An object of type {type(data).__name__} cannot be read. Give a file's path, an array, a dict of columns,"
            " or a table of pandas, xarray, polars, pyarrow or astropy."
        )
    array = as_floats(np.ma.filled(data.astype(float), np.nan) if np.ma.isMaskedArray(data) else data, "data")
    if array.ndim > 2 or not array.size:
        raise InputError(f"data must have shape (n,) or (n, d), not {array.shape}. Give a row for each time.")
    return pd.DataFrame(array).rename(columns=lambda j: j if numbered else f"x{j + 1}")


def object_sheet(
    data: Any, options: ReadOptions, times: Any = None, source: str = UNNAMED
) -> tuple[Sheet, Index | None]:
    """Return the sheet, and its times if the object has them; otherwise they are looked for among its columns."""
    import pandas as pd

    if type(data).__module__.startswith("xarray"):
        data, notes = as_meant(data, time := _time_dimension(data, source, options))
        sheet = _xarray_sheet(data, time, source, options)
        sheet.notes.extend(notes)
    else:
        sheet = _pandas_sheet(as_frame(as_pandas(data)), source, options)
    if (times := as_pandas(times)) is not None:
        if np.ndim(times) != 1 or len(times) != len(sheet.rows):
            raise InputError(f"times must hold one time for each of the {len(sheet.rows)} rows.")
        if (stamps := index_stamps(times := pd.Index(times))) is None:
            raise InputError("times must be numbers or dates; convert text with pandas.to_datetime.")
        found = {"timing": "apart"} | ({"time_unit": "s"} if times.dtype.kind == "m" else {})
        sheet = replace(sheet, stamps=stamps, zone=None, found=found)
    return sheet, (sheet.stamps.seconds, sheet.stamps.calendar) if sheet.stamps else None
