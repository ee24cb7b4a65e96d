"""The CF conventions that xarray leaves to its users: valid ranges, cell methods and bounds."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError


def valid_limits(attributes: Mapping[str, Any], stored: Any) -> tuple[float, float]:
    """The least and greatest valid values as they are stored, in the type `stored`, before any unpacking."""
    try:
        low, high = np.ravel(attributes.get("valid_range", (None, None)))
        limits = [np.ravel(attributes.get(key, limit))[0] for key, limit in (("valid_min", low), ("valid_max", high))]
        low, high = (default if limit is None else float(limit) for limit, default in zip(limits, (-np.inf, np.inf)))
    except (ValueError, IndexError):
        raise InputError("its valid_range, valid_min or valid_max is not numbers. Correct or remove it.") from None
    if np.dtype(stored).kind == "f":
        with np.errstate(over="ignore"):
            low, high = np.array([low, high]).astype(stored).tolist()
    elif any(np.asarray(limit).dtype.kind == "f" for limit in limits):
        # CF wants the packed type; NOAA's files give decimals, which are in the unpacked units.
        scale, offset = float(attributes.get("scale_factor", 1)), float(attributes.get("add_offset", 0))
        if (scale, offset) != (1, 0):
            low, high = sorted(np.rint([(low - offset) / scale, (high - offset) / scale]).tolist())
    return low, high


def invalid_note(name: object, count: int, size: int) -> str:
    if count == size:
        raise InputError(f"every value of {name!r} is outside its valid range. Correct or remove that attribute.")
    return f"Values of {name!r} outside its valid range are taken as missing."


def cell_method(attributes: Mapping[str, Any], *axes: object) -> str | None:
    """What `cell_methods` says was done along an axis, which may go by several names."""
    text = re.sub(r"\([^)]*\)", "", str(attributes.get("cell_methods", ""))).lower()
    for names, method in re.findall(r"((?:\w+\s*:\s*)+)(\w+)", text):
        if {str(axis).lower() for axis in axes} & set(re.findall(r"\w+", names)):
            return str(method)
    return None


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
    if field.dtype.kind not in "fiu" or not {"valid_range", "valid_min", "valid_max"} & set(field.attrs):
        return field, []
    stored = np.dtype(field.encoding.get("dtype", field.dtype))
    low, high = valid_limits(field.encoding | field.attrs, stored)
    raw = (field.values - field.encoding.get("add_offset", 0)) / field.encoding.get("scale_factor", 1)
    raw = raw if stored.kind == "f" else np.rint(raw)
    if not (outside := (raw < low) | (raw > high)).any():
        return field, []
    note = invalid_note(field.name, outside.sum(), np.isfinite(raw).sum())
    return field.copy(data=np.where(outside, np.nan, field.values)), [note]


def _dated_by_start(dataset: Any, time: str) -> tuple[Any, list[str]]:
    if (bounds := bounds_of(dataset[time], dataset)) is None:
        return dataset, []
    fields = [field for name, field in dataset.data_vars.items() if time in field.dims and name != bounds.name]
    means = [time_bounds(field, dataset[time], dataset) is not None for field in fields]
    dataset = dataset.drop_vars(bounds.name)
    if not any(means) or (bounds.dtype.kind in "MO") != (dataset[time].dtype.kind in "MO"):
        return dataset, []
    starts, ends = np.sort(bounds.values.reshape(-1, 2), axis=1).T
    kept = with_duration(starts, ends)
    if not ((dataset[time].values >= ends) & (ends > starts)).any():
        return dataset, []
    notes = ["The file stamps each mean at the end of its interval; its time bounds date it by the start."]
    if instants := [repr(field.name) for field, mean in zip(fields, means) if not mean]:
        notes.append(f"The instants of {', '.join(instants)} are at the end of the interval that dates their row.")
    return dataset.assign_coords({time: (time, starts, dataset[time].attrs)}).isel({time: kept}), notes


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
