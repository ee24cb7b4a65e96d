"""This module draws simulated paths, and forecasts as fan charts."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from levycarma.base.arrays import Array
from levycarma.fitted.fit import Fit
from levycarma.fitted.subjects import Excerpt
from levycarma.plots.style import (
    BLUE,
    COLOURS,
    RED,
    label_time,
    labelled,
    literal,
    positions,
    shared_legend,
    styled,
    time_panels,
)

_MOST_STEPS = 3650
_FAN_LEVELS = (0.05, 0.25, 0.75, 0.95)


def draw_mean(ax: Any, fit: Fit, times: Array, k: int, **line: Any) -> None:
    """Draw variable k's mean Λ(t), on the data's scale."""
    mean = fit.model.restored(fit.model.mean(times))
    ax.plot(positions(fit.clock, times), mean[:, k], linewidth=0.9, label="mean Λ(t)", **line)


@styled
def simulation(fit: Fit, times: Array, paths: Array) -> Figure:
    """Draw the start of the first three paths."""
    times = times[:_MOST_STEPS]
    x = positions(fit.clock, times)
    figure, axes = time_panels(fit.variables, fit.metadata.units, 1.9)
    for k, ax in enumerate(axes):
        for i, (path, colour) in enumerate(zip(paths[:3], COLOURS)):
            ax.plot(x, path[:_MOST_STEPS, k], color=colour, linewidth=0.6, label=f"path {i}")
        if not fit.model.mean.terms.outside:
            draw_mean(ax, fit, times, k, color="black")
    label_time(ax, fit.clock)
    return shared_legend(figure)


def _steadied(values: Array, reach: int) -> Array:
    """Return a running mean over the leads, which narrows towards each end so that a trend stays."""
    n = len(values)
    return np.array([values[i - (half := min(reach, i, n - 1 - i)) : i + half + 1].mean(axis=0) for i in range(n)])


def smooth_bands(members: Array, mean: Array) -> Array:
    """Return quantiles at 5, 25, 75 and 95% with the sampling noise taken out of their shape, (4, leads, d)."""
    edges = np.quantile(members, _FAN_LEVELS, axis=0)
    width = np.maximum(edges[-1] - edges[0], 1e-300)
    steady = np.exp(_steadied(np.log(width), 1))
    return np.array([mean + steady * _steadied(edge, 5) for edge in (edges - mean) / width])


@styled
def fan_chart(
    fit: Fit, origin: float, leads: Array, members: Array, mean: Array, recent: Excerpt | None = None, title: str = ""
) -> Figure:
    """Draw a forecast's mean and its 50% and 90% intervals, after the `recent` data."""
    times = origin + leads
    x, past = positions(fit.clock, times), np.empty(0)
    # Under a transform, steadying could carry a band over the edge of the data's range.
    even = fit.model.transform is None and np.allclose(np.diff(leads, 2), 0, atol=1e-6 * fit.step)
    bands = smooth_bands(members, mean) if even else np.quantile(members, _FAN_LEVELS, axis=0)
    if recent is not None:
        past = recent.times[
            min(np.searchsorted(recent.times, origin - 2 * leads[-1]), max(len(recent.times) - 20, 0)) :
        ]
    whole = np.concatenate([past, times]) if fit.regular else np.linspace(min([*past[:1], origin]), times[-1], 300)
    figure, axes = time_panels(fit.variables, fit.metadata.units, 2.2)
    for k, ax in enumerate(axes):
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
            draw_mean(ax, fit, whole, k, linestyle="--", color=RED)
        ax.margins(x=0.01)
    axes[0].set_title(literal(title))
    label_time(ax, fit.clock)
    return labelled(shared_legend(figure, columns=5), fit.simulated)
