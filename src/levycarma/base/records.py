"""This module converts dataclasses to JSON-ready dictionaries and back, guided by their annotations.

Large arrays are `packed` as short text, without loss.

msgspec 0.23 refuses a union of dataclasses, and null for NaN. cattrs 26 reads the files only with a hook for every case
of `from_record` but tuples, since by itself it takes "false" for True and 2.7 for 2; the hooks are no shorter.
"""

import base64
import dataclasses
import types
import typing
import zlib
from collections.abc import Container
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.files import PathLike, plain, read_json, write_json

PACKED = {"packed": True}  # the metadata of a field whose array is packed if it is large
_MOST_PLAIN = 1000


def rounded(values: Array, precision: Array) -> Array:
    """Round to a power of two just below `precision`. The zero bits that this leaves take no room in `packed`."""
    unit = np.ldexp(0.5, np.frexp(np.maximum(precision, 2.0**-52 * np.abs(values) + 1e-300))[1])
    return np.rint(values / unit) * unit


def packed(values: Array) -> dict[str, Any]:
    """Return the shape, and the bytes of the doubles by plane, with the first axis fastest: deflated, in base 64."""
    planes = np.ascontiguousarray(values.T, "<f8").reshape(-1).view(np.uint8).reshape(-1, 8).T
    return {"shape": values.shape, "packed": base64.b64encode(zlib.compress(planes.tobytes())).decode()}


def unpacked(record: dict[str, Any]) -> Array:
    """Undo `packed`, inflating no more bytes than the record's shape calls for."""
    try:
        size = 8 * int(np.prod(record["shape"]))
        content = zlib.decompressobj().decompress(base64.b64decode(record["packed"]), size + 1)
    except zlib.error as error:
        raise ValueError(error) from None
    planes = np.frombuffer(content, np.uint8).reshape(8, size // 8)
    return np.array(planes.T.copy().view("<f8").reshape(record["shape"][::-1]).T, order="C")


def _stored(kind: Any) -> list[dataclasses.Field[Any]]:
    return [field for field in dataclasses.fields(kind) if field.metadata.get("stored", True)]


def _of_field(field: dataclasses.Field[Any], value: Any) -> Any:
    large = field.metadata.get("packed") and isinstance(value, np.ndarray) and value.size > _MOST_PLAIN
    return packed(value) if large else to_record(value)


def to_record(value: Any) -> Any:
    """Convert a dataclass, and all that it holds, to dictionaries, lists and numbers."""
    if dataclasses.is_dataclass(value):
        return {field.name: _of_field(field, getattr(value, field.name)) for field in _stored(value)}
    if isinstance(value, list | tuple):
        return [to_record(item) for item in value]
    return plain(value)


def from_record(kind: Any, record: Any, may_lack: Container[str] | None = None) -> Any:
    """Rebuild a `kind`. A union of dataclasses is told apart by their `kind` fields.

    An array may be given as nested lists, packed, or as an array. Either way the result is a new array of floats.
    With `may_lack`, the record is not trusted: it must have every other field, even those with a default, and its
    arrays must have been unpacked by a caller who knows how large they may be.
    """
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if kind == Array:
        if record is None:
            raise TypeError("an array is null")
        return unpacked(record) if isinstance(record, dict) and may_lack is None else np.array(record, dtype=float)
    if origin in (types.UnionType, typing.Union):
        options = [option for option in arguments if option is not type(None)]
        if record is None and len(options) < len(arguments):
            return None
        if len(options) > 1:
            options = [{option.kind: option for option in options}[record["kind"]]]
        return from_record(options[0], record, may_lack)
    if origin is tuple:
        return tuple(from_record(arguments[0], item, may_lack) for item in record)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        names = [
            field.name
            for field in _stored(kind)
            if field.init and (field.name in record or may_lack is not None and field.name not in may_lack)
        ]
        return kind(**{name: from_record(hints[name], record[name], may_lack) for name in names})
    if kind is float:
        return np.nan if record is None else float(record)
    if kind in (int, str, bool) and not isinstance(record, kind):
        raise TypeError(f"{record!r} is not of type {kind.__name__}")
    return record


def save_record(path: PathLike, value: Any) -> None:
    write_json(path, to_record(value))


def load_record(path: PathLike, kind: Any) -> Any:
    return from_record(kind, read_json(path))
