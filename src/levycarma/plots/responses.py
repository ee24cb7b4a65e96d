"""This module draws impulse responses: a panel for each cause and effect, with the shares of the forecast variance."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from levycarma.fitted.fit import Fit
from levycarma.forecasting.responses import Responses
from levycarma.plots.style import BLUE, COLOURS, GREY, axis_label, labelled, literal, panel_count, panels, styled


def draw_response(ax: Any, found: Responses, effect: int, cause: int, colour: str, label: str = "") -> None:
    """Draw one response with its band."""
    order = np.argsort(found.lags)
    lags, (curve, low, high) = found.lags[order], (part[order, effect, cause] for part in found[1:4])
    ax.axhline(0, color=GREY, linewidth=0.5)
    ax.fill_between(lags, low, high, color=colour, alpha=0.25, linewidth=0)
    ax.plot(lags, curve, color=colour, label=label)


@styled
def responses_figure(fit: Fit, found: Responses) -> Figure:
    """Draw a row for each variable: its response to each displacement, and who causes its forecast variance."""
    d, names, order = panel_count(fit.variables), list(map(literal, fit.variables)), np.argsort(found.lags)
    figure, axes = panels(d, d + 1, 1.7, sharex=True)
    for effect, (*row, shares) in enumerate(axes):
        for cause, ax in enumerate(row):
            draw_response(ax, found, effect, cause, BLUE)
            axes[0, cause].set_title(f"After +1 in\n{names[cause]}")
        row[0].set_ylabel(axis_label(fit.variables[effect], fit.metadata.units[effect]))
        layers = shares.stackplot(found.lags[order], found.shares[order, effect, :d].T, colors=COLOURS, alpha=0.8)
        shares.set_ylim(0, 1)
    axes[0, -1].set_title("Shares of the\nforecast variance")
    figure.supxlabel(f"lag ({fit.clock.name}s)", fontsize="medium")
    figure.legend(layers, [f"shocks of {name}" for name in names[:d]], loc="outside upper center", ncols=d)
    return labelled(figure, fit.simulated)
