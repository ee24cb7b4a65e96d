"""From a sheet's cells to numeric columns with their times."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.clock import DAY, Clock, to_seconds
from levycarma.data.series import some
from levycarma.data.tables.cells import FLAG_NAME, Cells, matches, name_and_unit
from levycarma.data.tables.error_bars import error_values, named_errors, paired_errors, unnamed_errors
from levycarma.data.tables.keys import row_sets
from levycarma.data.tables.local_time import Stamps, elapsed
from levycarma.data.tables.long_tables import refuse_long_table
from levycarma.data.tables.numbers import Place, without_sentinels
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.sheet import Sheet
from levycarma.data.tables.times import TimeFinder
from levycarma.data.zones import from_wall_clock

_MOST_CODES = 12
_FEW_ROWS = 30


@dataclass(frozen=True, eq=False)
class Column:
    """`times` are seconds since 1970 if there is a `calendar`, else plain numbers, or None for row order.

    `clock` holds what is known of their zone or unit, and `requests` the options' entries that chose this one.
    A time is NaN if the clock skips it. `timed_by` names the columns that gave the times, and `utc` has the
    instants of rows that state their offsets, which `times` ignores for daily data.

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
        """With its dates as seconds on another clock."""
        return replace(self, times=clock.instants(np.asarray(self.times), self.clock, self.utc), clock=clock, utc=None)

    def rows(self, rows: Array) -> "Column":
        names = ("values", "times", "utc", "errors", "origins", "pivots", "groups")
        arrays = {name: array[rows] for name in names if (array := getattr(self, name)) is not None}
        return replace(self, place=lambda i: self.place(rows[i]), **arrays)


def _is_code(name: str, values: Array) -> bool:
    """Constant, a flag of two values, or a few whole numbers under a flag's name. Counts are none of these."""
    levels = np.unique(values[np.isfinite(values)])
    return (
        len(levels) < 2
        or not (levels % 1).any()
        and (len(levels) == 2 and len(values) >= 20 or len(levels) <= _MOST_CODES and bool(FLAG_NAME.search(name)))
    )


def _unasked(finder: TimeFinder, others: list[int], stamps: Stamps | None, may_be_none: bool) -> list[int]:
    """The columns to fit where none are named. Flags are fitted only if the sheet has no other use."""
    table, sheet = finder.table, finder.sheet

    def leave_out(columns: list[int], what: str) -> None:
        if columns:
            listed = some([repr(sheet.names[j] or sheet.position(j)) for j in columns])
            table.notes.append(f"{sheet.source}: {what} are left out: {listed}.")

    leave_out([j for j in others if j not in table.numeric], "columns without numbers")
    chosen = [j for j in others if j in table.numeric]
    times = [j for j in chosen if stamps and finder.repeats_time(j, stamps)]
    codes = [j for j in chosen if j not in times and _is_code(sheet.names[j], table.numbers(j))]
    for columns, what in (
        (times, "columns that repeat the time"),
        (codes, "flags and constants (--columns fits them)"),
    ):
        if may_be_none or len(columns) < len(chosen):
            leave_out(columns, what)
            chosen = [j for j in chosen if j not in columns]
    return chosen


def without_skipped_times(column: Column) -> Column:
    if column.times is None or not np.isnan(column.times).any():
        return column
    return replace(column.rows(np.flatnonzero(np.isfinite(column.times))), utc=None)


def _row_counts(sheet: Sheet, options: ReadOptions) -> Stamps:
    """Times for a long table that has none: each series counts its own rows."""
    counts = np.empty(len(sheet.rows))
    for rows in row_sets(sheet.series_numbers()):
        counts[rows] = np.arange(len(rows))
    if options.first_date is None:
        return Stamps(counts)
    calendar = options.calendar or "standard"
    return Stamps(to_seconds(options.first_date, calendar) + DAY * counts, calendar)


def _names(
    finder: TimeFinder, others: list[int], errors: list[int], stamps: Stamps | None, stem: str
) -> dict[int, str]:
    """Columns without names are numbered after the file. Errors and a decimal year are not counted."""
    sheet, numeric = finder.sheet, finder.table.numeric
    counted = [
        j
        for j in others
        if j not in errors and not (stamps and not sheet.names[j] and j in numeric and finder.repeats_time(j, stamps))
    ]
    numbered = enumerate(counted + [j for j in others if j not in counted], 1)
    return {j: sheet.names[j] or (stem if len(counted) == k == 1 else f"{stem}{k}") for k, j in numbered}


def _found(finder: TimeFinder, used: list[int], stamps: Stamps | None, stem: str) -> dict[str, Any]:
    """What a later, shorter table of the same kind may not show."""
    sheet, mark = finder.sheet, finder.table.mark
    written = (sheet.cells[j][:200] for j in finder.table.numeric if not isinstance(sheet.cells[j], np.ndarray))
    found: dict[str, Any] = {
        "timing": "column" if stamps else "rows",
        "decimal": mark if any(mark in cell for cells in written for cell in cells) else None,
        "stem": None if any(sheet.names) else stem,
    }
    if stamps and stamps.calendar:
        daily = not np.ptp(stamps.seconds % DAY)
        found |= {"date_order": stamps.date_order, "time_of_day": float(stamps.seconds[0] % DAY) if daily else None}
    elif used:
        found["time_unit"] = next(filter(None, map(finder.unit_of, used)), None)
    return {key: value for key, value in found.items() if value is not None} | sheet.found


def sheet_columns(
    sheet: Sheet, options: ReadOptions, stem: str, index: tuple[Array, str | None] | None = None
) -> tuple[list[Column], list[str]]:
    """The sheet's variables and regressors, and notes. `index` gives the times.

    Without `columns`, every numeric column that is not a regressor is a variable; an empty list beside
    `regressors` asks for those alone.
    """
    reader = Cells(sheet, options)
    finder = TimeFinder(reader)
    used, stamps = (finder.find() or ([], None)) if index is None else ([], sheet.stamps or Stamps(*index))
    found = _found(finder, used, stamps, stem)
    if stamps is None and sheet.keys:
        stamps = _row_counts(sheet, options)
        reader.notes.append(f"{sheet.source} has no times, so each series' rows are taken as evenly spaced.")
    if stamps is None and not sheet.aside and len(skips := np.flatnonzero(np.diff(sheet.rows) > 1)):
        reader.notes.append(
            f"{sheet.source} has no times, and {len(skips)} blank or comment lines in it, from row"
            f" {sheet.rows[skips[0]] + 1}, are passed over. If they stand for missing values, write NA."
        )
    if used and not sheet.names[0] and 0 in finder.free and finder.counts_time(0):
        used = [*used, 0]  # row numbers, as pandas and R write them
    others = [j for j in range(len(sheet.names)) if j not in used and j not in sheet.aside]
    stated = [j for request in options.error_columns for j in reader.find(request)]
    names = _names(finder, others, stated, stamps, stem)
    requests = {
        j: tuple(r for r in options.requested if j in reader.find(r) or not sheet.names[j] and matches(r, names[j]))
        for j in others
    }
    if clash := [j for j in used if j in reader.requested]:
        flag = "--columns" if any(clash[0] in reader.find(r) for r in options.columns or ()) else "--regressors"
        flag = "--errors" if clash[0] in stated else flag
        raise InputError(f"Column {sheet.position(clash[0])} of {sheet.source} is the time. Leave it out of {flag}.")
    regressors = [j for j in others if set(requests[j]) & set(options.outside_columns)]
    asked = [j for j in others if set(requests[j]) & set(options.columns or ())]
    variables = [j for j in others if j not in regressors]
    owners = named_errors(reader, variables)
    if not stated and options.columns != [] and len(asked) < 2:
        owners |= unnamed_errors(reader, variables, stamps)
    owners = {j: k for j, k in owners.items() if j not in asked}
    if options.columns or options.columns is not None and options.outside_columns:
        variables = [j for j in variables if j in asked]
    else:
        variables = [j for j in variables if j not in stated and j not in owners]
        variables = _unasked(finder, variables, stamps, bool(regressors))
    chosen = sorted(variables + regressors)
    if stamps is None and options.timezone and variables:
        raise InputError(f"{sheet.source} has no times for --timezone to apply to. Name their column with --time.")
    headers = [names[j] for j in chosen]
    if repeated := [name for name in headers if headers.count(name) > 1]:
        raise InputError(f"{sheet.source} has two columns named {repeated[0]!r}. Rename one.")
    few = len(sheet.rows) < _FEW_ROWS and not variables
    values = {j: without_sentinels(reader.numbers(j), options.missing, reader.place(j), few) for j in chosen}
    if variables:
        refuse_long_table(reader, used, stamps.seconds if stamps else None, {j: values[j] for j in variables})
    pairs = paired_errors(reader, variables, requests, owners) if variables else {}
    errors = {k: error_values(reader, j, values[k]) for k, j in pairs.items()}
    unused = [repr(sheet.names[j] or sheet.position(j)) for j in owners if j not in pairs.values()]
    if unused and not options.columns:
        reader.notes.append(f"{sheet.source}: columns of errors are left out (--columns fits them): {some(unused)}.")
    times, calendar, clock, utc = None, None, Clock(), None
    if stamps is not None and chosen:
        filled = np.logical_or.reduce([np.isfinite(values[j]) for j in variables or chosen])
        place = reader.place(used[0] if used else chosen[0])
        times, clock, notes = elapsed(replace(stamps, zone=sheet.zone or stamps.zone), options.timezone, filled, place)
        if sheet.keys and clock.wall_times and clock.zone and stamps.offsets is None:
            for rows in row_sets(sheet.series_numbers()):  # each series passes the repeated hour on its own
                times[rows] = from_wall_clock(clock.zone, stamps.seconds[rows])
        calendar = stamps.calendar
        reader.notes += notes
        if stamps.offsets is not None and np.isfinite(stamps.offsets).all():
            utc = stamps.seconds - stamps.offsets
    timed_by = tuple(sheet.names[j] for j in used)
    columns = [
        Column(names[j], sheet.units[j], values[j], times, calendar, reader.place(j), clock, requests[j], timed_by, utc)
        for j in chosen
    ]
    origins = np.column_stack([np.zeros(len(sheet.rows)), sheet.rows])
    pivots, groups = sheet.keys.get("pivot"), sheet.keys.get("by")
    return [
        replace(column, errors=errors.get(j), origins=origins, pivots=pivots, groups=groups, found=found)
        for j, column in zip(chosen, columns)
    ], reader.notes


def named(columns: Sequence[Column], request: str) -> list[Column]:
    """The columns that a name or position means, from all files."""
    return (
        [c for c in columns if c.name == request.strip()]
        or [c for c in columns if matches(request, c.name)]
        or [c for c in columns if request in c.requests]
    )


def labelled(columns: Sequence[Column]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Names and units, with a unit in brackets taken out of its name unless that makes two names equal."""
    split = [(column.name, column.unit) if column.unit else name_and_unit(column.name) for column in columns]
    if len({name for name, _ in split}) < len(split):
        split = [(column.name, column.unit) for column in columns]
    return tuple(name for name, _ in split), tuple(unit for _, unit in split)
