"""Telling a long table, which holds several series, from one series with flags and labels beside it."""

import re
import shlex
from collections.abc import Iterator, Sequence

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.series import some
from levycarma.data.tables.cells import FLAG_NAME, is_key_name
from levycarma.data.tables.evidence import Evidence
from levycarma.data.tables.keys import factorised, label
from levycarma.data.tables.sheet import Sheet
from levycarma.data.tables.spacing import numeric_grid

_CALENDAR = re.compile(r"(.*[\W_])?(year|month|(week|holi)?day|hour|minute|quarter|week|dow|doy|season|units?)", re.I)
_WEEKDAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)(s|r|rs|\w*day)?\.?", re.IGNORECASE)
_BAND = re.compile(r"[ugrizyUBVRIJHK]['sc]?|z[gri]|W[1-4]|[BR]P|[FN]UV")


def _several_series(sheet: Sheet, j: int, labels: Sequence[str], sign: str) -> str:
    key, first = shlex.quote(sheet.label(j)), shlex.quote(f"{sheet.label(j)}={labels[0]}")
    return (
        f"column {sheet.names[j] or sheet.position(j)!r} has {len(labels):,} values ({some(labels)}), and {sign}. Keep"
        f" one with --where {first}, make each a variable with --pivot {key}, pool them with --by {key}, or fit each"
        f" alone with --each {key}. If it is one series, give --ignore {key}."
    )


def _steps(values: Array, codes: Array) -> Array:
    """Return differences between successive rows of one code."""
    order = np.argsort(codes, kind="stable")
    return np.diff(values[order])[np.diff(codes[order]) == 0]


def _repeats(times: Array, codes: Array) -> int:
    order = np.argsort(times, kind="stable")
    return int((_steps(times[order], codes[order]) == 0).sum())


def _one_way(steps: Array) -> bool:
    return bool(len(steps) and max(np.mean(steps > 0), np.mean(steps < 0)) > 0.98)


def _smoother_apart(values: Array, known: Array, codes: Array) -> bool:
    """Return whether values in time order are clearly nearer to the last of their own key than to the last of any."""
    seen = np.isfinite(values)
    own, mixed = (np.abs(_steps(values[seen], one[seen])) for one in (codes, known))
    return len(own) > 10 and bool(own.mean() < min(0.8, 1 - 2.5 / np.sqrt(len(own))) * mixed.mean())


def _candidates(table: Evidence) -> Iterator[tuple[int, Array, list[str]]]:
    """Yield the columns of text or whole numbers whose values recur. Those named as keys come first, then text."""
    sheet = table.sheet
    named = [is_key_name(name) for name in sheet.names]
    for j in sorted(range(len(named)), key=lambda j: (not named[j], j in table.numeric)):
        if j not in table.others or j in table.requested:
            continue
        whole = (re.fullmatch(r"-?\d+", label(cell)) for cell in sheet.cells[j][:200])
        alone = set(table.others) & set(table.numeric) == {j}  # a key would leave nothing to fit
        if j in table.numeric and not named[j] and (alone or not all(whole)):
            continue
        codes, labels = factorised(sheet.cells[j])
        if 2 <= len(labels) <= len(codes) / (1.2 if named[j] else 2):
            yield j, codes, labels


def _without_times(table: Evidence, j: int, known: Array, codes: Array) -> tuple[str, bool] | None:
    if is_key_name(table.sheet.names[j]):
        return "there are several rows for each", True
    for k in (k for k in table.numeric if k != j and k in table.others and k not in table.requested):
        own, mixed = _steps(values := table.readable(k), codes), _steps(values, known)
        restarts = (mixed < 0).sum() > (own < 0).sum() or _repeats(values, known) > len(values) / 5
        # Without a header, times that rise throughout are found only in the first column.
        leads = k == j + 1 and not any(table.sheet.names) and np.count_nonzero(np.diff(codes)) > len(set(codes))
        if len(own) >= 20 and np.mean(own > 0) > 0.98 and (restarts or leads):
            return f"column {table.sheet.names[k] or table.sheet.position(k)!r} counts the time of each", bool(restarts)
    return None


def _sign_of_a_key(table: Evidence, j: int, own: Array, labels: list[str], known: Array) -> tuple[str, bool] | None:
    """Return what shows that this column tells series apart, and whether that is firm: by its name, or by the times."""
    name, text, codes = table.sheet.names[j], j not in table.numeric, known * len(labels) + own
    if (count := len(np.unique(codes))) == len(np.unique(known)):
        return None
    calendar = _CALENDAR.fullmatch(name) or all(map(_WEEKDAY.fullmatch, labels))
    descriptive = calendar or FLAG_NAME.search(name) and not is_key_name(name)
    named = is_key_name(name) or not descriptive and all(map(_BAND.fullmatch, labels))
    if table.stamps is None:
        suspect = not descriptive and (named or table.options.time != "0")
        return _without_times(table, j, known, codes) if suspect else None
    repeats, order = _repeats(times := table.stamps.seconds, known), np.argsort(times, kind="stable")
    if repeats > len(times) / 5 and not calendar and _repeats(times, codes) < repeats * (0.7 if named or text else 0.1):
        return "they share their times", True
    if descriptive or np.count_nonzero(_steps(own[order], known[order])) < 1.5 * count:
        return None  # one follows another, as when an instrument is replaced
    if np.count_nonzero(np.diff(codes)) < count and _one_way(_steps(times, codes)):
        return "the times start again with each", True
    if named:
        return "their times are interleaved", True
    if name and not text or numeric_grid(np.unique(times[np.isfinite(times)]))[0] is not None:
        return None
    asked = [k for k in table.others if table.requests(k, table.options.columns)]
    columns = [table.readable(k)[order] for k in asked or table.others if k != j and k in table.numeric]
    apart = any(_smoother_apart(values, known[order], codes[order]) for values in columns)
    return ("the values jump where it changes", False) if apart else None


def unnamed_keys(table: Evidence) -> dict[int, tuple[str, str, bool]]:
    """Return the likeliest key that no option names, if any, with the sign of it, a message, and whether it is firm."""
    known, guesses = table.sheet.series_numbers(), dict[int, tuple[str, str, bool]]()
    for j, own, labels in _candidates(table):
        if found := _sign_of_a_key(table, j, own, labels, known):
            verdict = {j: (found[0], _several_series(table.sheet, j, labels, found[0]), found[1])}
            if found[1]:
                return verdict
            guesses = guesses or verdict
    return guesses


def refuse_file_for_each_key(sheets: Sequence[Sheet], spans: Sequence[tuple[float, float]]) -> None:
    """Refuse files of one layout if a key tells them apart and their times overlap. Others continue each other."""
    for i, (sheet, (first, last)) in enumerate(zip(sheets, spans)):
        for j in (j for j, name in enumerate(sheet.names) if is_key_name(name) and j not in sheet.aside):
            for other, (start, end) in zip(sheets[:i], spans):
                if other.names != sheet.names or sheet.keys or start >= last or first >= end:
                    continue
                if len(set(labels := [label(one.cells[j][0]) for one in (other, sheet)])) > 1:
                    sign = _several_series(sheet, j, labels, f"its times overlap those of {other.source}")
                    raise InputError(f"There are several series in {sheet.source}: {sign}")
