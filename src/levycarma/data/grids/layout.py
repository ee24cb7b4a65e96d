"""Recognising the variables and axes of a gridded file, by name or by CF attributes."""

import re
from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.clock import EPOCH, calendar_name
from levycarma.data.series import some


@dataclass(frozen=True)
class Quantity:
    """`conversions` maps each spelling of a unit to the (factor, offset) that gives `unit`."""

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
        dict.fromkeys(("k", "degk", "kelvin", "degreek", "degreesk", "degreeskelvin"), (1.0, 0.0))
        | dict.fromkeys(
            ("c", "degc", "celsius", "degreec", "degreesc", "degreecelsius", "degreescelsius"), (1.0, 273.15)
        ),
        (100.0, 400.0),
    ),
    "wind": Quantity(
        ("u", "uwnd", "ua", "u_component_of_wind", "ugrd", "var131"),
        "eastward_wind",
        "m/s",
        dict.fromkeys(("m/s", "ms-1", "m/sec", "meters/second", "metres/second", "metersecond-1"), (1.0, 0.0))
        | dict.fromkeys(("knot", "knots", "kt"), (1852 / 3600, 0.0))
        | dict.fromkeys(("km/h", "kmh-1"), (1 / 3.6, 0.0)),
        (-300.0, 300.0),
    ),
}
_HECTOPASCALS = {"hpa": 1.0, "mb": 1.0, "mbar": 1.0, "millibar": 1.0, "millibars": 1.0, "pa": 0.01, "kpa": 10.0}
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
_MODEL_LEVELS = re.compile(r"model.?level|hybrid|sigma|\blayer\b|vertical level", re.IGNORECASE)


def unit_key(attributes: dict[str, Any]) -> str:
    return re.sub(r"[\s_*^.°]", "", str(attributes.get("units", ""))).lower()


def find_variable(dataset: Any, quantity: Quantity) -> Any | None:
    """The field of a quantity. One with a known name wins, then the one with most axes."""
    found = [
        field
        for name, field in dataset.data_vars.items()
        if name.lower() in quantity.names or field.attrs.get("standard_name") == quantity.standard_name
    ]
    return max(found, key=lambda field: (field.name.lower() in quantity.names, field.ndim), default=None)


def _coordinate(field: Any, names: tuple[str, ...], standard_name: str, units: str) -> Any | None:
    named = {str(name).lower(): coordinate for name, coordinate in field.coords.items()}
    by_attributes = (
        coordinate
        for coordinate in named.values()
        if coordinate.attrs.get("standard_name") == standard_name or re.fullmatch(units, unit_key(coordinate.attrs))
    )
    return next((named[name] for name in names if name in named), next(by_attributes, None))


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
    """The axes of one field. `dims` maps time, level, latitude, longitude and expver to dimensions."""

    dims: dict[str, str]
    seconds: Array
    calendar: str
    levels: Array | None
    latitudes: Array
    longitudes: Array
    preliminary: Array


def _levels(field: Any) -> tuple[Any | None, Array | None]:
    for coordinate in field.coords.values():
        words = [coordinate.name, *(coordinate.attrs.get(key, "") for key in ("long_name", "standard_name", "units"))]
        if unit_key(coordinate.attrs) not in _HECTOPASCALS and _MODEL_LEVELS.search(" ".join(map(str, words))):
            raise InputError(
                f"its axis {coordinate.name!r} counts model levels, which are not pressures. "
                "Use data on pressure levels."
            )
    level = _coordinate(field, _LEVEL_NAMES, "air_pressure", "|".join(_HECTOPASCALS))
    if level is None:
        if heights := [name for name in field.coords if str(name).lower().startswith(("height", "surface"))]:
            raise InputError(f"its vertical axis {heights[0]!r} is not pressure. Use data on pressure levels.")
        return None, None
    if unit_key(level.attrs) not in _HECTOPASCALS:
        raise InputError(
            f"its axis {level.name!r} has units {level.attrs.get('units')!r}, so it may count model levels. "
            "If it holds pressures, set its units to hPa or Pa."
        )
    levels = np.ravel(level.values) * _HECTOPASCALS[unit_key(level.attrs)]
    if levels.max() > 1200:
        raise InputError(f"its levels reach {levels.max():g} hPa, which contradicts their units. Correct the units.")
    return level, levels


def read_layout(field: Any) -> Layout:
    level, levels = _levels(field)
    axes = {
        "time": _coordinate(field, ("valid_time", "time"), "time", r"\w+since.*"),
        "latitude": _coordinate(field, ("latitude", "lat"), "latitude", r"degrees?n(orth)?"),
        "longitude": _coordinate(field, ("longitude", "lon"), "longitude", r"degrees?e(ast)?"),
    }
    found: dict[str, Any] = {}
    for role, axis in axes.items():
        if axis is None:
            raise InputError(f"{field.name!r} has no {role} coordinate. Add one with CF units.")
        if axis.ndim > 1 or any(axis.ndim and axis.dims == other.dims for other in found.values()):
            raise InputError(f"its {role} is not an axis of its own. Regrid to time × latitude × longitude.")
        found[role] = axis
    dims = {role: axis.dims[0] for role, axis in (found | {"level": level}).items() if axis is not None and axis.ndim}
    seconds, calendar = decode_times(found["time"])
    versions = np.ravel(field.coords["expver"].values).astype(int) if "expver" in field.coords else np.array([1])
    if "expver" in field.dims:
        dims["expver"] = "expver"
    if extra := [f"{dim} ({size})" for dim, size in field.sizes.items() if size > 1 and dim not in dims.values()]:
        raise InputError(
            f"{field.name!r} has the further dimension {some(extra)}, such as ensemble members, which is "
            "never averaged over. Select one member first."
        )
    latitudes, longitudes = (np.ravel(found[role].values).astype(float) for role in ("latitude", "longitude"))
    return Layout(dims, seconds, calendar, levels, latitudes, longitudes, versions != 1)
