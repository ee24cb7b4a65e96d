"""This module sets simulations of a fit beside its data: a path, and the levels reached once in so many steps."""

import numpy as np
from matplotlib.figure import Figure

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.fitted.fit import Fit
from levycarma.fitted.replicas import replicas
from levycarma.plots.style import (
    BLUE,
    axis_label,
    label_powers,
    label_time,
    panel_count,
    panels,
    positions,
    shared_legend,
    styled,
)

_PATHS, _MOST_ROWS, _SHOWN_ROWS = 39, 15_000, 1000


def return_levels(values: Array, periods: Array) -> Array:
    """Return the levels that values (..., rows) lie below, and above, once in each of these numbers of rows."""
    return np.quantile(values, [1 / periods, 1 - 1 / periods], axis=-1)


@styled
def tails_figure(fit: Fit, series: Series) -> Figure:
    """Draw, for each variable of one series, its latest data, one simulation of them, and the return levels of both."""
    series = series.rows(slice(-_MOST_ROWS, None))
    data, paths = fit.model.restored(series.values), replicas(fit, series, _PATHS, 0)
    figure, axes = panels(panel_count(fit.variables), 3, 1.9, sharey="row")
    at, shown = positions(fit.clock, series.times[-_SHOWN_ROWS:]), slice(-_SHOWN_ROWS, None)
    for k, (observed, simulated, levels) in enumerate(axes):
        for ax, values, colour in ((observed, data, "black"), (simulated, paths[0], BLUE)):
            seen = np.isfinite(values[shown, k])
            ax.plot(at[seen], values[shown, k][seen], color=colour, linewidth=0.5)
            label_time(ax, fit.clock, 5)
        observed.set_ylabel(axis_label(fit.variables[k], fit.metadata.units[k]))
        seen = np.isfinite(data[:, k])
        periods = np.geomspace(2, max(seen.sum(), 3), 25)
        for side, own in zip(return_levels(paths[:, seen, k], periods), return_levels(data[seen, k], periods)):
            band = levels.fill_between(
                periods, *np.quantile(side, [0.05, 0.95], axis=1), color=BLUE, alpha=0.3, linewidth=0
            )
            (dots,) = levels.plot(periods, own, ".", color="black")
        band.set_label(f"90% of {_PATHS} simulations")
        dots.set_label("data")
        levels.set(xscale="log", xlabel="once in so many values")
        label_powers(levels.xaxis)
    for ax, title in zip(axes[0], ("Data", "Simulated", "Return levels")):
        ax.set_title(title)
    return shared_legend(figure, axes[0, 2])
