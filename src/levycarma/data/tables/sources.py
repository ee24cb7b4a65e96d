"""Files of any supported kind, as sheets."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from levycarma.base.errors import InputError
from levycarma.data.containers import open_datasets
from levycarma.data.limits import refuse_bytes
from levycarma.data.tables.binary import read_fits, read_parquet
from levycarma.data.tables.keys import Source
from levycarma.data.tables.objects import Index, object_sheet
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.sheet import Sheet, read_text, read_workbook
from levycarma.data.tables.unpacking import Unpacked, stem_of, unpacked

_REFUSED = {
    "grib": "a GRIB grid, not a series that can be read. Use `levycarma average` on it first.",
    "xls": "an old Excel file, not a series that can be read. Save it as xlsx or CSV.",
    "pickle": "a Python pickle, which is never opened, since it could run any code. Save the table as Parquet or CSV.",
}


def _netcdf_sheet(file: Unpacked, options: ReadOptions) -> tuple[Sheet, Index | None]:
    import xarray as xr

    for _, dataset in open_datasets(file.path, file.name):
        try:
            decoded = xr.decode_cf(dataset, decode_timedelta=False)
        except (ValueError, OverflowError):
            raise InputError(
                f"The times in {file.name} cannot be read. Use CF units such as 'days since 1900-01-01'."
            ) from None
        found = object_sheet(decoded, options, source=file.name)
    return found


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
