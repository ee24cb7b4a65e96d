"""Reading Parquet files and FITS tables, whose columns have types of their own."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from levycarma.base.errors import InputError
from levycarma.data.containers import about, faults_as_damage, from_extra, parts_of
from levycarma.data.limits import refuse_cells, refuse_unpacked
from levycarma.data.series import some
from levycarma.data.tables.cells import find_column
from levycarma.data.tables.frames import SEVERAL_VALUES, UNITS, from_astropy
from levycarma.data.tables.keys import some_rows
from levycarma.data.tables.local_time import Stamps
from levycarma.data.tables.objects import Index, is_among, object_sheet
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.sheet import NoSuchSheet, Sheet
from levycarma.data.tables.time_origins import seconds_in, time_origin
from levycarma.data.tables.unpacking import Unpacked

_CLOCK_UNITS: dict[float | None, str] = {86400: "day", 1: "second"}
_BATCH = 1000  # rows that are unpacked between checks of the size


def read_parquet(file: Unpacked, options: ReadOptions, catalogue: bool) -> tuple[Sheet, Index | None]:
    """Read a file, or a folder of them, as the pandas frame that it would be, with any index that pandas stored.

    Folders with names such as year=2020 become columns.
    """
    from_extra("pyarrow.parquet", f"{file.name} is a Parquet file", "parquet")
    import pandas as pd
    import pyarrow as pa
    import pyarrow.dataset as ds

    path = file.path.resolve()
    with faults_as_damage(file.name, file.path):
        pd.io.parquet.get_engine("pyarrow")  # it teaches pyarrow the types of pandas, such as periods
        dataset = ds.dataset(
            list(map(str, parts_of(path))) if path.is_dir() else path,
            format=ds.ParquetFileFormat(coerce_int96_timestamp_unit="us"),  # nanoseconds wrap round before 1677
            partitioning="hive" if path.is_dir() else None,
            partition_base_dir=str(path),
        )
        # Left to itself, pyarrow takes the columns of the first part alone.
        schemas = [dataset.schema, *(part.physical_schema for part in dataset.get_fragments())]
        schema = pa.unify_schemas(schemas, promote_options="permissive")
        flat = [one.name for one in schema if not getattr(one.type, "storage_type", one.type).num_fields]
        refuse_cells(dataset.count_rows(), len(flat), file.name, catalogue)
        scanner = dataset.replace_schema(schema).scanner(columns=flat, batch_size=_BATCH, use_threads=False)
        batches, size, rows = [], 0, 0
        for batch in scanner.to_batches():
            refuse_cells(rows := rows + len(batch), len(flat), file.name, catalogue)
            # All batches share a dictionary, so only their own codes count.
            refuse_unpacked(size := size + sum(getattr(one, "indices", one).nbytes for one in batch.columns), file.name)
            batches.append(batch)
        # With gaps, NumPy would round long identifiers, and hold booleans as objects.
        table = pa.Table.from_batches(batches, scanner.projected_schema)
        frame = table.to_pandas(date_as_object=False, integer_object_nulls=True)
        frame = frame.astype({one.name: "boolean" for one in schema if one.type == "bool" and one.name in frame})
    for j, name in enumerate(name for name in schema.names if name not in frame.index.names):
        if name not in flat:
            frame.insert(j, name, SEVERAL_VALUES)
    if len(dataset.files) > 1 and isinstance(frame.index, pd.RangeIndex) and frame.index.name not in flat:
        frame = frame.reset_index(drop=True)  # pandas stored these labels for the rows in another order
    return object_sheet(frame, options, source=file.name)


def _extension(tables: dict[int, Any], name: str, asked: str | None) -> int:
    """Return the number of the table that is asked for by name or number, or else that of the longest."""
    if not tables:
        raise InputError(f"{name} is a FITS file without a table: it holds images, or is cut short. Give a table.")
    found = [k for k, one in tables.items() if asked is None or str(asked).upper() in (str(k), one.name.upper())]
    if not found:
        listed = some([f"{k} {one.name}".strip() for k, one in tables.items()], 20)
        raise NoSuchSheet(f"{name} has no table {asked!r}. Give --sheet the number or the name of one of: {listed}.")
    return max(found, key=lambda k: tables[k].header["NAXIS2"])


def _fits_column(table: Any, column: Any) -> Any:
    if re.match(r"\d*[PQ]", column.format):  # lists, which are not even unpacked
        return SEVERAL_VALUES
    # The code for a gap is a stored value, before any scaling. In a text table it is text.
    stored = np.asarray(table.data)[column.name]
    marker = column.null
    if stored.dtype.kind == "S":
        stored, marker = np.char.strip(stored), str(marker).strip().encode()
    return from_astropy(table.data[column.name], column.null is not None and stored == marker)


def _with_mission_times(sheet: Sheet, header: Mapping[str, Any], options: ReadOptions) -> tuple[Sheet, Index | None]:
    """Use the column TIME as missions write it: empty where nothing was observed, and explained in the header."""
    j = next(iter(find_column(sheet, "TIME")), None)
    chosen = j in find_column(sheet, options.time or "TIME") and not is_among("TIME", options.ignore)
    if j is None or not chosen or not isinstance(sheet.cells[j], np.ndarray):
        return sheet, None
    if not (timed := np.isfinite(sheet.cells[j])).any():
        return sheet, None
    if not timed.all():
        sheet.notes.append(f"{sheet.source}: {np.sum(~timed):,} rows without a time are left out.")
        sheet = some_rows((sheet, None, ""), np.flatnonzero(timed))[0]
    stated, times = sheet.units[j], sheet.cells[j]
    origin = time_origin(header, stated)
    unit = _CLOCK_UNITS.get(seconds_in(stated)) if stated else None
    if origin is None and unit is None:
        return sheet, None
    found = sheet.found | {"time_unit": stated} | ({} if origin is None else {"time_origin": origin})
    sheet = replace(sheet, stamps=Stamps(times, unit=unit or "step"), found=found)
    return sheet.setting_aside([j], "time", "read as the FITS header describes it"), (times, None)


def read_fits(file: Unpacked, options: ReadOptions, catalogue: bool) -> tuple[Sheet, Index | None]:
    """Read the table in the extension that `sheet` names, or else the longest one."""
    import pandas as pd

    fits = from_extra("astropy.io.fits", f"{file.name} is a FITS file", "fits")
    with faults_as_damage(file.name, file.path), file.path.open("rb") as stream, fits.open(stream) as extensions:
        tables = {k: one for k, one in enumerate(extensions) if type(one) in (fits.BinTableHDU, fits.TableHDU)}
        table = tables[number := _extension(tables, file.name, options.sheet)]
        refuse_cells(table.header["NAXIS2"], len(table.columns), file.name, catalogue)
        refuse_unpacked(table.size, file.name)
        frame = pd.DataFrame({column.name: _fits_column(table, column) for column in table.columns})
        header = extensions[0].header.copy()
        header.update(table.header)
        frame.attrs[UNITS] = {
            one.name: one.unit or one.name.upper() == "TIME" and header.get("TIMEUNIT") for one in table.columns
        }
    sheet, _ = object_sheet(frame, options, source=file.name)
    if options.columns is None and "SAP_FLUX" in sheet.names:  # Kepler, K2 and TESS
        fluxes = [name for name in sheet.names if name.endswith("FLUX")]
        raise InputError(
            f"{file.name} holds a light curve beside the instrument's own readings. Choose the flux with --columns:"
            f" {some(fluxes)}."
        )
    if len(tables) > 1 and options.sheet is None:
        title = table.name if [one.name for one in tables.values()].count(table.name) == 1 else ""
        sheet.found["sheet"] = title = title or str(number)
        sheet.notes.append(f"{file.name}: the extension {title!r} is read; --sheet chooses another.")
    with about(file.name):  # a keyword may hold no number
        return _with_mission_times(sheet, header, options)
