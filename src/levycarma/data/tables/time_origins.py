"""Numeric times that count from a day of their file's own choosing, as those of FITS tables do.

They are kept as written, and that day is kept in `found` as "time_origin", a modified Julian date (MJD). Times are
recounted only where they meet others that have another origin.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.clock import DAY
from levycarma.data.tables.keys import Source
from levycarma.data.units import unit_factor

_MJD_ZERO = 2_400_000.5  # as a Julian date
# Keywords for a number, and the stems of those for its whole (I) and fractional (F) parts.
_STEMS = {"MJDREF": "MJDREF", "JDREF": "JDREF", "BJDREF": "BJDREF", "TIMEZERO": "TIMEZER", "TIMEOFFS": "TIMEOFF"}


def seconds_in(unit: str | None) -> float | None:
    """Return the length of a unit of time, such as "d" or "BJD - 2454833". That of FITS is a second by default."""
    return DAY if "JD" in str(unit).upper() else unit_factor(unit or "s", "s")


def _numbers(header: Mapping[str, Any], source: str) -> dict[str, float]:
    """Return the numbers that a header gives for the origin. Their two parts are more exact than the whole."""
    numbers: dict[str, float] = {}
    for keyword, stem in _STEMS.items():
        parts = [header.get(f"{stem}I"), header.get(f"{stem}F") or 0]
        if (parts := [header.get(keyword)] if parts[0] is None else parts) != [None]:
            try:
                numbers[keyword] = sum(map(float, parts))  # type: ignore[arg-type]
            except ValueError:
                raise InputError(f"{source}: {keyword} in its header is not a number. Correct it.") from None
    return numbers


def time_origin(header: Mapping[str, Any], unit: str, source: str) -> float | None:
    """Return the MJD from which a FITS table's times count, if its header or the `unit` of its times says."""
    numbers = _numbers(header, source)
    zero = numbers.get("TIMEZERO", numbers.get("TIMEOFFS", 0)) * (seconds_in(header.get("TIMEUNIT") or unit) or 0) / DAY
    named = re.match(r"(M?)[BH]?JD(?: ?- ?(\d+\.?\d*))?\b", unit.upper())
    if named and not any("REF" in keyword for keyword in numbers):
        numbers[f"{named[1]}JDREF"] = float(named[2] or 0)
    if not numbers or not seconds_in(unit):
        return None
    return zero + numbers.get("MJDREF", numbers.get("BJDREF", numbers.get("JDREF", _MJD_ZERO)) - _MJD_ZERO)


def recounted(times: Array, theirs: Mapping[str, Any], ours: Mapping[str, Any]) -> Array:
    """Count times from our origin, and in our unit. Both arguments after them are `found` records with an origin."""
    given, wanted = (seconds_in(found.get("time_unit")) or 1 for found in (theirs, ours))
    return times * (given / wanted) + (theirs["time_origin"] - ours["time_origin"]) * (DAY / wanted)


def on_one_origin(sources: Sequence[Source]) -> list[Source]:
    """Count the times of all files that state an origin as the file with the earliest origin does."""
    sheets = [sheet for sheet, _, _ in sources if sheet.found.get("time_origin") is not None]
    first = min(sheets, key=lambda sheet: sheet.found["time_origin"], default=None)
    moved = []
    for sheet, index, stem in sources:
        if first and first.stamps and index and sheet in sheets:
            shared = {key: first.found[key] for key in ("time_origin", "time_unit")}
            if sheet.found | shared != sheet.found:
                index = recounted(index[0], sheet.found, shared), None
                note = sheet.said(
                    f"its times are recounted as in {first.source}, from MJD {shared['time_origin']:.6f}."
                )
                stamps = replace(first.stamps, seconds=index[0])
                sheet = replace(sheet, stamps=stamps, found=sheet.found | shared, notes=[*sheet.notes, note])
        moved.append((sheet, index, stem))
    return moved
