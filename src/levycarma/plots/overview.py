"""This module draws a fit at a glance: the data under its curve, its spectrum, and what its inputs add."""

from typing import Any

import numpy as np
from matplotlib.artist import setp
from matplotlib.figure import Figure

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.estimation.shocks import cross_correlations
from levycarma.fitted.fit import Fit
from levycarma.fitted.mean import Wander
from levycarma.fitted.quantities import effects, input_parts, mean_draws
from levycarma.fitted.residuals import standardised_residuals
from levycarma.fitted.spectra import Spectra, spectra
from levycarma.forecasting.smoothing import Smoothed, smooth
from levycarma.plots.paths import draw_mean
from levycarma.plots.style import (
    BLUE,
    COLOURS,
    GREY,
    RED,
    axis_label,
    label_powers,
    label_time,
    labelled,
    literal,
    page_wide,
    paired_panels,
    panel_count,
    panels,
    positions,
    shared_legend,
    styled,
)

_MOST_ROWS, _MOST_WITH_OUTLIERS = 1500, 50_000


def shown_series(fit: Fit, series: Series) -> tuple[Fit, Series, str]:
    """Pick the subject with the most rows, among any with outliers, and a title that names it if there are several."""
    marked = np.isin(series.group_names or [""], [one.subject for one in fit.diagnostics.wild_values])
    i = int(np.argmax(np.diff(series.bounds) + len(series.times) * marked))
    name = (series.group_names or [""])[i]
    return fit.subject(name), series.group(i), subject_title(fit, name)


def subject_title(fit: Fit, name: str) -> str:
    return "" if fit.metadata.key is None else f"{fit.metadata.key} {name}"


def shown_curve(fit: Fit, series: Series) -> tuple[Series, Smoothed]:
    """Return the last rows, back to any outlier, and the curve through them; between them too, if irregular."""
    first = min((one.time for one in fit.diagnostics.wild_values), default=np.inf)
    count = np.count_nonzero(series.times >= first) * 1.05
    series = series.rows(slice(-int(np.clip(count, _MOST_ROWS, _MOST_WITH_OUTLIERS)), None))
    times = series.times
    if not (series.regular or fit.model.window or series.regressors is not None):
        times = np.union1d(times, np.linspace(times[0], times[-1], 800))
    return series, smooth(fit, series, times, series.regressors, 0, None)


def _draw_curve(ax: Any, fit: Fit, series: Series, curve: Smoothed, k: int) -> None:
    """Draw variable k's data, the smoother's curve through them with its 95% band, and the mean."""
    order, restored = np.argsort(curve.times), fit.model.restored
    x, at = positions(fit.clock, curve.times[order]), positions(fit.clock, series.times)
    low, middle, high = (restored(curve.mean + z * curve.sd)[order, k] for z in (-1.96, 0, 1.96))
    size = 2.5 if len(series.times) < 500 else 1.2
    ax.plot(at, restored(series.values)[:, k], ".", color="black", markersize=size, label="data", zorder=3)
    if series.errors is not None:
        ends = (restored(series.values + z * series.errors)[:, k] for z in (-1, 1))
        ax.vlines(at, *ends, color=GREY, linewidth=0.5)
    ax.fill_between(x, low, high, color=BLUE, alpha=0.25, linewidth=0, label="95% band")
    ax.plot(x, middle, color=BLUE, linewidth=0.7, label="fitted curve")
    if series.regressors is None and not fit.model.process.integrated:
        draw_mean(ax, fit, curve.times[order], k, color=RED, zorder=4)
    _mark_outliers(ax, fit, series, k)
    ax.set_ylabel(axis_label(fit.variables[k], fit.metadata.units[k]))
    ax.margins(x=0.005)
    label_time(ax, fit.clock)


def _mark_outliers(ax: Any, fit: Fit, series: Series, k: int) -> None:
    """Draw a line at each of variable k's outliers. A mark on the value would fail where that has been set aside."""
    shown = [one for one in fit.diagnostics.wild_values if series.times[0] <= one.time <= series.times[-1]]
    for kind, label, style in (("reading", "wild reading", ":"), ("step", "step", "--")):
        if any(one.kind == kind for one in shown):  # every panel has the label, since the legend is the first one's
            times = np.array([one.time for one in shown if (one.kind, one.variable) == (kind, fit.variables[k])])
            x, upright = positions(fit.clock, times), ax.get_xaxis_transform()
            ax.vlines(x, 0, 1, colors=COLOURS[2], linestyles=style, label=label, transform=upright)


def _draw_spectrum(ax: Any, fit: Fit, found: Spectra, k: int) -> None:
    """Draw variable k's periodogram under the spectral density, and under the sampled one where that differs."""
    frequencies, density, sampled = found.frequencies, found.density[:, k], found.sampled[:, k]
    label = "periodogram" if fit.regular else "Lomb-Scargle periodogram"
    ax.loglog(found.bands, found.power[:, k], ".", color=GREY, markersize=2.5, label=label)
    ax.fill_between(
        frequencies, found.low[:, k], found.high[:, k], color=BLUE, alpha=0.25, linewidth=0, label="95% band"
    )
    ax.plot(frequencies, density, color=BLUE, label="spectrum")
    if not np.allclose(sampled, density, rtol=0.05, atol=0):
        ax.plot(frequencies, sampled, "--", color=RED, linewidth=0.9, label="as sampled")
    label_powers(ax.xaxis, ax.yaxis)
    ax.set(xlabel=f"cycles a {fit.clock.name}", ylabel="power", title=literal(fit.variables[k]))
    ax.set_ylim(bottom=max(ax.get_ylim()[0], sampled.min() / 300))


def _draw_correlations(ax: Any, residuals: Array) -> None:
    """Draw the autocorrelations of one variable's residuals."""
    band = 1.96 / np.sqrt(np.isfinite(residuals).sum())
    values = cross_correlations(residuals[:, None], min(30, len(residuals) // 4))[1:, 0, 0]
    ax.axhspan(-band, band, color=GREY, alpha=0.2, linewidth=0)
    ax.vlines(np.arange(1, len(values) + 1), 0, values, color=BLUE)
    ax.set(xlabel="lag (rows)", ylabel="correlation", title="residuals, and the 95% range of white noise")


@styled
def curve_figure(fit: Fit, series: Series, curve: Smoothed, title: str = "") -> Figure:
    """Draw each variable's data under the smoother's curve."""
    figure, axes = panels(panel_count(fit.variables), 1, 2.1, sharex=True)
    for k, ax in enumerate(axes.flat):
        _draw_curve(ax, fit, series, curve, k)
        ax.label_outer()
    axes[0, 0].set_title(literal(title))
    return labelled(shared_legend(figure), fit.simulated)


@styled
def spectrum_figure(fit: Fit, found: Spectra) -> Figure:
    """Draw each variable's spectral density over its periodogram."""
    figure, axes = paired_panels(fit.variables, 2.8)
    for k, ax in enumerate(axes):
        _draw_spectrum(ax, fit, found, k)
    return labelled(shared_legend(figure), fit.simulated)


@styled
def overview(fit: Fit, series: Series) -> Figure:
    """Draw each variable's curve, spectrum and residual autocorrelations in one figure."""
    d = panel_count(fit.variables)
    one, own, title = shown_series(fit, series)
    shown, found, residuals = shown_curve(one, own), spectra(fit, series), standardised_residuals(fit, series)
    figure = page_wide(0.4 + 4.4 * d)
    grid = figure.add_gridspec(2 * d, 2)
    for k in range(d):
        top = 2 * k
        curve, spectrum, lags = map(figure.add_subplot, (grid[top, :], grid[top + 1, 0], grid[top + 1, 1]))
        _draw_curve(curve, one, *shown, k)
        curve.set_title(literal(title), loc="right")
        _draw_spectrum(spectrum, fit, found, k)
        _draw_correlations(lags, residuals[:, k])
        if k == 0:
            curve.legend(ncols=6, loc="lower left", bbox_to_anchor=(0, 1))
            spectrum.legend(loc="lower left", fontsize=7)
    return labelled(figure, fit.simulated)


@styled
def input_effects(fit: Fit, series: Series) -> Figure:
    """Draw a row for each input of one series: what it adds over time, and the response to a lasting unit of it."""
    assert series.regressors is not None
    found, units = effects(fit), {one.name: one.unit for one in fit.metadata.inputs}
    figure, axes = panels(panel_count(found), 2, 1.9, width_ratios=[3, 2])
    x = positions(fit.clock, series.times)
    for (name, effect), part, (over_time, step) in zip(found.items(), input_parts(fit, series.regressors), axes):
        leads = np.linspace(0, 4 * effect.memories.max(), 200)
        curves = effect.step_response(leads)
        for k, colour in enumerate(COLOURS[: panel_count(fit.variables)]):
            label = axis_label(fit.variables[k], "" if fit.model.transform else fit.metadata.units[k])
            over_time.plot(x, part[:, k], color=colour, linewidth=0.7, label=label)
            step.fill_between(leads, *np.quantile(curves[:, k], [0.025, 0.975], axis=0), color=colour, alpha=0.25, lw=0)
            step.plot(leads, curves[0, k], color=colour)
        over_time.set_title(f"Contribution of {literal(name)}")
        step.set(
            title=f"Response to a lasting +1 {literal(units[name] or 'unit')}",
            xlabel=f"{fit.clock.name}s after the rise",
        )
        label_time(over_time, fit.clock)
    if len(fit.variables) > 1:
        return shared_legend(figure)
    setp(axes, ylabel=label)
    return figure


@styled
def slow_change(fit: Fit, series: Series) -> Figure:
    """Draw a row for each variable of one series: its level under the data, and its season, with 95% bands."""
    terms, means = fit.model.mean.terms, mean_draws(fit)
    times = np.unique(series.times[np.linspace(0, len(series.times) - 1, 4 * _MOST_ROWS).astype(int)])
    seasonal = np.zeros(len(terms.names), bool)
    for part, place in zip(terms.parts, terms.places):
        seasonal[place] = not isinstance(part, Wander) or part.carrier is not None
    design, x = terms.design(times), positions(fit.clock, times)
    figure, axes = panels(panel_count(fit.variables), 1 + bool(seasonal.any()), 2.1)
    # The data are shown less all but the level, so that it can be judged against them.
    others = terms.design(series.times, series.regressors) * (
        seasonal | (np.arange(len(seasonal))[::-1] < terms.outside)
    )
    adjusted = series.values - others @ means[0].T
    for k, row in enumerate(axes):
        row[0].plot(positions(fit.clock, series.times), adjusted[:, k], ".", color=GREY, markersize=2, rasterized=True)
        row[0].set_ylabel(axis_label(fit.variables[k], series.units[k]))
        for ax, used, title in zip(row, (~seasonal, seasonal), ("Level, with the adjusted data", "Season")):
            curves = means[:, k, used] @ design[:, used].T
            ax.fill_between(
                x, *np.quantile(curves, [0.025, 0.975], axis=0), color=COLOURS[0], alpha=0.3, lw=0, zorder=3
            )
            ax.plot(x, curves[0], color=COLOURS[0], linewidth=0.8, zorder=4)
            ax.set_title(title * (k == 0))
            label_time(ax, fit.clock)
    return labelled(figure, fit.simulated)
