"""Joining columns on time into one series. Nothing is closed up: a missing step stays a row of NaN.

The groups of `by` and the variables of `pivot` each have their own times, and get one clock and step.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.clock import DAY, Clock, to_seconds
from levycarma.data.series import Series, some
from levycarma.data.tables.columns import Column, labelled, without_skipped_times
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.spacing import clock_of_periods, common_step, common_times, own_times


def _stacked(parts: Sequence[Column]) -> Column:
    starts = np.cumsum([0, *(len(part.values) for part in parts)])

    def place(i: int) -> str:
        k = int(np.searchsorted(starts, i, "right")) - 1
        return parts[k].place(i - starts[k])

    arrays = {
        name: np.concatenate([getattr(part, name) for part in parts])
        if all(getattr(part, name) is not None for part in parts)
        else None
        for name in ("times", "values", "errors", "origins", "groups")
    }
    return replace(parts[0], place=place, utc=None, pivots=None, **arrays)  # type: ignore[arg-type]


def _firsts(*keys: Array) -> Array:
    """Return which rows differ from the row before in some key."""
    return np.logical_or.reduce([np.diff(key, prepend=np.nan) != 0 for key in keys])


def by_name(columns: Sequence[Column]) -> list[list[Column]]:
    """Return the columns of each name, which continue each other."""
    return [[one for one in columns if one.name == name] for name in dict.fromkeys(one.name for one in columns)]


def with_values(column: Column) -> Column:
    """Return the rows of a column that have a value."""
    return column.rows(np.flatnonzero(np.isfinite(column.values)))


def in_time_order(parts: Sequence[Column], notes: list[str]) -> Column:
    """Join the columns of one name, sorted by group and time. Repeats of a time must agree, or have error bars."""
    column = _stacked(parts)
    if (np.diff(column.group_numbers() + 1j * np.asarray(column.times)) > 0).all():
        return column
    ties = (np.isnan(column.values),) if column.errors is None else (column.errors, column.values)
    column = column.rows(np.lexsort((*ties, np.asarray(column.times), column.group_numbers())))
    values, errors = column.values, np.zeros(len(column.values)) if column.errors is None else column.errors
    new = _firsts(np.asarray(column.times), column.group_numbers())
    first, instant = np.flatnonzero(new), np.cumsum(new) - 1
    exact = np.bincount(instant, errors == 0)[instant] > 0
    clash = exact & np.isfinite(values) & ~np.isclose(values, values[first[instant]], rtol=1e-12, atol=0)
    if clash.any():
        one, other = first[instant[np.argmax(clash)]], int(np.argmax(clash))
        raise InputError(
            f"Conflicting duplicates: {column.place(one)} has {values[one]:g}, and {column.place(other)} has"
            f" {values[other]:g} for the same time. Keep one of the rows; if clocks changed, give --timezone; if"
            " other columns hold more of the time, name them all with --time and --time-format; if the rows are evenly"
            " spaced and their times too coarse, give --time 0."
        )
    # A row that is there twice, as where files overlap, is one measurement.
    further = ~new & ~exact & np.isfinite(values) & _firsts(values, errors)
    if copies := int((~new & ~further).sum()):
        notes.append(f"{copies} repeated rows of {column.name} agree and are counted once.")
    kept = column.rows(first)
    if not further.any():
        return kept
    notes.append(f"{further.sum()} values of {column.name} repeat a time, and are combined by inverse variance.")
    shared = np.unique(instant[further])
    rows = np.flatnonzero((new | further) & np.isin(instant, shared))
    weights = errors[rows] ** -2.0
    total = np.bincount(instant[rows], weights)[shared]
    kept.values[shared] = np.bincount(instant[rows], weights * values[rows])[shared] / total
    np.asarray(kept.errors)[shared] = total**-0.5
    return kept


def daily_means(column: Column, notes: list[str]) -> Column:
    seconds = np.asarray(column.times)
    step, whole_day = common_step(seconds), np.full(len(seconds), float(DAY))
    if column.clock.zoned:
        clock = column.clock.in_seconds
        midnight = seconds - clock.local_times(seconds) % DAY
        whole_day += clock.utc_offsets(midnight - 3600) - clock.utc_offsets(midnight + DAY + 3600)
        seconds = clock.local_times(seconds)
    days, first = np.unique(seconds // DAY, return_index=True)
    means = np.add.reduceat(column.values, first) / (counts := np.diff(first, append=len(seconds)))
    if step < DAY:
        means[counts < np.floor(whole_day[first] / step + 1e-6)] = np.nan
        notes.append(
            f"{column.name} is averaged to days, to join the daily data; {np.isnan(means).sum()} incomplete days are"
            " left empty."
        )
    errors = None if column.errors is None else np.sqrt(np.add.reduceat(column.errors**2, first)) / counts
    return replace(column.rows(first), times=days * DAY, values=means, errors=errors, clock=Clock())


def _in_row_order(columns: Sequence[Column], options: ReadOptions) -> list[Column]:
    if len({len(column.values) for column in columns}) > 1 or len({column.name for column in columns}) < len(columns):
        sizes = some([f"{column.name}: {len(column.values)} rows" for column in columns])
        raise InputError(
            f"Files without times are joined row by row, so they need equal lengths and distinct names ({sizes}). Add a"
            " date column."
        )
    times, calendar = np.arange(len(columns[0].values), dtype=float), None
    if options.first_date is not None:
        calendar = options.calendar or "standard"
        times = to_seconds(options.first_date, calendar) + DAY * times
    return [replace(column, times=times, calendar=calendar) for column in columns]


def _skips_leap_days(series: Series) -> bool:
    """Return whether every 29 February, and at least two, is absent between days that are there."""
    if not series.clock.origin or series.clock.name != "day" or series.clock.calendar != "standard":
        return False
    days = series.clock.seconds(series.times).astype("datetime64[s]").astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    leap = np.flatnonzero((months.astype(int) % 12 == 1) & ((days - months).astype(int) == 28))
    present = np.isfinite(np.asarray(series.origins)).any(axis=(1, 2))  # in a file, with or without values
    return not present[leap].any() and int((present[leap - 1] & present[leap + 1]).sum()) >= 2


def shared_clock(columns: Sequence[Column]) -> Clock:
    """Return the zone or unit of all the columns. Of several zones, the first named one gives the local clock."""
    clocks = [column.clock for column in columns]
    zoned = [clock for clock in clocks if clock.zoned]
    naive = [column for column in columns if not column.clock.zoned and column.clock.zone is None]
    if zoned and naive:
        raise InputError(
            f"{naive[0].place(0)}: its times have no zone, and those of another file have. Give --timezone."
        )
    if zoned and not any(clock.zone for clock in zoned):
        return Clock(offsets=tuple(sorted({pair for clock in zoned for pair in clock.offsets})))
    return max(zoned or clocks, key=lambda clock: (clock.zone is not None, clock.unit != "step"))


def with_zero_errors(columns: list[Column], notes: list[str]) -> list[Column]:
    """Give the columns without error bars errors of zero, if any other has them."""
    bare = [column for column in columns if column.errors is None]
    if len(bare) in (0, len(columns)):
        return columns
    names = some(list(dict.fromkeys(column.name for column in bare)))
    notes.append(f"Values of {names} that have no column of errors are taken as exact.")
    return [replace(c, errors=0 * np.abs(c.values)) if c.errors is None else c for c in columns]


def merged_columns(columns: Sequence[Column], options: ReadOptions, said: list[str]) -> list[Column]:
    """Return one column of each name, in time order."""
    columns = with_zero_errors([without_skipped_times(column) for column in columns], said)
    if all(column.times is None for column in columns):
        columns = _in_row_order(columns, options)
    kinds = {
        "no times" if c.times is None else f"{c.calendar} dates" if c.calendar else "numeric times": c for c in columns
    }
    if len(kinds) > 1:
        listed = "; ".join(f"{column.name} has {kind}" for kind, column in kinds.items())
        raise InputError(f"The files cannot be joined on time: {listed}. Give them dates on one calendar.")
    return [in_time_order(parts, said) for parts in by_name(columns)]


def as_stamped(columns: Sequence[Column], clock: Clock, groups: Sequence[str], keyed: bool) -> Series:
    """Put merged columns side by side at their own times, which are those of `clock`. No grid is looked for.

    If they are `keyed`, only times that have a value are kept.
    """
    columns = [with_values(column) if keyed else column for column in columns]
    # Complex numbers sort by their real part first.
    keys = [column.group_numbers() + 1j * np.asarray(column.times) for column in columns]
    # Asked for the index, NumPy sorts them, which is far quicker than its hashing of complex numbers.
    if not len(rows := np.unique(np.concatenate(keys), return_index=True)[0]):
        raise InputError(f"There are no values of {some([column.name for column in columns])}. Check --columns.")
    places = [slice(None) if np.array_equal(key, rows) else np.searchsorted(rows, key) for key in keys]

    def table(name: str, *shape: int) -> Array:
        full = np.full((len(rows), len(columns), *shape), np.nan)
        for j, column in enumerate(columns):
            full[places[j], j] = getattr(column, name)
        return full

    values = table("values")
    errors = None if columns[0].errors is None else np.where(np.isnan(values), np.nan, table("errors"))
    series = Series(rows.imag.copy(), values, *labelled(columns), clock, errors=errors, origins=table("origins", 2))
    return replace(series, groups=rows.real, group_names=tuple(groups)).rows(slice(None)) if groups else series


def _on_one_clock(columns: Sequence[Column], known: Clock, groups: Sequence[str] = (), keyed: bool = False) -> Series:
    """Put merged columns on the clock that their times show, with a row for each step if they lie on a grid."""
    series, calendar = as_stamped(columns, known, groups, keyed), columns[0].calendar
    if keyed:
        clock, times, step, regular = own_times(
            series.times, calendar, known.unit, series.groups, np.isfinite(series.values)
        )
    else:
        clock, times, step, regular = common_times(series.times, calendar, known.unit)
    if calendar and np.ptp(series.times % DAY):
        clock = replace(clock, zone=known.zone, offsets=known.offsets, wall_times=known.wall_times)
    series = replace(series, times=times, clock=clock, step=step)
    if empty := sorted(set(groups) - set(series.group_names)):
        series = series.noted(f"Groups without values are left out: {some(empty)}.")
    if not regular:
        return series.noted(f"The times are irregular; the median step is {step:.4g} {clock.name}s.")
    series = series.with_empty_rows()
    return series.without_leap_days() if _skips_leap_days(series) else series


def _by_periods(columns: Sequence[Column], groups: Sequence[str]) -> Series | None:
    """Join monthly, quarterly and yearly variables with unlike stamps.

    Each value goes to the step that holds its stamp.
    """
    calendar, stamps = columns[0].calendar, [np.asarray(one.times)[np.isfinite(one.values)] for one in columns]
    if calendar is None or len(columns) < 2 or (clock := clock_of_periods(stamps, calendar)) is None:
        return None
    series = as_stamped(columns, Clock(calendar=calendar).in_seconds, groups, True).on_clock(clock, 1.0, True).between()
    return series.noted(f"The variables' dates differ, so each value is put in the {clock.name} that holds its date.")


def _on_common_times(merged: list[Column], parts: Sequence[Column], notes: list[str]) -> Series:
    """Join variables that should have the same times. They were `merged` from `parts`."""
    calendar, steps = merged[0].calendar, [common_step(np.asarray(column.times)) for column in merged]
    if calendar and max(steps) == DAY and len({np.asarray(column.times).tobytes() for column in merged}) > 1:
        parts = merged = [daily_means(column, notes) for column in merged]
    elif calendar and min(steps) <= DAY and max(steps) >= 28 * DAY:
        raise InputError(
            "Monthly or yearly values cannot be joined with daily ones. Average them all to one step first."
        )
    series = _on_one_clock(merged, known := shared_clock(parts))
    if not series.regular and 1 < series.observed.sum() < len(series.times):  # a logger notes events between readings
        even = _on_one_clock([with_values(column) for column in merged], known)
        return even if even.regular else series
    return series


def join(
    columns: Sequence[Column], options: ReadOptions, notes: Sequence[str] = (), groups: Sequence[str] = ()
) -> Series:
    """Join columns into a series.

    Those of one name continue each other, and others become variables. `groups` are names.
    """
    said = list(dict.fromkeys(notes))
    merged = merged_columns(columns, options, said)
    series = _by_periods(merged, groups) or (
        _on_one_clock(merged, shared_clock(columns), groups, keyed=True)
        if groups or options.pivot is not None
        else _on_common_times(merged, columns, said)
    )
    return replace(series, notes=(*said, *series.notes))
