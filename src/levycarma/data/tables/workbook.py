"""Reading a sheet of an xlsx workbook as rows of text."""

import io
import re
import warnings
import zipfile
from dataclasses import replace
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from levycarma.base.errors import InputError
from levycarma.data.limits import refuse_rows, refuse_unpacked
from levycarma.data.series import some
from levycarma.data.tables.cells import find_column
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.sheet import NoSuchSheet, Sheet, sheet_of_rows

_UNSTORED = "#UNSTORED"
# Each is a pattern in a workbook's XML, and what openpyxl must see in its place.
_REWRITINGS = (
    # Strict OOXML differs, for a reader, only in its namespaces.
    (rb"purl\.oclc\.org/ooxml/(\w+)/", rb"schemas.openxmlformats.org/\1/2006/"),
    # A formula without a stored value would pass for an empty cell. One of the type "str" did give empty text.
    (
        rb'<c (r="\w+")(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>',
        rf'<c \1 t="e"><v>{_UNSTORED}</v></c>'.encode(),
    ),
)


def _rewritten(path: Path) -> io.BytesIO:
    with zipfile.ZipFile(path) as original, zipfile.ZipFile(copy := io.BytesIO(), "w") as rewritten:
        for name in set(original.namelist()):
            content = original.read(name)
            for pattern, replacement in _REWRITINGS:
                content = re.sub(pattern, replacement, content)
            rewritten.writestr(name, content)
    return copy


def _workbook_cell(value: Any) -> str:
    if isinstance(value, timedelta):  # as Excel shows it, with hours past 24
        return re.sub(r"^\d+", str(value // timedelta(hours=1)), str(value % timedelta(hours=1)))
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else " ".join(str(value).split())


def _sheet(name: str, rows: list[list[str]], options: ReadOptions, notes: list[str]) -> Sheet:
    """Make a sheet of the rows. Formulas without values are refused, unless the table plainly does without them."""
    width = max(map(len, rows), default=0)
    cells = np.array([row + [""] * (width - len(row)) for row in rows], object, ndmin=2)
    unstored = cells == _UNSTORED
    cells[unstored] = ""
    remedy = "holds formulas without stored values. Open the workbook in Excel or LibreOffice, and save it again."
    try:
        sheet = sheet_of_rows(name, (row for row in enumerate(cells.tolist(), 1) if any(row[1])), options, "", notes)
    except InputError as error:
        raise InputError(f"{name} {remedy}") if unstored.sum() > len(rows) / 2 else error from None
    # A few under the table are its totals.
    body = unstored[sheet.rows[0] - 1 : None if unstored.sum() > len(sheet.rows) else sheet.rows[-1]]
    lacking = {k for k in range(1, width + 1) if body[:, k - 1].any()}
    asked, ignored = (
        {sheet.position(j) for request in requests for j in find_column(sheet, request)}
        for requests in ([*options.requested, *(options.time or "1").split(",")], options.ignore)
    )
    for k in sorted(lacking - ignored):
        spare = options.columns or body[: len(sheet.rows), k - 1].all() and len(set(sheet.positions) - lacking) > 1
        if k in asked or not spare:
            raise InputError(f"{name}: column {k} {remedy} To do without it, give --ignore {k}.")
        sheet.notes.append(f"{name}: column {k} is not used, as it {remedy}")
    return sheet


def read_workbook(path: Path, options: ReadOptions, name: str | None = None) -> Sheet:
    """Read the named sheet, or else the longest. Messages call the file `name`, if that is given."""
    import openpyxl

    name, cells = name or str(path), 0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles that it cannot keep
            book = openpyxl.load_workbook(_rewritten(path), read_only=True, data_only=True)
            sheets: dict[str, list[list[str]]] = {}
            for sheet in book.worksheets:
                if options.sheet in (None, sheet.title):
                    sheet.reset_dimensions()
                    rows = sheets[sheet.title] = []
                    for row in sheet.iter_rows(values_only=True):
                        # Empty cells take no room in the file, but do here.
                        refuse_rows(len(rows), name)
                        refuse_unpacked(8 * (cells := cells + len(row)), name)
                        rows.append(list(map(_workbook_cell, row)))
    except InputError:
        raise
    except (KeyError, OSError, ValueError, SyntaxError, zipfile.BadZipFile):
        raise InputError(
            f"{name} is a zip file but not a readable xlsx workbook. Unpack it, or save it as xlsx or CSV."
        ) from None
    if not book.worksheets:
        raise InputError(f"{name} has no sheet of cells that can be read. Save the table as xlsx or CSV.")
    if not sheets:
        raise NoSuchSheet(f"{name} has no sheet {options.sheet!r}. Give --sheet one of: {some(book.sheetnames, 20)}.")
    title = max(sheets, key=lambda title: len(sheets[title]))
    notes = [f"{name}: the sheet {title!r} is read; --sheet chooses another."] * (len(sheets) > 1)
    table = _sheet(name, sheets[title], options, notes)
    return replace(table, found=table.found | {"sheet": title}) if len(sheets) > 1 else table
