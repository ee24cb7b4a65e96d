"""Latitude-pressure maps of a sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from levycarma.plots.style import panels, styled

_MAPS = {
    "memory_days": ("memory time (days)", "viridis"),
    "coupling": ("strongest T-U correlation", "RdBu_r"),
    "kurtosis_temperature": ("T shocks: excess kurtosis", "YlOrBr"),
    "kurtosis_wind": ("U shocks: excess kurtosis", "YlOrBr"),
}


@styled
def maps(cells: Sequence[dict[str, Any]]) -> Figure:
    """A row for each measure and a column for each period. A cross marks a cell that could not be fitted."""
    latitudes, levels = (sorted({cell[key] for cell in cells}) for key in ("latitude", "level"))
    periods = list(dict.fromkeys((cell["start"], cell["end"]) for cell in cells))
    figure, axes = panels(len(_MAPS), len(periods), 1.9, sharex=True, sharey=True)
    for row, (measure, (label, colours)) in zip(axes, _MAPS.items()):
        values = np.full((len(periods), len(levels), len(latitudes)), np.nan)
        for cell in cells:
            where = (
                periods.index((cell["start"], cell["end"])),
                levels.index(cell["level"]),
                latitudes.index(cell["latitude"]),
            )
            values[where] = np.nan if cell[measure] is None else cell[measure]
        top = np.quantile(np.abs(values[np.isfinite(values)]), 0.98) if np.isfinite(values).any() else 1.0
        for ax, table in zip(row, values):
            mesh = ax.imshow(table, colours, aspect="auto", vmin=-top if measure == "coupling" else 0, vmax=top)
            ax.scatter(*np.nonzero(np.isnan(table))[::-1], marker="x", color="grey", linewidths=0.8)
        figure.colorbar(mesh, ax=row, label=label, aspect=12, extend="max")
        row[0].set_ylabel("pressure (hPa)")
    for axis, ticks in ((axes[0, 0].xaxis, latitudes), (axes[0, 0].yaxis, levels)):
        stride = -(-len(ticks) // 7)
        axis.set_ticks(range(0, len(ticks), stride), [f"{tick:g}" for tick in ticks[::stride]])
    for (start, end), top_axes, bottom_axes in zip(periods, axes[0], axes[-1]):
        top_axes.set_title(f"{start} to {end}")
        bottom_axes.set_xlabel("latitude (°N)")
    return figure
