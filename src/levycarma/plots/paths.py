"""Simulated paths and fan charts."""

import numpy as np
from matplotlib.figure import Figure

from levycarma.base.arrays import Array
from levycarma.estimation.estimates import Estimates
from levycarma.plots.series import time_axis
from levycarma.plots.style import BLUE, COLOURS, MOST_PANELS, axis_label, mark_simulated, panels, shared_legend, styled

_MOST_STEPS = 3650


@styled
def simulation(model: Estimates, times: Array, paths: Array) -> Figure:
    """The start of the first three paths."""
    times = times[:_MOST_STEPS]
    x, label = time_axis(model.clock, times)
    figure, axes = panels(min(len(model.variables), MOST_PANELS), 1, 1.9, sharex=True)
    for k, ax in enumerate(axes[:, 0]):
        for i, (path, colour) in enumerate(zip(paths[:3], COLOURS)):
            ax.plot(x, path[:_MOST_STEPS, k], color=colour, linewidth=0.6, label=f"path {i}")
        ax.plot(x, model.seasonality(times)[:, k], color="black", linewidth=0.9, label="seasonal mean")
        ax.set_ylabel(axis_label(model.variables[k], model.units[k]))
    axes[-1, 0].set_xlabel(label)
    shared_legend(figure, axes[0, 0])
    return figure


@styled
def fan_chart(model: Estimates, origin: float, leads: Array, members: Array, mean: Array) -> Figure:
    clock, bands = model.clock, np.quantile(members, [0.05, 0.25, 0.75, 0.95], axis=0)
    figure, axes = panels(min(len(model.variables), MOST_PANELS), 1, 2.0, sharex=True)
    for k, ax in enumerate(axes[:, 0]):
        for low, high, alpha, label in ((0, 3, 0.2, "90% interval"), (1, 2, 0.4, "50% interval")):
            if len(leads) > 1:
                ax.fill_between(
                    leads, bands[low, :, k], bands[high, :, k], color=BLUE, alpha=alpha, linewidth=0, label=label
                )
            else:
                ax.vlines(
                    leads, bands[low, :, k], bands[high, :, k], color=BLUE, alpha=alpha, linewidth=20, label=label
                )
        ax.plot(leads, mean[:, k], color=BLUE, marker="." if len(leads) < 12 else None, label="mean")
        ax.plot(
            leads, model.seasonality(origin + leads)[:, k], "--", color="black", linewidth=0.9, label="seasonal mean"
        )
        ax.set_ylabel(axis_label(model.variables[k], model.units[k]))
    axes[-1, 0].set(xlabel=f"{clock.name}s after {clock.labels(origin)[0]}", xlim=(0, 1.03 * leads[-1]))
    shared_legend(figure, axes[0, 0])
    if model.simulated:
        mark_simulated(figure)
    return figure
