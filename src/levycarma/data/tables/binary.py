"""Reading Parquet files and FITS tables, whose columns have types of their own."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from levycarma.base.errors import InputError
from levycarma.data.containers import damaged, from_extra
from levycarma.data.limits import refuse_cells, refuse_unpacked
from levycarma.data.series import some
from levycarma.data.tables.cells import find_column
from levycarma.data.tables.keys import some_rows
from levycarma.data.tables.local_time import Stamps
from levycarma.data.tables.objects import Index, object_sheet
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.sheet import NoSuchSheet, Sheet
from levycarma.data.tables.unpacking import Unpacked
from levycarma.data.units import unit_factor

_BATCH = 1000  # rows that are unpacked between checks of the size


@contextmanager
def _faults_as_damage(file: Unpacked) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about headers that bend the standard
            yield
    except InputError:
        raise
    except Exception as error:  # a damaged file makes these libraries raise errors of almost any class
        raise damaged(file.name, " ".join(str(error).replace(str(file.path), file.name).split())[:200]) from None


def _sheet(frame: Any, stored: list[str], file: Unpacked, options: ReadOptions) -> tuple[Sheet, Index | None]:
    """Make a sheet of the frame. `stored` names all the file's columns, so that each keeps its position."""
    sheet, index = object_sheet(frame, options, source=file.name)
    if not (vectors := [name for name in stored if name not in (*sheet.names, *frame.index.names)]):
        return sheet, index
    kept = [0, *(k for k, name in enumerate(stored, 1) if name not in vectors)]
    note = f"{file.name}: columns with several values in a row are left out: {some(vectors)}."
    return replace(sheet, positions=[kept[k] for k in sheet.positions], notes=[*sheet.notes, note]), index


def read_parquet(file: Unpacked, options: ReadOptions, catalogue: bool) -> tuple[Sheet, Index | None]:
    """Read the table as the pandas frame that it would be, with any index that pandas stored."""
    import pandas as pd

    arrow, parquet = (
        from_extra(module, f"{file.name} is a Parquet file", "parquet") for module in ("pyarrow", "pyarrow.parquet")
    )
    with _faults_as_damage(file), file.path.open("rb") as stream:
        pd.io.parquet.get_engine("pyarrow")  # it teaches pyarrow the types of pandas, such as periods
        reader = parquet.ParquetFile(stream)
        schema, batches, size, rows = reader.schema_arrow, [], 0, 0
        flat = [one.name for one in schema if not getattr(one.type, "storage_type", one.type).num_fields]
        refuse_cells(reader.metadata.num_rows, len(flat), file.name, catalogue)
        for batch in reader.iter_batches(_BATCH, columns=flat):
            refuse_cells(rows := rows + len(batch), len(flat), file.name, catalogue)
            # All batches share a dictionary, so only their own codes count.
            refuse_unpacked(size := size + sum(getattr(one, "indices", one).nbytes for one in batch.columns), file.name)
            batches.append(batch)
        table = arrow.Table.from_batches(batches) if batches else arrow.table({})
        # With gaps, NumPy would round long identifiers, and hold booleans as objects.
        frame = table.to_pandas(date_as_object=False, integer_object_nulls=True)
        frame = frame.astype({one.name: "boolean" for one in schema if one.type == "bool" and one.name in frame})
    index = (schema.pandas_metadata or {}).get("index_columns", ())
    return _sheet(frame, [name for name in schema.names if name not in index], file, options)


def _extension(tables: dict[int, Any], name: str, asked: str | None) -> int:
    """Return the number of the table that is asked for by name or number, or else that of the longest."""
    if not tables:
        raise InputError(f"{name} is a FITS file without a table: it holds images, or is cut short. Give a table.")
    found = [k for k, one in tables.items() if asked is None or str(asked).upper() in (str(k), one.name.upper())]
    if not found:
        listed = some([f"{k} {one.name}".strip() for k, one in tables.items()], 20)
        raise NoSuchSheet(f"{name} has no table {asked!r}. Give --sheet the number or the name of one of: {listed}.")
    return max(found, key=lambda k: tables[k].header["NAXIS2"])


def _fits_columns(table: Any) -> Iterator[tuple[str, Any]]:
    """Yield the columns that have one value in a row, in this machine's byte order and with their gaps."""
    import pandas as pd

    for j, column in enumerate(table.columns):
        if re.match(r"\d*[PQCM]", column.format):  # lists and complex numbers
            continue
        values, raw = np.asarray(table.data.field(j)), np.asarray(table.data)[table.data.dtype.names[j]]
        if values.size != len(values):
            continue
        values, raw = values.ravel(), raw.ravel()
        if values.dtype.kind in "SU":
            cells = pd.array(np.char.strip(values.astype(str)), dtype=object)
        else:
            cells = pd.array(values.astype(values.dtype.newbyteorder("=")))
        if column.null is not None:  # it is a stored value, before any scaling
            text = raw.dtype.kind == "S"
            cells[np.char.strip(raw) == str(column.null).strip().encode() if text else raw == column.null] = None
        yield column.name, cells


def _with_mission_times(sheet: Sheet, options: ReadOptions) -> tuple[Sheet, Index | None]:
    """Use the column TIME as missions write it: empty where nothing was observed, and with its unit in the header."""
    j = next(iter(find_column(sheet, "TIME")), None)
    if j is None or not isinstance(sheet.cells[j], np.ndarray) or j not in find_column(sheet, options.time or "TIME"):
        return sheet, None
    timed = np.isfinite(sheet.cells[j])
    if timed.any() and not timed.all():
        note = f"{sheet.source}: {np.sum(~timed):,} rows without a time are left out."
        sheet = some_rows((replace(sheet, notes=[*sheet.notes, note]), None, ""), np.flatnonzero(timed))[0]
    stated, times = sheet.units[j], sheet.cells[j]
    unit = "day" if "JD" in stated.upper() else next((u for u in ("day", "second") if unit_factor(stated, u) == 1), "")
    if not unit or not timed.any():
        return sheet, None
    others: dict[str, Any] = {
        part: [one for k, one in enumerate(getattr(sheet, part)) if k != j]
        for part in ("names", "cells", "units", "positions")
    }
    found = sheet.found | {"time_unit": stated}
    return replace(sheet, **others, stamps=Stamps(times, unit=unit), found=found), (times, None)


def read_fits(file: Unpacked, options: ReadOptions, catalogue: bool) -> tuple[Sheet, Index | None]:
    """Read the table in the extension that `sheet` names, or else the longest one."""
    import pandas as pd

    fits = from_extra("astropy.io.fits", f"{file.name} is a FITS file", "fits")
    with _faults_as_damage(file), file.path.open("rb") as stream, fits.open(stream, memmap=False) as extensions:
        tables = {k: one for k, one in enumerate(extensions) if type(one) in (fits.BinTableHDU, fits.TableHDU)}
        table = tables[number := _extension(tables, file.name, options.sheet)]
        refuse_cells(table.header["NAXIS2"], len(table.columns), file.name, catalogue)
        refuse_unpacked(table.size, file.name)
        frame = pd.DataFrame(dict(_fits_columns(table)))
        units = {"TIME": table.header.get("TIMEUNIT")} | {one.name: one.unit for one in table.columns if one.unit}
    sheet, _ = _sheet(frame, table.columns.names, file, options)
    if options.columns is None and "SAP_FLUX" in sheet.names:  # Kepler, K2 and TESS
        fluxes = [name for name in sheet.names if name.endswith("FLUX")]
        raise InputError(
            f"{file.name} holds a light curve beside the instrument's own readings. Choose the flux with --columns:"
            f" {some(fluxes)}."
        )
    sheet = replace(sheet, units=[str(units.get(name) or "") for name in sheet.names])
    if len(tables) > 1 and options.sheet is None:
        title = table.name if [one.name for one in tables.values()].count(table.name) == 1 else ""
        sheet.found["sheet"] = title = title or str(number)
        sheet.notes.append(f"{file.name}: the extension {title!r} is read; --sheet chooses another.")
    return _with_mission_times(sheet, options)
