"""The rival models: their BIC, and the correlations that they imply."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from levycarma.estimation.rivals.comparison import Comparison
from levycarma.plots.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, literal, page_wide, shared_legend, styled

_COLOURS = {"paper": RED, "weighted VAR": GREEN, "weighted VARMA": PURPLE, "Euler map": ORANGE, "exact": BLUE}


@styled
def rivals(comparison: Comparison, variables: Sequence[str], unit: str) -> Figure:
    pairs = [(0, 0), (1, 1), (0, 1)] if len(variables) > 1 else [(0, 0)]
    shown = [rival for rival in comparison.rivals if "aliased" not in rival.troubles]
    figure = page_wide(max(5.2, 1.2 + 0.19 * len(shown)))
    axes = figure.subplot_mosaic([["bic", str(i)] for i in range(len(pairs))])
    excess = np.array([rival.bic for rival in shown]) - min(rival.bic for rival in shown)
    axes["bic"].scatter(
        excess, range(len(shown)), 18, [_COLOURS[rival.family] for rival in shown], clip_on=False, zorder=3
    )
    axes["bic"].set_xscale("symlog", linthresh=10, linscale=0.5)
    axes["bic"].set_yticks(range(len(shown)), [rival.name for rival in shown], fontsize=7.5)
    axes["bic"].set(
        xlabel="BIC above the best",
        xlim=(0, 2 * max(excess.max(), 10)),
        ylim=(len(shown) - 0.5, -0.5),
        title="Fits that are not aliased",
    )
    axes["bic"].grid(linewidth=0.3)
    lines = [
        comparison.best(family)
        for family in ("paper", "weighted VAR", "weighted VARMA", "Euler map")
        if any(r.family == family for r in shown)
    ]
    for index, (i, j) in enumerate(pairs):
        ax = axes[str(index)]
        ax.plot(comparison.empirical[:, i, j], ".", color=GREY, markersize=3, label="data")
        for rival in (*lines, comparison.named(comparison.selected)):
            ax.plot(
                rival.correlations[:, i, j],
                "--" if rival.family == "Euler map" else "-",
                color=_COLOURS[rival.family],
                linewidth=1,
                label=rival.name,
            )
        ax.set(
            ylabel="correlation", title=literal(variables[i]) + (f" after {literal(variables[j])}" if i != j else "")
        )
    ax.set_xlabel(f"lag ({unit}s)")
    shared_legend(figure, ax, 3)
    return figure
