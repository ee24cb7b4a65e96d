"""The CF conventions that xarray leaves to its users: packing, valid ranges, cell methods, bounds and calendars."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.clock import DAY, to_labels

_GREGORIAN_REFORM = -141427 * DAY  # 1582-10-15, in seconds since 1970
_NOT_MEANS = re.compile(
    r"m(ax|in)(imum)?(_\w+)?|sum(_\w+)?|mean_\w+|median|mode|(mid_)?range|variance|st\w+_deviation|root_\w+"
)


def with_declared_sign(values: Any, attributes: Mapping[str, Any], stored: Any) -> Any:
    """Reinterpret integers as `_Unsigned` says. They are values of the type `stored`, or markers among such values."""
    stored, values = np.dtype(stored), np.asarray(values)
    kind = {"true": "u", "false": "i"}.get(str(attributes.get("_Unsigned")).lower(), stored.kind)
    if stored.kind not in "iu" or values.dtype.kind not in "iu" or kind == stored.kind:
        return values
    # A limit may come in a wider type, with its meant value already.
    fits = values.dtype == stored or ((values >= np.iinfo(stored).min) & (values <= np.iinfo(stored).max)).all()
    return values.astype(f"{kind}{stored.itemsize}") if fits else values


def missing_markers(attributes: Mapping[str, Any], stored: Any) -> list[Any]:
    """Return the packed values that stand for a missing one."""
    markers = (attributes[key] for key in ("_FillValue", "missing_value") if attributes.get(key) is not None)
    return [value for marker in markers for value in with_declared_sign(np.ravel(marker), attributes, stored)]


def unpack(values: Array, attributes: Mapping[str, Any]) -> Array:
    return values * float(attributes.get("scale_factor", 1)) + float(attributes.get("add_offset", 0))


def numbers_of(axis: Any) -> Array:
    """Return the values of an undecoded coordinate, flat and unpacked."""
    return unpack(with_declared_sign(np.ravel(axis.values), axis.attrs, axis.dtype).astype(float), axis.attrs)


def find_coordinate(
    field: Any, names: tuple[str, ...], standard_name: str, has_units: Callable[[Any], object]
) -> Any | None:
    named = {str(name).lower(): coordinate for name, coordinate in field.coords.items()}
    by_attributes = (
        coordinate
        for coordinate in named.values()
        if coordinate.attrs.get("standard_name") == standard_name or has_units(coordinate.attrs)
    )
    return next((named[name] for name in names if name in named), next(by_attributes, None))


def julian_notes(seconds: Array, declared: str) -> list[str]:
    """CF's standard calendar is Julian before the reform of 1582, and ours is Gregorian throughout, as in ISO 8601."""
    if declared.lower() not in ("standard", "gregorian") or seconds.min() >= _GREGORIAN_REFORM:
        return []
    first = seconds.min() // DAY * DAY
    return [
        "The file's dates before 1582-10-15 are Julian, and are given as the Gregorian dates of the same days: its "
        f"{to_labels(first, 'gregorian')[0]} is {to_labels(first, 'standard')[0]}."
    ]


def valid_limits(attributes: Mapping[str, Any], stored: Any) -> tuple[float, float]:
    """The least and greatest valid values as they are stored, in the type `stored`, before any unpacking."""
    try:
        low, high = np.ravel(attributes.get("valid_range", (None, None)))
        given = attributes.get("valid_min", low), attributes.get("valid_max", high)
        limits = [with_declared_sign(np.ravel(limit)[0], attributes, stored).tolist() for limit in given]
        ends = np.array([end if limit is None else limit for limit, end in zip(limits, (-np.inf, np.inf))], float)
    except (ValueError, IndexError):
        raise InputError("its valid_range, valid_min or valid_max is not numbers. Correct or remove it.") from None
    scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
    if np.dtype(stored).kind == "f":
        with np.errstate(over="ignore"):
            ends = ends.astype(stored)
    elif float in map(type, limits) and (scale, offset) != (1, 0):
        # CF wants the packed type; NOAA's files give decimals, which are in the unpacked units.
        ends = np.sort(np.rint((ends - offset) / scale))
    return tuple(ends.tolist())


def invalid_note(name: object, count: int, size: int) -> str:
    if count == size:
        raise InputError(f"every value of {name!r} is outside its valid range. Correct or remove that attribute.")
    return f"Values of {name!r} outside its valid range are taken as missing."


def _cell_methods(attributes: Mapping[str, Any]) -> list[tuple[list[str], str]]:
    text = re.sub(r"\([^)]*\)", "", str(attributes.get("cell_methods", ""))).lower()
    return [(re.findall(r"\w+", names), method) for names, method in re.findall(r"((?:\w+\s*:\s*)+)(\w+)", text)]


def cell_method(attributes: Mapping[str, Any], *axes: object) -> str | None:
    """What `cell_methods` says was done along an axis, which may go by several names."""
    wanted = {str(axis).lower() for axis in axes}
    return next((method for names, method in _cell_methods(attributes) if wanted & set(names)), None)


def other_statistic(attributes: Mapping[str, Any]) -> str | None:
    """Quote the attribute, CF's, NOAA's or GRIB's, which says that a field holds neither instants nor means."""
    stated = [("cell_methods", method) for _, method in _cell_methods(attributes)]
    stated.append(("statistic", str(attributes.get("statistic")).lower().replace(" ", "_")))
    keys = [key for key, method in stated if _NOT_MEANS.fullmatch(method)]
    if not str(attributes.get("GRIB_stepType", "instant")).startswith(("instant", "avg")):
        keys.append("GRIB_stepType")
    return f"{keys[0]} is {attributes[keys[0]]!r}" if keys else None


def bounds_of(coordinate: Any, dataset: Any) -> Any | None:
    """The variable that holds the two ends of each of a coordinate's cells."""
    declared = coordinate.attrs.get("bounds") or coordinate.encoding.get("bounds")
    for name in (declared, f"{coordinate.name}_bnds", f"{coordinate.name}_bounds"):
        if name in dataset.variables and dataset[name].size == 2 * coordinate.size:
            return dataset[name].transpose(*coordinate.dims, ...)
    return None


def time_bounds(field: Any, time: Any, dataset: Any) -> Any | None:
    """The bounds of a field's times, unless its values are instants among the file's means."""
    method = cell_method(field.attrs, "time", time.name)
    others = any(cell_method(other.attrs, "time", time.name) for other in dataset.data_vars.values())
    return None if method == "point" or (method is None and others) else bounds_of(time, dataset)


def with_duration(starts: Array, ends: Array) -> Array:
    """CESM puts its initial state, an interval of no length, before the means."""
    lasting = np.asarray(ends > starts)
    return lasting if lasting.any() else ~lasting


def _masked(field: Any) -> tuple[Any, list[str]]:
    attributes, notes = field.encoding | field.attrs, []
    if statistic := other_statistic(attributes):
        notes.append(f"{field.name!r} holds neither instants nor means: its {statistic}.")
    limited = {"valid_range", "valid_min", "valid_max"} & set(field.attrs) or "_Unsigned" in field.encoding
    if field.dtype.kind not in "fiu" or not limited:
        return field, notes
    stored = np.dtype(field.encoding.get("dtype", field.dtype))
    low, high = valid_limits(attributes, stored)
    raw = (field.values - field.encoding.get("add_offset", 0)) / field.encoding.get("scale_factor", 1)
    raw = raw if stored.kind == "f" else np.rint(raw)
    absent = np.isin(raw, missing_markers(field.encoding, stored))  # xarray misses an unsigned missing_value
    if (outside := ((raw < low) | (raw > high)) & ~absent).any():
        notes.append(invalid_note(field.name, outside.sum(), (np.isfinite(raw) & ~absent).sum()))
    return field.copy(data=np.where(outside | absent, np.nan, field.values)), notes


def _dated_by_start(dataset: Any, time: str) -> tuple[Any, list[str]]:
    if (bounds := bounds_of(dataset[time], dataset)) is None:
        return dataset, []
    fields = [field for name, field in dataset.data_vars.items() if time in field.dims and name != bounds.name]
    means = [time_bounds(field, dataset[time], dataset) is not None for field in fields]
    dataset = dataset.drop_vars(bounds.name)
    stamps, (starts, ends) = dataset[time], np.sort(bounds.values.reshape(-1, 2)).T
    comparable = any(means) and (bounds.dtype.kind in "MO") == (stamps.dtype.kind in "MO")
    if not comparable or not ((stamps.values >= ends) & (ends > starts)).any():
        return dataset, []
    notes = ["The file stamps each mean at the end of its interval; its time bounds date it by the start."]
    if instants := [repr(field.name) for field, mean in zip(fields, means) if not mean]:
        notes.append(f"The instants of {', '.join(instants)} are at the end of the interval that dates their row.")
    return dataset.assign_coords({time: (time, starts, stamps.attrs)}).isel({time: with_duration(starts, ends)}), notes


def as_meant(data: Any, time: str) -> tuple[Any, list[str]]:
    """A decoded xarray series with its invalid values missing and its means rightly dated, and notes on both."""
    try:
        if not hasattr(data, "data_vars"):
            return _masked(data)
        data, notes = _dated_by_start(data, time) if time in data.coords else (data, [])
        for name, field in data.data_vars.items():
            if field.size == data.sizes[time]:  # a grid beside the series is not read
                field, said = _masked(field)
                data, notes = data.assign({name: field}), notes + said
        return data, notes
    except InputError as error:
        raise InputError(f"The series cannot be read: {error}") from None
