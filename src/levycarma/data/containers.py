"""Telling the kind of a file by its content, and opening netCDF, GRIB, zips of them and Zarr stores."""

import contextlib
import errno
import importlib
import logging
import lzma
import math
import os
import re
import shutil
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from levycarma.base.errors import InputError
from levycarma.base.files import PathLike
from levycarma.data.zarr_stores import MARKS, open_store, zipped_roots

# They are long enough that a header such as PAR1,PAR2 stays text.
_SIGNATURES = {
    "netcdf": rb"CDF[\x01\x02\x05]|\x89HDF",
    "zip": rb"PK\x03\x04|PK\x05\x06",
    "xls": rb"\xd0\xcf\x11\xe0",
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh\d1AY&SY",
    "xz": rb"\xfd7zXZ\x00",
    "parquet": rb"PAR1\x15",
    "fits": rb"SIMPLE  = ",
    "pickle": rb"\x80[\x02-\x05]|ccopy_reg\n|\(dp0\n|\(lp0\n",
    "grib": rb"GRIB|(?s:.{1,1000}?GRIB...[\x01\x02])",  # a WMO bulletin has a header, then GRIB and its edition
}
READ_FAULTS = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_HEAD = 1024
_SPARE_BYTES = 100_000_000  # left free, so that unpacking does not starve other programs
_RAW: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "mask_and_scale": False, "cache": False}


def kind_of_bytes(head: bytes) -> str | None:
    """Return the kind of file that begins with these bytes, or None for text and for unknown kinds."""
    return next((kind for kind, signature in _SIGNATURES.items() if re.match(signature, head)), None)


def _head(path: PathLike) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(_HEAD)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def parts_of(folder: Path) -> list[Path]:
    """Return the files of a partitioned data set, with part 2 before part 10. Those such as _SUCCESS hold no data."""
    files = (file for file in folder.rglob("*") if file.is_file())
    parts = (file for file in files if not re.search("(^|/)[._]", file.relative_to(folder).as_posix()))
    return sorted(parts, key=lambda part: re.sub(r"\d+", lambda number: number[0].zfill(20), str(part)))


def container_kind(path: PathLike) -> str | None:
    """Return the kind of container at a path, if it is one.

    A Zarr store counts as "netcdf": it holds the same variables and attributes, and readers treat it alike.
    """
    if any(os.path.isfile(Path(path, mark)) for mark in MARKS):
        return "netcdf"
    if os.path.isdir(path):
        if (parts := parts_of(Path(path))) and all(container_kind(part) == "parquet" for part in parts):
            return "parquet"
        raise InputError(f"{path} is a folder, and not a Zarr store or one of Parquet files. Name the files in it.")
    kind = kind_of_bytes(_head(path))
    if kind == "zip":
        # Whoever unpacks a damaged zip reports it.
        with contextlib.suppress(*READ_FAULTS), zipfile.ZipFile(path) as archive:
            return "netcdf" if zipped_roots(archive.namelist()) else kind
    return kind


def damaged(name: PathLike, detail: object) -> InputError:
    return InputError(f"{name} is damaged or truncated ({detail}). Download or copy it again.")


@contextlib.contextmanager
def faults_as_damage(name: str, path: Path) -> Iterator[None]:
    """Report a library's failure to read the file at `path`, which may be a temporary copy of `name`."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about headers that bend the standard
            yield
    except InputError:
        raise
    except Exception as error:  # a damaged file makes these libraries raise errors of almost any class
        detail = str(getattr(error, "strerror", None) or error)
        raise damaged(name, " ".join(detail.replace(str(path), name).split())[:200]) from None


@contextlib.contextmanager
def about(name: str) -> Iterator[None]:
    """Put the name of the file that is being read before a refusal, and report a fault in reading as damage."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None
    except READ_FAULTS as error:
        raise damaged(name, error) from None


def from_extra(module: str, what: str, extra: str) -> Any:
    """Import a module that only an extra installs. `what` says which file needs it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{what}, which needs levycarma's `{extra}` extra: pip install {module.split('.')[0]}"
        ) from None


def _classic_size(file: Any) -> int:
    """Return the least size of a whole netCDF-3 file. The library reads zeros past the end without a word."""

    def padded(size: int) -> int:
        return 4 * math.ceil(size / 4)

    def attributes(owner: Any) -> int:
        return 8 + sum(
            12 + padded(len(name)) + padded(len(value) if isinstance(value, str | bytes) else value.nbytes)
            for name, value in vars(owner).items()
        )

    offset = 4 if file.data_model == "NETCDF3_CLASSIC" else 8
    header = 24 + attributes(file) + sum(8 + padded(len(name)) for name in file.dimensions)
    return header + sum(
        16 + offset + padded(len(name)) + 4 * v.ndim + attributes(v) + math.prod(v.shape) * v.dtype.itemsize
        for name, v in file.variables.items()
    )


def _grids_in(archive: zipfile.ZipFile, name: str, besides: tuple[str, ...] = ()) -> list[zipfile.ZipInfo]:
    """Return the members of a zip that are netCDF or GRIB, but for those in the folders `besides`."""

    def is_grid(member: zipfile.ZipInfo) -> bool:
        try:
            with archive.open(member) as source:
                return kind_of_bytes(source.read(_HEAD)) in ("netcdf", "grib")
        except RuntimeError:
            raise InputError(f"{name} is encrypted or has an unusual compression. Unpack it first.") from None

    with faults_as_damage(name, Path(name)):
        return [member for member in archive.infolist() if not member.filename.startswith(besides) and is_grid(member)]


def _only_root(path: Path, name: str) -> str:
    with zipfile.ZipFile(path) as archive:
        root, *others = zipped_roots(archive.namelist())
        if others or _grids_in(archive, name, (root,)):
            raise InputError(f"{name} holds other data beside a Zarr store. Unpack it, and name those that you need.")
    return root


def _open_zarr(path: Path, name: str) -> Any:
    from_extra("zarr", f"{name} is a Zarr store", "zarr")
    with faults_as_damage(name, path):
        try:
            return open_store(path.resolve(), "" if path.is_dir() else _only_root(path, name), **_RAW)
        except KeyError:
            raise InputError(f"{name} does not name its arrays' dimensions. Write the store with xarray.") from None


def _open_netcdf(path: Path, name: str) -> Any:
    import netCDF4
    import xarray as xr

    if path.is_dir() or kind_of_bytes(_head(path)) == "zip":
        return _open_zarr(path, name)
    with faults_as_damage(name, path):
        file = netCDF4.Dataset(path)
    if file.data_model.startswith("NETCDF3") and path.stat().st_size < (size := _classic_size(file)):
        file.close()
        raise damaged(name, f"{path.stat().st_size} bytes where its header promises {size}")
    return xr.open_dataset(xr.backends.NetCDF4DataStore(file), engine="store", **_RAW)


def _open_grib(path: Path, name: str) -> list[Any]:
    try:
        import cfgrib
    except (ImportError, RuntimeError):
        raise InputError(f"{name} is GRIB, which needs cfgrib and ecCodes: pip install cfgrib eccodes") from None
    logging.getLogger("cfgrib").setLevel(logging.CRITICAL)
    # No index files: beside shared data they collide (cfgrib#110).
    with faults_as_damage(name, path):
        return list(cfgrib.open_datasets(str(path), backend_kwargs={"indexpath": "", "errors": "raise"}, **_RAW))


def open_datasets(path: PathLike, name: str | None = None) -> Iterator[tuple[str, Any]]:
    """Yield each data set in a file with a name for messages. It is lazy, and its values and times are not decoded."""
    kind, label = container_kind(path), name or str(path)
    if kind == "zip" and name is None:
        yield from _open_zip(Path(path))
    elif kind in ("netcdf", "grib"):
        for dataset in [_open_netcdf(Path(path), label)] if kind == "netcdf" else _open_grib(Path(path), label):
            with dataset:
                yield label, dataset
    else:
        raise InputError(
            f"{label} is not netCDF, GRIB, a zip of them or a Zarr store. If it was downloaded, get it again."
        )


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo, copy: Path, name: Path) -> None:
    """The size that a member declares can be trusted, as `zipfile` gives no more."""
    free = shutil.disk_usage(copy.parent).free
    no_room = InputError(
        f"There is no room to unpack {member.filename} from {name}: it has {member.file_size / 1e6:,.0f} MB, and "
        f"{copy.parent.parent} has {free / 1e6:,.0f} MB free. Set TMPDIR to a folder with more, or unpack it yourself."
    )
    if member.file_size + min(member.file_size, _SPARE_BYTES) > free:
        raise no_room
    try:
        with archive.open(member) as source, copy.open("wb") as target:
            shutil.copyfileobj(source, target)
    except OSError as error:
        raise no_room if error.errno in (errno.ENOSPC, errno.EDQUOT) else error from None


def _open_zip(path: Path) -> Iterator[tuple[str, Any]]:
    with faults_as_damage(str(path), path):
        archive = zipfile.ZipFile(path)
    with archive, tempfile.TemporaryDirectory() as folder:
        if not (members := _grids_in(archive, str(path))):
            raise InputError(f"{path} is a zip with no netCDF or GRIB file in it. Check the path.")
        copy = Path(folder, "member")  # a name of our own: a member's may point outside the folder
        for member in members:
            with faults_as_damage(str(path), path):
                _unpack(archive, member, copy, path)
            yield from open_datasets(copy, f"{path} ({member.filename})")
            copy.unlink()
