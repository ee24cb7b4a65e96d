"""Time zones as tables of UTC offsets, for whole arrays of times. Times are seconds since 1970."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError

_DAY = 86400
_BLOCK = 364 * _DAY
_PROBE = 7 * _DAY  # clock changes lie further apart than this
_EARLIEST, _LATEST = -6e10, 2.5e11  # within the years that datetime has


def zone_info(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError, TypeError):
        raise InputError(
            f"{name!r} is not a known time zone. Use an IANA name such as Europe/Paris, America/New_York or UTC."
        ) from None


def offset_at(name: str, second: float) -> int:
    # On Windows, `datetime.fromtimestamp` refuses times before 1970.
    offset = (
        (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=float(second))).astimezone(zone_info(name)).utcoffset()
    )
    return round(offset.total_seconds()) if offset else 0


@lru_cache(maxsize=20_000)
def _changes(name: str, block: int) -> list[tuple[int, int]]:
    """The offset at the block's start, and each change in it."""
    table = [(block * _BLOCK, offset_at(name, block * _BLOCK))]
    for low in range(block * _BLOCK, (block + 1) * _BLOCK, _PROBE):
        if offset_at(name, high := low + _PROBE) != table[-1][1]:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if offset_at(name, middle) == table[-1][1] else (low, middle)
            table.append((high, offset_at(name, high)))
    return table


def table_offsets(table: Array, utc: Array) -> Array:
    """Rows of `table` are (from when, offset). The first holds before it too."""
    return table[np.maximum(np.searchsorted(table[:, 0], utc, "right") - 1, 0), 1]


def zone_offsets(name: str, utc: Array) -> Array:
    if not utc.size:
        return np.zeros(utc.shape)
    utc = np.clip(np.nan_to_num(utc), _EARLIEST, _LATEST)
    rows = [row for block in np.unique(utc // _BLOCK) for row in _changes(name, int(block))]
    return table_offsets(np.array(rows, dtype=float), utc)


def from_wall_clock(name: str, local: Array) -> Array:
    """UTC for local times: NaN in the hour that is skipped, and by row order in the hour that comes twice."""
    before, after = (zone_offsets(name, local + shift) for shift in (-_DAY, _DAY))
    early, late = (zone_offsets(name, local - offset) == offset for offset in (before, after))
    utc = np.where(early, local - before, np.where(late, local - after, np.nan))
    twice = np.flatnonzero(early & late & (before != after))
    if len(twice) and np.median(np.diff(local) if len(local) > 1 else 0) < 0:
        twice = twice[::-1]
    for day in np.unique(local[twice] // _DAY):
        seen, turned, last = set(), False, -np.inf
        for i in twice[local[twice] // _DAY == day]:
            turned = turned or local[i] < last
            if turned or local[i] in seen:
                utc[i] = local[i] - after[i]
            seen.add(last := local[i])
    return utc


def offset_text(offset: float) -> str:
    minutes, seconds = divmod(abs(int(offset)), 60)
    return f"{'-' if offset < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
