"""Numeric times that count from a day of their file's own choosing, as those of FITS tables do.

They are kept as written, and that day is kept in `found` as "time_origin", a modified Julian date (MJD). Times are
recounted only where they meet others that have another origin.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.clock import DAY
from levycarma.data.tables.keys import Source
from levycarma.data.units import unit_factor

# The keywords for a reference day, and the MJD from which each counts.
_REFERENCES = {"MJDREF": 0.0, "BJDREF": -2_400_000.5, "JDREF": -2_400_000.5}


def seconds_in(unit: str | None) -> float | None:
    """Return the length of a unit of time, such as "d" or "BJD - 2454833". That of FITS is a second by default."""
    return DAY if "JD" in str(unit).upper() else unit_factor(unit or "s", "s")


def _number(header: Mapping[str, Any], keyword: str) -> float | None:
    """Return a keyword's value. Its whole and fractional parts, such as TIMEZERI and TIMEZERF, are more exact."""
    whole = header.get(f"{keyword:.7}I")
    if whole is not None:
        return float(whole) + float(header.get(f"{keyword:.7}F") or 0)
    return None if header.get(keyword) is None else float(header[keyword])


def time_origin(header: Mapping[str, Any], unit: str) -> float | None:
    """Return the MJD from which a FITS table's times count, if its header or the `unit` of its times says."""
    days = [zero + day for keyword, zero in _REFERENCES.items() if (day := _number(header, keyword)) is not None]
    if named := re.match(r"(M?)[BH]?JD(?: ?- ?(\d+\.?\d*))?\b", unit.upper()):
        days.append(_REFERENCES[f"{named[1]}JDREF"] + float(named[2] or 0))
    offset = _number(header, "TIMEZERO") or _number(header, "TIMEOFFS") or 0
    if not (days or offset) or not (length := seconds_in(unit)):
        return None
    return next(iter(days), 0) + offset * (seconds_in(header.get("TIMEUNIT") or unit) or length) / DAY


def recounted(times: Array, theirs: Mapping[str, Any], ours: Mapping[str, Any]) -> Array:
    """Count times from our origin, and in our unit. Both arguments after them are `found` records with an origin."""
    given, wanted = (seconds_in(found.get("time_unit")) or 1 for found in (theirs, ours))
    return times * (given / wanted) + (theirs["time_origin"] - ours["time_origin"]) * (DAY / wanted)


def on_one_origin(sources: Sequence[Source]) -> list[Source]:
    """Count the times of all files that state an origin as the file with the earliest origin does."""
    sheets = [sheet for sheet, _, _ in sources if "time_origin" in sheet.found]
    first: Any = min(sheets, key=lambda sheet: sheet.found["time_origin"], default=None)

    def moved(sheet: Any, index: Any, stem: str) -> Source:
        if sheet not in sheets or np.array_equal(times := recounted(index[0], sheet.found, first.found), index[0]):
            return sheet, index, stem
        found = sheet.found | {key: first.found[key] for key in ("time_origin", "time_unit")}
        notes = [*sheet.notes, sheet.said(f"its times are recounted from the reference day of {first.source}.")]
        return (
            replace(sheet, stamps=replace(first.stamps, seconds=times), found=found, notes=notes),
            (times, None),
            stem,
        )

    return [moved(*source) for source in sources]
