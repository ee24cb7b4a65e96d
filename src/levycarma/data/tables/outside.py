"""Reading regressors and inputs, the columns that come from outside the variables' table, in any form."""

from collections.abc import Callable, Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from levycarma.base.arrays import as_floats
from levycarma.base.errors import InputError
from levycarma.data.clock import Clock
from levycarma.data.inputs import Input
from levycarma.data.tables.alignment import FIRST_YEAR, Timeline, as_input
from levycarma.data.tables.cells import find_column, matches
from levycarma.data.tables.columns import Column, labelled, sheet_columns
from levycarma.data.tables.frames import as_pandas
from levycarma.data.tables.keys import Source, keyed, row_sets
from levycarma.data.tables.objects import Index, as_frame, object_sheet
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.sheet import Sheet
from levycarma.data.tables.sources import as_paths, read_file

T = TypeVar("T")
# Each column, with the subject that it acts on, if not on all.
Found = list[tuple[Column, str | None]]


def by_subject(columns: Sequence[Column], labels: Sequence[str]) -> Found:
    """Split the columns of a long table by their key."""
    found: Found = []
    for column in columns:
        if column.groups is None:
            found.append((column, None))
        else:
            parts = (column.rows(rows) for rows in row_sets(column.groups) if len(rows))
            found += [(replace(part, groups=None), labels[part.group_numbers()[0]]) for part in parts]
    return found


def same_index(given: Any, data: Any) -> bool:
    """Return whether both have the same pandas index, and so the same rows, whatever gives the data their times."""
    ours, theirs = (getattr(one, "index", None) for one in (given, data))
    return hasattr(theirs, "equals") and bool(theirs.equals(ours))  # type: ignore[union-attr]


def first_readable(reader: Callable[[ReadOptions], T], *attempts: ReadOptions) -> T:
    """Call `reader` with each of these options until it takes one. If it takes none, raise its first refusal."""
    refusals = []
    for options in attempts:
        try:
            return reader(options)
        except InputError as error:
            refusals.append(error)
    raise refusals[0]


def without_layout(options: ReadOptions) -> ReadOptions:
    """Return the options less those that are true of one file's lines and times alone."""
    return replace(options, header=None, rows=None, widths=None, time_format=None)


def to_the_last_line(options: ReadOptions) -> ReadOptions:
    """Return the options for a file that is laid out alike, but may be longer."""
    return replace(options, rows=options.rows and options.rows[:1])


def with_clock_of(clock: Clock, options: ReadOptions) -> ReadOptions:
    """Return the options with a model's zone and calendar, which a few dates do not show."""
    return replace(
        options,
        timezone=options.timezone or (clock.zone if clock.zoned else None),
        calendar=options.calendar or (None if clock.calendar in ("standard", "noleap") else clock.calendar),
    )


def _stands_alone(value: Any, beside_times: bool) -> bool:
    """Return whether an entry of a dict is a table, or has its own times.

    A pandas Series with numbered rows may have them under another key. It does if it is `beside_times`.
    """
    if getattr(value, "ndim", 0) > 1 or hasattr(value, "coords"):
        return True
    return hasattr(value, "attrs") and not (
        type(value.index).__name__ == "RangeIndex" or beside_times and value.index.dtype.kind in "iu"
    )


@dataclass(frozen=True)
class OutsideReader:
    """Reads the columns that have one `role`, "regressor" or "input", as the `options` say that files are written.

    It takes those with the model's `names`, or before a fit all that hold numbers, less the `time_columns` of the
    data. A table may have the subjects' `key`. Unless `numbers_are_times`, an index of whole numbers without a name
    only labels the rows. `timing` says where the data had their own times, as in `Schema`. A constant becomes a column
    of `count` rows without times.
    """

    role: str
    options: ReadOptions
    numbers_are_times: bool
    names: Sequence[str] | None = None
    key: str | None = None
    time_columns: Sequence[str] = ()
    count: int = 1
    timing: str | None = None

    @property
    def _time_names(self) -> list[str]:
        return [name.lower() for name in ("date", "time", *self.time_columns, self.options.time or "")]

    def read(self, given: Any) -> Found:
        """Read paths, a pandas or xarray object, an array, a list of Series, or a dict by name or by subject."""
        given = as_pandas(given)
        if isinstance(given, Mapping):
            return self._from_mapping({str(name): value for name, value in given.items()})
        if paths := as_paths(given):
            attempts = without_layout(self.options), to_the_last_line(self.options)
            return [one for path in paths for one in first_readable(partial(self._from_file, path), *attempts)]
        if isinstance(given, list | tuple) and all(hasattr(one, "attrs") for one in given):
            names = [str(getattr(one, "name", None) or self._default_name(j)) for j, one in enumerate(given)]
            return [
                found for name, one in zip(names, given) for found in self.read({name: one} if one.ndim == 1 else one)
            ]
        if isinstance(given, Real | np.bool_):
            raise InputError(f"A constant {self.role} needs its name, as in {self.role}s={{'rain': 0}}.")
        return self._from_object(given)

    def read_beside(self, given: Any, data: Any) -> Found:
        """Read what is given to a fit. With the same pandas index as the `data`, it has their rows and their times."""
        found = self.read(given)
        if same_index(given, data) and not any(column.timed_by or whose for column, whose in found):
            return [(replace(column, times=None), None) for column, _ in found]
        return found

    def _default_name(self, j: int) -> str:
        return self.names[j] if self.names and j < len(self.names) else f"{'u' if self.role == 'input' else 'r'}{j + 1}"

    def _from_mapping(self, given: dict[str, Any]) -> Found:
        """Read a dict. Numbers hold throughout, what has its own times is read alone, and the rest form one table."""
        import pandas as pd

        found: Found = []
        table, timed = dict[str, Any](), any(name.lower() in self._time_names for name in given)
        for name, value in given.items():
            is_file = isinstance(value, str | Path) or self.role == "input" and as_paths(value)
            single = not isinstance(value, Sized) or getattr(value, "ndim", 1) == 0
            unasked = self.role == "regressor" and name not in (self.names or [name])  # it may hold the times
            if self.key and (isinstance(value, Mapping) or hasattr(value, "columns")):
                found += [(column, name) for column, _ in replace(self, key=None).read(value)]
            elif unasked or name.lower() in self._time_names or name == self.key:
                table |= {} if single else {name: value}
            elif is_file or not single and _stands_alone(value, timed):
                found += self._alone(name, value)
            elif single or self.role == "input" and len(value) == 1 and not timed:
                found.append((self._constant(name, value), None))
            else:
                table[name] = value
        try:
            frame = pd.DataFrame(table)
        except (TypeError, ValueError):
            raise InputError(f"The {self.role}s in a dict must be arrays of one length, with a value a row.") from None
        # Every entry of a dict of inputs is meant, so a misspelt name must come to light.
        reader = replace(self, names=None) if self.role == "input" else self
        return found + (reader._from_object(frame) if table else [])

    def _constant(self, name: str, value: Any) -> Column:
        values = np.resize(as_floats(value, f"The {self.role} {name!r}"), self.count)
        if np.isinf(values).any():
            raise InputError(f"The {self.role} {name!r} is infinite. Give a finite number.")
        return Column(name, "", values, None, None, lambda row: name)

    def _alone(self, name: str, value: Any) -> Found:
        """Read what must be a single column, and give it this name."""
        found = replace(self, names=None).read(value)
        if len({column.name for column, _ in found}) != 1:
            raise InputError(f"The {self.role} {name!r} must be one series, or a file with one column of numbers.")
        return [(replace(column, name=name, unit=labelled([column])[1][0]), whose) for column, whose in found]

    def _from_file(self, path: Path, options: ReadOptions) -> Found:
        asked = replace(options, columns=None, regressors=self.names, inputs=None, errors=None)
        sheet, index, stem = read_file(path, asked)
        reader = replace(self, options=options)
        if (found := reader._from_sheet((sheet, index, stem))) or not self.names:
            return found
        # Columns without a header are in the model's order, after any times.
        spare = len(sheet.names) - len(self.names)
        if spare not in (0, 1) or any(sheet.names[spare:]):
            return []
        found = reader._from_sheet((replace(sheet, names=[*sheet.names[:spare], *self.names]), index, stem))
        return [one for one in found if one[0].timed_by or not spare]

    def _labelled_like_the_data(self, frame: Any) -> tuple[Any, bool]:
        """Return a frame whose index means what that of the data did, and whether that index may hold its times."""
        index, timing = frame.index, self.timing
        if not self.numbers_are_times:  # then an index that timed the data held years
            return (
                frame,
                index.name is not None
                or index.dtype.kind not in "iu"
                or timing == "index"
                and index.min() >= FIRST_YEAR,
            )
        # The labels of a slice are times only beside data that took their own times from such labels.
        if type(index).__name__ == "RangeIndex" and index.step == 1 and timing != "index":
            return frame.reset_index(drop=True) if index.name is None or timing == "rows" else frame, True
        # Under this name, years stay plain numbers.
        return frame.rename_axis("label") if index.name and timing in ("rows", "index") else frame, True

    def _from_object(self, given: Any) -> Found:
        if hasattr(given, "coords"):
            given, timed = given.rename("0") if getattr(given, "name", "") is None and given.ndim == 1 else given, True
        else:
            given, timed = self._labelled_like_the_data(as_frame(given, numbered=True))
        sheet, index = object_sheet(given, ReadOptions(), source=f"the table of {self.role}s")
        timed = timed and sheet.found.get("timing") != "rows"
        own = [name for j, name in enumerate(sheet.names) if sheet.position(j)]
        if own == [str(j) for j in range(len(own))]:  # these are only numbered
            if self.names is not None and len(own) != len(self.names):
                return []
            sheet = replace(sheet, names=[*sheet.names[: -len(own)], *map(self._default_name, range(len(own)))])
        reader = replace(self, options=without_layout(self.options))
        return reader._from_sheet((sheet, index if timed and self.options.time not in sheet.names else None, ""))

    def _from_sheet(self, source: Source) -> Found:
        sheet, options, in_memory = source[0], self.options, not source[2]
        where = {name: value for name, value in (options.where or {}).items() if find_column(sheet, name)}
        # A position holds for a file of regressors, which is often the data's own with more rows.
        by_position = (
            not in_memory and self.role == "regressor" or options.time_format or options.time == "0" and self.names
        )
        named_time = options.time and not options.time.isdigit() and find_column(sheet, options.time)
        options = replace(
            options, columns=None, regressors=None, inputs=None, errors="none", pivot=None, where=where or None,
            by=self.key if self.key and find_column(sheet, self.key) else None,
            time=options.time if named_time or by_position else None,
        )  # fmt: skip
        ((sheet, index, stem),), labels = keyed([source], options)
        options = replace(options, where=None, by=None)
        if self.names is None and in_memory:
            columns = self._all_numbers(sheet, options, index)
        else:
            asked = replace(options, columns=[], regressors=self.names) if self.names else options
            columns = sheet_columns(sheet, asked, stem, index)[0]
        return by_subject(columns, labels.get("by", []))

    def _all_numbers(self, sheet: Sheet, options: ReadOptions, index: Index | None) -> list[Column]:
        """Read every column of numbers beside the times. In memory, even 0s and 1s or a "month" are meant."""
        times = self._time_names
        free = {
            name: sheet.cells[j] for j, name in enumerate(sheet.names) if sheet.position(j) and j not in sheet.aside
        }
        if not (names := [name for name in free if isinstance(free[name], np.ndarray) and name.lower() not in times]):
            raise InputError(f"The table of {self.role}s has no column of numbers beside its times: {sheet.listing()}.")
        columns = sheet_columns(sheet, replace(options, columns=[], regressors=names), "", index)[0]
        if self.role == "regressor" and (text := [name for name in free if name not in (*names, *columns[0].timed_by)]):
            raise InputError(
                f"The regressors' column {text[0]!r} is neither numbers nor their times. Leave it out, or turn it into"
                " columns of 0 and 1."
            )
        return columns


def placed_inputs(found: Found, timeline: Timeline, names: Sequence[str] = ()) -> tuple[Input, ...]:
    """Put inputs on a model's clock, under its `names` for them. Columns of one name and subject are joined."""
    parts: dict[tuple[str, str | None], list[Column]] = {}
    for column, subject in found:
        name = next((name for name in names if matches(name, column.name)), labelled([column])[0][0])
        if column.times is None or np.isfinite(column.values).any():
            parts.setdefault((name, subject), []).append(column)
    return tuple(as_input(timed_or_single(own, "input"), timeline, *key) for key, own in parts.items())


def timed_or_single(parts: list[Column], role: str) -> list[Column]:
    """Return the parts of a column, or refuse several of which some have no times."""
    if len(parts) > 1 and any(part.times is None for part in parts):
        raise InputError(
            f"The {role} {parts[0].name!r} is in several files, not all with times. Give each a time column."
        )
    return parts
