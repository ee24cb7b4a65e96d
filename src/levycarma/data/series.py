"""A multivariate series with its names, units and clock, and its netCDF file."""

import hashlib
import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from levycarma.base.arrays import Array, time_slack
from levycarma.base.errors import InputError
from levycarma.base.files import CONVENTIONS, PathLike, atomic
from levycarma.base.records import from_record, to_record
from levycarma.data.clock import EPOCH, Clock, cf_calendar, to_labels
from levycarma.data.inputs import Input, by_subject, of_subject
from levycarma.data.limits import refuse_rows

_PER_ROW = {"per_row": True}
_PER_ROW_GROUP = "per_row"


@dataclass(frozen=True, eq=False)
class Series:
    """Holds observations with their names and their clock.

    `values` is (n,d), NaN where missing. On a regular grid every step has a row, gaps included. `step` is the spacing
    of `times`, or the median spacing if they are irregular. `notes` say what was done to the data on the way in, and
    `cautions` where the reader may have guessed wrong. `read_as` has the roles of each source's columns in a sentence.

    `regressors` is (n,r), NaN where missing. `errors` is (n,d), the values' standard deviations. `inputs` keep their
    own times; a model's responses to them follow the regressors.

    `groups` numbers independent series from 0, as `group_names` lists them; `group_key` is their column. Rows are
    then sorted by group and time, on one clock and step, and no group is without rows. With `shared_level`, a fit
    gives all groups one level.

    `origins` is (n,d,2): each value's place in `sources`, and its row number there. `found` is what the reader
    learnt of the table, which `Schema` lists. `scale` identifies the transform that the values have been through.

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
    found: dict[str, Any] = field(default_factory=dict)
    scale: str = ""
    inputs: tuple[Input, ...] = ()
    cautions: tuple[str, ...] = ()
    read_as: tuple[str, ...] = ()
    shared_level: bool = False

    @property
    def observed(self) -> Array:
        """Return whether each row has any value."""
        return np.asarray(np.isfinite(self.values).any(axis=1))

    @property
    def bounds(self) -> Array:
        """Return the first row of each group, and then n."""
        starts: Any = [] if self.groups is None else np.flatnonzero(np.diff(self.groups)) + 1
        return np.array([0, *starts, len(self.times)], dtype=np.int64)

    @property
    def gaps(self) -> Array:
        """Return the n − 1 differences of times; infinite from one group to the next."""
        gaps = np.diff(self.times)
        return gaps if self.groups is None else np.where(np.diff(self.groups) == 0, gaps, np.inf)

    @property
    def slack(self) -> float:
        """Return how far apart two times may be and still count as one.

        Floats blur large times, such as GPS seconds.
        """
        return time_slack(self.times, self.step)

    @property
    def regular(self) -> bool:
        gaps = self.gaps
        return bool(np.allclose(gaps[~np.isinf(gaps)], self.step, rtol=0, atol=self.slack))

    @property
    def on_a_grid(self) -> bool:
        """Return whether every gap is a whole number of steps."""
        steps = self.gaps[np.isfinite(self.gaps)] / self.step
        return bool(np.allclose(steps, np.maximum(np.rint(steps), 1), rtol=0, atol=self.slack / self.step))

    @property
    def time_of_day(self) -> float:
        """Return the seconds after midnight at which dated rows were stamped, which their clock omits."""
        return float(self.found.get("time_of_day", 0))

    @cached_property
    def subjects_inputs(self) -> dict[str | None, list[Input]]:
        return by_subject(self.inputs)

    def group(self, i: int) -> "Series":
        """Return one group as a plain series on the same clock."""
        if self.groups is None:
            return (self,)[i]
        i = range(len(self.group_names))[i]
        rows = slice(*np.searchsorted(self.groups, [i, i + 1]))
        inputs = of_subject(self.subjects_inputs, self.group_names[i])
        return replace(self, groups=None, group_names=(), group_key="", inputs=inputs).rows(rows)

    def each_group(self) -> Iterator[tuple[str, "Series"]]:
        """Yield each group's name and series. A series without groups is one, with an empty name."""
        return ((name, self.group(i)) for i, name in enumerate(self.group_names or [""]))

    def times_by_group(self) -> Iterator[tuple[str, Array]]:
        """Yield what `each_group` does, but with only the times."""
        return zip(self.group_names or [""], np.split(self.times, self.bounds[1:-1]))

    def when(self, row: int) -> str:
        """Return a row's time and group, for a message."""
        time = self.clock.labels(self.times[row])[0]
        return time if self.groups is None else f"{time}, {self.group_key} {self.group_names[int(self.groups[row])]}"

    def place(self, row: int, variable: int | str = 0) -> str:
        """Return where a value came from, for a message."""
        j = self.names.index(variable) if isinstance(variable, str) else variable
        when = self.when(row) if self.clock.origin else f"time {self.when(row)}"
        if self.origins is None or self.origins.shape[:2] != self.values.shape or np.isnan(self.origins[row, j]).any():
            return when
        source, number = self.origins[row, j].astype(int)
        return f"{self.sources[source]}, row {number} ({when})"

    def noted(self, *notes: str) -> "Series":
        return replace(self, notes=self.notes + notes)

    def per_row(self) -> dict[str, Array]:
        """Return the arrays that have an entry for each row, by field."""
        arrays = {one.name: getattr(self, one.name) for one in fields(self) if one.metadata == _PER_ROW}
        return {name: array for name, array in arrays.items() if array is not None}

    def _each_array(self, change: Callable[[Array], Array]) -> "Series":
        changed: dict[str, Any] = {name: change(array) for name, array in self.per_row().items()}
        return replace(self, **changed)

    def with_empty_rows(self) -> "Series":
        """Add an empty row for each step that a group skips. Every gap must be a whole number of steps."""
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
        """Return some of the rows, on the same clock.

        Groups that lose all their rows are dropped, and the rest renumbered.
        """
        part = self._each_array(lambda array: array[keep])
        if part.groups is None:
            return part
        left, groups = np.unique(part.groups, return_inverse=True)
        return replace(part, groups=groups.astype(float), group_names=tuple(self.group_names[int(i)] for i in left))

    def within(self, start: str | None, end: str | None) -> Array:
        """Return which rows lie from `start` to `end`. An end such as 2008 or 2008-12 includes all of it.

        Dates are those of the local clock.
        """
        return self.clock.within(self.times, start, end)

    def trimmed(self, start: str | None = None, end: str | None = None) -> "Series":
        """Return the rows from `start` to `end`, less any empty ones at either side."""
        inside = np.flatnonzero(self.within(start, end) & self.observed)
        if not len(inside):
            first, last = self.clock.labels([self.times.min(), self.times.max()])
            raise InputError(
                f"There are no values from {start or 'the start'} to {end or 'the end'}: the series runs from "
                f"{first} to {last}. Choose --start and --end to lie inside it."
            )
        keep = np.zeros(len(self.times), dtype=bool)
        for rows in np.split(inside, np.searchsorted(inside, self.bounds[1:-1])):
            if len(rows):
                keep[rows[0] : rows[-1] + 1] = True
        return self.rows(keep)

    def between(self, start: str | None = None, end: str | None = None) -> "Series":
        """Return the `trimmed` series, with t = 0 on its first date."""
        part = self.trimmed(start, end)
        if bounds := {name: str(bound) for name, bound in (("start", start), ("end", end)) if bound is not None}:
            part = replace(part, found=self.found | bounds | {"values": int(np.isfinite(self.values).sum())})
        if self.clock.origin is None:
            return part
        shift = np.floor(part.times.min())
        origin = to_labels(self.clock.seconds(shift), self.clock.calendar, self.clock.fine)[0]
        return replace(part, times=part.times - shift, clock=replace(self.clock, origin=origin))

    def _merged(self) -> "Series":
        """Merge the rows of each time into one, unless some variable has two values at one time."""
        firsts = np.flatnonzero(np.append(True, self.gaps != 0))
        if len(firsts) == len(self.times) or np.add.reduceat(np.isfinite(self.values), firsts).max() > 1:
            return self
        return self._each_array(lambda array: np.fmax.reduceat(array, firsts))

    def on_clock(self, clock: Clock, step: float, regular: bool) -> "Series":
        """Return the same values in another series' time; with `regular`, on its grid of this step.

        Rows on dates that the clock does not have are left out. Variables with different stamps for one month, quarter
        or year come to share a row.
        """
        if (self.clock.origin is None) != (clock.origin is None):
            has, needs = ("numbers", "dates") if clock.origin else ("dates", "numbers")
            raise InputError(f"The new data's times are {has}, and the fitted data's were {needs}. Give them {needs}.")
        moved = self
        if clock.origin is not None and clock != self.clock:
            seconds = clock.instants(self.clock.seconds(self.times), self.clock)
            refuse_skipped(self.clock.seconds(self.times), seconds, self.observed, clock)
            moved = self.rows(exists := np.isfinite(seconds))
            moved = replace(moved, times=clock.times_at(seconds[exists], self.clock.calendar))
        moved = replace(moved, clock=clock, step=step).rows(np.isfinite(moved.times))
        if not len(moved.times):
            raise InputError(f"The new data have no date on the model's calendar of {clock.name}s. Give other rows.")
        if (moved := moved._merged()).gaps.min(initial=1) <= 0:
            raise InputError(
                f"The new data have several rows in the {clock.name} of {moved.when(int(np.argmax(moved.gaps <= 0)))}."
                f" Resample them to one a {clock.name}."
            )
        if regular and not moved.on_a_grid:
            raise InputError(
                f"The new data are not spaced as the fitted data were, at {step:g} {clock.name}. Resample them."
            )
        return moved.with_empty_rows() if regular else moved

    def without_leap_days(self) -> "Series":
        """Move a daily series to the 365-day calendar."""
        if self.clock.calendar != "standard" or self.clock.name != "day" or not self.regular:
            return self
        labels = np.array(self.clock.labels(self.times))
        keep = np.char.find(labels, "-02-29") < 0
        clock = Clock(str(labels[keep][np.argmin(self.times[keep])]), "day", calendar="noleap")
        times = np.arange(keep.sum(), dtype=float) if self.groups is None else clock.times_of(labels[keep].tolist())
        moved = replace(self.rows(keep), times=times, clock=clock)
        return moved.noted(f"29 February is left out ({(~keep).sum()} days), so that every year has 365 days.")


def refuse_skipped(written: Array, instants: Array, needed: Any, clock: Clock) -> None:
    """Refuse local times that the clock skips. `instants` are what `Clock.instants` made of the `written` times."""
    if (skipped := np.isnan(instants) & needed).any():
        raise InputError(
            f"The clock of {clock.zone} skips {to_labels(written[skipped], 'standard')[0]}, and times without an"
            " offset are local. Give the times with UTC offsets."
        )


def some(items: Sequence[object], most: int = 5) -> str:
    """Format a list for a message, cut short if it is long."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def distinct_name(name: str, taken: Sequence[str]) -> str:
    return distinct_name(name + "_", taken) if name in taken else name


def netcdf_names(names: Sequence[str], taken: Sequence[str]) -> list[str]:
    """Return legal and distinct netCDF names; the real ones go in `long_name`."""
    used = list(taken)
    for name in names:
        safe = re.sub(r"\W", "_", name, flags=re.ASCII).strip("_")[:200] or "variable"
        used.append(distinct_name(safe, used))
    return used[len(taken) :]


def write_series(path: PathLike, series: Series) -> None:
    import netCDF4

    clock = series.clock
    with atomic(path) as scratch, netCDF4.Dataset(scratch, "w") as file:
        file.Conventions = CONVENTIONS
        file.createDimension("time", len(series.times))
        time = file.createVariable("time", "f8", ("time",))
        time[:] = series.times if clock.origin is None else clock.seconds(series.times)
        if clock.origin is not None:
            time.setncatts({"units": EPOCH, "calendar": cf_calendar(clock.calendar)})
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


def series_digest(series: Series) -> str:
    """Return a SHA-256 of all that a fit takes from a series. Where its rows stood in their file is no part of that."""
    described = (series.names, series.units, series.clock, series.step, series.simulated)
    found = hashlib.sha256(repr((*described, series.regressor_names, series.group_names)).encode())
    for name, array in series.per_row().items():
        if name != "origins":
            found.update(name.encode() + np.ascontiguousarray(array).tobytes())
    for one in series.inputs:
        found.update(repr((one.name, one.subject)).encode() + one.edges.tobytes() + one.values.tobytes())
    return found.hexdigest()
