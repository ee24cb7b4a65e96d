"""Figures of forecasts of sudden warmings."""

import numpy as np
from matplotlib.figure import Figure

from levycarma.plots.hindcast import MODEL_COLOURS, Records, by_lead
from levycarma.plots.style import BLUE, GREEN, GREY, ORANGE, axis_label, panels, shared_legend, styled
from levycarma.study.warmings import HORIZONS
from levycarma.study.winters import FAN_DAYS, NOTICES, Winters

_SHOWN_DAYS = (-25, 10)


@styled
def reliability(bins: Records, chosen: str) -> Figure:
    horizons = list(dict.fromkeys(row["within"] for row in bins))
    figure, axes = panels(1, len(horizons), 3.0, sharey=True)
    for ax, horizon in zip(axes[0], horizons):
        ax.plot([0, 1], [0, 1], ":", color=GREY, linewidth=0.7)
        for model in dict.fromkeys(("paper", "exact", chosen)):
            x, y, count = (
                by_lead(bins, column, model=model, within=horizon) for column in ("forecast", "observed", "count")
            )
            ax.plot(x, y, color=MODEL_COLOURS[model], linewidth=0.8, label=model)
            ax.scatter(x, y, 3 * np.sqrt(count), MODEL_COLOURS[model], alpha=0.7, linewidths=0)
        ax.set(title=f"A warming within {horizon} days", xlabel="forecast probability")
    axes[0, 0].set_ylabel("observed frequency")
    shared_legend(figure, axes[0, 0])
    return figure


@styled
def cases(winters: Winters) -> Figure:
    """The three strongest warmings: ensembles of the wind, and below them the chances given on each day."""
    series, wind, rows = winters.series, winters.vortex.wind, winters.strongest(3)
    figure, axes = panels(2, len(rows), 2.3, sharex=True, sharey="row")
    for (top, bottom), row, date in zip(axes.T, rows, series.clock.labels(series.times[rows])):
        shown = np.arange(max(row + _SHOWN_DAYS[0], 0), min(row + _SHOWN_DAYS[1] + 1, len(wind)))
        top.plot(shown - row, wind[shown], color="black", label="observed", zorder=3)
        for notice, colour in zip(NOTICES, (ORANGE, GREEN, BLUE)):
            days = np.arange(FAN_DAYS + 1) - notice
            low, median, high = np.insert(winters.fans[row - notice], 0, wind[row - notice], axis=1)
            top.fill_between(days, low, high, color=colour, alpha=0.15, linewidth=0)
            top.plot(days, median, "o-", color=colour, markevery=[0], label=f"issued {notice} days before")
        top.axhline(0, color=GREY, linewidth=0.6)
        top.set(title=date, xlim=_SHOWN_DAYS)
        bottom.axvspan(-HORIZONS[0] - 0.5, -0.5, color=GREY, alpha=0.12, linewidth=0, label="a warming followed")
        for model, chances in winters.chances.items():
            bottom.plot(shown - row, chances[shown, 0], ".--", color=MODEL_COLOURS[model], linewidth=0.8, label=model)
        bottom.set(xlabel="days from the central date", ylim=(-0.03, 1.03))
    axes[0, 0].set_ylabel(axis_label("wind", series.units[series.names.index("wind")]))
    axes[1, 0].set_ylabel(f"chance within {HORIZONS[0]} days")
    handles = [handle for ax in axes[:, 0] for handle in ax.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside lower center", ncols=4)
    return figure
