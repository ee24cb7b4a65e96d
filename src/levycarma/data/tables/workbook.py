"""Reading a sheet of an xlsx workbook as rows of text."""

import warnings
import zipfile
from dataclasses import replace
from datetime import date, time
from pathlib import Path
from typing import Any

from levycarma.base.errors import InputError
from levycarma.data.limits import refuse_rows, refuse_unpacked
from levycarma.data.series import some
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.sheet import NoSuchSheet, Sheet, sheet_of_rows


def _workbook_cell(value: Any) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else " ".join(str(value).split())


def read_workbook(path: Path, options: ReadOptions, name: str | None = None) -> Sheet:
    """Read the named sheet, or else the longest. Messages call the file `name`, if that is given."""
    import openpyxl

    name, cells = name or str(path), 0
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles that it cannot keep
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets: dict[str, list[list[str]]] = {}
            for sheet in book.worksheets:
                if options.sheet in (None, sheet.title):
                    sheet.reset_dimensions()
                    sheets[sheet.title] = []
                    for row in sheet.iter_rows(values_only=True):
                        # Empty cells take no room in the file, but do here.
                        refuse_rows(len(sheets[sheet.title]), name)
                        refuse_unpacked(8 * (cells := cells + len(row)), name)
                        sheets[sheet.title].append(list(map(_workbook_cell, row)))
    except InputError:
        raise
    except (KeyError, OSError, ValueError, SyntaxError, zipfile.BadZipFile):
        raise InputError(
            f"{name} is a zip file but not a readable xlsx workbook. Unpack it, or save it as xlsx or CSV."
        ) from None
    if not sheets:
        raise NoSuchSheet(f"{name} has no sheet {options.sheet!r}. Choose one of: {some(book.sheetnames, 20)}.")
    title = max(sheets, key=lambda title: len(sheets[title]))
    notes = [f"{name}: the sheet {title!r} is read; --sheet chooses another."] * (len(sheets) > 1)
    width = max(map(len, sheets[title]), default=0)
    rows = ((n, row + [""] * (width - len(row))) for n, row in enumerate(sheets[title], 1) if any(row))
    return replace(sheet_of_rows(name, rows, options, "", notes), found={"sheet": title} if notes else {})
