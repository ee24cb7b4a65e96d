"""Files of any supported kind, as sheets."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from levycarma.base.errors import InputError
from levycarma.data.containers import about, faults_as_damage, open_datasets
from levycarma.data.limits import refuse_bytes
from levycarma.data.tables.binary import read_fits, read_parquet
from levycarma.data.tables.keys import Source
from levycarma.data.tables.objects import Index, is_among, object_sheet
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.sheet import Sheet, read_text
from levycarma.data.tables.unpacking import Unpacked, stem_of, unpacked
from levycarma.data.tables.workbook import read_workbook
from levycarma.data.zarr_stores import absent_chunk_notes

_REFUSED = {
    "grib": "a GRIB grid, not a series that can be read. Use `levycarma average` on it first.",
    "xls": "an old Excel file, not a series that can be read. Save it as xlsx or CSV.",
    "pickle": "a Python pickle, which is never opened, since it could run any code. Save the table as Parquet or CSV.",
}


def _absences(dataset: Any, options: ReadOptions, name: str) -> list[str]:
    """Return notes on the absent chunks of the variables that may be read."""
    fields = [field for field in dataset.data_vars if not is_among(field, options.ignore)]
    if options.columns and all(any(is_among(field, [one]) for field in fields) for one in options.requested):
        fields = [field for field in fields if is_among(field, options.requested)]
    with about(name):
        return absent_chunk_notes(dataset, fields)


def _decoded(dataset: Any, name: str) -> Any:
    import xarray as xr

    for variable in dataset.variables.values():
        if "_Unsigned" in variable.attrs:  # xarray knows only the lower case
            variable.attrs["_Unsigned"] = str(variable.attrs["_Unsigned"]).lower()
    try:
        return xr.decode_cf(dataset, decode_timedelta=False)
    except (ValueError, OverflowError):
        raise InputError(f"The times in {name} cannot be read. Use CF units such as 'days since 1900-01-01'.") from None


def _netcdf_sheet(file: Unpacked, options: ReadOptions) -> tuple[Sheet, Index | None]:
    for _, dataset in open_datasets(file.path, file.name):
        with faults_as_damage(file.name, file.path):
            absences = _absences(dataset, options, file.name)
            sheet, index = object_sheet(_decoded(dataset, file.name), options, source=file.name)
        sheet.notes.extend(absences)
    return sheet, index


def read_unpacked(file: Unpacked, options: ReadOptions, catalogue: bool = False) -> Source:
    """Read a file by its kind. A `catalogue` holds many series, so it may have more rows than one series may."""
    if file.kind in _REFUSED:
        raise InputError(f"{file.name} is {_REFUSED[file.kind]}")
    if file.kind == "netcdf":
        sheet, index = _netcdf_sheet(file, options)
    else:
        refuse_bytes(file.path.stat().st_size, file.name)
        if file.kind in ("parquet", "fits"):
            sheet, index = (read_fits if file.kind == "fits" else read_parquet)(file, options, catalogue)
        else:
            sheet, index = (read_workbook if file.kind == "xlsx" else read_text)(file.path, options, file.name), None
    return replace(sheet, notes=[*file.notes, *sheet.notes]), index, stem_of(file.name)


def read_file(path: Path, options: ReadOptions) -> Source:
    """Read a file of any supported kind, which may be compressed."""
    with unpacked(path) as file:
        return read_unpacked(file, options)


def as_paths(data: Any) -> list[Path]:
    """Return `data` as a list of paths, which is empty unless it is a path or a list of them."""
    paths = data if isinstance(data, list | tuple) else [data]
    return [Path(path) for path in paths] if all(isinstance(path, str | os.PathLike) for path in paths) else []
