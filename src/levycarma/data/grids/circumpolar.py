"""Daily circumpolar means from any number of gridded files."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.base.files import PathLike
from levycarma.data.clock import DAY, Clock, to_labels
from levycarma.data.grids.layout import QUANTITIES, Band, LevelMissing
from levycarma.data.grids.zonal import Samples, zonal_means
from levycarma.data.series import Series, some

_AGREEMENT = 0.02  # K or m/s: above the rounding of 16-bit packing, below any real difference


def _merge(parts: Sequence[Samples]) -> tuple[Array, Array, list[str]]:
    """One value an instant. Final data win over preliminary; other overlaps must agree."""
    rows = pd.concat(
        pd.DataFrame(
            {
                "seconds": part.seconds,
                "value": part.values[:, 0, 0],
                "rank": 1 * part.preliminary,
                "source": part.source,
            }
        )
        for part in parts
    )
    rows = rows.assign(rank=rows["rank"].where(rows.value.notna(), 2)).sort_values(["seconds", "rank", "value"])
    best, name = rows.drop_duplicates("seconds"), parts[0].quantity
    rivals = rows.merge(best, on=["seconds", "rank"], suffixes=("", "_kept"))
    for clash in rivals[(rivals.value - rivals.value_kept).abs() > _AGREEMENT].itertuples():
        raise InputError(
            f"{clash.source_kept} and {clash.source} disagree on the {name} at "
            f"{to_labels(clash.seconds, parts[0].calendar)[0]} ({clash.value_kept:.3f} and {clash.value:.3f}). "
            "Leave one out."
        )
    filled = (best["rank"] == 1).sum()
    notes = [f"{filled} instants of {name} are preliminary (expver 5)."] * bool(filled)
    return best.seconds.to_numpy(), best.value.to_numpy(), notes


def _by_day(seconds: Array, values: Array, part: Samples) -> tuple[pd.Series, list[str]]:
    """Means by the number of their day. A day counts only if its samples are evenly spread round the clock."""
    days, first, counts = np.unique(seconds // DAY, return_index=True, return_counts=True)
    cadence = min(pd.Series(np.diff(seconds)).mode(), default=DAY)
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
    return pd.Series(means, days), notes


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
    columns = {}
    for name in quantities:
        if not (parts := [part for part in samples if part.quantity == name]):
            raise InputError(
                f"No file holds the {name} (looked for {some(QUANTITIES[name].names, 3)}). Add its files, or ask "
                "only for the other variable with --variable."
            )
        seconds, values, merge_notes = _merge(parts)
        columns[name], day_notes = _by_day(seconds, values, parts[0])
        notes += merge_notes + day_notes
    table = pd.DataFrame(columns)
    table = table.reindex(range(table.index.min(), table.index.max() + 1))
    if len({(column.index[0], column.index[-1]) for column in columns.values()}) > 1:
        notes.append("The variables cover different dates; cells without data are left empty.")
    return Series(
        times=np.arange(len(table), dtype=float),
        values=np.array(table, order="C"),
        names=tuple(quantities),
        units=tuple(QUANTITIES[name].unit for name in quantities),
        clock=Clock(to_labels(table.index[0] * DAY, calendars[0])[0], "day", calendar=calendars[0]),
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
