"""How a table became series, kept with a model so that all later data and times are read in the same way."""

import re
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from levycarma.base.arrays import Array, frozen
from levycarma.base.errors import InputError, LevycarmaWarning
from levycarma.base.files import plain
from levycarma.base.options import declared
from levycarma.data.clock import DAY, LOCAL_DATE, MONTHS, SECONDS, Clock, to_labels
from levycarma.data.inputs import Input
from levycarma.data.overlap import FittedRows
from levycarma.data.series import Series, refuse_skipped, some
from levycarma.data.tables.alignment import Timeline
from levycarma.data.tables.columns import Column, labelled
from levycarma.data.tables.given_times import as_numbers, as_seconds, as_stamps, listed
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.outside import (
    Found,
    OutsideReader,
    first_readable,
    placed_inputs,
    to_the_last_line,
    with_clock_of,
    without_layout,
)
from levycarma.data.tables.regressors import regressors_at
from levycarma.data.tables.sheet import NoSuchSheet
from levycarma.data.tables.time_origins import recounted
from levycarma.data.units import unit_factor

T = TypeVar("T")
_FIRST_ROWS = 20


class Scale(Protocol):
    """A transform of the values, on whose scale a model is fitted."""

    @property
    def name(self) -> str: ...
    def forward(self, y: Array) -> Array: ...
    def applied(self, series: Series) -> Series: ...


def scale_mark(scale: Scale | None) -> str:
    """Return text that identifies a scale.

    Box-Cox transforms differ in their constants, which the image of a number shows.
    """
    return "" if scale is None else f"{scale.name}: {' '.join(f'{x:.10g}' for x in scale.forward(np.array([0.5])))}"


def on_scale(series: Series, scale: Scale | None) -> Series:
    """Transform a series, and mark it so that it is never transformed again."""
    return replace(series if scale is None else scale.applied(series), scale=scale_mark(scale))


def reading_to_keep(options: ReadOptions, series: Series | None = None, timeless: bool = False) -> dict[str, Any]:
    """Return a model's `reading`, for a series that was read with these options. See `Schema`."""
    kept = {name: getattr(options, name) for name in declared(ReadOptions) if name not in ("regressors", "inputs")}
    kept["columns"] = options.columns if options.pivot else None  # otherwise they are the variables
    found, apart = dict(series.found if series else {}), []
    if options.errors is not None and not options.error_columns and not options.without_errors:
        kept["errors"], apart = None, ["errors"]
    if options.regressors is not None and not options.regressor_columns:
        apart.append("regressors")
    if series and found.get("timing") in ("rows", "index", "apart"):
        parts = dict(series.each_group())
        found["first_values"] = {name: part.values[:_FIRST_ROWS] for name, part in parts.items()}
        if found["timing"] == "apart":
            found["empty_rows"] = {name: np.flatnonzero(~part.observed) for name, part in parts.items()}
        elif timeless:
            found["timeless"] = True
    kept["found"] = found | ({"apart": apart} if apart else {})
    return dict(plain({name: value for name, value in kept.items() if value or value == 0}))


def _factor(name: str, unit: str, wanted: str | None) -> float:
    if (factor := unit_factor(unit, wanted) if unit and wanted else 1.0) is None:
        raise InputError(
            f"{name!r} is in {unit} here, and was fitted in {wanted}. Convert it, or if the two are the same, write its"
            f" unit as {wanted}."
        )
    return factor


@dataclass(frozen=True, eq=False)
class Schema:
    """The columns, units, clock, scale and keys of fitted data. `data.later.later_series` reads tables by it.

    `regular` data lay on a grid of `step`, which `whole_steps` holds new data to, and `averaged` ones were means over
    it. `for_means` is as in `Input`. `rows` gives what is kept of a subject's rows, or of the only series' under the
    name "".

    `reading` has the `ReadOptions` that the user stated. Its entry "found" has what the reader learnt; any may lack:

    - `sheet`, `decimal` and `date_order`; `stem`, which named columns without a header; `regressor_units`.
    - `timing`: times came from a "column" or an index of dates, an integer "index", an array "apart", or the count of
      the "rows", of which the first had the label `first_row`. If `timeless`, the model is the same at all times.
    - `time_unit` and `time_origin` (an MJD) of numeric times, and `time_of_day` in seconds of daily stamps.
    - `first_values` and `empty_rows`, by subject, where tables have no times; `apart`, the arrays given beside them.
    - `roles`: what was decided about each column, and why.
    - `start` and `end`, and the number of `values` before these were applied.
    """

    variables: tuple[str, ...]
    units: tuple[str, ...]
    clock: Clock
    step: float
    regular: bool = True
    whole_steps: bool = False
    averaged: bool = False
    regressor_names: tuple[str, ...] = ()
    error_bars: bool = False
    key: str | None = None
    scale: Scale | None = None
    reading: dict[str, Any] = field(default_factory=dict)
    rows: Callable[[str], FittedRows | None] = lambda name: None
    input_units: dict[str, str] = field(default_factory=dict)
    for_means: bool = False

    @property
    def found(self) -> dict[str, Any]:
        return dict(self.reading.get("found", {}))

    @property
    def time_of_day(self) -> float | None:
        """Return the seconds after midnight at which daily or slower data were stamped; their clock omits them."""
        clock = self.clock
        if clock.origin is None or clock.zone or clock.offsets or clock.seconds(0)[0] % DAY:
            return None
        daily = self.regular and SECONDS.get(clock.unit, DAY) >= DAY and self.step % 1 == 0
        return self.found.get("time_of_day", 0.0 if daily else None)

    @property
    def _first_label(self) -> int:
        """Return the label of the row at time 0, for a fit without dates that counted its rows."""
        return self.found.get("first_row", 0) if self.found.get("timing") == "rows" and not self.clock.origin else 0

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.clock, self.step, self.time_of_day, self.for_means)

    def options(self, left_out: Iterable[str] = ()) -> ReadOptions:
        """Return the reading options that the user stated."""
        names = set(declared(ReadOptions)) - {*left_out, *["by"] * (self.key is None)}
        return ReadOptions(**{name: value for name, value in self.reading.items() if name in names})

    def read(self, reader: Callable[[ReadOptions], T], options: ReadOptions) -> T:
        """Call `reader` with the fitted table's conventions, unless this table plainly has others."""
        found = self.found
        stated = replace(options, sheet=options.sheet or found.get("sheet"))
        usual: dict[str, Any] = {name: getattr(options, name) or found.get(name) for name in ("decimal", "date_order")}
        # A newer file is longer. But the fitted one may be given again, with whatever followed its last line.
        layouts = (
            [to_the_last_line(stated), stated, without_layout(stated)] if stated != without_layout(stated) else [stated]
        )
        attempts = [
            own
            for one in layouts
            for own in (with_clock_of(self.clock, replace(one, **usual)), replace(one, timezone=None, calendar=None))
        ]
        return first_readable(reader, *attempts)

    def factor(self, name: str, unit: str) -> float:
        """Return the factor that brings a variable or regressor to its fitted unit.

        Where either unit is not stated, it is one.
        """
        wanted = (self.found.get("regressor_units", {}) | dict(zip(self.variables, self.units))).get(name)
        return _factor(name, unit, wanted)

    def conformed(self, columns: list[Column], name: str) -> list[Column]:
        """Convert the columns of one variable or regressor to its fitted unit.

        Their times must be in the fitted one.
        """
        converted = []
        for column in columns:
            theirs, ours = column.found.get("time_unit"), self.found.get("time_unit")
            if "time_origin" in column.found and "time_origin" in self.found:
                times = recounted(np.asarray(column.times), column.found, self.found)
                column = replace(column, times=times, clock=Clock(unit=self.clock.unit))
            elif theirs and ours and unit_factor(theirs, ours) != 1:
                raise InputError(f"The times of {name!r} are in {theirs}, and the fitted ones in {ours}. Convert them.")
            elif "time_origin" in column.found and "JD" not in str(ours).upper():
                warnings.warn(
                    f"The times of {name!r} count from MJD {column.found['time_origin']:.6f}, and are used as written,"
                    " since the model does not record where its own count from. If that differs, fit it again.",
                    LevycarmaWarning,
                    stacklevel=2,
                )
            factor = self.factor(name, labelled([column])[1][0])
            errors = None if column.errors is None else factor * column.errors
            converted.append(replace(column, values=factor * column.values, errors=errors))
        return converted

    def regressors(self, given: Any, times: Array, where: dict[str, str] | None = None) -> Array:
        """Return the regressors at these model times, from a table's rows that match `where`, a dict or an array."""
        if getattr(getattr(given, "index", None), "dtype", np.dtype(float)).kind in "iu":
            times = times + self._first_label
        reader = partial(
            regressors_at, given, self.regressor_names, self.clock, self.step, times,
            conform=self.conformed, timing=self.found.get("timing"),
        )  # fmt: skip
        return self._beside_the_data(reader, replace(self.options(), where=where))

    def placed(self, found: Found) -> tuple[Input, ...]:
        """Put further values of the fitted inputs on the model's clock, and in their units."""
        inputs, units = [], self.input_units
        for one in placed_inputs(found, self.timeline, list(units)):
            if one.name not in units:
                raise InputError(f"The model has no input {one.name!r}. It has: {some(list(units), 10) or 'none'}.")
            inputs.append(replace(one, values=one.values * _factor(one.name, one.unit, units[one.name])))
        return tuple(inputs)

    def inputs(self, given: Any) -> tuple[Input, ...]:
        """Read further values of the fitted inputs from files, a table, a dict or an array."""
        names, timing = list(self.input_units), self.found.get("timing")
        reader = partial(OutsideReader, "input", numbers_are_times=not self.clock.origin, names=names, key=self.key)
        found = self._beside_the_data(lambda options: reader(options, timing=timing).read(given), self.options())
        if not found:
            raise InputError(
                f"These inputs have no column for any of the model's: {some(names, 10)}. Name them as it does."
            )
        first = self._first_label
        return self.placed(
            [(one if one.times is None else replace(one, times=one.times - first), whose) for one, whose in found]
        )

    def _beside_the_data(self, reader: Callable[[ReadOptions], T], options: ReadOptions) -> T:
        try:
            return self.read(reader, options)
        except NoSuchSheet:  # they may have a workbook of their own
            return self.read(lambda options: reader(replace(options, sheet=None)), options)

    def _instants(self, given: Array) -> tuple[Array, str]:
        """Return dates as seconds on the model's clock, and their calendar."""
        clock, order = self.clock, self.reading.get("date_order") or self.found.get("date_order")
        if clock.origin is None:
            raise InputError(f"The fitted data have no dates, so times must be numbers, not {str(given[0])!r}.")
        stamps = as_stamps(given, order, None if clock.calendar == "noleap" else clock.calendar, clock.zone)
        utc = None if stamps.offsets is None else stamps.seconds - stamps.offsets
        seconds = clock.instants(stamps.seconds, utc=utc)
        refuse_skipped(stamps.seconds, seconds, True, clock)
        return seconds, str(stamps.calendar)

    def _dates(self, given: Array) -> Array:
        seconds, calendar = self._instants(given)
        if self.clock.unit not in MONTHS:  # a bare date means that day's stamp
            seconds = seconds - (self.time_of_day or 0) * (seconds % DAY > 0)
        if np.isnan(times := self.clock.times_at(seconds, calendar)).any():
            absent = to_labels(seconds[np.isnan(times)], calendar)[0]
            raise InputError(f"{absent} is not on the model's calendar of {self.clock.name}s. Leave it out.")
        if self.clock.fine and self.regular and (fitted := self.rows("")) is not None:
            # Dates hold only microseconds, so they miss the grid by a little.
            grid = fitted.times[0] + self.step * np.rint((times - fitted.times[0]) / self.step)
            return np.where(np.abs(grid - times) < 1e-6, grid, times)
        return times

    def _durations(self, seconds: Array) -> Array:
        clock = self.clock
        length = unit_factor(self.found.get("time_unit", ""), "s") if clock.origin is None else None
        if not (length := length or SECONDS.get(clock.unit, 0) * clock.multiple):
            raise InputError(
                f"The model counts {clock.name}s, which have no known length in days or hours. Give numbers of"
                f" {clock.name}s{', or dates' if clock.origin else ''}."
            )
        return seconds / length

    def times(self, times: Any) -> Array:
        """Convert times, as the data give them, to model time.

        Dates without an offset are local, whatever their type.
        """
        given, clock = listed(times, "times"), self.clock
        numbers = as_numbers(given)
        # Text, or a yearly series' whole numbers, of four digits are years. Other numbers are model times already.
        written = given.dtype.kind == "U" or given.dtype.kind in "iu" and clock.unit == "year"
        if numbers is not None and clock.origin and written and all(re.fullmatch(r"\d{4}", str(one)) for one in given):
            return self._dates(given)
        if numbers is not None:
            return frozen(numbers, "times")
        if clock.origin is None and (seconds := as_seconds(given)) is not None:
            return frozen(self._durations(seconds), "times")
        return self._dates(given)

    def leads(self, leads: Any, origin: float) -> Array:
        """Convert numbers, durations or dates to model time ahead of the `origin`."""
        given, clock = listed(leads, "leads"), self.clock
        if (numbers := as_numbers(given)) is not None:
            return numbers
        months = given.dtype.kind == "m" and np.datetime_data(given.dtype)[0] in ("Y", "M")
        if months and clock.unit in MONTHS:
            return given / np.timedelta64(MONTHS[clock.unit] * clock.multiple, "M")
        if (seconds := as_seconds(given)) is not None:
            return self._durations(seconds)
        ahead = self._dates(given) - origin
        if (early := ahead < 1e-6 * self.step).any():
            raise InputError(
                f"The forecast starts from {clock.labels(origin)[0]}, and {given[np.argmax(early)]} is not after that."
                " Give later dates; for earlier ones, use smooth."
            )
        return ahead

    def bound(self, given: Any, last: bool) -> str | None:
        """Return the first or `last` date of a period, as `Clock.within` takes it."""
        if given is None or self.clock.origin is None:
            return None if given is None else str(given)
        text = str(given).strip()
        if quarter := re.fullmatch(r"(\d{4})[- ]?[Qq]([1-4])", text):
            return f"{quarter[1]}-{3 * int(quarter[2]) - 2 * (not last):02}"
        if not LOCAL_DATE.fullmatch(label := text.replace(" ", "T")):
            seconds, calendar = self._instants(listed(given, "dates"))
            label = replace(self.clock.in_seconds, calendar=calendar).labels(seconds)[0]
        if ":" in text or LOCAL_DATE.fullmatch(text):
            return label if self.time_of_day is None else label[:10]
        return label[: 7 if len(re.findall(r"\d+|[^\W\d]+", text)) == 2 else 10]
