"""From a sheet whose roles are decided to numeric columns with their times."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.clock import DAY, Clock, to_seconds
from levycarma.data.tables.account import note
from levycarma.data.tables.cells import matches, name_and_unit
from levycarma.data.tables.error_bars import error_values, paired_errors
from levycarma.data.tables.keys import row_sets
from levycarma.data.tables.local_time import Stamps, elapsed
from levycarma.data.tables.numbers import Place, without_sentinels
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.roles import Roles
from levycarma.data.tables.sheet import Sheet
from levycarma.data.zones import from_wall_clock

_FEW_ROWS = 30


@dataclass(frozen=True, eq=False)
class Column:
    """Holds one column's values with their times.

    `times` are seconds since 1970 if there is a `calendar`, else plain numbers, or None for row order. `clock` holds
    what is known of their zone or unit, and `requests` the options' entries that chose this one. A time is NaN if the
    clock skips it. `timed_by` names the columns that gave the times, and `utc` has the instants of rows that state
    their offsets, which `times` ignores for daily data.

    `errors`, `origins` and `found` are as in `Series`; `pivots` and `groups` number each row's keys.
    """

    name: str
    unit: str
    values: Array
    times: Array | None
    calendar: str | None
    place: Place
    clock: Clock = Clock()
    requests: tuple[str, ...] = ()
    timed_by: tuple[str, ...] = ()
    utc: Array | None = None
    errors: Array | None = None
    origins: Array | None = None
    pivots: Array | None = None
    groups: Array | None = None
    found: dict[str, Any] = field(default_factory=dict)

    def group_numbers(self) -> Array:
        return np.zeros(len(self.values), dtype=np.int64) if self.groups is None else self.groups

    def at_instants(self, clock: Clock) -> "Column":
        """Return the column with its dates as seconds on another clock."""
        return replace(self, times=clock.instants(np.asarray(self.times), self.clock, self.utc), clock=clock, utc=None)

    def rows(self, rows: Array) -> "Column":
        names = ("values", "times", "utc", "errors", "origins", "pivots", "groups")
        arrays = {name: array[rows] for name in names if (array := getattr(self, name)) is not None}
        return replace(self, place=lambda i: self.place(rows[i]), **arrays)


def without_skipped_times(column: Column) -> Column:
    if column.times is None or not np.isnan(column.times).any():
        return column
    return replace(column.rows(np.flatnonzero(np.isfinite(column.times))), utc=None)


def _row_counts(sheet: Sheet, options: ReadOptions) -> Stamps:
    """Return times for a long table that has none: each series counts its own rows."""
    import pandas as pd

    counts = pd.Series(sheet.rows).groupby(sheet.series_numbers()).cumcount().to_numpy(float)
    if options.first_date is None:
        return Stamps(counts)
    calendar = options.calendar or "standard"
    return Stamps(to_seconds(options.first_date, calendar) + DAY * counts, calendar)


def _found(table: Roles) -> dict[str, Any]:
    """Return what a later, shorter table of the same kind may not show."""
    sheet, mark, stamps = table.sheet, table.mark, table.stamps
    found: dict[str, Any] = {
        "timing": "column" if stamps else "rows",
        "decimal": mark if any(mark in "".join(table.written(j)[:200]) for j in table.numeric) else None,
        "stem": None if any(sheet.names) else table.stem,
    }
    if stamps and stamps.calendar:
        daily = not np.ptp(stamps.seconds % DAY)
        found |= {"date_order": stamps.date_order, "time_of_day": float(stamps.seconds[0] % DAY) if daily else None}
    else:
        found["time_unit"] = next(filter(None, map(table.finder.unit_of, table.time_columns)), None)
    return {key: value for key, value in found.items() if value is not None} | sheet.found


def _refuse_conflicts(table: Roles) -> None:
    sheet = table.sheet
    for j, one in enumerate(table.decisions):
        if one.refusal:
            part = " If it is a part of the time, list the time's columns in --time, with any --time-format."
            raise InputError(f"There are several series in {sheet.source}: {one.refusal}{part * (j in table.numeric)}")
    if clash := [j for j in table.time_columns if j in table.requested]:
        raise InputError(
            f"Column {sheet.position(clash[0])} of {sheet.source} is the time, so it has no other part. See --time."
        )
    if table.stamps is None and table.options.timezone and table.having("variable") and not sheet.keys:
        raise InputError(f"{sheet.source} has no times for --timezone to apply to. Name their column with --time.")
    headers = [table.names[j] for j in table.used]
    if repeated := [name for name in headers if headers.count(name) > 1]:
        raise InputError(
            f"{sheet.source} has two columns named {repeated[0]!r}. Rename one, or choose --columns by position."
        )


def _timed(table: Roles, filled: Array) -> dict[str, Any]:
    """Return the fields of a `Column` that give its times. `filled` are the rows that have a value."""
    sheet, stamps, options = table.sheet, table.stamps, table.options
    if stamps is None and sheet.keys:
        stamps = _row_counts(sheet, options)
        table.notes.append(f"{sheet.source} has no times, so each series' rows are taken as evenly spaced.")
    if stamps is None:
        if not sheet.has_keys and len(skips := np.flatnonzero(np.diff(sheet.rows) > 1)):
            table.notes.append(
                f"{sheet.source} has no times, and {len(skips)} blank or comment lines in it, from row"
                f" {sheet.rows[skips[0]] + 1}, are passed over. If they stand for missing values, write NA."
            )
        return {"times": None, "calendar": None}
    place = table.place((table.time_columns or table.others)[0])
    times, clock, notes = elapsed(replace(stamps, zone=sheet.zone or stamps.zone), options.timezone, filled, place)
    if sheet.keys and clock.wall_times and clock.zone and stamps.offsets is None:
        for rows in row_sets(sheet.series_numbers()):  # each series passes the repeated hour on its own
            times[rows] = from_wall_clock(clock.zone, stamps.seconds[rows])
    table.notes += notes
    utc = stamps.seconds - stamps.offsets if stamps.offsets is not None and np.isfinite(stamps.offsets).all() else None
    return {"times": times, "calendar": stamps.calendar, "clock": clock, "utc": utc}


def columns_of(table: Roles) -> list[Column]:
    """Return the variables, regressors and inputs that were decided on, with their times and error bars."""
    _refuse_conflicts(table)
    sheet, options, variables = table.sheet, table.options, table.having("variable")
    if not (chosen := table.used):
        return []
    few = len(sheet.rows) < _FEW_ROWS and not variables
    values = {j: without_sentinels(table.numbers(j), options.missing, table.place(j), few) for j in chosen}
    requests = {j: table.requests(j, options.requested) for j in chosen}
    bars = {one.owner: j for j, one in enumerate(table.decisions) if one.owner is not None}
    if options.error_columns and variables:
        bars = paired_errors(table, variables, requests, table.error_owners)
    shared = _timed(table, np.logical_or.reduce([np.isfinite(values[j]) for j in variables or chosen]))
    shared |= {
        "timed_by": tuple(sheet.names[j] for j in table.time_columns),
        "origins": np.column_stack([np.zeros(len(sheet.rows)), sheet.rows]),
        "pivots": sheet.keys.get("pivot"),
        "groups": sheet.keys.get("by"),
        "found": _found(table),
    }
    errors = {k: error_values(table, j, values[k]) for k, j in bars.items()}
    return [
        Column(
            table.names[j],
            sheet.units[j],
            own,
            place=table.place(j),
            requests=requests[j],
            errors=errors.get(j),
            **shared,
        )
        for j, own in values.items()
    ]


def sheet_columns(
    sheet: Sheet, options: ReadOptions, stem: str, index: tuple[Array, str | None] | None = None
) -> tuple[list[Column], list[str]]:
    """Decide a sheet's roles, and return its columns and notes. `index` gives the times.

    An empty list of `columns` beside `regressors` asks for those alone.
    """
    return columns_of(table := Roles(sheet, options, stem, index)), note(table) + table.notes


def named(columns: Sequence[Column], request: str) -> list[Column]:
    """Return the columns that a name or position means, from all files."""
    return (
        [c for c in columns if c.name == request.strip()]
        or [c for c in columns if matches(request, c.name)]
        or [c for c in columns if request in c.requests]
    )


def labelled(columns: Sequence[Column]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return names and units, with a unit in brackets taken out of its name unless that makes two names equal."""
    split = [(column.name, column.unit) if column.unit else name_and_unit(column.name) for column in columns]
    if len({name for name, _ in split}) < len(split):
        split = [(column.name, column.unit) for column in columns]
    return tuple(name for name, _ in split), tuple(unit for _, unit in split)
