"""Means round the latitude circle at each instant of one file, reading only the slab needed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.base.files import PathLike
from levycarma.data.cf import invalid_note, missing_markers, unpack, valid_limits, with_declared_sign
from levycarma.data.containers import READ_FAULTS, damaged, open_datasets
from levycarma.data.grids.layout import (
    QUANTITIES,
    Band,
    Layout,
    circle_columns,
    find_variable,
    latitude_weights,
    level_index,
    read_layout,
)
from levycarma.data.grids.vertical import NotOnPressure, look_up
from levycarma.data.series import some
from levycarma.data.zarr_stores import absent_chunk_notes

_BLOCK_VALUES = 2**22
_ZERO_RUN = 8
_AXES = ("time", "expver", "level", "latitude", "longitude")
_DEFAULT_FILLS = {"i2": -32767, "i4": -2147483647, "f4": 9.969209968386869e36, "f8": 9.969209968386869e36}


class LevelMissing(InputError):
    """A file lacks the level; harmless if another file has it."""


@dataclass(frozen=True, eq=False)
class Samples:
    """One quantity from one file. `values` is (time, level, band); `preliminary` marks ERA5T.

    `lacking` says, by keys such as "level 2", which cells hold no real values, and why.
    """

    quantity: str
    source: str
    calendar: str
    seconds: Array
    values: Array
    preliminary: Array
    time_means: bool
    simulated: bool
    notes: tuple[str, ...]
    lacking: dict[str, str]


def _selector(indices: Array) -> slice | Array:
    return slice(indices[0], indices[-1] + 1) if (np.diff(indices) == 1).all() else indices


def _read_block(field: Any, layout: Layout, chosen: dict[str, slice | Array]) -> Array:
    """Raw values, with the five axes of `_AXES` whichever the file has."""
    index: dict[str, Any] = dict.fromkeys(set(field.dims) - set(layout.dims.values()), 0)
    index |= {dim: chosen.get(role, slice(None)) for role, dim in layout.dims.items()}
    block = field.variable.isel(index)
    raw = block.values.transpose([block.dims.index(layout.dims[role]) for role in _AXES if role in layout.dims])
    return np.expand_dims(raw, tuple(i for i, role in enumerate(_AXES) if role not in layout.dims))


def _circle_statistics(raw: Array, attributes: dict[str, Any]) -> tuple[Array, Array]:
    """Mean, minimum and maximum round each circle, unpacked; NaN where a point is missing or invalid.

    Also how many points are outside the valid range, and how many hold a value at all.
    """
    fills, (low, high) = missing_markers(attributes, raw.dtype), valid_limits(attributes, raw.dtype)
    raw = with_declared_sign(raw, attributes, raw.dtype)
    if not fills and "scale_factor" not in attributes:
        fills = [_DEFAULT_FILLS.get(raw.dtype.str[1:], np.nan)]
    fills = list(np.unique(np.array(fills, dtype=raw.dtype if raw.dtype.kind == "f" else float)))
    statistics = np.array([raw.mean(axis=-1, dtype=float), raw.min(axis=-1), raw.max(axis=-1)])
    least, greatest = statistics[1:]
    counts = np.array([0, raw.size])
    if ((least < low) | (greatest > high)).any() or any(((least <= f) & (f <= greatest)).any() for f in fills):
        absent, outside = np.isin(raw, fills) | np.isnan(raw), (raw < low) | (raw > high)
        statistics[:, (absent | outside).any(axis=-1)] = np.nan
        counts = np.array([(outside & ~absent).sum(), (~absent).sum()])
    return unpack(statistics, attributes), counts


def _looks_unwritten(statistics: Array, ready: bool) -> bool:
    """A circle of zeros, or one value throughout. A ready mean is one number, which may be zero now and then."""
    zero, constant = (statistics == 0).all(axis=0), np.nanmin(statistics) == np.nanmax(statistics)
    if not ready:
        return bool(constant or zero.any())
    return len(zero) >= _ZERO_RUN and bool(constant or sliding_window_view(zero, _ZERO_RUN, axis=0).all(axis=-1).any())


def _in_standard_units(statistics: Array, field: Any, name: str, at_pole: bool, ready: bool) -> Array:
    quantity, units = QUANTITIES[name], field.attrs.get("units")
    if (conversion := look_up(quantity.conversions, field.attrs)) is None:
        raise InputError(
            f"{field.name!r} has units {units!r}. Set its units attribute to the real ones, e.g. {quantity.unit}."
        )
    if np.isnan(statistics).all():
        return statistics[0]
    low, high = np.nanmin(statistics), np.nanmax(statistics)
    if not at_pole and _looks_unwritten(statistics, ready):
        raise InputError(f"{field.name!r} is constant or all zero, the mark of a failed download. Get it again.")
    factor, offset = conversion
    if low * factor + offset < quantity.plausible[0] or high * factor + offset > quantity.plausible[1]:
        raise InputError(
            f"{field.name!r} runs from {low:.6g} to {high:.6g}, which contradicts its units, {units!r}. "
            "Correct the units attribute or declare the fill value."
        )
    return statistics[0] * factor + offset


def _block_length(field: Any, layout: Layout, values_a_step: int) -> int:
    """Whole stored chunks where they fit, so that none is unpacked twice."""
    length = max(_BLOCK_VALUES // values_a_step, 1)
    chunk = field.encoding.get("preferred_chunks", {}).get(layout.dims.get("time"), 1)
    return length if chunk > 4 * length else max(length // chunk, 1) * chunk


def _locate(
    layout: Layout, name: str, bands: Sequence[Band], levels: Sequence[float]
) -> tuple[list[Array], list[int], list[str], dict[str, str]]:
    """Each band's row weights and each level's index, with notes, and the reasons for any that the file lacks."""
    row_weights, wanted, notes, lacking = [], [], [], {}
    for i, band in enumerate(bands):
        try:
            weights, note = latitude_weights(layout.latitudes, band)
        except InputError as error:
            weights, note, lacking[f"band {i}"] = np.eye(len(layout.latitudes))[0], None, str(error)
        row_weights.append(weights)
        notes += [note] if note else []
    if layout.levels is None and len(levels) > 1:
        raise InputError("it has no level coordinate, so it cannot give several levels. Ask for one.")
    if layout.levels is None:
        notes.append(f"The {name} has no level coordinate; its one level is taken to be {levels[0]:g} hPa.")
    for i, level in enumerate(levels):
        try:
            wanted.append(0 if layout.levels is None else level_index(layout.levels, level))
        except InputError as error:
            wanted.append(0)
            lacking[f"level {i}"] = str(error)
    return row_weights, wanted, notes, lacking


def _reduce(
    field: Any, dataset: Any, name: str, source: str, bands: Sequence[Band], levels: Sequence[float], lenient: bool
) -> Samples:
    absences = absent_chunk_notes(dataset, [field.name])
    layout = read_layout(field, dataset)
    ready = not len(layout.longitudes)
    columns = slice(None) if ready else _selector(circle_columns(layout.longitudes))
    row_weights, wanted, notes, lacking = _locate(layout, name, bands, levels)
    for key, reason in () if lenient else lacking.items():
        raise (LevelMissing if key.startswith("level") else InputError)(reason)
    stored_levels, level_order = np.unique(wanted, return_inverse=True)
    rows = np.flatnonzero(np.any(row_weights, axis=0))
    chosen = {"level": _selector(stored_levels), "latitude": _selector(rows)}
    length = _block_length(field, layout, len(stored_levels) * len(rows) * max(len(layout.longitudes), 1))
    blocks = []
    for start in range(0, len(layout.seconds), length):
        raw = _read_block(field, layout, chosen | {"time": slice(start, start + length)})
        blocks.append(_circle_statistics(raw[..., columns], field.attrs))
    statistics, counts = zip(*blocks)
    invalid, present = np.sum(counts, axis=0)
    notes += [*absences, *layout.notes]
    if invalid:
        notes.append(invalid_note(field.name, invalid, present))
    at_pole = bool((np.abs(layout.latitudes[rows]) == 90).any())
    means = _in_standard_units(np.concatenate(statistics, axis=1), field, name, at_pole, ready)[:, :, level_order]
    # Rows without weight are left out, not multiplied by zero: they may hold NaN.
    values = np.stack([means[..., w[rows] > 0] @ w[w > 0] for w in row_weights], axis=-1)
    marks = layout.preliminary[None] if "expver" in layout.dims else layout.preliminary[:, None]
    return Samples(
        quantity=name,
        source=source,
        calendar=layout.calendar,
        seconds=np.repeat(layout.seconds[layout.kept], values.shape[1]),
        values=values[layout.kept].reshape(-1, len(levels), len(bands)),
        preliminary=np.broadcast_to(marks, values.shape[:2])[layout.kept].ravel(),
        time_means=layout.time_means,
        simulated=field.attrs.get("comment") == "Simulated data",
        notes=tuple(notes),
        lacking=lacking,
    )


def zonal_means(
    path: PathLike,
    bands: Sequence[Band],
    levels: Sequence[float],
    quantities: Sequence[str] = tuple(QUANTITIES),
    lenient: bool = False,
) -> list[Samples]:
    """What one file holds of the quantities, in K and m/s. If `lenient`, an absent level or band is no error.

    A GRIB file or a zip may hold a quantity on several kinds of level, of which only one need have the level wanted.
    """
    samples, held = [], []
    elsewhere: dict[str, InputError] = {}
    for source, dataset in open_datasets(path):
        held += list(dataset.data_vars)
        for name in quantities:
            if (field := find_variable(dataset, QUANTITIES[name])) is None:
                continue
            try:
                samples.append(_reduce(field, dataset, name, source, bands, levels, lenient))
            except (LevelMissing, NotOnPressure) as error:
                if not isinstance(elsewhere.get(name), LevelMissing):
                    elsewhere[name] = type(error)(f"{source}: {error}")
            except InputError as error:
                raise type(error)(f"{source}: {error}") from None
            except READ_FAULTS as error:
                raise damaged(source, error) from None
    for name, reason in elsewhere.items():
        if all(part.quantity != name for part in samples):
            raise reason
    if not samples:
        raise InputError(
            f"{path} holds no {' or '.join(quantities)}, only {some(held) or 'coordinates'}. Leave it out, or set "
            "the standard_name air_temperature or eastward_wind."
        )
    return samples
