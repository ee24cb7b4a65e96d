"""Reading inputs from columns, files and tables, without joining them to the variables' rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from levycarma.base.arrays import Array, as_floats
from levycarma.base.errors import InputError
from levycarma.data.clock import DAY, MONTHS, Clock
from levycarma.data.inputs import Input, unit_length
from levycarma.data.tables.alignment import on_calendar, refuse_other_times
from levycarma.data.tables.attaching import regressor_sheet
from levycarma.data.tables.cells import find_column, matches
from levycarma.data.tables.columns import Column, labelled, sheet_columns, without_skipped_times
from levycarma.data.tables.join import in_time_order
from levycarma.data.tables.keys import Source, keyed, row_sets
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.sources import as_paths, read_file

# Each column of an input, with the subject that it acts on, if not on all.
Found = list[tuple[Column, str | None]]


def by_subject(columns: Sequence[Column], labels: Sequence[str]) -> Found:
    """Split the columns of a long table by their key."""
    found: Found = []
    for column in columns:
        if column.groups is None:
            found.append((column, None))
        else:
            parts = (column.rows(rows) for rows in row_sets(column.groups) if len(rows))
            found += [(replace(part, groups=None), labels[part.group_numbers()[0]]) for part in parts]
    return found


def _in_table(source: Source, options: ReadOptions, names: Sequence[str] | None, key: str | None) -> Found:
    """Read the columns `names`, or else all that hold numbers, from a table that may have the subjects' `key`."""
    sheet = source[0]
    where = {name: value for name, value in (options.where or {}).items() if find_column(sheet, name)}
    options = replace(
        options, columns=None, regressors=None, inputs=None, errors="none", pivot=None, where=where or None,
        by=key if key and find_column(sheet, key) else None,
        time=options.time if options.time and find_column(sheet, options.time) and not options.time.isdigit() else None,
    )  # fmt: skip
    ((sheet, index, stem),), labels = keyed([source], options)
    options = replace(options, where=None, by=None)
    if names is None and not stem:  # in memory, even a column of 0 and 1 is meant
        numbers = (name for name, cells in zip(sheet.names, sheet.cells) if isinstance(cells, np.ndarray))
        names = [name for name in numbers if name.lower() not in ("date", "time", (options.time or "").lower())]
        names = [name for name in names if name and name != key and name not in where]
    if names is not None:
        options = replace(options, columns=[], regressors=list(names))
    return by_subject(sheet_columns(sheet, options, stem, index)[0] if names != [] else [], labels.get("by", []))


def _untimed(name: str, values: Any) -> Column:
    return Column(name, "", np.atleast_1d(as_floats(values, f"The input {name!r}")), None, None, lambda row: name)


def input_columns(
    given: Any, options: ReadOptions, clock: Clock, names: Sequence[str] | None = None, key: str | None = None
) -> Found:
    """Read paths, a pandas or xarray object, an array, or a dict of those by input or by subject."""
    if isinstance(given, Mapping):
        found: Found = []
        for label, value in given.items():
            if isinstance(value, Real | np.bool_ | np.ndarray | list | tuple) and not as_paths(value):
                found.append((_untimed(str(label), value), None))
            elif key and (isinstance(value, Mapping) or hasattr(value, "columns")):
                found += [(column, str(label)) for column, _ in input_columns(value, options, clock, names)]
            else:
                own = input_columns(value, options, clock, None, key)
                if len({column.name for column, _ in own}) != 1:
                    raise InputError(f"The input {label!r} must be one series, or a file with one column of numbers.")
                found += [
                    (replace(column, name=str(label), unit=labelled([column])[1][0]), whose) for column, whose in own
                ]
        return found
    if paths := as_paths(given):
        return [part for path in paths for part in _in_table(read_file(path, options), options, names, key)]
    if isinstance(given, Real | np.bool_):
        raise InputError("A constant input needs its name, as in inputs={'rain': 0}.")
    sheet, index = regressor_sheet(given, options, clock.origin is None, "inputs")
    unnamed = [j for j, name in enumerate(sheet.names) if not name and sheet.position(j)]
    given_names = (
        names if names is not None and len(names) == len(unnamed) else [f"u{j + 1}" for j in range(len(unnamed))]
    )
    headers = [given_names[unnamed.index(j)] if j in unnamed else name for j, name in enumerate(sheet.names)]
    if unnamed and not hasattr(given, "attrs"):
        index = None
    return _in_table((replace(sheet, names=headers), index, ""), options, names, key)


def _ends(column: Column, clock: Clock, step: float, time_of_day: float | None) -> tuple[Array, Array]:
    """Return the times at which the values cease to hold, on the data's clock, and those values."""
    times, values = np.asarray(column.times), column.values
    if clock.origin is None:
        return times, values
    spacing, timed = np.median(np.diff(times)) if len(times) > 1 else step, bool(np.ptp(times % DAY))
    if clock.unit in MONTHS and not timed and spacing > 0.9 * step:  # a month may be stamped with any of its days
        return clock.seconds(clock.times_at(times, clock.calendar)), values
    if time_of_day is not None:
        times = times - (time_of_day if timed else times % DAY)
    # Beside finer data, a date stands for the day or the month that it begins.
    dates = np.rint(clock.in_seconds.local_times(times)).astype("datetime64[s]")
    begun = "M" if spacing >= 28 * DAY else "D"
    if spacing > 1.5 * step and (spacing == DAY or begun == "M") and (dates == dates.astype(f"M8[{begun}]")).all():
        times = np.append(times[1:], times[-1] + (spacing if begun == "D" else np.diff(times).max()))
    return times, values


def _named(found: Found, names: Sequence[str] | None) -> Iterator[tuple[str, str, str | None, list[Column]]]:
    """Yield the name, unit, subject and columns of each input. Files may continue each other."""
    parts: dict[tuple[str, str | None], list[Column]] = {}
    for column, subject in found:
        own = labelled([column])[0][0]
        name = next((name for name in names or () if matches(name, column.name)), own)
        parts.setdefault((name, subject), []).append(column)
    for (name, subject), columns in parts.items():
        yield name, labelled(columns[:1])[1][0], subject, columns


def placed_inputs(
    found: Found, clock: Clock, step: float, time_of_day: float | None, names: Sequence[str] | None = None
) -> tuple[Input, ...]:
    """Put the columns on the clock of data with this `step`. Those without times are left without edges."""
    inputs, step = [], step * unit_length(clock)
    for name, unit, subject, columns in _named(found, names):
        if any(column.times is None for column in columns):
            if len(columns) > 1:
                raise InputError(
                    f"The input {name!r} is in several files, not all with times. Give each a time column."
                )
            inputs.append(Input(name, unit, np.empty(0), columns[0].values, subject))
            continue
        for column in columns:
            refuse_other_times(column, clock, "input")
        columns = [without_skipped_times(column) for column in columns]
        if clock.origin is not None:
            columns = [on_calendar(without_skipped_times(one.at_instants(clock)), clock.calendar) for one in columns]
        column = in_time_order(columns, [])
        if len((column := column.rows(np.flatnonzero(np.isfinite(column.values)))).values):
            inputs.append(Input.stamped(name, unit, *_ends(column, clock, step, time_of_day), subject, step))
    return tuple(inputs)
