"""The reader's three steps: files or objects to sheets of cells, a role for each column, and then the series."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from levycarma.base.errors import InputError
from levycarma.base.files import PathLike
from levycarma.data.inputs import instants
from levycarma.data.limits import refuse_size
from levycarma.data.series import Series, some
from levycarma.data.tables.account import account, doubts, note, sentence
from levycarma.data.tables.alignment import Timeline
from levycarma.data.tables.cells import name_and_unit
from levycarma.data.tables.columns import Column, columns_of, labelled, named
from levycarma.data.tables.error_bars import in_order_of, with_given_errors
from levycarma.data.tables.join import join
from levycarma.data.tables.keys import Source, key_doubts, key_name, keyed, refuse_absent, row_sets
from levycarma.data.tables.long_tables import refuse_file_for_each_key
from levycarma.data.tables.objects import object_sheet
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.outside import Found, OutsideReader, by_subject, placed_inputs
from levycarma.data.tables.regressors import row_for_row, with_regressors
from levycarma.data.tables.roles import Roles
from levycarma.data.tables.sheet import Sheet, refuse_unused_layout
from levycarma.data.tables.sources import as_paths, read_file
from levycarma.data.tables.time_origins import on_one_origin
from levycarma.data.tables.wide_tables import by_months


def _chosen(columns: list[Column], requested: Sequence[str], sources: Sequence[Source]) -> list[Column]:
    chosen: list[Column] = []
    for name in requested:
        if not (found := named(columns, name)):
            held = "; ".join(sheet.listing() for sheet, _, _ in sources)
            raise InputError(
                f"There is no column {name!r} in {some([s.source for s, _, _ in sources])}. The columns are: {held}."
            )
        if found[0] in chosen:
            raise InputError(f"The column {name!r} is asked for twice. Name each once.")
        chosen += found
    return chosen


def _variables(
    columns: list[Column], regressors: list[Column], sources: Sequence[Source], options: ReadOptions, notes: list[str]
) -> list[Column]:
    taken = {column.name for column in regressors}
    if options.columns:
        variables = _chosen(columns, options.columns, sources)
        if both := [column.name for column in variables if column.name in taken]:
            raise InputError(
                f"The column {both[0]!r} is both a variable and a regressor or input. Leave it out of one, or rename"
                " one."
            )
        return variables
    if not (variables := [column for column in columns if column.name not in taken]):
        raise InputError(
            f"No variable is left beside the regressors ({some(sorted(taken))}), and a column cannot be both. Name the"
            " variables with --columns, and give the regressors other names than theirs."
        )
    if twins := [column.name for column in columns if column.name in taken and column not in regressors]:
        notes.append(f"Columns that have a regressor's name are not fitted: {some(twins)}.")
    return variables


def given_regressors(options: ReadOptions, columns: Sequence[Column], data: Any) -> list[Column]:
    """Return the regressors that `options` holds as numbers. `columns` are those of `data`."""
    timed_by = [name for column in columns for name in column.timed_by if name]
    indexed = hasattr(data, "attrs") and not timed_by and not any(column.calendar for column in columns)
    count, timing = (len(columns[0].values), columns[0].found.get("timing")) if columns else (1, None)
    reader = OutsideReader(
        "regressor", replace(options, where=None), indexed, time_columns=timed_by, count=count, timing=timing
    )
    return [column for column, _ in reader.read_beside(options.regressors, data)]


def with_arrays_as_columns(
    sources: Sequence[Source], options: ReadOptions, data: Any, long: bool
) -> tuple[Sequence[Source], ReadOptions]:
    """Make columns of errors in memory, and of a `long` table's regressors without times, to follow their rows."""
    sheet, index, stem = sources[0]
    if options.errors is not None and not options.error_columns and not options.without_errors:
        if len(sources) > 1:
            raise InputError("With several files, errors must name their columns.")
        sheet, names = with_given_errors(sheet, options.errors, data)
        options = replace(options, errors=in_order_of(names, options.columns))
    if long and len(sources) == 1 and options.regressors is not None and not options.regressor_columns:
        given = given_regressors(options, [], data)
        if all(column.times is None and len(column.values) == len(sheet.rows) for column in given):
            new = [column for column in given if column.name not in sheet.names]
            for column in (column for column in given if column not in new):
                held = sheet.cells[sheet.names.index(column.name)]
                if not isinstance(held, np.ndarray) or not np.array_equal(held, column.values, equal_nan=True):
                    raise InputError(f"The regressor {column.name!r} has the name of another column. Rename it.")
            sheet = sheet.with_columns([column.name for column in new], [column.values for column in new])
            options = replace(options, regressors=[column.name for column in given])
    return [(sheet, index, stem), *sources[1:]], options


def _pivoted(variables: Sequence[Column], labels: Sequence[str]) -> list[Column]:
    """Make a variable for each value of the key; of several columns, one for each column and value."""
    several, parts = len({column.name for column in variables}) > 1, []
    for column in variables:
        if column.pivots is None:
            parts.append(column)
            continue
        name, unit = (column.name, column.unit) if column.unit else name_and_unit(column.name)
        for label, rows in zip(labels, row_sets(column.pivots)):
            if np.isfinite(column.values[rows]).any():
                parts.append(replace(column.rows(rows), name=f"{name}_{label}" if several else label, unit=unit))
    if not parts:
        raise InputError(f"There are no values of {some([column.name for column in variables])}. Check --columns.")
    refuse_size(1, len({part.name for part in parts}), 1, "Choose some with --where, or use --by or --each.")
    return parts


@dataclass(frozen=True, eq=False)
class Table:
    """The columns that have a part, not yet joined on time. `groups` are the values of the column `key`.

    If `free`, regressors without times may be paired with the rows in order.
    """

    variables: list[Column]
    regressors: list[Column]
    sheets: list[Sheet]
    groups: list[str]
    key: str
    free: bool
    notes: list[str]
    inputs: Sequence[Column] = ()

    @property
    def found(self) -> dict[str, Any]:
        """Return what the variables' files agree on, and the regressors' units."""
        pairs = list(dict.fromkeys(pair for column in self.variables for pair in column.found.items()))
        found = {key: value for key, value in pairs if sum(key == other for other, _ in pairs) == 1}
        units = {name: unit for column in self.regressors for name, unit in zip(*labelled([column])) if unit}
        return found | ({"regressor_units": units} if units else {})

    def described(self, series: Series) -> Series:
        """Return the joined variables with where they came from."""
        # What this package simulates carries a column that says so.
        marks = (cells for sheet in self.sheets for name, cells in zip(sheet.names, sheet.cells) if name == "data")
        simulated = any(re.match("simulated", str(cells[0])) for cells in marks)
        sources = tuple(sheet.source for sheet in self.sheets)
        return replace(series, sources=sources, group_key=self.key, simulated=simulated, found=self.found)

    def timed_inputs(self, series: Series, found: Found | None = None) -> Found:
        """Return the table's inputs, or others that were `found`, with the rows' times where they have none."""
        timed: Found = []
        for column, subject in by_subject(self.inputs, self.groups) if found is None else found:
            if column.times is not None or subject is not None:
                timed.append((column, subject))
                continue
            column, clock = row_for_row(column, self.variables, "input"), series.clock
            if column.times is None and len(column.values) == len(series.times):
                column = replace(column, times=instants(clock, series.times), calendar=clock.origin and clock.calendar)
            timed += by_subject([column], self.groups)
        return timed

    def with_regressors(self, series: Series) -> Series:
        if not self.regressors:
            return series
        return with_regressors(series, self.variables, self.regressors, self.free, self.groups)


class Decided(NamedTuple):
    """The `sources` with only their selected rows, the `roles` in each, and the `labels` of their keys."""

    sources: Sequence[Source]
    options: ReadOptions
    roles: list[Roles]
    labels: dict[str, list[str]]
    doubts: list[str]


def decide(sources: Sequence[Source], options: ReadOptions, data: Any = None) -> Decided:
    """Give every column its role. `data` is the object that the sources were made from, if they are not files."""
    sources, options = with_arrays_as_columns(sources, options, data, bool(options.key_columns))
    sources = [by_months(source, options) for source in on_one_origin(sources)]
    spellings, (sources, labels) = key_doubts(sources, options), keyed(sources, options)
    for request in options.error_columns:
        refuse_absent(request, "--errors", [sheet for sheet, _, _ in sources])
    plain = replace(options, where=None, pivot=None, by=None)
    roles = [Roles(sheet, plain, stem, index) for sheet, index, stem in sources]
    return Decided(sources, options, roles, labels, spellings + doubts(roles))


def table_of(decided: Decided, data: Any = None) -> Table:
    columns: list[Column] = []
    notes: list[str] = []
    sources, options, roles, labels, _ = decided
    sheets, spans = [one.sheet for one in roles], []
    for number, table in enumerate(roles):
        sheet, found = table.sheet, columns_of(table)
        found = [replace(column, origins=np.asarray(column.origins) + [number, 0]) for column in found]
        times = found[0].times if found and found[0].times is not None else [0.0]
        spans.append((np.nanmin(times), np.nanmax(times)))
        if not found and not options.columns:
            raise InputError(
                f"{sheet.source} has no column of numbers beside its times. Check its separator and decimal mark."
            )
        columns, notes = columns + found, notes + note(table) + table.notes
    refuse_file_for_each_key(sheets, spans)
    in_memory = options.regressors is not None and not options.regressor_columns
    if in_memory:
        regressors = given_regressors(options, columns, data)
    else:
        regressors = _chosen(columns, options.regressor_columns, sources)
    inputs = _chosen(columns, options.input_columns, sources)
    variables = _variables(columns, regressors + inputs, sources, options, notes)
    if options.pivot is not None:
        variables = _pivoted(variables, labels["pivot"])
    groups = labels.get("by", [])
    if groups and (loose := [column for column in variables if column.groups is None]):
        raise InputError(f"{loose[0].place(0)}: this file has no column {options.by!r} for --by. Add it.")
    key = "" if options.by is None else key_name(sources, options.by)
    return Table(variables, regressors, sheets, groups, key, in_memory and not labels, notes, inputs)


def _with_inputs(series: Series, table: Table, options: ReadOptions, data: Any) -> Series:
    clock, found = series.clock, None
    if not options.input_columns:
        timing = series.found.get("timing")
        reader = OutsideReader("input", options, clock.origin is None, key=table.key or None, timing=timing)
        found = reader.read_beside(options.inputs, data)
    timeline = Timeline.of(clock, series.step, series.times, series.time_of_day)
    inputs = placed_inputs(table.timed_inputs(series, found), timeline)
    if not inputs or not all(len(one.edges) for one in inputs):
        raise InputError("The inputs have no values with times. Give a table of numbers with the data's kind of time.")
    if both := [one.name for one in inputs if one.name in (*series.names, *series.regressor_names)]:
        raise InputError(f"The input {both[0]!r} has the name of a variable or regressor. Leave it out, or rename it.")
    return replace(series, inputs=inputs)


def from_sources(sources: Sequence[Source], options: ReadOptions, data: Any = None) -> Series:
    return series_of(decide(sources, options, data), options, data)


def series_of(decided: Decided, options: ReadOptions, data: Any = None) -> Series:
    if options.input_columns or not as_paths(options.inputs):  # the lines may be those of the inputs' files
        refuse_unused_layout([sheet for sheet, _, _ in decided.sources], options)
    table = table_of(decided, data)
    series = table.with_regressors(table.described(join(table.variables, options, table.notes, table.groups)))
    if options.inputs is not None:
        series = _with_inputs(series, table, options, data)
    roles = [record for one in decided.roles for record in account(one)]
    said = tuple(map(sentence, decided.roles))
    return replace(series, cautions=tuple(decided.doubts), found=series.found | {"roles": roles}, read_as=said)


def sources_of(data: Any, options: ReadOptions, times: Any = None) -> tuple[list[Source], Any]:
    """Return the sheets of paths or of an object in memory, and that object."""
    paths = as_paths(data)
    sources = [read_file(path, options) for path in paths] or [(*object_sheet(data, options, times), "x")]
    for request in options.ignore:
        refuse_absent(request, "--ignore", [sheet for sheet, _, _ in sources])
    return sources, None if paths else data


def read_tables(paths: Sequence[PathLike], options: ReadOptions | None = None) -> Series:
    """Read one series from files of any supported kind, joined on time."""
    return as_series([Path(path) for path in paths], options)


def as_series(data: Any, options: ReadOptions | None = None, times: Any = None) -> Series:
    """Read a series from paths, a pandas or xarray object, or an array."""
    options = options or ReadOptions()
    if isinstance(data, Series):
        if options.regressors is not None and tuple(options.regressor_columns or [None]) != data.regressor_names:
            raise InputError("A Series that is already read brings its own regressors. Give them where it is read.")
        if options.errors is not None or options.key_columns or options.inputs is not None and not data.inputs:
            raise InputError("A Series is already read. Give errors, inputs, where, pivot and by where it is read.")
        return data
    sources, data = sources_of(data, options, times)
    series = from_sources(sources, options, data)
    return replace(series, simulated=series.simulated or getattr(data, "attrs", {}).get("comment") == "Simulated data")
