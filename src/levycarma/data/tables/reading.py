"""The ways in: files of any supported kind, and objects in memory."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from levycarma.base.errors import InputError
from levycarma.base.files import PathLike
from levycarma.data.containers import container_kind, open_datasets
from levycarma.data.limits import MOST_BYTES
from levycarma.data.series import Series, some
from levycarma.data.tables.attaching import given_regressors, with_regressors
from levycarma.data.tables.columns import Column, named, sheet_columns
from levycarma.data.tables.join import join
from levycarma.data.tables.objects import Index, object_sheet
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.sheet import Sheet, read_text, read_workbook

Source = tuple[Sheet, Index | None, str]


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
                f"The column {both[0]!r} is both a variable and a regressor. Leave it out of one, or rename one."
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


def _series(sources: Sequence[Source], options: ReadOptions, data: Any = None) -> Series:
    """`data` is the object that the sources were made from, if they are not files."""
    columns: list[Column] = []
    notes: list[str] = []
    for sheet, index, stem in sources:
        found, said = sheet_columns(sheet, options, stem, index)
        if not found and not options.columns:
            raise InputError(
                f"{sheet.source} has no column of numbers beside its times. Check its separator and decimal mark."
            )
        columns, notes = columns + found, notes + said
    in_memory = options.regressors is not None and not options.regressor_columns
    if in_memory:
        regressors = given_regressors(options, columns, data)
    else:
        regressors = _chosen(columns, options.regressor_columns, sources)
    variables = _variables(columns, regressors, sources, options, notes)
    series = join(variables, options, notes)
    if regressors:
        series = with_regressors(series, variables, regressors, in_memory)
    # What this package simulates carries a column that says so.
    marks = (cells for sheet, _, _ in sources for name, cells in zip(sheet.names, sheet.cells) if name == "data")
    return replace(series, simulated=any(re.match("simulated", str(cells[0])) for cells in marks))


def read_tables(paths: Sequence[PathLike], options: ReadOptions | None = None) -> Series:
    """One series from CSV, TSV, text, xlsx or netCDF files, joined on time."""
    options = options or ReadOptions()
    return _series([read_file(Path(path), options) for path in paths], options)


def as_paths(data: Any) -> list[Path]:
    """Empty unless `data` is a path or a list of paths."""
    paths = data if isinstance(data, list | tuple) else [data]
    return [Path(path) for path in paths] if all(isinstance(path, str | os.PathLike) for path in paths) else []


def as_series(data: Any, options: ReadOptions | None = None, times: Any = None) -> Series:
    """From paths, a pandas or xarray object, or an array."""
    options = options or ReadOptions()
    if isinstance(data, Series):
        if options.regressors is not None and tuple(options.regressor_columns or [None]) != data.regressor_names:
            raise InputError("A Series that is already read brings its own regressors. Give them where it is read.")
        return data
    if paths := as_paths(data):
        return read_tables(paths, options)
    series = _series([(*object_sheet(data, options, times), "x")], options, data)
    return replace(series, simulated=series.simulated or getattr(data, "attrs", {}).get("comment") == "Simulated data")
