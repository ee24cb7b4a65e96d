"""Tables whose columns are times, laid out as long ones: a month a column, or years across the top."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from levycarma.data.tables.cells import as_text, find_column, find_columns, is_key_name, mostly
from levycarma.data.tables.dates import looks_like_date, month_number
from levycarma.data.tables.header import periods
from levycarma.data.tables.keys import Source, some_rows
from levycarma.data.tables.numbers import looks_like_number
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.sheet import Sheet

_MONTHS = [str(month) for month in range(1, 13)]
_YEAR = re.compile(r"[12]\d{3}(\.0+)?")
_VARIABLE = "value"
_DOWN_THE_SIDE = re.compile(r"year|month|week|day( of \w+)?|doy|hour|date|time|t", re.IGNORECASE)
_EUROSTAT = re.compile(r"\\time", re.IGNORECASE)


def _stacked(sheet: Sheet, times: dict[int, Any], name: str, options: ReadOptions, reading: str) -> Sheet:
    """Return a row for each cell in the columns that have `times`, which become the column `name`."""
    columns, n = [sheet.cells[j] for j in times], len(sheet.rows)
    numeric = all(isinstance(cells, np.ndarray) for cells in columns)
    values = np.ravel(columns, "F") if numeric else [cell for row in zip(*map(as_text, columns)) for cell in row]
    if _EUROSTAT.search(sheet.names[0]) and not numeric:
        values = [cell.partition(" ")[0] for cell in values]  # a flag may follow, as in 12.3 p for provisional
    said = reading.format(f"columns {sheet.label(min(times))} to {sheet.label(max(times))}")
    notes = [*sheet.notes, sheet.said(f"{said}. Name some with --columns to fit them apart.")]
    sheet = replace(sheet.only([j for j in sheet.columns if j not in times]), notes=notes)
    named = find_columns(sheet, ["year", *options.requested])
    # Other numbers, such as a yearly mean, sum a row up.
    summaries = [
        j
        for j in sheet.columns
        if j not in named and mostly(looks_like_number, sheet.cells[j]) and not is_key_name(sheet.names[j])
    ]
    sheet = some_rows((sheet, None, ""), np.arange(n).repeat(len(times)))[0]
    sheet = sheet.with_columns([name, _VARIABLE], [[*times.values()] * n, values])
    return sheet.setting_aside(summaries, "ignored", f"one value a {'year' if name == 'month' else 'series'}")


def _a_year_a_row(sheet: Sheet, index: Any, options: ReadOptions) -> Sheet | None:
    numbers = [month_number(name) if len(name) < 12 else "" for name in sheet.names]
    if not any(sheet.names) and len(numbers) == 13:
        numbers = ["", *_MONTHS]
    first = next((j for j in range(len(numbers)) if numbers[j : j + 12] == _MONTHS), None)
    if first is None or index is not None and index[1] is not None:
        return None
    if index is not None:  # a frame's years may be its index
        sheet = sheet.with_columns(["year"], [index[0]])
    elif first_row := sheet.found.get("first_row"):
        sheet = replace(sheet.with_columns(["year"], [first_row + np.arange(len(sheet.rows), dtype=float)]), found={})
    months = dict(enumerate(_MONTHS, first))
    of_years = (j for j in sheet.columns if j not in months and all(map(_YEAR.fullmatch, as_text(sheet.cells[j]))))
    if (year := next(of_years, None)) is None:
        return None
    if not any(sheet.names):
        years = np.array(as_text(sheet.cells[year]), float)
        if years[0] < 1600 or years[-1] > 2200 or (np.diff(years) <= 0).any():
            return None
    sheet = replace(sheet, names=["year" if j == year else name for j, name in enumerate(sheet.names)])
    return _stacked(sheet, months, "month", options, "each row is a year, so {} are one monthly series")


def _a_series_a_row(sheet: Sheet, options: ReadOptions) -> Sheet | None:
    if not (times := periods(sheet.names)):
        return None
    rest = [j for j in sheet.columns if j not in times]
    # With days or months down the side, or no labels at all, each year's column is a variable.
    timed = any(_DOWN_THE_SIDE.fullmatch(sheet.names[j]) or mostly(looks_like_date, sheet.cells[j]) for j in rest[:1])
    labelled = options.key_columns or not all(mostly(looks_like_number, sheet.cells[j]) for j in rest)
    if timed or not labelled and len(sheet.rows) > 1:
        return None
    name = "year" if all(map(_YEAR.fullmatch, times.values())) else "date"
    return _stacked(sheet, times, name, options, "each row is a series, and {} are its times")


def by_months(source: Source, options: ReadOptions) -> Source:
    """Return the source with a row for each time, unless it has another layout or the user names its columns."""
    sheet, index, stem = source
    if options.time or list(options.columns or [_VARIABLE]) != [_VARIABLE] or find_column(sheet, _VARIABLE):
        return source
    long = _a_year_a_row(sheet, index, options) or index is None and _a_series_a_row(sheet, options)
    return (long, None, stem) if long else source
