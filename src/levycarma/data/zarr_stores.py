"""Opening Zarr stores, plain or zipped, and finding the chunks that they have lost."""

import os
import zipfile
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path
from typing import Any, cast

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.cf import bounds_of

MARKS = ("zarr.json", ".zgroup", ".zmetadata")


def zipped_roots(members: Iterable[str]) -> list[str]:
    """Return the outermost folders of a zip that are Zarr stores. Each ends in a slash, unless it is the top."""
    folders = {member.removesuffix(name) for member in members if (name := member.rpartition("/")[2]) in MARKS}
    return sorted(one for one in folders if not any(one.startswith(other) for other in folders - {one}))


def _absent_share(file: Any, array: Any, place: tuple[int, ...]) -> float:
    """Return the share of a chunk or a shard that is absent. A shard's index says which of its chunks it holds."""
    if not file.exists() or not array.shards:
        return float(not file.exists())
    codec, inner = array.metadata.codecs[0], np.floor_divide(array.shards, array.chunks)
    # An entry is an offset and a length, with all bits set for an absent chunk. A checksum may follow the last.
    size = 16 * int(inner.prod())
    with file.open("rb") as stream:
        if codec.to_dict()["configuration"]["index_location"] == "end":
            stream.seek(-size - 4 * (len(codec.index_codecs) - 1), os.SEEK_END)
        absent = np.frombuffer(stream.read(size), "i8")[::2].reshape(inner) == -1
    # A shard at the edge reaches past the array.
    inside = np.ceil((array.shape - np.multiply(place, array.shards)) / array.chunks).astype(int)
    return float(absent[tuple(map(slice, inside))].mean())


def _absent_shares(path: Path, array: Any) -> Array:
    """Return how much is absent of each of the files that an array should have."""
    grid = np.ceil(np.divide(array.shape, array.shards or array.chunks)).astype(int)
    with nullcontext() if path.is_dir() else zipfile.ZipFile(path) as archive:
        folder = (zipfile.Path(archive) if archive else path) / array.path
        files = ((folder / array.metadata.encode_chunk_key(place), place) for place in np.ndindex(*grid))
        return np.array([_absent_share(file, array, place) for file, place in files])


def open_store(path: Path, root: str, **options: Any) -> Any:
    """Open the store that is the folder `path`, or is at `root` within the zip `path`."""
    import xarray as xr
    import zarr

    store = zarr.storage.LocalStore(path, read_only=True) if path.is_dir() else zarr.storage.ZipStore(path, mode="r")
    group = zarr.open_group(store, path=root, mode="r")
    dataset = xr.open_dataset(cast(Any, group.store_path), engine="zarr", chunks=None, **options)
    dataset = dataset[sorted(dataset.variables, key=str)]  # a store lists its arrays in no fixed order
    dataset.set_close(store.close)
    dataset.encoding["zarr_store"] = path, group
    return dataset


def _absence_note(array: Any, stored: Any, absent: Array) -> str:
    fill = stored.fill_value or 0
    lack = f"{np.count_nonzero(absent)} of the {len(absent)} chunks of {array.name!r} are absent from the Zarr store"
    lack += ", wholly or in part" if stored.shards else ""
    markers = [value for key in ("_FillValue", "missing_value") for value in np.ravel(array.attrs.get(key, []))]
    missing = fill != fill or fill in markers
    if array.dims == (array.name,):
        steps = np.diff(array.values.astype(float))
        harmless = not missing and ((steps > 0).all() or (steps < 0).all())
    else:
        harmless = missing or (absent == 1).all()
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
    if "zarr_store" not in dataset.encoding:
        return []
    path, group = dataset.encoding["zarr_store"]
    arrays = {name: dataset[name] for field in fields for name in (field, *dataset[field].coords)}
    arrays |= {edges.name: edges for array in arrays.values() if (edges := bounds_of(array, dataset)) is not None}
    shares = {name: _absent_shares(path, group[name]) for name, array in arrays.items() if array.dtype.kind in "fiub"}
    return [_absence_note(arrays[name], group[name], absent) for name, absent in shares.items() if absent.any()]
