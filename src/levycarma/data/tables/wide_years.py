"""Tables with a year a row and a month a column, laid out as one monthly series."""

import re
from dataclasses import replace

import numpy as np

from levycarma.data.tables.cells import as_text, find_column, is_key_name, mostly
from levycarma.data.tables.dates import month_number
from levycarma.data.tables.keys import Source, some_rows
from levycarma.data.tables.numbers import looks_like_number
from levycarma.data.tables.options import ReadOptions

_MONTHS = [str(month) for month in range(1, 13)]
_YEAR = re.compile(r"[12]\d{3}(\.0+)?")
_VARIABLE = "value"


def by_months(source: Source, options: ReadOptions) -> Source:
    """Return the source with a row for each month, unless it has another layout or the user names its columns."""
    sheet, index, stem = source
    numbers = [month_number(name) if len(name) < 12 else "" for name in sheet.names]
    if not any(sheet.names) and len(numbers) == 13:
        numbers = ["", *_MONTHS]
    first = next((j for j in range(len(numbers)) if numbers[j : j + 12] == _MONTHS), None)
    if first is None or options.time or list(options.columns or [_VARIABLE]) != [_VARIABLE]:
        return source
    if index is not None and index[1] is None:  # a frame's years may be its index
        sheet, index = sheet.with_columns(["year"], [index[0]]), None
    elif first_row := sheet.found.get("first_row"):
        sheet = replace(sheet.with_columns(["year"], [first_row + np.arange(len(sheet.rows), dtype=float)]), found={})
    rest = [j for j in range(len(sheet.names)) if not first <= j < first + 12]
    year = next((j for j in rest if all(map(_YEAR.fullmatch, as_text(sheet.cells[j])))), None)
    if year is None or index is not None or find_column(sheet, _VARIABLE):
        return source
    if not any(sheet.names):
        years = np.array(as_text(sheet.cells[year]), float)
        if years[0] < 1600 or years[-1] > 2200 or (np.diff(years) <= 0).any():
            return source
    months, n = sheet.cells[first : first + 12], len(sheet.rows)
    numeric = all(isinstance(cells, np.ndarray) for cells in months)
    values = np.ravel(months, "F") if numeric else [cell for row in zip(*map(as_text, months)) for cell in row]
    said = sheet.said(
        f"each row is a year, so columns {sheet.label(first)} to {sheet.label(first + 11)} are one monthly series."
        " Name some with --columns to fit them apart."
    )
    sheet = replace(
        sheet,
        names=["year" if j == year else sheet.names[j] for j in rest],
        cells=[sheet.cells[j] for j in rest],
        units=[sheet.units[j] for j in rest],
        positions=[sheet.position(j) for j in rest],
        aside={rest.index(j): why for j, why in sheet.aside.items() if j in rest},
        notes=[*sheet.notes, said],
    )
    named = [j for request in ("year", *options.requested) for j in find_column(sheet, request)]
    summaries = [
        j
        for j, (name, cells) in enumerate(zip(sheet.names, sheet.cells))
        if j not in named and not is_key_name(name) and mostly(looks_like_number, cells)
    ]
    sheet = some_rows((sheet, None, stem), np.arange(n).repeat(12))[0]
    sheet = sheet.with_columns(["month", _VARIABLE], [np.tile(np.arange(1.0, 13), n), values])  # type: ignore[list-item]
    return sheet.setting_aside(summaries, "ignored", "one value a year"), None, stem
