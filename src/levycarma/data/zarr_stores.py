"""Opening Zarr stores, plain or zipped, and finding the chunks that they have lost."""

import math
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, cast

import numpy as np

from levycarma.base.errors import InputError
from levycarma.data.cf import bounds_of

MARKS = ("zarr.json", ".zgroup", ".zmetadata")
_CHUNK = re.compile(r"c|(c[./])?\d+([./]\d+)*")


def zipped_roots(members: Iterable[str]) -> list[str]:
    """Return the outermost folders of a zip that are Zarr stores. Each ends in a slash, unless it is the top."""
    folders = {member.removesuffix(name) for member in members if (name := member.rpartition("/")[2]) in MARKS}
    return sorted(one for one in folders if not any(one.startswith(other) for other in folders - {one}))


def _files_of(path: Path, array: str) -> list[str]:
    if path.is_dir():
        walk = os.walk(path / array, followlinks=True)
        return [Path(folder, file).relative_to(path / array).as_posix() for folder, _, files in walk for file in files]
    with zipfile.ZipFile(path) as archive:
        return [member.removeprefix(f"{array}/") for member in archive.namelist() if member.startswith(f"{array}/")]


def _chunk_counter(path: Path, group: Any) -> Callable[[str], tuple[int, int, Any]]:
    def count(name: str) -> tuple[int, int, Any]:
        """Return how many of an array's chunks are absent, how many it should have, and what an absent one reads as."""
        array = group[name]
        grid = [math.ceil(size / length) for size, length in zip(array.shape, array.shards or array.chunks)]
        files = filter(_CHUNK.fullmatch, _files_of(path, array.path))
        places = {tuple(map(int, re.findall(r"\d+", file))) for file in files}
        held = sum(all(index < size for index, size in zip(place, grid)) for place in places)
        return math.prod(grid) - held, math.prod(grid), 0 if array.fill_value is None else array.fill_value

    return count


def open_store(path: Path, root: str, **options: Any) -> Any:
    """Open the store that is the folder `path`, or is at `root` within the zip `path`."""
    import xarray as xr
    import zarr

    store = zarr.storage.LocalStore(path, read_only=True) if path.is_dir() else zarr.storage.ZipStore(path, mode="r")
    group = zarr.open_group(store, path=root, mode="r")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # that metadata are not consolidated
        dataset = xr.open_dataset(cast(Any, group.store_path), engine="zarr", chunks=None, **options)
    dataset = dataset[sorted(dataset.variables, key=str)]  # a store lists its arrays in no fixed order
    dataset.set_close(store.close)
    dataset.encoding["count_chunks"] = _chunk_counter(path, group)
    return dataset


def _absence_note(array: Any, absent: int, chunks: int, fill: Any) -> str:
    lack = f"{absent} of the {chunks} chunks of {array.name!r} are absent from the Zarr store"
    markers = [value for key in ("_FillValue", "missing_value") for value in np.ravel(array.attrs.get(key, []))]
    missing = fill != fill or fill in markers
    if array.dims == (array.name,):
        steps = np.diff(array.values.astype(float))
        harmless = not missing and ((steps > 0).all() or (steps < 0).all())
    else:
        harmless = missing or absent == chunks
    if not harmless:
        raise InputError(
            f"{lack}, and would be read as {fill}. Copy the store again or, if those are the real values, write it "
            "with write_empty_chunks=True."
        )
    return f"{lack}, so their values are taken as {'missing' if missing else fill}."


def absent_chunk_notes(dataset: Any, fields: Iterable[str]) -> list[str]:
    """Check the chunks of undecoded fields, of their axes and of those axes' bounds, if they are in a Zarr store.

    Zarr leaves out a chunk that holds only the fill value, so a lost chunk looks like one that was never needed. It is
    refused if it would put numbers among real ones, and noted otherwise.
    """
    if (count := dataset.encoding.get("count_chunks")) is None:
        return []
    arrays = {name: dataset[name] for field in fields for name in (field, *dataset[field].coords)}
    arrays |= {edges.name: edges for array in arrays.values() if (edges := bounds_of(array, dataset)) is not None}
    counts = ((array, count(name)) for name, array in arrays.items() if array.dtype.kind in "fiub")
    return [_absence_note(array, *found) for array, found in counts if found[0]]
