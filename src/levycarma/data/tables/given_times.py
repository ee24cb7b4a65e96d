"""Times and durations that are given one by one, as text or as objects of Python, NumPy, pandas or xarray."""

import re
from datetime import timedelta
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.tables.dates import parse_stamps
from levycarma.data.tables.frames import as_pandas
from levycarma.data.tables.local_time import Stamps
from levycarma.data.tables.objects import index_stamps
from levycarma.data.units import unit_factor

_DURATION = re.compile(r"([-+]?[\d.]+) ?([A-Za-z]+)")


def listed(given: Any, what: str) -> Array:
    """Return times as a flat array.

    The coordinates of this package's results are in UTC, and say so in an attribute.
    """
    try:
        array = np.asarray(as_pandas(given)).ravel()
    except ValueError:
        array = np.empty(0)
    if not array.size:
        raise InputError(f"{what} must be a list with at least one entry. Give one, or leave {what} out.")
    if array.dtype.kind == "M" and (zone := getattr(given, "attrs", {}).get("timezone")):
        import pandas as pd

        return np.asarray(pd.DatetimeIndex(array).tz_localize("UTC").tz_convert(zone))
    return np.char.strip(array) if array.dtype.kind == "U" else array


def as_numbers(given: Array) -> Array | None:
    """Return the values as numbers, or None unless each is a number or text that holds one."""
    if given.dtype.kind in "mMc" or isinstance(given[0], np.timedelta64 | np.datetime64):
        return None
    try:
        return given.astype(float)
    except (TypeError, ValueError):
        return None


def _seconds(one: Any) -> float | None:
    if isinstance(one, timedelta):
        return one.total_seconds()
    if isinstance(one, np.timedelta64):
        if np.datetime_data(one.dtype)[0] in ("Y", "M", "generic"):
            raise InputError(f"{one} has no fixed length. Give a date, or a number in the model's time unit.")
        return float(one / np.timedelta64(1, "s"))
    if not isinstance(one, str) or not (parts := _DURATION.fullmatch(one)) or as_numbers(np.array([parts[1]])) is None:
        return None
    if (length := unit_factor(parts[2], "s")) is None and not re.fullmatch(r"\d{4} ?[A-Za-z]{3,}", one):
        raise InputError(f"{str(one)!r} has no fixed length. Write it in s, min, h, d or weeks, or give a date.")
    return length and length * float(parts[1])


def as_seconds(given: Array) -> Array | None:
    """Return durations in seconds, or None unless each is a timedelta or text such as 6h."""
    if _seconds(given[0]) is None:
        return None
    seconds = [_seconds(one) for one in given]
    return None if None in seconds else np.array(seconds)


def as_stamps(given: Array, date_order: str | None, calendar: str | None, zone: str | None) -> Stamps:
    """Read dates as a table's are read. A year or a month stands for its first day."""
    import pandas as pd

    index = pd.Index(given)
    if index.dtype.kind == "M" or isinstance(index, pd.PeriodIndex) or all(hasattr(one, "calendar") for one in given):
        stamps = index_stamps(index)
        assert stamps is not None
        return stamps
    cells = [re.sub(r"^\d{4}$", r"\g<0>-01", str(one)) for one in given]  # in a table, a bare year is a number
    return parse_stamps(cells, date_order, calendar, lambda i: f"Time {i + 1} of {len(cells)}", zone)
