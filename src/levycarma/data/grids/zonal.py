"""Means round the latitude circle at each instant of one file, reading only the slab needed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.base.files import PathLike
from levycarma.data.cf import invalid_note, missing_markers, unpack, valid_limits, with_declared_sign
from levycarma.data.containers import about, open_datasets
from levycarma.data.grids.layout import (
    QUANTITIES,
    Band,
    Layout,
    LevelMissing,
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
_ZERO_RUN = 8  # a ready mean is one number, which may be zero now and then
_AXES = ("time", "expver", "level", "latitude", "longitude")
_DEFAULT_FILLS = {"i2": -32767, "i4": -2147483647, "f4": 9.969209968386869e36, "f8": 9.969209968386869e36}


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
    index = dict.fromkeys(field.dims, 0) | {dim: chosen.get(role, slice(None)) for role, dim in layout.dims.items()}
    return field.variable.isel(index).set_dims([layout.dims.get(role, role) for role in _AXES]).values


def _circle_statistics(raw: Array, attributes: dict[str, Any]) -> tuple[Array, Array]:
    """Mean, minimum and maximum round each circle, unpacked; NaN where a point is missing or invalid.

    Also how many points are outside the valid range, and how many hold a value at all.
    """
    fills, (low, high) = missing_markers(attributes, raw.dtype), valid_limits(attributes, raw.dtype)
    raw = with_declared_sign(raw, attributes, raw.dtype)
    if not fills and "scale_factor" not in attributes:
        fills = [_DEFAULT_FILLS.get(raw.dtype.str[1:], np.nan)]
    markers = np.array(fills, dtype=raw.dtype if raw.dtype.kind == "f" else float)
    statistics = np.array([raw.mean(axis=-1, dtype=float), raw.min(axis=-1), raw.max(axis=-1)])
    counts, (least, greatest) = np.array([0, raw.size]), statistics[1:, ..., None]
    # Most blocks are whole, which their extremes show without a look at every point.
    if (least < low).any() or (greatest > high).any() or ((least <= markers) & (markers <= greatest)).any():
        absent, outside = np.isin(raw, markers) | np.isnan(raw), (raw < low) | (raw > high)
        statistics[:, (absent | outside).any(axis=-1)] = np.nan
        counts = np.array([(outside & ~absent).sum(), (~absent).sum()])
    return unpack(statistics, attributes), counts


def _looks_unwritten(statistics: Array, run: int) -> bool:
    """Return whether there is one value throughout, or some circle is all zeros for `run` steps in a row."""
    zero, constant = (statistics == 0).all(axis=0), np.nanmin(statistics) == np.nanmax(statistics)
    return len(zero) >= run and bool(constant or sliding_window_view(zero, run, axis=0).all(axis=-1).any())


def _in_standard_units(statistics: Array, field: Any, name: str, at_pole: bool, zero_run: int) -> Array:
    quantity, units = QUANTITIES[name], field.attrs.get("units")
    if (conversion := look_up(quantity.conversions, field.attrs)) is None:
        raise InputError(
            f"{field.name!r} has units {units!r}. Set its units attribute to the real ones, e.g. {quantity.unit}."
        )
    if np.isnan(statistics).all():
        return statistics[0]
    low, high = np.nanmin(statistics), np.nanmax(statistics)
    if not at_pole and _looks_unwritten(statistics, zero_run):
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


def _reduce(
    field: Any, dataset: Any, name: str, source: str, bands: Sequence[Band], levels: Sequence[float], lenient: bool
) -> Samples:
    notes, layout = absent_chunk_notes(dataset, [field.name]), read_layout(field, dataset)
    ready, lacking = not len(layout.longitudes), {}
    columns = slice(None) if ready else _selector(circle_columns(layout.longitudes))

    def located(key: str, find: Callable[..., Any], axis: Array, wanted: Any, instead: Any) -> Any:
        """Look for a band or a level. One that is absent is read from a place `instead`, and marked as lacking."""
        try:
            return find(axis, wanted)
        except InputError as error:
            if not lenient:
                raise
            lacking[key] = str(error)
            return instead

    first_row = np.eye(len(layout.latitudes))[0], None
    row_weights, said = zip(
        *(located(f"band {i}", latitude_weights, layout.latitudes, band, first_row) for i, band in enumerate(bands))
    )
    notes += [*filter(None, said), *layout.notes]
    if layout.levels is not None:
        wanted = [located(f"level {i}", level_index, layout.levels, level, 0) for i, level in enumerate(levels)]
    elif len(levels) > 1:
        raise InputError("it has no level coordinate, so it cannot give several levels. Ask for one.")
    else:
        wanted = [0]
        notes.append(f"The {name} has no level coordinate; its one level is taken to be {levels[0]:g} hPa.")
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
    if invalid:
        notes.append(invalid_note(field.name, invalid, present))
    at_pole = bool((np.abs(layout.latitudes[rows]) == 90).any())
    means = _in_standard_units(np.concatenate(statistics, axis=1), field, name, at_pole, _ZERO_RUN if ready else 1)
    means = means[:, :, level_order]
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
                with about(source):
                    samples.append(_reduce(field, dataset, name, source, bands, levels, lenient))
            except (LevelMissing, NotOnPressure) as error:
                if not isinstance(elsewhere.get(name), LevelMissing):
                    elsewhere[name] = error
    for name, reason in elsewhere.items():
        if all(part.quantity != name for part in samples):
            raise reason
    if not samples:
        raise InputError(
            f"{path} holds no {' or '.join(quantities)}, only {some(held) or 'coordinates'}. Leave it out, or set "
            "the standard_name air_temperature or eastward_wind."
        )
    return samples
