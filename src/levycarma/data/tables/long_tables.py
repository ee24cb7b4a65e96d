"""Telling a long table, which holds several series, from one series with flags and labels beside it."""

import re
from collections.abc import Iterator, Sequence
from typing import NoReturn

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.series import some
from levycarma.data.tables.cells import FLAG_NAME, Cells, is_key_name
from levycarma.data.tables.keys import factorised, label
from levycarma.data.tables.sheet import Sheet
from levycarma.data.tables.spacing import numeric_grid

_CALENDAR = re.compile(r"(.*[\W_])?(year|month|(week|holi)?day|hour|minute|quarter|week|dow|doy|season|units?)", re.I)
_WEEKDAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)(s|r|rs|\w*day)?\.?", re.IGNORECASE)
_BAND = re.compile(r"[ugrizyUBVRIJHK]['sc]?|z[gri]|W[1-4]|[BR]P|[FN]UV")


def _refuse(sheet: Sheet, j: int, labels: Sequence[str], sign: str) -> NoReturn:
    key = sheet.names[j] or sheet.position(j)
    raise InputError(
        f"There are several series in {sheet.source}: column {key!r} has {len(labels):,} values ({some(labels)}), and"
        f" {sign}. Keep one with --where {key}={labels[0]}, make each a variable with --pivot {key}, pool them with"
        f" --by {key}, or fit each alone with --each {key}. If it is one series, remove that column."
    )


def _steps(values: Array, codes: Array) -> Array:
    """Differences between successive rows of one code."""
    order = np.argsort(codes, kind="stable")
    return np.diff(values[order])[np.diff(codes[order]) == 0]


def _repeats(times: Array, codes: Array) -> int:
    order = np.argsort(times, kind="stable")
    return int((_steps(times[order], codes[order]) == 0).sum())


def _one_way(steps: Array) -> bool:
    return bool(len(steps) and max(np.mean(steps > 0), np.mean(steps < 0)) > 0.98)


def _smoother_apart(values: Array, known: Array, codes: Array) -> bool:
    """Whether values in time order are clearly nearer to the last of their own key than to the last of any."""
    seen = np.isfinite(values)
    own, mixed = (np.abs(_steps(values[seen], one[seen])) for one in (codes, known))
    return len(own) > 10 and bool(own.mean() < min(0.8, 1 - 2.5 / np.sqrt(len(own))) * mixed.mean())


def _candidates(table: Cells, used: Sequence[int]) -> Iterator[tuple[int, Array, list[str]]]:
    """Columns of text or whole numbers whose values recur. Those named as keys come first, then text."""
    sheet = table.sheet
    named = [is_key_name(name) for name in sheet.names]
    for j in sorted(range(len(named)), key=lambda j: (not named[j], j in table.numeric)):
        if j in used or j in table.requested and not named[j]:
            continue
        whole = (re.fullmatch(r"-?\d+", label(cell)) for cell in sheet.cells[j][:200])
        if j in table.numeric and not named[j] and not all(whole):
            continue
        codes, labels = factorised(sheet.cells[j])
        if 2 <= len(labels) <= len(codes) / (1.2 if named[j] else 2):
            yield j, codes, labels


def _without_times(table: Cells, j: int, known: Array, codes: Array) -> str | None:
    if is_key_name(table.sheet.names[j]):
        return "there are several rows for each"
    for k in table.numeric:
        if k != j and k not in table.requested and k not in table.sheet.aside:
            try:
                values = table.numbers(k)
            except InputError:
                continue
            own, mixed = _steps(values, codes), _steps(values, known)
            restarts = (mixed < 0).sum() > (own < 0).sum() or _repeats(values, known) > len(values) / 5
            # Without a header, times that rise throughout are found only in the first column.
            leads = k == j + 1 and not any(table.sheet.names) and np.count_nonzero(np.diff(codes)) > len(set(codes))
            if len(own) >= 20 and np.mean(own > 0) > 0.98 and (restarts or leads):
                return f"column {table.sheet.names[k] or table.sheet.position(k)!r} counts the time of each"
    return None


def refuse_long_table(table: Cells, used: Sequence[int], times: Array | None, values: dict[int, Array]) -> None:
    """`used` are the columns that gave the `times`, and `values` the variables by column."""
    sheet, known = table.sheet, table.sheet.series_numbers()
    for j, own, labels in _candidates(table, used):
        name, text = sheet.names[j], j not in table.numeric
        codes = known * len(labels) + own
        if (count := len(np.unique(codes))) == len(np.unique(known)):
            continue
        calendar = _CALENDAR.fullmatch(name) or all(map(_WEEKDAY.fullmatch, labels))
        descriptive = calendar or FLAG_NAME.search(name) and not is_key_name(name)
        plain = is_key_name(name) or not descriptive and all(map(_BAND.fullmatch, labels))
        if times is None:
            suspect = not descriptive and (plain or table.options.time != "0")
            if suspect and (sign := _without_times(table, j, known, codes)):
                _refuse(sheet, j, labels, sign)
            continue
        repeats = _repeats(times, known)
        explained = _repeats(times, codes) < repeats * (0.7 if plain or text else 0.1)
        if repeats > len(times) / 5 and explained and not calendar:
            _refuse(sheet, j, labels, "they share their times")
        order = np.argsort(times, kind="stable")
        if descriptive or np.count_nonzero(_steps(own[order], known[order])) < 1.5 * count:
            continue  # one follows another, as when an instrument is replaced
        in_blocks = np.count_nonzero(np.diff(codes)) < count
        if in_blocks and _one_way(_steps(times, codes)):
            _refuse(sheet, j, labels, "the times start again with each")
        if not plain and (text or not name) and numeric_grid(np.unique(times[np.isfinite(times)]))[0] is None:
            plain = any(_smoother_apart(v[order], known[order], codes[order]) for k, v in values.items() if k != j)
        if plain:
            _refuse(sheet, j, labels, "their times are interleaved")


def refuse_file_for_each_key(sheets: Sequence[Sheet], spans: Sequence[tuple[float, float]]) -> None:
    """Files of one layout continue each other, unless a key tells them apart and their times overlap."""
    for i, (sheet, (first, last)) in enumerate(zip(sheets, spans)):
        for j in (j for j, name in enumerate(sheet.names) if is_key_name(name) and j not in sheet.aside):
            for other, (start, end) in zip(sheets[:i], spans):
                if other.names != sheet.names or sheet.keys or start >= last or first >= end:
                    continue
                if len(set(labels := [label(one.cells[j][0]) for one in (other, sheet)])) > 1:
                    _refuse(sheet, j, labels, f"its times overlap those of {other.source}")
