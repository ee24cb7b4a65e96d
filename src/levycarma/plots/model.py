"""The paper's Figures 1 to 4, for any model and series.

Figures of a fitted model's noise, eigenvalues and order.
"""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from levycarma.base.arrays import Array
from levycarma.data.clock import Clock
from levycarma.data.series import Series
from levycarma.estimation.shocks import cross_correlations
from levycarma.estimation.volatility import mean_square_by_phase
from levycarma.fitted.diagnostics import OrderCriteria
from levycarma.fitted.fit import Fit
from levycarma.fitted.volatility import SegmentedVariance, Volatility
from levycarma.plots.style import (
    BLUE,
    GREEN,
    GREY,
    MOST_PANELS,
    RED,
    axis_label,
    label_powers,
    literal,
    panels,
    shared_legend,
    styled,
)


def time_axis(clock: Clock, times: Array) -> tuple[Array, str]:
    if clock.origin is None:
        return times, f"time ({clock.name}s)"
    if clock.year and np.ptp(times) > 3 * clock.year:
        return clock.decimal_years(times), "year"
    return times, f"{clock.name}s since {clock.labels(0)[0]}"


@styled
def seasonal_mean(fit: Fit, series: Series) -> Figure:
    """Draw the data and their mean over the last ten years, or over all of a shorter series."""
    shown = series.rows(series.times > series.times.max() - 10 * (series.clock.year or np.inf))
    shown = shown.rows(slice(-20_000, None))
    x, label = time_axis(series.clock, shown.times)
    figure, axes = panels(min(len(series.names), MOST_PANELS), 1, 1.9, sharex=True)
    mean = fit.model.mean(shown.times, shown.regressors)
    for k, ax in enumerate(axes[:, 0]):
        seen = slice(None) if series.regular else np.isfinite(shown.values[:, k])
        style = "-" if series.groups is None else "."
        ax.plot(x[seen], shown.values[seen, k], style, color=BLUE, linewidth=0.6, markersize=2, label="series")
        ax.plot(np.sort(x), mean[np.argsort(x), k], color=RED, label="seasonal mean Λ(t)")
        ax.set_ylabel(axis_label(series.names[k], series.units[k]))
        ax.margins(x=0.005)
    axes[-1, 0].set_xlabel(label)
    axes[-1, 0].xaxis.set_major_locator(MaxNLocator(integer=True))
    shared_legend(figure, axes[0, 0])
    return figure


@styled
def correlations(values: Array, series: Series, lags: int, suffix: str = "") -> Figure:
    d = min(values.shape[1], MOST_PANELS)
    lags = min(lags, np.diff(series.bounds).max() // (4 if series.groups is None else 2))
    # Empty rows between subjects, so that no lag reaches from one to the next.
    table = cross_correlations(np.insert(values[:, :d], np.repeat(series.bounds[1:-1], lags), np.nan, axis=0), lags)
    band = 1.96 / np.sqrt(np.isfinite(values[:, :d]).sum(axis=0).min())
    figure, axes = panels(d, d, 1.9 if d < 3 else 1.5, sharex=True)
    for (i, j), ax in np.ndenumerate(axes):
        ax.axhspan(-band, band, color=RED, alpha=0.25, linewidth=0, label="95% range for independent noise")
        ax.vlines(np.arange(len(table)), 0, table[:, i, j], color=BLUE, linewidth=1.1)
        ax.axhline(0, color=GREY, linewidth=0.5)
        first, second = (literal(series.names[k]) + suffix for k in (i, j))
        ax.set_title(first if i == j else f"{first} after{chr(10) if d > 2 else ' '}{second}")
    for ax in axes[-1]:
        ax.set_xlabel(f"lag ({series.clock.name}s)" if series.regular and series.step == 1 else "lag (rows)")
    for ax in axes[:, 0]:
        ax.set_ylabel("correlation")
    shared_legend(figure, axes[0, 0])
    return figure


@styled
def variance(fit: Fit, series: Series, scaled: Array, reference: Volatility | None = None) -> Figure:
    """Draw mean squared residuals over the period with the fitted curve, and the published one if given."""
    volatility, span = fit.reported.volatility, np.ptp(series.times) + series.step
    if isinstance(volatility, SegmentedVariance):
        period = float(volatility.layout.edges[-1])
    else:
        period = max((cycle.period for cycle in volatility.cycles), default=span)
    bins = int(np.clip(min(period / series.step, len(scaled) / 10), 2, 365))
    elapsed = series.times - (series.times.min() if period == span else 0)
    observed = mean_square_by_phase(elapsed, scaled * volatility(series.times), period, bins)
    phase = np.arange(0, period, max(series.step, period / 10_000))
    d, size = min(len(series.names), MOST_PANELS), np.diag(fit.diagnostics.noise.covariance)
    figure, axes = panels(1 + (d > 2), min(d, 2), 2.6)
    for k, ax in zip(range(d), axes.flat):
        ax.plot(
            (np.arange(bins) + 0.5) * period / bins - series.step / 2,
            observed[:, k],
            ".",
            color=BLUE,
            markersize=2.5,
            label="mean squared residual",
        )
        ax.plot(phase, size[k] * volatility.variance(phase)[:, k], color=RED, label="fitted variance")
        if reference is not None:
            ax.plot(phase, reference.variance(phase)[:, k], "--", color="black", linewidth=0.9, label="published curve")
        unit = series.units[k]
        squared = f"{unit}²" if unit.isalpha() else f"({unit})²" if unit else ""
        label = "variance over its mean" if fit.exact else f"variance, {literal(squared)}" if unit else "variance"
        ax.set(title=literal(series.names[k]), ylabel=label)
        start = (
            f"from {series.clock.labels(0)[0][:10]}, folded by period" if series.clock.origin and period < span else ""
        )
        ax.set(xlabel=f"{series.clock.name}s {start}", ylim=(0, None))
    if d == 3:
        axes[1, 1].set_visible(False)
    shared_legend(figure, axes[0, 0])
    return figure


@styled
def noise_law(fit: Fit, scaled: Array) -> Figure:
    figure, axes = panels(min(len(fit.variables), MOST_PANELS), 2, 2.3)
    for (density, quantiles), column, law, name in zip(axes, scaled.T, fit.diagnostics.noise.margins, fit.variables):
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
def eigenvalues(fit: Fit, unit: str, as_printed: Array | None = None) -> Figure:
    """Draw all the eigenvalues, and the slow end where stationarity is decided."""
    figure, axes = panels(1, 2, 2.8)
    values = fit.reported.mcarma.eigenvalues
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
