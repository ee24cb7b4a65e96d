"""Which rows, columns and levels of a grid make up a circumpolar mean, and with what weights.

Recognising the variables and axes of a gridded file, by name or by CF attributes.
"""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import cftime
import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.cf import (
    bounds_of,
    cell_method,
    find_coordinate,
    julian_notes,
    numbers_of,
    other_statistic,
    time_bounds,
    with_duration,
)
from levycarma.data.clock import DAY, EPOCH, calendar_name
from levycarma.data.grids.vertical import pressure_levels, unit_key
from levycarma.data.series import some

_SAME = 1e-4  # degrees; coordinates are often single precision


@dataclass(frozen=True)
class Band:
    """Latitudes from `south` to `north`; one circle if they are equal."""

    south: float
    north: float

    def __post_init__(self) -> None:
        if not -90 <= self.south <= self.north <= 90:
            raise InputError("Latitudes run from -90 to 90, and a band is given from south to north.")

    def __str__(self) -> str:
        south, north = (f"{abs(value):g}°{'S' if value < 0 else 'N'}" for value in (self.south, self.north))
        return south if self.south == self.north else f"{south} to {north}"


def circle_columns(longitudes: Array) -> Array:
    """The columns that go once round the globe; 0 and 360 count as one."""
    wrapped = np.mod(longitudes + _SAME, 360)
    order = np.argsort(wrapped, kind="stable")
    columns = order[np.diff(wrapped[order], prepend=-1) > _SAME]
    gaps = np.diff(wrapped[columns], append=wrapped[columns[0]] + 360)
    if len(columns) < 4 or gaps.max() > 1.05 * gaps.min():
        raise InputError(
            f"its {len(longitudes)} longitudes, {longitudes.min():g}° to {longitudes.max():g}°, do not circle the "
            f"globe evenly (the widest gap is {gaps.max():g}°). A circumpolar mean needs the full circle."
        )
    return np.sort(columns)


def latitude_weights(latitudes: Array, band: Band) -> tuple[Array, str | None]:
    """A weight for each row, chosen by value so that their order is no matter, and a note if one is due."""
    inside = (latitudes > band.south - _SAME) & (latitudes < band.north + _SAME)
    spacing = np.median(np.diff(np.sort(latitudes))) if len(latitudes) > 1 else 0.0
    reach = _SAME if band.south == band.north else spacing + _SAME
    if band.south < latitudes.min() - reach or band.north > latitudes.max() + reach:
        raise InputError(
            f"its latitudes, {latitudes.min():g}° to {latitudes.max():g}°, do not cover {band}. "
            "Choose a latitude inside them."
        )
    if band.south < band.north:
        if not inside.any():
            raise InputError(f"none of its rows lies in {band}. Widen the band, or give one latitude.")
        weights = np.where(inside, np.cos(np.radians(latitudes)), 0)
        return weights / weights.sum(), f"{band} is the cosine-weighted mean of {inside.sum()} rows."
    if inside.any():
        return inside / inside.sum(), None
    below, above = latitudes[latitudes < band.south].max(), latitudes[latitudes > band.south].min()
    if above - below > max(10.0, 1.5 * spacing) or above - below > 30:
        raise InputError(f"its nearest rows to {band}, {below:g}° and {above:g}°, are too far apart. Choose one.")
    share = (band.south - below) / (above - below)
    weights = (latitudes == below) * (1 - share) + (latitudes == above) * share
    return weights, f"{band} is interpolated linearly between the rows at {below:g}° and {above:g}°."


class LevelMissing(InputError):
    """A file lacks the level; harmless if another file has it."""


def level_index(levels: Array, wanted: float) -> int:
    matches = np.flatnonzero(np.isclose(levels, wanted, rtol=1e-4, atol=0))
    if not len(matches):
        listed = some([f"{level:g}" for level in levels], 50)
        raise LevelMissing(f"it has no level at {wanted:g} hPa. Choose one of its levels: {listed} hPa.")
    return int(matches[0])


@dataclass(frozen=True)
class Quantity:
    """`conversions` maps the symbol of a unit to the (factor, offset) that gives `unit`."""

    names: tuple[str, ...]
    standard_name: str
    unit: str
    conversions: dict[str, tuple[float, float]]
    plausible: tuple[float, float]


QUANTITIES = {
    "temperature": Quantity(
        ("t", "air", "ta", "temp", "temperature", "tmp", "var130"),
        "air_temperature",
        "K",
        {"k": (1.0, 0.0), "c": (1.0, 273.15)},
        (100.0, 400.0),
    ),
    "wind": Quantity(
        ("u", "uwnd", "ua", "u_component_of_wind", "ugrd", "var131"),
        "eastward_wind",
        "m/s",
        {"m/s": (1.0, 0.0), "km/h": (1 / 3.6, 0.0), "kt": (1852 / 3600, 0.0)},
        (-300.0, 300.0),
    ),
}
# By their standard names: the usual names of the axes, and a pattern for their units.
_AXES = {
    "time": (("valid_time", "time"), r"\w+since.*"),
    "latitude": (("latitude", "lat"), r"degrees?n(orth)?"),
    "longitude": (("longitude", "lon"), r"degrees?e(ast)?"),
}
_ZONAL_MEAN = re.compile(r"zonal(ly)?[ _-]?(mean|averag)|\bzon(mean|avg)\b", re.IGNORECASE)


def find_variable(dataset: Any, quantity: Quantity) -> Any | None:
    """The field of a quantity. Instants or means win, then a known name, then the most axes."""
    found = [
        field
        for name, field in dataset.data_vars.items()
        if name.lower() in quantity.names or field.attrs.get("standard_name") == quantity.standard_name
    ]
    return max(
        found,
        key=lambda field: (not other_statistic(field.attrs), field.name.lower() in quantity.names, field.ndim),
        default=None,
    )


def _has_units(pattern: str, attributes: Any) -> object:
    return re.fullmatch(pattern, unit_key(attributes))


def decode_times(coordinate: Any) -> tuple[Array, str]:
    """Seconds since 1970, and the calendar."""
    values = numbers_of(coordinate)
    units, declared = (str(coordinate.attrs.get("units", "")), str(coordinate.attrs.get("calendar", "standard")))
    calendar = calendar_name(declared)
    try:
        if not len(values) or not np.isfinite(values).all():
            raise ValueError
        # Two dates fix the line; converting every one would take longer than reading the data.
        start = np.floor(values[0])
        first, second = cftime.date2num(cftime.num2date([start, start + 1], units, declared), EPOCH, declared)
    except (ValueError, OverflowError):
        raise InputError(
            f"its times (units {units!r}) cannot be read. Give every step a value, in CF units such as "
            "'hours since 1900-01-01'."
        ) from None
    return np.rint(first + (values - start) * (second - first)).astype(np.int64), calendar


@dataclass(frozen=True, eq=False)
class Layout:
    """The axes of one field. `dims` maps time, level, latitude, longitude and expver to dimensions.

    A ready zonal mean has no `longitudes`. Only the `kept` time steps are data.
    """

    dims: dict[str, str]
    seconds: Array
    calendar: str
    levels: Array | None
    latitudes: Array
    longitudes: Array
    preliminary: Array
    kept: Array
    time_means: bool
    notes: list[str]


def _is_zonal_mean(field: Any, longitude: Any | None, dataset: Any) -> bool:
    """Only on the file's word: a field without longitudes may as well be one meridian."""
    if longitude is not None and longitude.size > 1:
        return False
    if longitude is not None and (bounds := bounds_of(longitude, dataset)) is not None:
        return np.ptp(bounds.values) >= 355 and cell_method(field.attrs, "longitude", longitude.name) in (None, "mean")
    if method := cell_method(field.attrs, "longitude", "lon", getattr(longitude, "name", "lon")):
        return method == "mean"
    words = (field.attrs.get("long_name"), dataset.attrs.get("title"), dataset.attrs.get("history"))
    return bool(_ZONAL_MEAN.search(" ".join(map(str, words))))


def _dated(field: Any, time: Any, dataset: Any, stamps: Array) -> tuple[Array, Array, bool, list[str]]:
    """Return the times of the steps, which of them are data, whether they are means, and notes.

    A mean belongs to the middle of its bounds, wherever it is stamped.
    """
    means = cell_method(field.attrs, "time", time.name) == "mean" or field.attrs.get("statistic") == "Mean"
    starts, ends, notes = stamps, stamps, []
    if (bounds := time_bounds(field, time, dataset)) is not None:
        dating = {key: time.attrs[key] for key in ("units", "calendar") if key in time.attrs}
        starts, ends = np.sort(decode_times(bounds.assign_attrs(dating | bounds.attrs))[0].reshape(-1, 2)).T
    elif field.attrs.get("GRIB_stepType") == "avg":
        means, notes = True, ["GRIB means are dated by the end of their interval."]
    elif means and "bounds" in time.attrs and (stamps % DAY == 0).any():
        notes = ["The time bounds are absent; a mean stamped at midnight counts for the new day."]
    middles, kept = (starts + ends) // 2, with_duration(starts, ends)
    if (ends == starts).all():
        return stamps, kept, means, notes
    if (middles // DAY != stamps // DAY)[kept].any():
        notes.append("Means are dated by the middle of their time bounds, not by their time stamps.")
    if (ends - starts).max() > 1.02 * DAY:
        notes.append("The values are means over more than a day, each given on its middle day.")
    return middles, kept, True, notes


def read_layout(field: Any, dataset: Any = None) -> Layout:
    """`dataset` is the field's file, which holds the bounds of its axes."""
    dataset = field.to_dataset(name=field.name or "field") if dataset is None else dataset
    level, levels = pressure_levels(field, dataset)
    axes: dict[str, Any] = {
        role: find_coordinate(field, names, role, partial(_has_units, units)) for role, (names, units) in _AXES.items()
    }
    if _is_zonal_mean(field, axes["longitude"], dataset):
        del axes["longitude"]
    elif axes["longitude"] is None:
        raise InputError(
            f"{field.name!r} has no longitude coordinate. Add one with CF units or, if it is a zonal mean already, "
            "set its cell_methods to 'longitude: mean'."
        )
    if statistic := other_statistic(field.attrs):
        raise InputError(
            f"{field.name!r} holds neither instants nor means (its {statistic}), so it cannot give a daily mean. "
            "Use instantaneous or mean fields."
        )
    dims: dict[str, str] = {}
    for role, axis in axes.items():
        if axis is None:
            raise InputError(f"{field.name!r} has no {role} coordinate. Add one with CF units.")
        if axis.ndim > 1 or set(axis.dims) & set(dims.values()):
            raise InputError(f"its {role} is not an axis of its own. Regrid to time × latitude × longitude.")
        dims |= dict(zip([role], axis.dims))
    dims |= dict(zip(["level"], getattr(level, "dims", ())))  # a scalar has no dimension
    versions = np.ravel(field.coords["expver"].values).astype(int) if "expver" in field.coords else np.array([1])
    if "expver" in field.dims:
        dims["expver"] = "expver"
    if extra := [f"{dim} ({size})" for dim, size in field.sizes.items() if size > 1 and dim not in dims.values()]:
        raise InputError(
            f"{field.name!r} has the further dimension {some(extra)}, such as ensemble members, which is "
            "never averaged over. Select one member first."
        )
    time, longitudes = axes["time"], numbers_of(axes["longitude"]) if "longitude" in axes else np.empty(0)
    stamps, calendar = decode_times(time)
    seconds, kept, means, notes = _dated(field, time, dataset, stamps)
    notes += julian_notes(seconds, str(time.attrs.get("calendar", "standard")))
    latitudes = numbers_of(axes["latitude"])
    return Layout(dims, seconds, calendar, levels, latitudes, longitudes, versions != 1, kept, means, notes)
