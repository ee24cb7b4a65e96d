"""This module writes files whole or not at all, and makes JSON and CSV that other programs read safely."""

import csv
import hashlib
import io
import json
import math
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from levycarma.base.errors import InputError

PathLike = str | os.PathLike[str]
CONVENTIONS = "CF-1.9"  # of our netCDF files; the first version that allows 64-bit integers


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block succeeds."""
    target = Path(path)
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}.part{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch.touch()
        if target.is_dir():
            raise IsADirectoryError(0, "it is a folder")
    except OSError as error:
        if scratch.exists():
            scratch.unlink()
        raise InputError(f"Cannot write {target}: {error.strerror}. Choose another output path.") from None
    try:
        yield scratch
        os.replace(scratch, target)
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):  # that library's one exception, even for a full disk
            raise
        raise InputError(f"Cannot write {target} ({error}). Check that the disk has room.") from None
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Hold a folder against other processes that ask for it too, where its file system has locks."""
    with ExitStack() as held:
        with suppress(ImportError, OSError):
            import fcntl

            held.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


@contextmanager
def atomic_folder(folder: PathLike, stale: Sequence[str] = ()) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` only if the block succeeds; those matching `stale` go.

    Two processes that write to one folder move their files in turn, so the folder ends with those of one.
    """
    folder = Path(folder)
    scratch = folder / f".{uuid.uuid4().hex[:12]}.part"
    try:
        scratch.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another output folder.") from None
    try:
        yield scratch
        with _locked(folder):
            for old in [path for pattern in stale for path in folder.glob(pattern)]:
                old.unlink()
            for file in filter(Path.is_file, scratch.rglob("*")):
                with atomic(folder / file.relative_to(scratch)) as target:
                    os.replace(file, target)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def plain(value: Any) -> Any:
    """Convert a value to built-in types. NaN and infinity, which JSON lacks, become None."""
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def write_json(path: PathLike, content: Any, compact: Sequence[str] = ()) -> None:
    """Write indented JSON. The keys in `compact` hold bulk numbers, and come last, on one line each."""
    bulk = [f',\n "{key}": {json.dumps(plain(content[key]))}' for key in compact if key in content]
    rest = {key: value for key, value in content.items() if key not in compact} if bulk else content
    text = json.dumps(plain(rest), indent=1, ensure_ascii=False)
    write_text(path, (text.removesuffix("\n}") + "".join(bulk) + "\n}" if bulk else text) + "\n")


def read_json(path: PathLike) -> Any:
    """Read a JSON file, or say why it cannot be read."""
    try:
        return json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON ({error}). Restore it or make it again.") from None


def _cell(value: Any) -> Any:
    """Return a value as a CSV cell that no spreadsheet takes for a formula."""
    value = plain(value)
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        try:
            float(value)
        except ValueError:
            return "'" + value  # a spreadsheet would run it as a formula
    return value


def _write_rows(file: TextIO, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in rows)


def csv_text(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    buffer = io.StringIO()
    _write_rows(buffer, columns, rows)
    return buffer.getvalue()


def write_csv(path: PathLike, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        _write_rows(file, columns, rows)


def write_records(path: PathLike, records: Sequence[dict[str, Any]]) -> None:
    """Write dictionaries with the same keys as the rows of a CSV file."""
    write_csv(path, list(records[0]), (list(record.values()) for record in records))


def sha256_of(path: Path) -> str:
    """Return a file's SHA-256. That of a folder, such as a Zarr store, is of its files' names and checksums."""
    if path.is_dir():
        return hashlib.sha256(
            repr([(part.name, sha256_of(part)) for part in sorted(path.iterdir())]).encode()
        ).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
