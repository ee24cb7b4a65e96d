"""The figure of the slow swing."""

import numpy as np
from matplotlib.figure import Figure

from levycarma.plots.hindcast import MODEL_COLOURS, Records, by_lead
from levycarma.plots.style import GREY, literal, panels, shared_legend, styled


@styled
def swing(records: Records, unit: str) -> Figure:
    names = list(dict.fromkeys(row["later"] for row in records))[:2]
    figure, axes = panels(len(names), len(names), 2.0, sharex=True)
    models = (("constant", "exact", "constant dynamics"), ("extended", "continuous", "the continuous model"))
    for (i, j), ax in np.ndenumerate(axes):
        pair = {"later": names[i], "earlier": names[j]}
        lags = by_lead(records, "lag", **pair)
        ax.axhline(0, color=GREY, linewidth=0.4)
        ax.plot(lags, by_lead(records, "observed", **pair), color="black", label="data")
        for column, model, label in models:
            mean, low, high = (by_lead(records, column + end, **pair) for end in ("", "_low", "_high"))
            ax.fill_between(lags, low, high, color=MODEL_COLOURS[model], alpha=0.2, linewidth=0)
            ax.plot(lags, mean, color=MODEL_COLOURS[model], label=label)
        title = literal(names[i]) + f" after {literal(names[j])}" * (i != j)
        ax.set(title=title, xlabel=f"lag ({unit}s)" * (i == len(names) - 1), ylabel="correlation" * (j == 0))
    shared_legend(figure, axes[0, 0])
    return figure
