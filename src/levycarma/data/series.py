"""A multivariate series with its names, units and clock, and its netCDF file."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.base.files import PathLike, atomic
from levycarma.base.records import from_record, to_record
from levycarma.data.clock import EPOCH, SECONDS, Clock, to_labels, to_seconds
from levycarma.data.limits import refuse_rows
from levycarma.data.zones import from_wall_clock

_PER_ROW = {"per_row": True}
_PER_ROW_GROUP = "per_row"


@dataclass(frozen=True, eq=False)
class Series:
    """`values` is (n,d), NaN where missing. On a regular grid every step has a row, gaps included.

    `step` is the spacing of `times`, or the median spacing if they are irregular. `notes` say what
    was done to the data on the way in. `regressors` is (n,r), NaN where missing. `errors` is (n,d), the
    values' standard deviations.

    `groups` numbers independent series from 0, as `group_names` lists them; `group_key` is their column. Rows are
    then sorted by group and time, on one clock and step, and no group is without rows.

    `origins` is (n,d,2): each value's place in `sources`, and its row number there.

    A field marked `_PER_ROW` is an array of floats that follows the rows through every method and into the file.
    """

    times: Array = field(metadata=_PER_ROW)
    values: Array = field(metadata=_PER_ROW)
    names: tuple[str, ...]
    units: tuple[str, ...]
    clock: Clock = Clock()
    step: float = 1.0
    simulated: bool = False
    notes: tuple[str, ...] = ()
    regressors: Array | None = field(default=None, metadata=_PER_ROW)
    regressor_names: tuple[str, ...] = ()
    errors: Array | None = field(default=None, metadata=_PER_ROW)
    groups: Array | None = field(default=None, metadata=_PER_ROW)
    group_names: tuple[str, ...] = ()
    group_key: str = ""
    origins: Array | None = field(default=None, metadata=_PER_ROW)
    sources: tuple[str, ...] = ()

    @property
    def observed(self) -> Array:
        """Whether each row has any value."""
        return np.asarray(np.isfinite(self.values).any(axis=1))

    @property
    def bounds(self) -> Array:
        """The first row of each group, and then n."""
        starts: Any = [] if self.groups is None else np.flatnonzero(np.diff(self.groups)) + 1
        return np.array([0, *starts, len(self.times)], dtype=np.int64)

    @property
    def gaps(self) -> Array:
        """The n − 1 differences of times; infinite from one group to the next."""
        gaps = np.diff(self.times)
        return gaps if self.groups is None else np.where(np.diff(self.groups) == 0, gaps, np.inf)

    @property
    def regular(self) -> bool:
        gaps = self.gaps
        return bool(np.allclose(gaps[~np.isinf(gaps)], self.step, rtol=1e-6, atol=0))

    def group(self, i: int) -> "Series":
        """One group as a plain series on the same clock."""
        if self.groups is None:
            return (self,)[i]
        i = range(len(self.group_names))[i]
        rows = slice(*np.searchsorted(self.groups, [i, i + 1]))
        return replace(self, groups=None, group_names=(), group_key="").rows(rows)

    def when(self, row: int) -> str:
        """A row's time and group, for a message."""
        time = self.clock.labels(self.times[row])[0]
        return time if self.groups is None else f"{time}, {self.group_key} {self.group_names[int(self.groups[row])]}"

    def place(self, row: int, variable: int | str = 0) -> str:
        """Where a value came from, for a message."""
        j = self.names.index(variable) if isinstance(variable, str) else variable
        when = self.when(row) if self.clock.origin else f"time {self.when(row)}"
        if self.origins is None or self.origins.shape[:2] != self.values.shape or np.isnan(self.origins[row, j]).any():
            return when
        source, number = self.origins[row, j].astype(int)
        return f"{self.sources[source]}, row {number} ({when})"

    def noted(self, *notes: str) -> "Series":
        return replace(self, notes=self.notes + notes)

    def per_row(self) -> dict[str, Array]:
        """The arrays that have an entry for each row, by field."""
        arrays = {one.name: getattr(self, one.name) for one in fields(self) if one.metadata == _PER_ROW}
        return {name: array for name, array in arrays.items() if array is not None}

    def _each_array(self, change: Callable[[Array], Array]) -> "Series":
        changed: dict[str, Any] = {name: change(array) for name, array in self.per_row().items()}
        return replace(self, **changed)

    def with_empty_rows(self) -> "Series":
        """With an empty row for each step that a group skips. Every gap must be a whole number of steps."""
        gaps = self.gaps
        rows = np.append(0, np.cumsum(np.where(np.isinf(gaps), 1, np.rint(gaps / self.step)))).astype(int)
        refuse_rows(int(rows[-1]) + 1, f"The grid of {self.clock.name}s from the first time to the last")
        starts = self.bounds[:-1]
        group = np.searchsorted(rows[starts], np.arange(rows[-1] + 1), "right") - 1
        times = self.times[starts][group] + self.step * (np.arange(rows[-1] + 1) - rows[starts][group])

        def spread(array: Array) -> Array:
            full = np.full((len(times), *array.shape[1:]), np.nan)
            full[rows] = array
            return full

        return replace(self._each_array(spread), times=times, groups=None if self.groups is None else 1.0 * group)

    def rows(self, keep: Any) -> "Series":
        """Some of the rows, on the same clock. Groups that lose all their rows are dropped, and the rest renumbered."""
        part = self._each_array(lambda array: array[keep])
        if part.groups is None:
            return part
        left, groups = np.unique(part.groups, return_inverse=True)
        return replace(part, groups=groups.astype(float), group_names=tuple(self.group_names[int(i)] for i in left))

    def within(self, start: str | None, end: str | None) -> Array:
        """Which rows lie from `start` to `end`. An end such as 2008 or 2008-12 includes all of it.

        Dates are those of the local clock.
        """
        labels = np.array(self.clock.labels(self.times))
        keep = np.ones(len(labels), dtype=bool)
        for bound, compare in ((start, np.greater_equal), (end, np.less_equal)):
            if bound is None:
                continue
            text = str(bound).strip().replace(" ", "T")
            if self.clock.origin is None:
                if not re.fullmatch(r"-?\d+(\.\d*)?", text):
                    raise InputError(
                        f"The series has no dates, so its start and end are numbers, not {text!r}. To date its rows,"
                        " give --first-date."
                    )
                whole_years = self.clock.unit == "year" and "." not in text
                keep &= compare(np.floor(self.times) if whole_years else self.times, float(text))
                continue
            if self.clock.zoned and re.fullmatch(r".+T[\d:]+[-+]\d\d:\d\d", text):
                keep &= compare(np.rint(self.clock.seconds(self.times)), to_seconds(text, self.clock.calendar))
                continue
            if not re.fullmatch(r"\d{4}(-\d\d(-\d\d(T\d\d(:\d\d){0,2})?)?)?", text):
                raise InputError(f"{text!r} is not a date. Write it as YYYY-MM-DD.")
            if not re.search(r"-(31|02-29|02-30)", text) or self.clock.calendar == "standard":
                to_seconds(text, self.clock.calendar)
            full = labels if len(labels[0]) > 10 else np.char.add(labels, "T00:00:00")
            keep &= compare(full.astype(f"U{len(text)}"), text)
        return keep

    def between(self, start: str | None = None, end: str | None = None) -> "Series":
        """The rows from `start` to `end` less any empty ones at either side, with t = 0 on the first date."""
        inside = np.flatnonzero(self.within(start, end) & self.observed)
        if not len(inside):
            first, last = self.clock.labels([self.times.min(), self.times.max()])
            raise InputError(
                f"There are no values from {start or 'the start'} to {end or 'the end'}: the series runs from "
                f"{first} to {last}. Choose a start and end inside it."
            )
        keep = np.zeros(len(self.times), dtype=bool)
        for rows in np.split(inside, np.searchsorted(inside, self.bounds[1:-1])):
            if len(rows):
                keep[rows[0] : rows[-1] + 1] = True
        part = self.rows(keep)
        if self.clock.origin is None:
            return part
        shift = np.floor(part.times.min())
        origin = to_labels(self.clock.seconds(shift), self.clock.calendar)[0]
        return replace(part, times=part.times - shift, clock=replace(self.clock, origin=origin))

    def _moved_to_utc(self, zone: str) -> "Series":
        """Times that were read without a zone, taken as local. A grid stays a grid."""
        utc = from_wall_clock(zone, self.clock.seconds(self.times))
        exists = np.isfinite(utc)
        if np.isfinite(self.values[~exists]).any() or not exists.any():
            raise InputError(
                f"The new data have values at {self.clock.labels(self.times[~exists])[0]}, which the clock of {zone}"
                " skips. Give their times with UTC offsets."
            )
        times = (utc[exists] - self.clock.seconds(0)) / (SECONDS[self.clock.unit] * self.clock.multiple)
        moved = replace(self.rows(exists), times=times, clock=replace(self.clock, zone=zone))
        rows = moved.gaps[np.isfinite(moved.gaps)] / self.step
        if not self.regular or not np.allclose(rows, np.rint(rows), rtol=0, atol=1e-6):
            return moved
        return moved.with_empty_rows()

    def on_clock(self, clock: Clock, step: float, regular: bool) -> "Series":
        """The same values in another series' time; with `regular`, on its grid of this step."""
        if (self.clock.origin is None) != (clock.origin is None):
            raise InputError("The model and the new data must both have dates, or both have none.")
        naive = self.clock.zone is None and not self.clock.offsets and self.clock.unit in SECONDS
        if naive and clock.wall_times and clock.zone:
            return self._moved_to_utc(clock.zone).on_clock(clock, step, regular)
        times = self.times if clock.origin is None else clock.times_of(self.clock.labels(self.times))
        moved = replace(self, times=times, clock=clock, step=step).rows(np.isfinite(times))
        if regular and not moved.regular:
            raise InputError(
                f"The new data are not spaced as the fitted data were, at {step:g} {clock.name}. Resample them."
            )
        return moved

    def without_leap_days(self) -> "Series":
        """A daily series moved to the 365-day calendar."""
        if self.clock.calendar != "standard" or self.clock.name != "day" or not self.regular:
            return self
        labels = np.array(self.clock.labels(self.times))
        keep = np.char.find(labels, "-02-29") < 0
        clock = Clock(str(labels[keep][np.argmin(self.times[keep])]), "day", calendar="noleap")
        times = np.arange(keep.sum(), dtype=float) if self.groups is None else clock.times_of(labels[keep].tolist())
        moved = replace(self.rows(keep), times=times, clock=clock)
        return moved.noted(f"29 February is left out ({(~keep).sum()} days), so that every year has 365 days.")


def some(items: Sequence[object], most: int = 5) -> str:
    """A list for a message, cut short if it is long."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def distinct_name(name: str, taken: Sequence[str]) -> str:
    return distinct_name(name + "_", taken) if name in taken else name


def netcdf_names(names: Sequence[str], taken: Sequence[str]) -> list[str]:
    """Legal and distinct netCDF names; the real ones go in `long_name`."""
    used = list(taken)
    for name in names:
        safe = re.sub(r"\W", "_", name, flags=re.ASCII).strip("_")[:200] or "variable"
        used.append(distinct_name(safe, used))
    return used[len(taken) :]


def write_series(path: PathLike, series: Series) -> None:
    import netCDF4

    clock = series.clock
    with atomic(path) as scratch, netCDF4.Dataset(scratch, "w") as file:
        file.createDimension("time", len(series.times))
        time = file.createVariable("time", "f8", ("time",))
        time[:] = series.times if clock.origin is None else clock.seconds(series.times)
        if clock.origin is not None:
            time.setncatts({"units": EPOCH, "calendar": clock.calendar})
        if clock.zone:
            time.timezone = clock.zone
        file.createVariable("t", "f8", ("time",))[:] = series.times
        file["t"].long_name = f"model time; one unit is one {clock.name}"
        for i, name in enumerate(netcdf_names(series.names, ["time", "t", _PER_ROW_GROUP])):
            variable = file.createVariable(name, "f8", ("time",), fill_value=np.nan)
            variable.setncatts({"long_name": series.names[i], "units": series.units[i], "coordinates": "t"})
            variable[:] = series.values[:, i]
        for name, array in series.per_row().items():
            if name not in ("times", "values"):
                # In a group, so that no reader takes them for variables.
                group = file.createGroup(_PER_ROW_GROUP)
                axes = [group.createDimension(f"{name}_{k}", size).name for k, size in enumerate(array.shape[1:], 1)]
                group.createVariable(name, "f8", ("time", *axes), fill_value=np.nan)[:] = array
        file.levycarma = json.dumps(to_record(series._each_array(lambda _: np.empty(0))))
        if series.simulated:
            file.comment = "Simulated data"


def read_series(path: PathLike) -> Series:
    """Read what `write_series` wrote."""
    import netCDF4

    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        _, times, *columns = (variable[:] for variable in file.variables.values())
        others = {name: one[:] for group in file.groups.values() for name, one in group.variables.items()}
        described = from_record(Series, json.loads(file.levycarma))
        return replace(described, times=times, values=np.column_stack(columns), **others)
