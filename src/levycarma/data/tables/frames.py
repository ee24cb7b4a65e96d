"""Turning the tables of other libraries, such as polars, pyarrow and astropy, into pandas data frames."""

import sys
from typing import Any

import numpy as np

SEVERAL_VALUES = "(several values)"  # stands for a cell that holds a list, so that its column keeps its position
UNITS = "column_units"  # the key, in a frame's `attrs`, of its columns' units by name


def _from_narwhals(column: Any) -> Any:
    """Convert one column. The library's own `to_pandas` would need pyarrow."""
    import narwhals as nw
    import pandas as pd

    kind, name = column.dtype, column.name or None
    if zone := getattr(kind, "time_zone", None):
        utc = _from_narwhals(column.dt.convert_time_zone("UTC").dt.replace_time_zone(None))
        return utc.dt.tz_localize("UTC").dt.tz_convert(zone)
    if kind == nw.Date:
        column = column.cast(nw.Datetime("ms"))
    elif kind.is_float() or kind.is_decimal():
        column = column.cast(nw.Float64)
    elif kind.is_integer() or kind == nw.Boolean:
        if column.null_count():  # NumPy would round long identifiers to floats
            return pd.Series(pd.array(column.to_list()), name=name)
    elif kind not in (nw.Datetime, nw.Duration):
        return pd.Series(SEVERAL_VALUES if kind.is_nested() else column.to_list(), range(len(column)), object, name)
    return pd.Series(column.to_numpy(), name=name)


def from_astropy(column: Any, absent: Any = None) -> Any:
    """Convert a column of a FITS file or an astropy table. Its masked cells, or those that are `absent`, become gaps.

    astropy's own `to_pandas` refuses vectors, and leaves text as bytes.
    """
    import pandas as pd

    absent = getattr(column, "mask", False) if absent is None else absent
    if hasattr(column, "jd1"):  # a Time, or a TimeDelta
        column = column.datetime64 if hasattr(column, "datetime64") else column.sec
    values = np.asarray(column)
    if values.size != len(values) or values.dtype.kind in "Vc":
        return pd.Series(SEVERAL_VALUES, range(len(values)))
    if values.dtype.kind in "SU":
        values = np.char.strip(np.char.decode(values, "utf-8", "replace") if values.dtype.kind == "S" else values)
    cells = pd.array(values.ravel().astype(values.dtype.newbyteorder("=")))
    cells[np.broadcast_to(absent, values.shape).ravel()] = None
    return pd.Series(cells)


def _is_from(module: str, kind: str, given: Any) -> bool:
    """Return whether an object is of a class in an optional library, without importing that."""
    return isinstance(given, getattr(sys.modules.get(module), kind, ()))


def as_pandas(given: Any) -> Any:
    """Return a table or column of another library, or those in a dict, as pandas objects, and all else as it is."""
    import pandas as pd

    if isinstance(given, dict):
        return {name: as_pandas(value) for name, value in given.items()}
    if isinstance(given, pd.DataFrame | pd.Series) or type(given).__module__ in ("builtins", "numpy"):
        return given
    if _is_from("astropy.time", "Time", given):
        return from_astropy(given.ravel())
    if _is_from("astropy.table", "Table", given):
        frame = pd.DataFrame({name: from_astropy(column) for name, column in given.columns.items()})
        frame.attrs[UNITS] = {
            name: "s" if hasattr(column, "sec") else getattr(column, "unit", None)
            for name, column in given.columns.items()
        }
        return frame
    import narwhals as nw

    known = nw.from_native(given, pass_through=True, allow_series=True)
    if isinstance(known, nw.LazyFrame):
        known = known.collect()
    if isinstance(known, nw.DataFrame):
        return pd.DataFrame({name: _from_narwhals(known.get_column(name)) for name in known.columns})
    return _from_narwhals(known) if isinstance(known, nw.Series) else given
