"""Recognising the variables and axes of a gridded file, by name or by CF attributes."""

import dataclasses
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.cf import bounds_of, cell_method, time_bounds, with_duration
from levycarma.data.clock import DAY, EPOCH, calendar_name
from levycarma.data.grids.units import HECTOPASCALS, look_up, unit_key
from levycarma.data.series import some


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
        dict.fromkeys(("m/s", "ms-1"), (1.0, 0.0))
        | dict.fromkeys(("km/h", "kmh-1"), (1 / 3.6, 0.0))
        | {"kt": (1852 / 3600, 0.0)},
        (-300.0, 300.0),
    ),
}
_LEVEL_NAMES = (
    "level",
    "lev",
    "plev",
    "pressure_level",
    "isobaricinhpa",
    "isobaricinpa",
    "pressure",
    "pres",
    "levelist",
)
_MODEL_LEVELS = re.compile(r"model.?level|hybrid|sigma|\bp(full|half)\b", re.IGNORECASE)
_MAYBE_MODEL_LEVELS = re.compile(r"\blayer\b|vertical level", re.IGNORECASE)
_ZONAL_MEAN = re.compile(r"zonal(ly)?[ _-]?(mean|averag)|\bzon(mean|avg)\b", re.IGNORECASE)


def find_variable(dataset: Any, quantity: Quantity) -> Any | None:
    """The field of a quantity. One with a known name wins, then the one with most axes."""
    found = [
        field
        for name, field in dataset.data_vars.items()
        if name.lower() in quantity.names or field.attrs.get("standard_name") == quantity.standard_name
    ]
    return max(found, key=lambda field: (field.name.lower() in quantity.names, field.ndim), default=None)


def _coordinate(
    field: Any, names: tuple[str, ...], standard_name: str, has_units: Callable[[Any], object]
) -> Any | None:
    named = {str(name).lower(): coordinate for name, coordinate in field.coords.items()}
    by_attributes = (
        coordinate
        for coordinate in named.values()
        if coordinate.attrs.get("standard_name") == standard_name or has_units(coordinate.attrs)
    )
    return next((named[name] for name in names if name in named), next(by_attributes, None))


def _spelt(pattern: str) -> Callable[[Any], object]:
    return lambda attributes: re.fullmatch(pattern, unit_key(attributes))


def decode_times(coordinate: Any) -> tuple[Array, str]:
    """Seconds since 1970, and the calendar."""
    values = np.ravel(coordinate.values).astype(float)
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
    kept: Array | slice = dataclasses.field(default_factory=lambda: slice(None))
    time_means: bool = False
    notes: tuple[str, ...] = ()


def _is_model_level(coordinate: Any) -> bool:
    """Hybrid levels are often labelled in hPa, with their pressure over a standard surface."""
    attributes = coordinate.attrs
    words = " ".join(
        map(str, [coordinate.name, *(attributes.get(k, "") for k in ("long_name", "standard_name", "units"))])
    )
    if look_up(HECTOPASCALS, attributes) is None:
        return bool(_MODEL_LEVELS.search(words) or _MAYBE_MODEL_LEVELS.search(words))
    declared = attributes.get("standard_name") == "air_pressure"
    return "formula_terms" in attributes or bool(_MODEL_LEVELS.search(words) and not declared)


def _levels(field: Any) -> tuple[Any | None, Array | None]:
    for coordinate in filter(_is_model_level, field.coords.values()):
        raise InputError(
            f"its axis {coordinate.name!r} holds hybrid or other model levels, which are not pressures whatever their "
            "units. Use data on pressure levels, or interpolate to them first."
        )
    level = _coordinate(field, _LEVEL_NAMES, "air_pressure", lambda attributes: look_up(HECTOPASCALS, attributes))
    if level is None:
        if heights := [name for name in field.coords if str(name).lower().startswith(("height", "surface"))]:
            raise InputError(f"its vertical axis {heights[0]!r} is not pressure. Use data on pressure levels.")
        return None, None
    if (factor := look_up(HECTOPASCALS, level.attrs)) is None:
        raise InputError(
            f"its axis {level.name!r} has units {level.attrs.get('units')!r}, so it may count model levels. "
            "If it holds pressures, set its units to hPa or Pa."
        )
    levels = np.ravel(level.values) * factor
    if levels.max() > 1200:
        raise InputError(f"its levels reach {levels.max():g} hPa, which contradicts their units. Correct the units.")
    return level, levels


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


def _times(field: Any, time: Any, dataset: Any) -> dict[str, Any]:
    """The fields of `Layout` that concern time. A mean belongs to the middle of its bounds, wherever it is stamped."""
    seconds, calendar = decode_times(time)
    means = cell_method(field.attrs, "time", time.name) == "mean" or field.attrs.get("statistic") == "Mean"
    found = {"seconds": seconds, "calendar": calendar, "time_means": means}
    if (bounds := time_bounds(field, time, dataset)) is None:
        lost = means and "bounds" in time.attrs and (seconds % DAY == 0).any()
        return found | {
            "notes": ("The time bounds are absent; a mean stamped at midnight counts for the new day.",) * bool(lost)
        }
    edges, _ = decode_times(bounds.assign_attrs(time.attrs | bounds.attrs))
    starts, ends = np.sort(edges.reshape(-1, 2), axis=1).T
    if not (ends > starts).any():
        return found
    middles, kept, notes = (starts + ends) // 2, with_duration(starts, ends), []
    if (middles // DAY != seconds // DAY)[kept].any():
        notes.append("Means are dated by the middle of their time bounds, not by their time stamps.")
    if (ends - starts).max() > 1.02 * DAY:
        notes.append("The values are means over more than a day, each given on its middle day.")
    return found | {"seconds": middles, "kept": kept, "time_means": True, "notes": tuple(notes)}


def read_layout(field: Any, dataset: Any = None) -> Layout:
    """`dataset` is the field's file, which holds the bounds of its axes."""
    dataset = field.to_dataset(name=field.name or "field") if dataset is None else dataset
    level, levels = _levels(field)
    axes = {
        "time": _coordinate(field, ("valid_time", "time"), "time", _spelt(r"\w+since.*")),
        "latitude": _coordinate(field, ("latitude", "lat"), "latitude", _spelt(r"degrees?n(orth)?")),
        "longitude": _coordinate(field, ("longitude", "lon"), "longitude", _spelt(r"degrees?e(ast)?")),
    }
    if _is_zonal_mean(field, axes["longitude"], dataset):
        del axes["longitude"]
    elif axes["longitude"] is None:
        raise InputError(
            f"{field.name!r} has no longitude coordinate. Add one with CF units or, if it is a zonal mean already, "
            "set its cell_methods to 'longitude: mean'."
        )
    found: dict[str, Any] = {}
    for role, axis in axes.items():
        if axis is None:
            raise InputError(f"{field.name!r} has no {role} coordinate. Add one with CF units.")
        if axis.ndim > 1 or any(axis.ndim and axis.dims == other.dims for other in found.values()):
            raise InputError(f"its {role} is not an axis of its own. Regrid to time × latitude × longitude.")
        found[role] = axis
    dims = {role: axis.dims[0] for role, axis in (found | {"level": level}).items() if axis is not None and axis.ndim}
    versions = np.ravel(field.coords["expver"].values).astype(int) if "expver" in field.coords else np.array([1])
    if "expver" in field.dims:
        dims["expver"] = "expver"
    if extra := [f"{dim} ({size})" for dim, size in field.sizes.items() if size > 1 and dim not in dims.values()]:
        raise InputError(
            f"{field.name!r} has the further dimension {some(extra)}, such as ensemble members, which is "
            "never averaged over. Select one member first."
        )
    latitudes, longitudes = (np.ravel(found.get(role, [])).astype(float) for role in ("latitude", "longitude"))
    times = _times(field, found["time"], dataset)
    return Layout(dims, levels=levels, latitudes=latitudes, longitudes=longitudes, preliminary=versions != 1, **times)
