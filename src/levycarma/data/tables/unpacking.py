"""Taking a table out of gzip, bzip2, xz and zip files, within the size limit.

Bytes to text, however the file was saved.
"""

import bz2
import codecs
import contextlib
import errno
import gzip
import json
import lzma
import os
import re
import tempfile
import unicodedata
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

from levycarma.base.errors import InputError
from levycarma.data.containers import READ_FAULTS, container_kind, damaged, kind_of_bytes
from levycarma.data.limits import refuse_unpacked
from levycarma.data.series import some
from levycarma.data.tables.options import ReadOptions

_STREAMS: dict[str | None, Callable[[Path], Any]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_MOST_LAYERS = 3
_BLOCK = 1 << 16
_HIDDEN = re.compile(r"(^|/)(__MACOSX/|\.[^./])")
_DOCUMENT = re.compile(
    r"(^|/)(read[\W_]?me|licen[cs]e|copying|citation)[^/]*$|\.(md|pdf|html?|docx?|json|xml|png|jpe?g)$", re.IGNORECASE
)


@dataclass(frozen=True)
class Unpacked:
    """A table's bytes, which are at `path`. Messages use `name`, which is that of the user's own file."""

    path: Path
    name: str
    kind: str | None
    notes: tuple[str, ...] = ()


def stem_of(name: str | Path) -> str:
    """Return the x of x.csv and of x.csv.gz."""
    return Path(re.sub(r"(?<=[^/])\.(gz|bz2|xz|zip)$", "", str(name), flags=re.IGNORECASE)).stem


def _copy(streams: Iterable[IO[bytes]], target: Path, name: str) -> None:
    """Write the streams to one file, and stop as soon as they pass the size limit."""
    size = 0
    with target.open("wb") as file:
        for stream in streams:
            with stream:
                while block := stream.read(_BLOCK):
                    refuse_unpacked(size := size + len(block), name)
                    file.write(block)


def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> IO[bytes]:
    if member.flag_bits & 1:
        raise InputError(f"{name} is encrypted. Unpack it with its password, and give the table itself.")
    # Python unpacks the other methods in pieces of any size, which no limit could stop.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{name} is a zip file with an unusual compression. Unpack it, and give the table itself.")
    member.file_size = 2**63  # so that all is read and counted, whatever size is claimed
    return archive.open(member)


def _looks_like_table(stream: IO[bytes]) -> bool:
    """Tell whether the stream is in a known format, or is text with digits in most lines."""
    with stream:
        head = stream.read(_BLOCK)
    lines = [line for line in head.splitlines() if line.strip(b"\0 \t")][-100:]
    return bool(kind_of_bytes(head)) or 2 * sum(bool(re.search(rb"\d", line)) for line in lines) > len(lines)


def _only_table(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    tables = [m for m in archive.infolist() if not (m.is_dir() or _HIDDEN.search(m.filename))]
    tables = [m for m in tables if not _DOCUMENT.search(m.filename)]
    if 1 < len(tables) < 100:
        tables = [m for m in tables if _looks_like_table(_open_member(archive, m, name))]
    if not tables:
        raise InputError(f"{name} is a zip file with no table in it. Give a table, such as a CSV file.")
    if len(tables) > 1:
        listed = some([member.filename for member in tables], 10)
        raise InputError(f"{name} holds {len(tables)} tables: {listed}. Unpack it, and name those that you need.")
    return tables[0]


def _without_layer(file: Unpacked, target: Path) -> Unpacked:
    """Unpack one layer to `target`. A workbook is a zip too, but is only measured."""
    name, notes = file.name, file.notes
    if file.kind in _STREAMS:
        _copy([_STREAMS[file.kind](file.path)], target, name)
    else:
        with zipfile.ZipFile(file.path) as archive:
            if {"[Content_Types].xml", "xl/workbook.xml", "mimetype"} & set(archive.namelist()):
                _copy((_open_member(archive, member, name) for member in archive.infolist()), Path(os.devnull), name)
                return replace(file, kind="xlsx")
            member = _only_table(archive, name)
            _copy([_open_member(archive, member, name)], target, name)
            if len(archive.infolist()) > 1:
                notes += (f"{name}: of the files in it, {member.filename} is read.",)
    return Unpacked(target, name, container_kind(target), notes)


@contextmanager
def unpacked(path: Path) -> Iterator[Unpacked]:
    """Yield the file itself, or else the table that is packed in it, as a temporary file."""
    file, layers = Unpacked(path, str(path), container_kind(path)), 0
    with ExitStack() as cleanup:
        while file.kind in (*_STREAMS, "zip"):
            if (layers := layers + 1) > _MOST_LAYERS:
                raise InputError(f"{path} has more than {_MOST_LAYERS} archives inside one another. Unpack it first.")
            try:
                # A name of our own: a member's may point outside the folder.
                file = _without_layer(file, Path(cleanup.enter_context(tempfile.TemporaryDirectory()), "table"))
            except InputError:
                raise
            except READ_FAULTS as why:
                if isinstance(why, OSError) and why.errno == errno.ENOSPC:
                    raise InputError(f"There is no room to unpack {path}. Set TMPDIR to a folder with more.") from None
                raise damaged(path, getattr(why, "strerror", None) or why) from None
        yield file


_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp850", "mac_roman")
_INVISIBLE = "\ufeff\u200b\u200e\u200f\x1a"


def _marked_encoding(raw: bytes) -> str | None:
    head = raw[:4000]
    if raw.startswith(_MARKS):
        return json.detect_encoding(head).removesuffix("-sig")
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _legacy(raw: bytes, options: ReadOptions) -> tuple[str, str]:
    """Decode with a legacy code page.

    These differ only in the names, so one that spells the requested columns is right.
    """
    for encoding in _CODE_PAGES:
        with contextlib.suppress(UnicodeDecodeError):
            text = raw.decode(encoding)
            if all(name in text for name in options.columns or () if not name.isascii()):
                return text, encoding
    return raw.decode("latin-1"), "latin-1"


def decode(raw: bytes, source: str, options: ReadOptions) -> tuple[str, list[str]]:
    """Return the text with plain line ends, and a note if the encoding had to be assumed."""
    encoding, notes = options.encoding or _marked_encoding(raw), []
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{encoding!r} is not an encoding. Use a name such as utf-8 or cp1252.") from None
    except UnicodeError:
        if encoding:
            raise InputError(
                f"{source} is not valid {encoding} text. Save it as UTF-8, or give its --encoding."
            ) from None
        text = raw.decode("utf-8", "replace")
        if len(re.findall("[^\0-\x7f]", text)) > 10 * text.count("\ufffd"):
            row = text.count("\n", 0, text.index("\ufffd")) + 1
            notes.append(f"{source} is UTF-8 but for a damaged character in row {row}, which is shown as \ufffd.")
        else:
            text, encoding = _legacy(raw, options)
            notes.append(f"{source} is not UTF-8 and was read as {encoding}; if names look wrong, give its --encoding.")
    text = text.rstrip("\0")
    if re.search("[\0-\x08]", text[:10_000]):
        raise InputError(
            f"{source} is not a text table, nor an xlsx, netCDF, Parquet or FITS file. Save it as CSV."
            " If it is text, give its --encoding."
        )
    for invisible in _INVISIBLE:
        text = text.replace(invisible, "")
    return unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n"), notes
