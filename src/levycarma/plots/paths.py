"""Simulated paths."""

from matplotlib.figure import Figure

from levycarma.arrays import Array
from levycarma.data.clock import Clock
from levycarma.estimation.estimates import Estimates
from levycarma.plots.series import time_axis
from levycarma.plots.style import COLOURS, MOST_PANELS, axis_label, panels, shared_legend, styled

_MOST_STEPS = 3650


@styled
def simulation(model: Estimates, times: Array, paths: Array) -> Figure:
    """The start of the first three paths."""
    times = times[:_MOST_STEPS]
    x, label = time_axis(Clock(**model.time), times)
    figure, axes = panels(min(len(model.variables), MOST_PANELS), 1, 1.9, sharex=True)
    for k, ax in enumerate(axes[:, 0]):
        for i, (path, colour) in enumerate(zip(paths[:3], COLOURS)):
            ax.plot(x, path[:_MOST_STEPS, k], color=colour, linewidth=0.6, label=f"path {i}")
        ax.plot(x, model.seasonality(times)[:, k], color="black", linewidth=0.9, label="seasonal mean")
        ax.set_ylabel(axis_label(model.variables[k], model.units[k]))
    axes[-1, 0].set_xlabel(label)
    shared_legend(figure, axes[0, 0])
    return figure
