"""Which rows, columns and levels of a grid make up a circumpolar mean, and with what weights."""

from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.series import some

_SAME = 1e-4  # degrees; coordinates are often single precision


@dataclass(frozen=True)
class Band:
    """Latitudes from `south` to `north`; one circle if they are equal."""

    south: float
    north: float

    def __post_init__(self) -> None:
        if not -90 <= self.south <= self.north <= 90:
            raise InputError("Latitudes run from -90 to 90, and a band is given from south to north.")

    def __str__(self) -> str:
        south, north = (f"{abs(value):g}°{'S' if value < 0 else 'N'}" for value in (self.south, self.north))
        return south if self.south == self.north else f"{south} to {north}"


def circle_columns(longitudes: Array) -> Array:
    """The columns that go once round the globe; 0 and 360 count as one."""
    wrapped = np.mod(longitudes + _SAME, 360)
    order = np.argsort(wrapped, kind="stable")
    columns = order[np.diff(wrapped[order], prepend=-1) > _SAME]
    gaps = np.diff(wrapped[columns], append=wrapped[columns[0]] + 360)
    if len(columns) < 4 or gaps.max() > 1.05 * gaps.min():
        raise InputError(
            f"its {len(longitudes)} longitudes, {longitudes.min():g}° to {longitudes.max():g}°, do not circle the "
            f"globe evenly (the widest gap is {gaps.max():g}°). A circumpolar mean needs the full circle."
        )
    return np.sort(columns)


def latitude_weights(latitudes: Array, band: Band) -> tuple[Array, str | None]:
    """A weight for each row, chosen by value so that their order is no matter, and a note if one is due."""
    inside = (latitudes > band.south - _SAME) & (latitudes < band.north + _SAME)
    spacing = np.median(np.diff(np.sort(latitudes))) if len(latitudes) > 1 else 0.0
    reach = _SAME if band.south == band.north else spacing + _SAME
    if band.south < latitudes.min() - reach or band.north > latitudes.max() + reach:
        raise InputError(
            f"its latitudes, {latitudes.min():g}° to {latitudes.max():g}°, do not cover {band}. "
            "Choose a latitude inside them."
        )
    if band.south < band.north:
        if not inside.any():
            raise InputError(f"none of its rows lies in {band}. Widen the band, or give one latitude.")
        weights = np.where(inside, np.cos(np.radians(latitudes)), 0)
        return weights / weights.sum(), f"{band} is the cosine-weighted mean of {inside.sum()} rows."
    if inside.any():
        return inside / inside.sum(), None
    below, above = latitudes[latitudes < band.south].max(), latitudes[latitudes > band.south].min()
    if above - below > max(10.0, 1.5 * spacing) or above - below > 30:
        raise InputError(f"its nearest rows to {band}, {below:g}° and {above:g}°, are too far apart. Choose one.")
    share = (band.south - below) / (above - below)
    weights = (latitudes == below) * (1 - share) + (latitudes == above) * share
    return weights, f"{band} is interpolated linearly between the rows at {below:g}° and {above:g}°."


def level_index(levels: Array, wanted: float) -> int:
    matches = np.flatnonzero(np.isclose(levels, wanted, rtol=1e-4, atol=0))
    if not len(matches):
        listed = some([f"{level:g}" for level in levels], 50)
        raise InputError(f"it has no level at {wanted:g} hPa. Choose one of its levels: {listed} hPa.")
    return int(matches[0])
