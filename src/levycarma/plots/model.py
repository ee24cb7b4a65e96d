"""This module draws the paper's Figures 1 to 4 for any fit, and the fit's shocks, eigenvalues and order."""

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
    label_edges,
    label_powers,
    literal,
    page_wide,
    paired_panels,
    panel_count,
    panels,
    shared_legend,
    styled,
    time_panels,
)


def time_axis(clock: Clock, times: Array) -> tuple[Array, str]:
    """Return times as numbers to plot, in years if they span several, and the label of their axis."""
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
    figure, axes = time_panels(series.names, series.units, 1.9)
    mean = fit.model.mean(shown.times, shown.regressors)
    for ax, values, curve in zip(axes, shown.values.T, mean[np.argsort(x)].T):
        seen = slice(None) if series.regular else np.isfinite(values)
        style = "-" if series.groups is None else "."
        ax.plot(x[seen], values[seen], style, color=BLUE, linewidth=0.6, markersize=2, label="series")
        ax.plot(np.sort(x), curve, color=RED, label="seasonal mean Λ(t)")
        ax.margins(x=0.005)
    ax.set_xlabel(label)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return shared_legend(figure)


@styled
def correlations(values: Array, series: Series, lags: int, suffix: str = "") -> Figure:
    """Draw the sample auto- and cross-correlations of each pair of variables, with the range of white noise."""
    values = values[:, :MOST_PANELS]
    d = values.shape[1]
    lags = min(lags, np.diff(series.bounds).max() // (4 if series.groups is None else 2))
    # Empty rows between subjects, so that no lag reaches from one to the next.
    table = cross_correlations(np.insert(values, np.repeat(series.bounds[1:-1], lags), np.nan, axis=0), lags)
    band = 1.96 / np.sqrt(np.isfinite(values).sum(axis=0).min())
    figure, axes = panels(d, d, 1.9 if d < 3 else 1.5, sharex=True)
    names, gap = [literal(name) + suffix for name in series.names], "\n" if d > 2 else " "
    for (i, j), ax in np.ndenumerate(axes):
        ax.axhspan(-band, band, color=RED, alpha=0.25, linewidth=0, label="95% range for independent noise")
        ax.vlines(np.arange(len(table)), 0, table[:, i, j], color=BLUE, linewidth=1.1)
        ax.axhline(0, color=GREY, linewidth=0.5)
        ax.set_title(names[i] if i == j else f"{names[i]} after{gap}{names[j]}")
    unit = series.clock.name if series.regular and series.step == 1 else "row"
    label_edges(axes, f"lag ({unit}s)", "correlation")
    return shared_legend(figure)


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
    size, clock = np.diag(fit.diagnostics.noise.covariance), series.clock
    start = f"from {clock.labels(0)[0][:10]}, folded by period" if clock.origin and period < span else ""
    figure, axes = paired_panels(series.names, 2.6)
    for k, ax in enumerate(axes):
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
        squared = f"{unit}²" if unit.isalpha() else f"({unit})²"
        label = "variance over its mean" if fit.exact else f"variance, {literal(squared)}" if unit else "variance"
        ax.set(title=literal(series.names[k]), xlabel=f"{clock.name}s {start}", ylabel=label, ylim=(0, None))
    return shared_legend(figure)


@styled
def noise_law(fit: Fit, scaled: Array) -> Figure:
    """Draw the scaled residuals against their NIG law and the normal one, as densities and as Q-Q plots."""
    figure, axes = panels(panel_count(fit.variables), 2, 2.3)
    for (density, quantiles), column, law, name in zip(axes, scaled.T, fit.diagnostics.noise.margins, fit.variables):
        x = np.sort(column[np.isfinite(column)])
        n, mean, sd = len(x), x.mean(), x.std()
        heights, edges = np.histogram(x, int(np.clip(np.sqrt(n), 8, 70)), density=True)
        grid, filled = np.linspace(x[0], x[-1], 400), heights > 0
        density.semilogy(
            (edges[1:] + edges[:-1])[filled] / 2, heights[filled], ".", color=BLUE, label="scaled residuals"
        )
        density.plot(grid, law.pdf(grid), color=RED, label="NIG")
        density.plot(
            grid,
            np.exp(-0.5 * ((grid - mean) / sd) ** 2) / (sd * np.sqrt(2 * np.pi)),
            "--",
            color=GREEN,
            label="normal",
        )
        limits = heights[filled].min() / 5, 2 * heights.max()
        density.set(title=literal(name), xlabel="scaled residual", ylabel="density", ylim=limits)
        label_powers(density.yaxis)
        # All of each tail, and a thinned middle, keep the vector file small.
        ranks = np.unique(np.rint(np.geomspace(1, n / 2, 250)).astype(int) - 1)
        ranks = np.concatenate([ranks, n - 1 - ranks])
        levels = (ranks + 0.5) / n
        quantiles.axline((0, 0), slope=1, color=GREY, linewidth=0.6)
        quantiles.plot(mean + sd * ndtri(levels), x[ranks], "+", color=GREEN, markersize=3)
        quantiles.plot(law.ppf(levels), x[ranks], ".", color=RED, markersize=3)
        quantiles.set(xlabel="quantile of the fitted law", ylabel="observed quantile")
    return shared_legend(figure)


@styled
def eigenvalues(fit: Fit, unit: str, as_printed: Array | None = None) -> Figure:
    """Draw all the eigenvalues, and the slow end where stationarity is decided."""
    figure, ((whole, near),) = panels(1, 2, 2.8)
    values = fit.reported.mcarma.eigenvalues
    for ax in figure.axes:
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
    whole.set_title("all eigenvalues of A")
    near.set(xlim=(-reach, max(reach / 3, 1.3 * values[0].real)), ylim=(-reach, reach), title="near the origin")
    for ax in figure.axes:
        left, right = ax.get_xlim()
        right = max(right, -0.1 * left)
        ax.axvspan(0, right, color=GREY, alpha=0.15, linewidth=0, label="not stationary")
        ax.set_xlim(left, right)
        ax.xaxis.set_major_locator(MaxNLocator(6))
    return shared_legend(figure)


@styled
def order_criteria(criteria: OrderCriteria, p: int) -> Figure:
    """Draw the AIC and the BIC of each order of VAR, less their minima."""
    figure = page_wide(3.0)
    ax = figure.subplots()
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
