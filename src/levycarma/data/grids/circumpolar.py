"""Daily circumpolar means from any number of gridded files."""

from collections.abc import Iterable, Sequence

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.base.files import PathLike
from levycarma.data.clock import DAY, Clock, to_labels
from levycarma.data.grids.layout import QUANTITIES, Band
from levycarma.data.grids.zonal import LevelMissing, Samples, zonal_means
from levycarma.data.series import Series, some

_AGREEMENT = 0.02  # K or m/s: above the rounding of 16-bit packing, below any real difference


def _merge(parts: Sequence[Samples]) -> tuple[Array, Array, list[str]]:
    """One value an instant. Final data win over preliminary; other overlaps must agree."""
    seconds = np.concatenate([part.seconds for part in parts])
    values = np.concatenate([part.values[:, 0, 0] for part in parts])
    rank = np.where(np.isnan(values), 2, np.concatenate([part.preliminary for part in parts]))
    source = np.repeat(np.arange(len(parts)), [len(part.seconds) for part in parts])
    order = np.lexsort((values, rank, seconds))
    seconds, values, rank, source = seconds[order], values[order], rank[order], source[order]
    instants, first, group = np.unique(seconds, return_index=True, return_inverse=True)
    kept = first[group]
    name, calendar = parts[0].quantity, parts[0].calendar
    if len(clashes := np.flatnonzero((rank == rank[kept]) & (np.abs(values - values[kept]) > _AGREEMENT))):
        i = clashes[0]
        raise InputError(
            f"{parts[source[kept[i]]].source} and {parts[source[i]].source} disagree on the {name} at "
            f"{to_labels(seconds[i], calendar)[0]} ({values[kept[i]]:.3f} and {values[i]:.3f}). Leave one out."
        )
    filled = (rank[first] == 1).sum()
    return (instants, values[first], [f"{filled} instants of {name} are preliminary (expver 5)."] * bool(filled))


def _by_day(seconds: Array, values: Array, part: Samples) -> tuple[Array, Array, list[str]]:
    """Day numbers and means. A day counts only if its samples are evenly spread round the clock."""
    days, first, counts = np.unique(seconds // DAY, return_index=True, return_counts=True)
    spacings, frequency = np.unique(np.diff(seconds), return_counts=True)
    cadence = spacings[np.argmax(frequency)] if len(spacings) else DAY
    following = np.roll(seconds, -1)
    following[first + counts - 1] = seconds[first] + DAY
    gaps = following - seconds
    widest = np.maximum.reduceat(gaps, first)
    means = np.add.reduceat(values, first) / counts
    means[(widest > 1.02 * cadence) | (widest > 1.02 * np.minimum.reduceat(gaps, first))] = np.nan
    notes = []
    if cadence >= DAY and not part.time_means:
        notes.append(f"Each {part.quantity} value is one instant, not a full day's mean.")
    if len(incomplete := days[np.isnan(means)]):
        dates = some(to_labels(incomplete * DAY, part.calendar))
        if len(incomplete) == len(days):
            raise InputError(f"Every day of {part.quantity} is incomplete ({dates}). Supply all of each day's values.")
        notes.append(f"Incomplete days of {part.quantity} are left empty: {dates}.")
    if len(absent := np.setdiff1d(np.arange(days[0], days[-1]), days)):
        notes.append(f"No file has {part.quantity} for {some(to_labels(absent * DAY, part.calendar))}.")
    return days, means, notes


def daily_series(samples: Sequence[Samples], quantities: Sequence[str] = tuple(QUANTITIES)) -> Series:
    """Join files' samples of one level and band into daily means."""
    usable = [part for part in samples if not part.lacking]
    for part in samples:
        if all(other.quantity != part.quantity for other in usable):
            raise InputError(f"{part.source}: {next(iter(part.lacking.values()))}")
    samples = usable
    if len(calendars := sorted({part.calendar for part in samples})) > 1:
        raise InputError(f"The files use different calendars ({some(calendars)}). Average each kind by itself.")
    notes = sorted({note for part in samples for note in part.notes})
    columns = []
    for name in quantities:
        if not (parts := [part for part in samples if part.quantity == name]):
            raise InputError(
                f"No file holds the {name} (looked for {some(QUANTITIES[name].names, 3)}). Add its files, or ask "
                "only for the other variable with --variable."
            )
        seconds, values, merge_notes = _merge(parts)
        days, means, day_notes = _by_day(seconds, values, parts[0])
        columns.append((days, means))
        notes += merge_notes + day_notes
    start, end = min(days[0] for days, _ in columns), max(days[-1] for days, _ in columns)
    table = np.full((end - start + 1, len(columns)), np.nan)
    for i, (days, means) in enumerate(columns):
        table[days - start, i] = means
    if len({(days[0], days[-1]) for days, _ in columns}) > 1:
        notes.append("The variables cover different dates; cells without data are left empty.")
    return Series(
        times=np.arange(len(table), dtype=float),
        values=table,
        names=tuple(quantities),
        units=tuple(QUANTITIES[name].unit for name in quantities),
        clock=Clock(to_labels(start * DAY, calendars[0])[0], "day", calendar=calendars[0]),
        simulated=any(part.simulated for part in samples),
        notes=tuple(notes),
    )


def average(
    paths: Iterable[PathLike],
    latitude: float | Sequence[float] = 60.0,
    level: float = 10.0,
    quantities: Sequence[str] = tuple(QUANTITIES),
) -> Series:
    """Daily means round a latitude, or over a (south, north) band, at a level in hPa."""
    band = Band(*np.broadcast_to(latitude, 2).tolist())
    samples: list[Samples] = []
    skipped: dict[str, InputError] = {}
    for path in paths:
        try:
            samples += zonal_means(path, [band], [level], quantities)
        except LevelMissing as error:
            skipped[str(path)] = error
    if skipped and {part.quantity for part in samples} != set(quantities):
        raise next(iter(skipped.values()))
    if not samples:
        raise InputError("There are no files to average. Give at least one.")
    series = daily_series(samples, quantities)
    return series.noted(f"Files without {level:g} hPa are passed over: {some(sorted(skipped))}.") if skipped else series
