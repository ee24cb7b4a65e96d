"""From times as a file writes them to elapsed time and the local clock."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any
from zoneinfo import available_timezones

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.clock import DAY, Clock, to_labels
from levycarma.data.tables.numbers import Place
from levycarma.data.zones import from_wall_clock, offset_at, offset_text, zone_info, zone_offsets

HOUR = 3600
# The zones whose abbreviations are known. Where several fit the times, the earliest is preferred.
_ZONES = (
    *("UTC", "Europe/Brussels", "Europe/London", "Europe/Lisbon", "Europe/Athens", "America/New_York"),
    *("America/Chicago", "America/Denver", "America/Los_Angeles", "America/Anchorage", "America/Halifax"),
    *("America/St_Johns", "Pacific/Honolulu", "Australia/Sydney", "Australia/Adelaide", "Australia/Perth"),
    *("Pacific/Auckland", "Europe/Moscow", "Asia/Tokyo", "Asia/Seoul", "Asia/Hong_Kong", "Asia/Kolkata"),
    "Africa/Johannesburg",
)


def _abbreviations(*zones: str) -> dict[str, tuple[str, int]]:
    """Return the zone and the offset for what these zones call their winter and summer times."""
    moments = [(zone, datetime(2020, month, 15, tzinfo=zone_info(zone))) for zone in zones for month in (1, 7)]
    return {str(moment.tzname()): (zone, offset_at(zone, moment.timestamp())) for zone, moment in moments}


_SYNONYMS = {"GMT": "UTC", "Z": "UTC", "MEZ": "CET", "MESZ": "CEST"}
ABBREVIATIONS = _abbreviations(*_ZONES)
ABBREVIATIONS |= {word: ABBREVIATIONS[same] for word, same in _SYNONYMS.items()}
_WORDS = "|".join(sorted(ABBREVIATIONS, key=len, reverse=True))
MARK = rf"(?:UTC|GMT)? ?[-+]\d\d?(?::?\d\d)?|{_WORDS}"
_IN_HEADER = re.compile(rf"(?<![a-z])((?:UTC|GMT) ?[-+]\d\d?(?::?\d\d)?|(?!Z)(?:{_WORDS}))(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Stamps:
    """Times as written: `seconds` since 1970 on the writer's clock, or plain numbers if there is no calendar.

    `offsets` are NaN where a row states none. `zone` is one that the source names or hints at, and
    `fixed` the offset to fall back on if the times ignore that zone's clock changes.
    """

    seconds: Array
    calendar: str | None = None
    offsets: Array | None = None
    zone: str | None = None
    fixed: float | None = None
    unit: str = "step"
    date_order: str | None = None


@dataclass(frozen=True, eq=False)
class DateCells(Sequence[str]):
    """A column that holds `dates` already, as a pandas DatetimeIndex.

    It reads as a list of text, which is made only for the cells that are looked at. A missing date is an empty cell.
    """

    dates: Any

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, rows: Any) -> Any:
        found = self.dates[rows]
        return DateCells(found) if np.ndim(found) else str(found).replace("NaT", "")


def mark_offset(mark: str, timezone: str | None) -> float:
    """Return the seconds ahead of UTC for +01:00 or CET. `timezone` settles an abbreviation that several zones use."""
    if numeric := re.search(r"([-+])(\d\d?):?(\d\d)?$", mark):
        return int(f"{numeric[1]}1") * (HOUR * int(numeric[2]) + 60 * int(numeric[3] or 0))
    return (ABBREVIATIONS | _abbreviations(timezone or "UTC"))[mark][1] if mark else np.nan


def with_marks(stamps: Stamps, marks: Sequence[str], timezone: str | None) -> Stamps:
    """Take in each row's offset or abbreviation; an empty one says nothing."""
    offsets = {mark: mark_offset(mark.upper(), timezone) for mark in dict.fromkeys(marks)}
    if not any(offsets):
        return stamps
    zones = [ABBREVIATIONS[mark][0] for mark in map(str.upper, offsets) if mark in ABBREVIATIONS]
    hint = next((zone for zone in zones if zone != "UTC"), stamps.zone)
    return replace(stamps, offsets=np.array([offsets[mark] for mark in marks], dtype=float), zone=hint)


def with_header(stamps: Stamps, header: str, timezone: str | None) -> Stamps:
    """Take in a zone that a header names, as in `MTU (CET/CEST)` or `time_utc`."""
    marks = _IN_HEADER.findall(header.upper())
    named = re.search(r"\b[A-Z][a-z]+(/[A-Z][\w-]+)+", header)
    if named and named[0] in available_timezones():
        return replace(stamps, zone=named[0])
    if not marks:
        return stamps
    zone, offset = ABBREVIATIONS.get(marks[-1], ("UTC",))[0], mark_offset(marks[0], timezone)
    if zone != "UTC":
        return replace(stamps, zone=zone, fixed=offset)
    return stamps if stamps.offsets is not None else replace(stamps, offsets=np.full(len(stamps.seconds), offset))


def _clock_of(utc: Array, offsets: Array, hint: str | None) -> Clock:
    """Return a named zone that has these offsets, or else their table. One offset alone points to no zone."""
    order = np.argsort(utc, kind="stable")
    changes = order[np.diff(offsets[order], prepend=np.inf) != 0]
    table = tuple((int(utc[i]), int(offsets[i])) for i in changes)
    names = [hint] if hint else []
    if len(table) > 1:
        names += [*_ZONES, *sorted(name for name in available_timezones() if "/" in name)]
    for name in names:
        likely = all(offset_at(name, when) == offset for when, offset in table)
        if likely and (zone_offsets(name, utc) == offsets).all():
            return Clock(zone=name)
    return Clock(offsets=table) if offsets.any() else Clock(zone="UTC")


def _when_clocks_change(local: Array) -> Array:
    """Return the times that fall on Sunday nights in spring and autumn, when clocks change, if most of them do."""
    months = local.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12 + 1
    then = (local // DAY % 7 == 3) & (local % DAY < 4 * HOUR) & np.isin(months, (3, 4, 9, 10, 11))
    return local[then & (2 * then.sum() > len(local))]


def _look_for_clock_changes(local: Array, place: Place) -> list[str]:
    instants, first, counts = np.unique(local, return_index=True, return_counts=True)
    if len(instants) < 3 or (step := np.median(np.diff(instants))) > HOUR:
        return []
    changes = _when_clocks_change(instants[counts > 1])
    if len(changes) >= HOUR / step / 2:
        raise InputError(
            f"{place(first[np.searchsorted(instants, changes[0])])}: the hour at {to_labels(changes[0], 'standard')[0]}"
            " comes twice, as when clocks go back. Name the local clock with --timezone, such as Europe/Paris; if it"
            " did not change, remove the repeated rows."
        )
    if len(lost := _when_clocks_change(instants[:-1][np.diff(instants) == HOUR + step] + step)):
        when = to_labels(lost[0], "standard")[0]
        return [f"The hour at {when} is absent and is kept as a gap. If clocks went forward then, give --timezone."]
    return []


def _ignores_changes(local: Array, utc: Array, zone: str, filled: Array) -> bool:
    """Return whether there are values in most hours that the zone skips, and no time comes twice."""
    skipped = len(np.unique(local[np.isnan(utc) & filled] // DAY))
    springs = (np.diff(zone_offsets(zone, np.sort(utc[np.isfinite(utc)]))) > 0).sum()
    return bool(skipped and 2 * skipped > springs and len(np.unique(local)) == len(local))


def _from_wall_times(
    stamps: Stamps, offsets: Array, zone: str, filled: Array, place: Place
) -> tuple[Array, Clock, list[str]]:
    local = stamps.seconds
    utc = np.where(np.isnan(offsets), from_wall_clock(zone, local), local - offsets)
    if _ignores_changes(local, utc, zone, filled):
        said = f"The times run straight through the clock changes of {zone}, so they are"
        if stamps.fixed is not None:
            clock = Clock(offsets=((0, int(stamps.fixed)),))
            return local - stamps.fixed, clock, [f"{said} read as UTC{offset_text(stamps.fixed)} all year."]
        remedy = "If they are UTC and the cycle follows that zone, write (UTC) after the time column's name."
        return local, Clock(), [f"{said} not its local times, and are used as written. {remedy}"]
    if (wrong := np.isnan(utc) & filled).any():
        raise InputError(
            f"{place(int(np.argmax(wrong)))}: there is a value at a time that the clock of {zone} skips. Check"
            " --timezone, or remove the row."
        )
    notes = [f"The times are read as local times in {zone}."]
    if stamps.fixed is not None and (local - utc > stamps.fixed).all():
        notes.append(
            "They all fall in summer time. If the clock kept standard time, give a --timezone such as Etc/GMT+7."
        )
    if skipped := np.isnan(utc).sum():
        notes.append(f"{skipped} empty rows in the hour that the clock skips are left out.")
    return utc, Clock(zone=zone, wall_times=True), notes


def elapsed(stamps: Stamps, timezone: str | None, filled: Array, place: Place) -> tuple[Array, Clock, list[str]]:
    """Return times, a clock that holds their zone or unit, and notes. A time is NaN if its row is to be left out.

    `filled` says which rows have a value. Daily and slower data stay on their own dates, with no zone.
    """
    local = stamps.seconds
    daily = not np.ptp(local % DAY)
    if stamps.calendar != "standard":
        if timezone:
            raise InputError("--timezone needs dates with times of day, on the standard calendar. Leave it out.")
        shift = 0 if stamps.offsets is None or daily else np.nan_to_num(stamps.offsets)
        return local - shift, Clock(unit=stamps.unit), []
    if daily:
        return local, Clock(), []
    offsets = np.full(len(local), np.nan) if stamps.offsets is None else stamps.offsets
    stated, zone = np.isfinite(offsets), timezone or stamps.zone
    if stated.any() and not offsets[stated].any() and not zone:
        return local, Clock(zone="UTC"), []
    if not stated.all():
        if zone:
            return _from_wall_times(stamps, offsets, zone, filled, place)
        if stated.any():
            raise InputError(
                f"{place(int(np.argmin(stated)))}: this time has no UTC offset, though others have. Add it, or give"
                " --timezone."
            )
        return local, Clock(), _look_for_clock_changes(local, place)
    utc = local - offsets
    if timezone or stamps.zone and not offsets.any():
        shown = utc + zone_offsets(str(zone), utc)
        if not np.ptp(shown % DAY):
            return shown, Clock(), [f"The times are read as dates in {zone}."]
        return utc, Clock(zone=zone), [f"The local clock is that of {zone}."]
    clock = _clock_of(utc, offsets, stamps.zone)
    if clock.zone:
        said = f"is taken to be {clock.zone}, which fits the times; --timezone names another"
    else:
        last = offset_text(clock.offsets[-1][1])
        said = f"follows the times' offsets and then stays at UTC{last}; --timezone names its zone"
    return utc, clock, [f"The local clock {said}."]
