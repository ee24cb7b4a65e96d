"""Simulated paths and fan charts."""

import numpy as np
from matplotlib.figure import Figure

from levycarma.base.arrays import Array
from levycarma.fitted.fit import Fit
from levycarma.fitted.subjects import Excerpt
from levycarma.plots.style import (
    BLUE,
    COLOURS,
    MOST_PANELS,
    RED,
    axis_label,
    label_time,
    labelled,
    literal,
    panels,
    positions,
    shared_legend,
    styled,
)

_MOST_STEPS = 3650


@styled
def simulation(fit: Fit, times: Array, paths: Array) -> Figure:
    """Draw the start of the first three paths."""
    times = times[:_MOST_STEPS]
    x = positions(fit.clock, times)
    figure, axes = panels(min(len(fit.variables), MOST_PANELS), 1, 1.9, sharex=True)
    for k, ax in enumerate(axes[:, 0]):
        for i, (path, colour) in enumerate(zip(paths[:3], COLOURS)):
            ax.plot(x, path[:_MOST_STEPS, k], color=colour, linewidth=0.6, label=f"path {i}")
        if not fit.model.mean.terms.outside:
            ax.plot(x, fit.model.restored(fit.model.mean(times))[:, k], color="black", linewidth=0.9, label="mean Λ(t)")
        ax.set_ylabel(axis_label(fit.variables[k], fit.metadata.units[k]))
    label_time(axes[-1, 0], fit.clock)
    shared_legend(figure, axes[0, 0])
    return figure


def _steadied(values: Array, reach: int) -> Array:
    """Return a running mean over the leads, which narrows towards each end so that a trend stays."""
    n = len(values)
    return np.array([values[i - (half := min(reach, i, n - 1 - i)) : i + half + 1].mean(axis=0) for i in range(n)])


def smooth_bands(members: Array, mean: Array) -> Array:
    """Return quantiles at 5, 25, 75 and 95% with the sampling noise taken out of their shape, (4, leads, d)."""
    low, lower, upper, high = np.quantile(members, [0.05, 0.25, 0.75, 0.95], axis=0)
    width = np.maximum(high - low, 1e-300)
    steady = np.exp(_steadied(np.log(width), 1))
    return np.array([mean + steady * _steadied((edge - mean) / width, 5) for edge in (low, lower, upper, high)])


@styled
def fan_chart(
    fit: Fit,
    origin: float,
    leads: Array,
    members: Array,
    mean: Array,
    recent: Excerpt | None = None,
    title: str = "",
) -> Figure:
    times, even = origin + leads, np.allclose(np.diff(leads, 2), 0, atol=1e-6 * fit.step)
    x, past = positions(fit.clock, times), np.empty(0)
    even = even and fit.model.transform is None  # steadying could carry a band over the edge of the data's range
    bands = smooth_bands(members, mean) if even else np.quantile(members, [0.05, 0.25, 0.75, 0.95], axis=0)
    if recent is not None:
        past = recent.times[
            min(np.searchsorted(recent.times, origin - 2 * leads[-1]), max(len(recent.times) - 20, 0)) :
        ]
    whole = np.concatenate([past, times]) if fit.regular else np.linspace(min([*past[:1], origin]), times[-1], 300)
    figure, axes = panels(min(len(fit.variables), MOST_PANELS), 1, 2.2, sharex=True)
    for k, ax in enumerate(axes[:, 0]):
        if recent is not None:
            style = ".-" if fit.regular else "."
            ax.plot(
                positions(fit.clock, past),
                fit.model.restored(recent.values)[-len(past) :, k],
                style,
                color="black",
                linewidth=0.7,
                markersize=2.5,
                label="data",
            )
        for low, high, alpha, label in ((0, 3, 0.2, "90% interval"), (1, 2, 0.4, "50% interval")):
            draw, width = (ax.fill_between, 0) if len(leads) > 1 else (ax.vlines, 8)
            draw(x, bands[low, :, k], bands[high, :, k], color=BLUE, alpha=alpha, linewidth=width, label=label)
        ax.plot(x, mean[:, k], color=BLUE, marker="." if len(leads) < 12 else None, label="forecast mean")
        if not fit.model.mean.terms.outside and not fit.model.process.integrated:
            ax.plot(
                positions(fit.clock, whole),
                fit.model.restored(fit.model.mean(whole))[:, k],
                "--",
                color=RED,
                linewidth=0.9,
                label="mean Λ(t)",
            )
        ax.set_ylabel(axis_label(fit.variables[k], fit.metadata.units[k]))
        ax.margins(x=0.01)
    axes[0, 0].set_title(literal(title))
    label_time(axes[-1, 0], fit.clock)
    shared_legend(figure, axes[0, 0], 5)
    return labelled(figure, fit.simulated)
