"""Figures of a fitted model's noise, eigenvalues and order."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from levycarma.base.arrays import Array
from levycarma.estimation.discrete.var import OrderCriteria
from levycarma.estimation.record.estimates import Estimates
from levycarma.plots.axes import label_powers
from levycarma.plots.style import BLUE, GREEN, GREY, MOST_PANELS, RED, literal, panels, shared_legend, styled


@styled
def noise_law(model: Estimates, scaled: Array) -> Figure:
    figure, axes = panels(min(len(model.variables), MOST_PANELS), 2, 2.3)
    for (density, quantiles), column, law, name in zip(axes, scaled.T, model.noise.margins, model.variables):
        x = np.sort(column[np.isfinite(column)])
        mean, sd = x.mean(), x.std()
        heights, edges = np.histogram(x, int(np.clip(np.sqrt(len(x)), 8, 70)), density=True)
        grid = np.linspace(x[0], x[-1], 400)
        density.semilogy(
            (edges[1:] + edges[:-1])[heights > 0] / 2, heights[heights > 0], ".", color=BLUE, label="scaled residuals"
        )
        density.plot(grid, law.pdf(grid), color=RED, label="NIG")
        density.plot(
            grid,
            np.exp(-0.5 * ((grid - mean) / sd) ** 2) / (sd * np.sqrt(2 * np.pi)),
            "--",
            color=GREEN,
            label="normal",
        )
        density.set(ylim=(heights[heights > 0].min() / 5, 2 * heights.max()), title=literal(name))
        label_powers(density.yaxis)
        density.set(xlabel="scaled residual", ylabel="density")
        # All of each tail, and a thinned middle, keep the vector file small.
        ranks = np.unique(np.rint(np.geomspace(1, len(x) / 2, 250)).astype(int) - 1)
        ranks = np.concatenate([ranks, len(x) - 1 - ranks])
        levels = (ranks + 0.5) / len(x)
        quantiles.axline((0, 0), slope=1, color=GREY, linewidth=0.6)
        quantiles.plot(mean + sd * ndtri(levels), x[ranks], "+", color=GREEN, markersize=3)
        quantiles.plot(law.ppf(levels), x[ranks], ".", color=RED, markersize=3)
        quantiles.set(xlabel="quantile of the fitted law", ylabel="observed quantile")
    shared_legend(figure, axes[0, 0])
    return figure


@styled
def eigenvalues(model: Estimates, unit: str, as_printed: Array | None = None) -> Figure:
    """Draw all the eigenvalues, and the slow end where stationarity is decided."""
    figure, axes = panels(1, 2, 2.8)
    values = model.mcarma.eigenvalues
    for ax in axes[0]:
        ax.plot(values.real, values.imag, "o", color=BLUE, label="fitted model" if as_printed is None else "corrected")
        if as_printed is not None:
            ax.plot(
                as_printed.real,
                as_printed.imag,
                "x",
                color=RED,
                markersize=5,
                label="by the paper's printed calculation",
            )
        ax.axhline(0, color=GREY, linewidth=0.4)
        ax.set(xlabel=f"real part (per {unit})", ylabel=f"imaginary part (per {unit})")
    reach = 1.5 * max(abs(values[0]), 1e-6)
    axes[0, 0].set_title("all eigenvalues of A")
    axes[0, 1].set(xlim=(-reach, max(reach / 3, 1.3 * values[0].real)), ylim=(-reach, reach), title="near the origin")
    for ax in axes[0]:
        left, right = ax.get_xlim()
        right = max(right, -0.1 * left)
        ax.axvspan(0, right, color=GREY, alpha=0.15, linewidth=0, label="not stationary")
        ax.set_xlim(left, right)
        ax.xaxis.set_major_locator(MaxNLocator(6))
    shared_legend(figure, axes[0, 0])
    return figure


@styled
def order_criteria(criteria: OrderCriteria, p: int) -> Figure:
    figure, axes = panels(1, 1, 2.6)
    ax = axes[0, 0]
    for (name, best), values, colour in zip(criteria.best.items(), (criteria.aic, criteria.bic), (BLUE, RED)):
        ax.plot(
            np.arange(1, len(values) + 1),
            values - values.min(),
            "o-",
            color=colour,
            label=f"{name}, least at p = {best}",
        )
    ax.axvline(p, color=GREY, linestyle=":", label=f"order used, p = {p}")
    ax.set_yscale("symlog", linthresh=1e-3)
    ax.set(
        xlabel="VAR order p",
        ylabel="excess over the minimum, per observation",
        ylim=(-1e-4, 2 * max(np.ptp(criteria.aic), np.ptp(criteria.bic), 1e-3)),
    )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend()
    return figure
