"""Large arrays as short text for JSON, without loss."""

import base64
import zlib
from typing import Any

import numpy as np

from levycarma.base.arrays import Array


def rounded(values: Array, precision: Array) -> Array:
    """Round to a power of two just below `precision`. The zero bits that this leaves take no room in `packed`."""
    unit = np.ldexp(0.5, np.frexp(np.maximum(precision, 2.0**-52 * np.abs(values) + 1e-300))[1])
    return np.rint(values / unit) * unit


def packed(values: Array) -> dict[str, Any]:
    """Return the shape, and the bytes of the doubles by plane, with the first axis fastest: deflated, in base 64."""
    planes = np.ascontiguousarray(values.T, "<f8").reshape(-1).view(np.uint8).reshape(-1, 8).T
    return {"shape": values.shape, "packed": base64.b64encode(zlib.compress(planes.tobytes())).decode()}


def unpacked(record: dict[str, Any]) -> Array:
    try:
        size = 8 * int(np.prod(record["shape"]))
        content = zlib.decompressobj().decompress(base64.b64decode(record["packed"]), size + 1)
    except zlib.error as error:
        raise ValueError(error) from None
    planes = np.frombuffer(content, np.uint8).reshape(8, size // 8)
    return np.array(planes.T.copy().view("<f8").reshape(record["shape"][::-1]).T, order="C")
