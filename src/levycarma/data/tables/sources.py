"""Files of any supported kind, as sheets."""

import os
from pathlib import Path
from typing import Any

from levycarma.base.errors import InputError
from levycarma.data.containers import container_kind, open_datasets
from levycarma.data.limits import MOST_BYTES
from levycarma.data.tables.keys import Source
from levycarma.data.tables.objects import Index, object_sheet
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.sheet import Sheet, read_text, read_workbook


def _netcdf_sheet(path: Path, options: ReadOptions) -> tuple[Sheet, Index | None]:
    import xarray as xr

    for _, dataset in open_datasets(path):
        try:
            decoded = xr.decode_cf(dataset, decode_timedelta=False)
        except (ValueError, OverflowError):
            raise InputError(
                f"The times in {path} cannot be read. Use CF units such as 'days since 1900-01-01'."
            ) from None
        found = object_sheet(decoded, options, source=str(path))
    return found


def read_file(path: Path, options: ReadOptions) -> Source:
    kind = container_kind(path)
    if kind in ("grib", "xls"):
        remedy = "Use `levycarma average` on it first." if kind == "grib" else "Save it as xlsx or CSV."
        raise InputError(
            f"{path} is {'a GRIB grid' if kind == 'grib' else 'an old Excel file'}, not a series that can be read."
            f" {remedy}"
        )
    if kind == "netcdf":
        return *_netcdf_sheet(path, options), path.stem
    if (size := path.stat().st_size) > MOST_BYTES:
        raise InputError(
            f"{path} has {size / 1e6:,.0f} MB, and the limit is {MOST_BYTES / 1e6:,.0f}. Keep only the columns that you"
            " need."
        )
    return (read_workbook if kind == "zip" else read_text)(path, options), None, path.stem


def as_paths(data: Any) -> list[Path]:
    """Empty unless `data` is a path or a list of paths."""
    paths = data if isinstance(data, list | tuple) else [data]
    return [Path(path) for path in paths] if all(isinstance(path, str | os.PathLike) for path in paths) else []
