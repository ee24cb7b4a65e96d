"""What the rules for a column's role go by: a sheet's cells, its times, and what the user has named.

Telling a long table, which holds several series, from one series with flags and labels beside it.
"""

import re
import shlex
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.series import some
from levycarma.data.tables.cells import FLAG_NAME, Cells, find_columns, is_key_name, matches
from levycarma.data.tables.keys import factorised, label
from levycarma.data.tables.local_time import DateCells, Stamps
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.sheet import Sheet, share_one_way, steps_within
from levycarma.data.tables.spacing import numeric_grid
from levycarma.data.tables.times import INDEX_AS_COLUMN, TimeFinder


class Evidence(Cells):
    """A sheet whose `stamps` have been found, in its `time_columns` or in an `index`. `others` are the columns left.

    Those of them that hold numbers are `measured`. Columns without a header are named after the `stem`.
    """

    def __init__(
        self, sheet: Sheet, options: ReadOptions, stem: str = "x", index: tuple[Array, str | None] | None = None
    ) -> None:
        super().__init__(sheet, options)
        if options.time_format and index is not None and sheet.found.get("timing") == "index":
            raise InputError(f"--time-format is for a column. {INDEX_AS_COLUMN}")
        self.stem, self.finder = stem, TimeFinder(self)
        found = self.finder.find() if index is None else ([], sheet.stamps or Stamps(*index))
        self.stamps: Stamps | None
        self.time_columns, self.stamps = found or ([], None)
        self.others = [j for j in sheet.columns if j not in self.time_columns and j not in sheet.aside]
        self.measured = [j for j in self.others if j in self.numeric]

    def repeats_time(self, j: int) -> bool:
        # Row numbers, as pandas and R write them.
        numbering = bool(self.time_columns) and j == 0 and not self.sheet.names[0] and self.finder.counts_time(0)
        return numbering or bool(self.stamps and j in self.numeric and self.finder.repeats_time(j, self.stamps))

    @cached_property
    def names(self) -> dict[int, str]:
        """Return the name of each of `others`. Named errors, and the time over again, are numbered last."""
        given, stated = self.sheet.names, find_columns(self.sheet, self.options.error_columns)
        counted = [j for j in self.others if j not in stated and (given[j] or not self.repeats_time(j))]
        numbered = enumerate(counted + [j for j in self.others if j not in counted], 1)
        return {j: given[j] or (self.stem if len(counted) == k == 1 else f"{self.stem}{k}") for k, j in numbered}

    def requests(self, j: int, among: Sequence[str] | None) -> tuple[str, ...]:
        """Return those of the user's names and positions that mean this column."""
        unnamed = not self.sheet.names[j] and j in self.names
        return tuple(one for one in among or () if j in self.find(one) or unnamed and matches(one, self.names[j]))

    @cached_property
    def gives_variables(self) -> bool:
        """Return False for a table that only has regressors or inputs, or none of the named variables."""
        options = self.options
        if options.columns:
            return any(self.requests(j, options.columns) for j in self.others)
        return options.columns is None or not options.outside_columns

    def levels(self, j: int) -> Array:
        """Return a column's distinct numbers."""
        return np.unique((values := self.readable(j))[np.isfinite(values)])


_Verdict = dict[int, tuple[str, str, bool]]
_CALENDAR = re.compile(r"(.*[\W_])?(year|month|(week|holi)?day|hour|minute|quarter|week|dow|doy|season|units?)", re.I)
_WEEKDAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)(s|r|rs|\w*day)?\.?", re.IGNORECASE)
_BAND = re.compile(r"[ugrizyUBVRIJHK]['sc]?|z[gri]|W[1-4]|[BR]P|[FN]UV")


def _several_series(sheet: Sheet, j: int, labels: Sequence[str], sign: str) -> str:
    key, first = shlex.quote(sheet.label(j)), shlex.quote(f"{sheet.label(j)}={labels[0]}")
    return (
        f"column {sheet.quoted(j)} has {len(labels):,} values ({some(labels)}), and {sign}. Keep"
        f" one with --where {first}, make each a variable with --pivot {key}, pool them with --by {key}, or fit each"
        f" alone with --each {key}. If it is one series, give --ignore {key}."
    )


def _repeats(times: Array, codes: Array) -> int:
    order = np.argsort(times, kind="stable")
    return int((steps_within(times[order], codes[order]) == 0).sum())


def _smoother_apart(values: Array, known: Array, codes: Array) -> bool:
    """Return whether values in time order are clearly nearer to the last of their own key than to the last of any."""
    seen = np.isfinite(values)
    own, mixed = (np.abs(steps_within(values[seen], one[seen])) for one in (codes, known))
    return len(own) > 10 and bool(own.mean() < min(0.8, 1 - 2.5 / np.sqrt(len(own))) * mixed.mean())


def _candidates(table: Evidence) -> Iterator[tuple[int, Array, list[str]]]:
    """Yield the columns of text or whole numbers whose values recur. Those named as keys come first, then text."""
    sheet = table.sheet
    named = list(map(is_key_name, sheet.names))
    for j in sorted(table.others, key=lambda j: (not named[j], j in table.numeric)):
        cells = sheet.cells[j]
        # Counting the dates first spares making text of them all.
        if j in table.requested or isinstance(cells, DateCells) and cells.dates.nunique() > len(cells) / 1.2:
            continue
        whole = (re.fullmatch(r"-?\d+", label(cell)) for cell in cells[:200])
        # As a key, the only column of numbers would leave nothing to fit.
        if j in table.numeric and not named[j] and (table.measured == [j] or not all(whole)):
            continue
        codes, labels = factorised(cells)
        if 2 <= len(labels) <= len(codes) / (1.2 if named[j] else 2):
            yield j, codes, labels


def _without_times(table: Evidence, j: int, known: Array, codes: Array) -> tuple[str, bool] | None:
    if is_key_name(table.sheet.names[j]):
        return "there are several rows for each", True
    for k in (k for k in table.measured if k != j and k not in table.requested):
        own, mixed = steps_within(values := table.readable(k), codes), steps_within(values, known)
        restarts = (mixed < 0).sum() > (own < 0).sum() or _repeats(values, known) > len(values) / 5
        # Without a header, times that rise throughout are found only in the first column.
        leads = k == j + 1 and not any(table.sheet.names) and np.count_nonzero(np.diff(codes)) > len(set(codes))
        if len(own) >= 20 and np.mean(own > 0) > 0.98 and (restarts or leads):
            return f"column {table.sheet.quoted(k)} counts the time of each", bool(restarts)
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
    if descriptive or np.count_nonzero(steps_within(own[order], known[order])) < 1.5 * count:
        return None  # one follows another, as when an instrument is replaced
    if np.count_nonzero(np.diff(codes)) < count and share_one_way(steps_within(times, codes)) > 0.98:
        return "the times start again with each", True
    if named:
        return "their times are interleaved", True
    if name and not text or numeric_grid(np.unique(times[np.isfinite(times)]))[0] is not None:
        return None
    asked = [k for k in table.measured if table.requests(k, table.options.columns)]
    apart = any(
        _smoother_apart(table.readable(k)[order], known[order], codes[order]) for k in asked or table.measured if k != j
    )
    return ("the values jump where it changes", False) if apart else None


def unnamed_keys(table: Evidence) -> _Verdict:
    """Return the likeliest key that no option names, if any, with the sign of it, a message, and whether it is firm."""
    known = table.sheet.series_numbers()
    guesses: _Verdict = {}
    for j, own, labels in _candidates(table):
        if found := _sign_of_a_key(table, j, own, labels, known):
            sign, firm = found
            verdict = {j: (sign, _several_series(table.sheet, j, labels, sign), firm)}
            if firm:
                return verdict
            guesses = guesses or verdict
    return guesses


def refuse_file_for_each_key(sheets: Sequence[Sheet], spans: Sequence[tuple[float, float]]) -> None:
    """Refuse files of one layout if a key tells them apart and their times overlap. Others continue each other."""
    for (other, (start, end)), (sheet, (first, last)) in combinations(zip(sheets, spans), 2):
        if other.names != sheet.names or sheet.keys or start >= last or first >= end:
            continue
        for j, name in enumerate(sheet.names):
            labels = [label(one.cells[j][0]) for one in (other, sheet)]
            if is_key_name(name) and j not in sheet.aside and labels[0] != labels[1]:
                sign = _several_series(sheet, j, labels, f"its times overlap those of {other.source}")
                raise InputError(f"There are several series in {sheet.source}: {sign}")
