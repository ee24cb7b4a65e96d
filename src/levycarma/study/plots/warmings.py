"""Figures of forecasts of sudden warmings."""

import numpy as np
from matplotlib.figure import Figure

from levycarma.plots.hindcast import MODEL_COLOURS, Records, by_lead
from levycarma.plots.style import GREY, panels, shared_legend, styled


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
        ax.set(title=f"Easterly within {horizon} days", xlabel="forecast probability")
    axes[0, 0].set_ylabel("observed frequency")
    shared_legend(figure, axes[0, 0])
    return figure
