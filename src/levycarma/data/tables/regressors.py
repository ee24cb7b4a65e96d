"""A fitted model's regressors at the times of a forecast, a simulation or a smoothed curve."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.clock import Clock
from levycarma.data.series import some
from levycarma.data.tables.alignment import values_at
from levycarma.data.tables.attaching import regressor_sheet
from levycarma.data.tables.cells import find_column
from levycarma.data.tables.columns import Column, named, sheet_columns
from levycarma.data.tables.keys import Source, selected
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.sources import as_paths, read_file

Conform = Callable[[list[Column], str], list[Column]]
Read = Callable[[Any, Sequence[str]], dict[str, Array]]


def _columns(source: Source, names: Sequence[str], options: ReadOptions) -> list[Column]:
    sheet, index, stem = source
    time = options.time if options.time in ("0", *sheet.names) or stem else None
    return sheet_columns(sheet, replace(options, regressors=list(names), time=time, where=None), stem, index)[0]


def _in_order(source: Source, names: Sequence[str], options: ReadOptions) -> list[Column]:
    """Take columns without names as the regressors in the model's order, after a column of times if there is one."""
    sheet, index, stem = source
    spare = len(sheet.names) - len(names)
    if spare in (0, 1) and not any(sheet.names[spare:]):
        found = _columns((replace(sheet, names=[*sheet.names[:spare], *names]), index, stem), names, options)
        if not spare or stem and found[0].timed_by or not sheet.position(0):
            return found
    return []


def _read(source: Any, names: Sequence[str], clock: Clock, options: ReadOptions) -> list[Column]:
    if paths := as_paths(source):
        sources = [read_file(path, replace(options, regressors=list(names))) for path in paths]
    else:
        sources = [(*regressor_sheet(source, options, clock.origin is None), "")]
    if any(find_column(sheet, key) for key in options.where or () for sheet, _, _ in sources):
        sources = selected(sources, options)
    columns = [column for one in sources if one[2] or any(one[0].names) for column in _columns(one, names, options)]
    return columns or (_in_order(sources[0], names, options) if len(sources) == 1 else [])


def _from_table(
    source: Any, names: Sequence[str], clock: Clock, step: float, times: Array, options: ReadOptions, conform: Conform
) -> dict[str, Array]:
    columns, found = _read(source, names, clock, options), {}
    for name in names:
        if not (parts := conform(named(columns, name), name)):
            continue
        if all(part.times is not None for part in parts):
            found[name] = values_at(parts, clock, step, times, [])
            continue
        if len(parts) > 1:
            raise InputError(
                f"The regressor {name!r} is in several files, not all with times. Give each a time column."
            )
        if (rows := len(parts[0].values)) != len(times):
            first, last = clock.labels(times[[0, -1]])
            raise InputError(
                f"The regressor {name!r} has {rows:,} rows without times, and {len(times):,} are needed, from {first}"
                f" to {last}. Give it a row for each, or add its times."
            )
        found[name] = parts[0].values
    return found


def _from_mapping(source: Mapping[Any, Any], names: Sequence[str], times: Array, read: Read) -> dict[str, Array]:
    """Read regressors from a dict.

    Numbers hold throughout, pandas and xarray objects have their own times, and the rest form one table.
    """
    found, table = {}, {}
    for name, value in ((str(key), value) for key, value in source.items()):
        if isinstance(value, Real | np.bool_) or getattr(value, "ndim", None) == 0:
            found[name] = np.full(len(times), float(value))
        elif name in names and hasattr(value, "attrs") and getattr(value, "ndim", None) == 1 and _has_times(value):
            found |= read(value.rename(name), [name])
        else:
            table[name] = value
    rest = [name for name in names if name in table]
    return found | (read(table, rest) if rest else {})


def _has_times(value: Any) -> bool:
    """Return whether a value has its own times. A pandas Series with numbered rows may have them under another key."""
    return hasattr(value, "coords") or type(value.index).__name__ != "RangeIndex"


def regressors_at(
    source: Any,
    names: Sequence[str],
    clock: Clock,
    step: float,
    times: ArrayLike,
    options: ReadOptions | None = None,
    conform: Conform = lambda parts, name: parts,
) -> Array:
    """Return the regressors `names` at `times` of a model with this clock and step: (len(times), r), with no gaps.

    `source` is a path or list of paths, a pandas or xarray object, a dict of name to number or array, or an array.
    What has times is matched on them, and the rest is taken row for row. `options` say how files are written,
    and `conform` brings the columns of a name to the model's units.
    """
    times = np.atleast_1d(np.asarray(times, dtype=float))
    if not len(names) or not len(times):
        return np.empty((len(times), len(names)))
    options = options or ReadOptions()
    options = replace(
        options,
        columns=[],
        regressors=None,
        errors=None,
        pivot=None,
        by=None,
        timezone=options.timezone or (clock.zone if clock.zoned else None),
        # A few dates do not show their calendar.
        calendar=options.calendar or (None if clock.calendar in ("standard", "noleap") else clock.calendar),
    )
    read = partial(_from_table, clock=clock, step=step, times=times, options=options, conform=conform)
    if isinstance(source, Mapping):
        found = _from_mapping(source, names, times, read)
    else:
        found = {} if source is None else read(source, names)
    first, last = clock.labels([times.min(), times.max()])
    span = f"at {first}" if first == last else f"from {first} to {last}"
    if absent := [name for name in names if name not in found]:
        raise InputError(
            f"The regressor {absent[0]!r} is not given, and is needed {span}. Give a column named for each of the"
            f" model's regressors ({some(names, 20)}), or an array of shape ({len(times)}, {len(names)})."
        )
    values = np.column_stack([found[name] for name in names])
    if (unknown := ~np.isfinite(values)).any():
        row = np.argmin(np.where(unknown.any(axis=1), times, np.inf))
        j = int(np.argmax(unknown[row]))
        raise InputError(
            f"The regressor {names[j]!r} has no value at {clock.labels(times[row])[0]}; it lacks"
            f" {unknown[:, j].sum():,} of the {len(times):,} times needed, {span}. Add its values there, or ask only"
            " for times that it covers."
        )
    return values
