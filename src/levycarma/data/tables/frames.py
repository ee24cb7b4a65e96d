"""Turning the data frames of other libraries, such as polars and pyarrow, into those of pandas."""

from typing import Any


def _series(column: Any) -> Any:
    """Convert one column. The library's own `to_pandas` would need pyarrow."""
    import narwhals as nw
    import pandas as pd

    kind, name = column.dtype, column.name or None
    if zone := getattr(kind, "time_zone", None):
        utc = _series(column.dt.convert_time_zone("UTC").dt.replace_time_zone(None))
        return utc.dt.tz_localize("UTC").dt.tz_convert(zone)
    if kind == nw.Date:
        column = column.cast(nw.Datetime("ms"))
    elif kind.is_float() or kind.is_decimal():
        column = column.cast(nw.Float64)
    elif kind.is_integer() or kind == nw.Boolean:
        if column.null_count():  # NumPy would round long identifiers to floats
            return pd.Series(pd.array(column.to_list()), name=name)
    elif kind not in (nw.Datetime, nw.Duration):
        cells = ["(several values)"] * len(column) if kind.is_nested() else column.to_list()
        return pd.Series(cells, name=name, dtype=object)
    return pd.Series(column.to_numpy(), name=name)


def as_pandas(given: Any) -> Any:
    """Return a frame or series that narwhals knows, or those in a dict, as pandas objects, and all else as it is."""
    import pandas as pd

    if isinstance(given, dict):
        return {name: as_pandas(value) for name, value in given.items()}
    if isinstance(given, pd.DataFrame | pd.Series) or type(given).__module__ in ("builtins", "numpy"):
        return given
    import narwhals as nw

    known = nw.from_native(given, pass_through=True, allow_series=True)
    if isinstance(known, nw.LazyFrame):
        known = known.collect()
    if isinstance(known, nw.DataFrame):
        return pd.DataFrame({name: _series(known.get_column(name)) for name in known.columns})
    return _series(known) if isinstance(known, nw.Series) else given
