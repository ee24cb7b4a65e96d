"""The UTC offsets of time zones, for whole arrays of times. Times are seconds since 1970."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache, partial
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError

_DAY = 86400
_PROBE = 2 * _DAY  # clock changes lie further apart than this
_EARLIEST, _LATEST = -6e10, 2.5e11  # within the years that datetime has


def zone_info(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError, TypeError):
        raise InputError(
            f"{name!r} is not a known time zone. Use an IANA name such as Europe/Paris, America/New_York or UTC."
        ) from None


@lru_cache(maxsize=100_000)
def offset_at(name: str, second: float) -> int:
    # On Windows, `datetime.fromtimestamp` refuses times before 1970.
    offset = (
        (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=float(second))).astimezone(zone_info(name)).utcoffset()
    )
    return round(offset.total_seconds()) if offset else 0


def table_offsets(table: Array, utc: Array) -> Array:
    """Rows of `table` are (from when, offset). The first holds before it too."""
    return table[np.maximum(np.searchsorted(table[:, 0], utc, "right") - 1, 0), 1]


def zone_offsets(name: str, utc: Array) -> Array:
    """Return the zone's offset at each time. Only the times near a clock change are looked up one by one."""
    look_up = np.vectorize(partial(offset_at, name), otypes=[float])
    times = np.clip(np.nan_to_num(np.ravel(utc)), _EARLIEST, _LATEST)
    probes, rows = np.unique(times // _PROBE * _PROBE, return_inverse=True)
    offsets = look_up(probes)[rows]
    near = offsets != look_up(probes + _PROBE)[rows]
    offsets[near] = look_up(times[near])
    return offsets.reshape(utc.shape)


def from_wall_clock(name: str, local: Array) -> Array:
    """UTC for local times: NaN in the hour that is skipped, and by row order in the hour that comes twice."""
    before, after = (zone_offsets(name, local + shift) for shift in (-_DAY, _DAY))
    early, late = (zone_offsets(name, local - offset) == offset for offset in (before, after))
    utc = np.where(early, local - before, np.where(late, local - after, np.nan))
    if len(twice := np.flatnonzero(early & late & (before != after))) > 1:
        import pandas as pd

        times = pd.Series(local[twice], twice)[:: -1 if np.median(np.diff(local)) < 0 else 1]
        turned = times.groupby(days := times // _DAY).diff() < 0
        second = times.index[turned.groupby(days).cummax() | times.duplicated()]
        utc[second] = (local - after)[second]
    return utc


def offset_text(offset: float) -> str:
    minutes, seconds = divmod(abs(int(offset)), 60)
    return f"{'-' if offset < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
