"""This module draws the study's own figures.

They show the convergence experiments, the sweep over latitude and pressure, the slow swing, the forecasts of sudden
warmings, and the rival models.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from levycarma.plots.hindcast import MODEL_COLOURS, Records, by_lead
from levycarma.plots.style import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    axis_label,
    label_edges,
    literal,
    page_wide,
    panels,
    shared_legend,
    styled,
)
from levycarma.study.convergence.joint import Surface
from levycarma.study.convergence.rates import Curves, ErrorCurve
from levycarma.study.rivals import Comparison
from levycarma.study.warmings import HORIZONS
from levycarma.study.winters import FAN_DAYS, NOTICES, Winters

_ERROR = "r.m.s. of the largest error"
_MAPS = {
    "memory_days": ("memory time (days)", "viridis"),
    "coupling": ("strongest T-U correlation", "RdBu_r"),
    "kurtosis_temperature": ("T shocks: excess kurtosis", "YlOrBr"),
    "kurtosis_wind": ("U shocks: excess kurtosis", "YlOrBr"),
}
_SHOWN_DAYS = (-25, 10)
_FAMILY_COLOURS = {"paper": RED, "weighted VAR": GREEN, "weighted VARMA": PURPLE, "Euler map": ORANGE, "exact": BLUE}


def _log_axis(axis: Any) -> None:
    """Put ticks at 1, 2 and 5 on a logarithmic axis that spans few decades."""
    low, high = axis.get_data_interval()
    if high / low < 300:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def _draw(ax: Any, curve: ErrorCurve, colour: str, label: str | None = None) -> None:
    """Draw points with 95% bars, and a dotted line where theory puts the slope or the limit."""
    y, measured = curve.y, curve.rate()["measured"]
    bars = np.abs(np.quantile(curve.resampled, [0.025, 0.975], axis=0) - y)
    words = f"{label or curve.label}: {'limit' if curve.summary == 'limit' else 'slope'} {measured:.2f}".replace(
        "-", "−"
    )
    ax.errorbar(curve.x, y, bars, fmt="o", color=colour, label=words, elinewidth=0.8, markersize=3.5)
    ax.set_xscale("log")
    _log_axis(ax.xaxis)
    if curve.summary == "limit":
        ax.axhline(curve.expected, color=colour, linestyle=":", linewidth=0.9)
        return
    theory = curve.x**curve.expected
    ax.plot(curve.x, theory * np.exp(np.log(y / theory).mean()), ":", color=colour, linewidth=0.9)
    ax.set_yscale("log")
    _log_axis(ax.yaxis)


@styled
def small_jumps(curves: Curves) -> Figure:
    """Draw the errors of replacing and of dropping the small jumps, against their standard deviation G(ε)."""
    figure, axes = panels(2, 2, 2.4)
    for ax, name in zip(axes.flat, ("lemma2", "proposition2", "proposition2_mcar4", "distribution")):
        _draw(ax, curves[f"{name}_brownian"], BLUE, "replaced")
        _draw(ax, dropped := curves[f"{name}_dropped"], RED, "dropped")
        ax.set(title=dropped.label, xlabel="G(ε)", ylabel="Kolmogorov distance" if name == "distribution" else _ERROR)
        ax.legend(loc="lower right")
    return figure


@styled
def euler(curves: Curves) -> Figure:
    """Draw the strong error of the Euler scheme against its step."""
    figure = page_wide(3.4)
    ax = figure.subplots()
    for name, colour in zip(("euler_mcar4", "euler_mcarma21", "euler_jump_diffusion"), COLOURS):
        _draw(ax, curves[name], colour)
    ax.set(xlabel="step h", ylabel=_ERROR)
    ax.legend(loc="lower right")
    return figure


@styled
def joint(curves: Curves, surface: Surface) -> Figure:
    """Draw the error in both ε and h: by step, by cost, and as the two are halved together."""
    figure, ((by_step, by_cost, diagonal),) = panels(1, 3, 2.9)
    for epsilon, colour in zip(np.unique(surface.epsilon)[::-2], COLOURS):
        line = surface.epsilon == epsilon
        by_step.loglog(surface.h[line], surface.error[line], "o", color=colour, markersize=3, label=f"ε = {epsilon:g}")
        by_step.loglog(surface.h[line], surface.fitted[line], color=colour, linewidth=0.8)
    order = np.argsort(surface.cost)
    front = order[surface.error[order] == np.minimum.accumulate(surface.error[order])]
    by_cost.loglog(surface.cost, surface.error, ".", color=GREY, markersize=3)
    by_cost.loglog(surface.cost[front], surface.error[front], color="black", linewidth=0.9)
    _draw(diagonal, curves["joint_diagonal"], "black", "measured")
    by_step.set(xlabel="step h", ylabel=_ERROR, title="Fitted √(aG² + bh)")
    by_cost.set(xlabel="steps plus jumps", title="Cheapest pairs")
    diagonal.set(xlabel="step h", title="ε halved with h")
    diagonal.legend(loc="upper left", handletextpad=0.1, borderaxespad=0)
    for ax in (by_step, by_cost):
        _log_axis(ax.yaxis)
    return shared_legend(figure)


@styled
def estimator(curves: Curves) -> Figure:
    """Draw the estimators' errors as the sample grows, and their error and bias as its step shrinks."""
    figure, ((by_length, by_step, bias),) = panels(1, 3, 3.2)
    groups = (
        ("estimator_euler_data", "likelihood_exact_data"),
        ("estimator_exact_data",),
        ("estimator_exact_data_a1_ratio", "likelihood_exact_data_a1_ratio", "estimator_exact_data_a2_ratio"),
    )
    for ax, names in zip(figure.axes, groups):
        for name, colour in zip(names, (RED, BLUE, GREY)):
            _draw(ax, curves[name], colour)
        ax.legend(loc="upper center", bbox_to_anchor=(0.4, -0.22), fontsize=6.5, handletextpad=0.1)
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    by_length.set(xlabel="observations n", ylabel="r.m.s. error of the coefficients", title="More data")
    by_step.set(xlabel="step h", ylabel="r.m.s. error of A₁", title="Finer samples: error", ylim=(0.1, 1))
    bias.set(xlabel="step h", ylabel="mean estimate / truth", title="Finer samples: bias")
    return figure


@styled
def maps(cells: Records) -> Figure:
    """Draw a row for each measure and a column for each period. A cross marks a cell that could not be fitted."""
    latitudes, levels = (sorted({cell[key] for cell in cells}) for key in ("latitude", "level"))
    spans = ["{start} to {end}".format(**cell) for cell in cells]
    periods = list(dict.fromkeys(spans))
    figure, axes = panels(len(_MAPS), len(periods), 1.9, sharex=True, sharey=True)
    for row, (measure, (label, colours)) in zip(axes, _MAPS.items()):
        values = np.full((len(periods), len(levels), len(latitudes)), np.nan)
        for cell, span in zip(cells, spans):
            where = (periods.index(span), levels.index(cell["level"]), latitudes.index(cell["latitude"]))
            values[where] = cell[measure]  # None becomes NaN
        sizes = np.abs(values[np.isfinite(values)])
        top = np.quantile(sizes, 0.98) if len(sizes) else 1.0
        for ax, table in zip(row, values):
            mesh = ax.imshow(table, colours, aspect="auto", vmin=-top if measure == "coupling" else 0, vmax=top)
            ax.scatter(*np.nonzero(np.isnan(table))[::-1], marker="x", color="grey", linewidths=0.8)
        figure.colorbar(mesh, ax=row, label=label, aspect=12, extend="max")

    for axis, ticks in ((ax.xaxis, latitudes), (ax.yaxis, levels)):  # which all the panels share
        stride = -(-len(ticks) // 7)
        axis.set_ticks(range(0, len(ticks), stride), [f"{tick:g}" for tick in ticks[::stride]])
    for period, ax in zip(periods, axes[0]):
        ax.set_title(period)
    label_edges(axes, "latitude (°N)", "pressure (hPa)")
    return figure


def _pair_title(names: Sequence[str], i: int, j: int) -> str:
    return literal(names[i]) + (f" after {literal(names[j])}" if i != j else "")


@styled
def swing(records: Records, unit: str) -> Figure:
    """Draw the data's correlations by lag, with those of series simulated with and without seasonal dynamics."""
    names = list(dict.fromkeys(row["later"] for row in records))[:2]
    figure, axes = panels(len(names), len(names), 2.0, sharex=True)
    models = (("constant", "exact", "constant dynamics"), ("extended", "continuous", "the continuous model"))
    for (i, j), ax in np.ndenumerate(axes):
        of_pair = partial(by_lead, records, later=names[i], earlier=names[j])
        lags = of_pair("lag")
        ax.axhline(0, color=GREY, linewidth=0.4)
        ax.plot(lags, of_pair("observed"), color="black", label="data")
        for column, model, label in models:
            mean, low, high = (of_pair(column + end) for end in ("", "_low", "_high"))
            ax.fill_between(lags, low, high, color=MODEL_COLOURS[model], alpha=0.2, linewidth=0)
            ax.plot(lags, mean, color=MODEL_COLOURS[model], label=label)
        ax.set_title(_pair_title(names, i, j))
    label_edges(axes, f"lag ({unit}s)", "correlation")
    return shared_legend(figure)


@styled
def reliability(bins: Records, chosen: str) -> Figure:
    """Draw reliability diagrams: how often a warming came, against the probability that was forecast."""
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
        ax.set(title=f"A warming within {horizon} days")
    label_edges(axes, "forecast probability", "observed frequency")
    return shared_legend(figure)


@styled
def cases(winters: Winters) -> Figure:
    """Draw the three strongest warmings: ensembles of the wind, and below them the chances given on each day."""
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


@styled
def rivals(comparison: Comparison, variables: Sequence[str], unit: str) -> Figure:
    """Draw the rival models' BIC, and the correlations that the best of each family implies."""
    pairs = [(0, 0), (1, 1), (0, 1)] if len(variables) > 1 else [(0, 0)]
    shown = [rival for rival in comparison.rivals if "aliased" not in rival.troubles]
    figure = page_wide(max(5.2, 1.2 + 0.19 * len(shown)))
    bic, *by_lag = figure.subplot_mosaic([["bic", str(i)] for i in range(len(pairs))]).values()
    excess, places = np.array([rival.bic for rival in shown]), range(len(shown))
    excess -= excess.min()
    bic.scatter(excess, places, 18, [_FAMILY_COLOURS[rival.family] for rival in shown], clip_on=False, zorder=3)
    bic.set_xscale("symlog", linthresh=10, linscale=0.5)
    bic.set_yticks(places, [rival.name for rival in shown], fontsize=7.5)
    bic.set(
        xlabel="BIC above the best",
        xlim=(0, 2 * max(excess.max(), 10)),
        ylim=(len(shown) - 0.5, -0.5),
        title="Fits that are not aliased",
    )
    bic.grid(linewidth=0.3)
    families = {rival.family for rival in shown} - {"exact"}
    lines = [comparison.best(family) for family in _FAMILY_COLOURS if family in families]
    for ax, (i, j) in zip(by_lag, pairs):
        ax.plot(comparison.empirical[:, i, j], ".", color=GREY, markersize=3, label="data")
        for rival in (*lines, comparison.named(comparison.selected)):
            ax.plot(
                rival.correlations[:, i, j],
                "--" if rival.family == "Euler map" else "-",
                color=_FAMILY_COLOURS[rival.family],
                linewidth=1,
                label=rival.name,
            )
        ax.set(ylabel="correlation", title=_pair_title(variables, i, j))
    ax.set_xlabel(f"lag ({unit}s)")
    return shared_legend(figure, ax, 3)
