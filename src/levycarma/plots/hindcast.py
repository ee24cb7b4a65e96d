"""This module draws a hindcast or a backtest: its skill by lead, its PIT histograms and its track record."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.forecasting.hindcast import Hindcast, Record, Trial
from levycarma.plots.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    label_edges,
    label_time,
    literal,
    panel_count,
    panels,
    positions,
    shared_legend,
    styled,
    time_panels,
)

Records = Sequence[Record]
MODEL_COLOURS = {
    "climatology": GREY,
    "persistence": ORANGE,
    "paper": RED,
    "exact": BLUE,
    "weighted": SKY,
    "clustering": PURPLE,
    "seasonal": GREEN,
    "combined": "black",
    "continuous": "#5D3A9B",
    "model": BLUE,
}


def by_lead(records: Records, column: str = "value", **wanted: Any) -> Any:
    """Return one column of the records whose other columns have the `wanted` values."""
    return np.array([row[column] for row in records if all(row[key] == value for key, value in wanted.items())])


@styled
def skill(scores: Records, variables: Sequence[str], chosen: str, unit: str) -> Figure:
    """Draw each model's RMSE and CRPS skill by lead, and the coverage of the chosen model's intervals."""
    figure, axes = panels(panel_count(variables), 3, 2.3, sharex=True)
    for (errors, gains, coverage), name in zip(axes, variables):
        scored = partial(by_lead, scores, variable=name)
        climate, leads = (scored(column, model="climatology", metric="crps") for column in ("value", "lead"))
        for model in dict.fromkeys(by_lead(scores, "model")):
            line = {"color": MODEL_COLOURS[model], "linewidth": 0.9, "label": model}
            errors.plot(leads, scored(model=model, metric="rmse"), **line)
            gains.plot(leads, 1 - scored(model=model, metric="crps") / climate, **line)
        coverage.axhspan(0.87, 0.93, color=GREY, alpha=0.15, linewidth=0)
        for suffix, style in (("", "-"), ("_winter", "--"), ("_summer", ":")):
            covered = partial(scored, model=chosen, metric=f"coverage90{suffix}")
            if len(values := covered()):
                label = suffix[1:] or "all year"
                coverage.plot(covered("lead"), values, style, color=MODEL_COLOURS[chosen], linewidth=0.9, label=label)
        errors.set(title=literal(name), ylim=(0, None))
        gains.set(ylabel="CRPS skill over climatology")
        coverage.set(title="the model" if chosen == "model" else f"{chosen} model", ylabel="coverage of 90% intervals")
        if len(coverage.lines) > 1:
            coverage.legend(fontsize=7)
    label_edges(axes, f"lead ({unit}s)", "RMSE, in the variable's unit")
    return shared_legend(figure)


@styled
def pit_histograms(hindcasts: dict[str, Hindcast], variables: Sequence[str], chosen: str) -> Figure:
    """Draw histograms of the probability integral transform (PIT), which are flat for calibrated forecasts."""
    leads = [lead for lead in (1, 5, 10) if lead <= hindcasts[chosen].pit.shape[1]]
    figure, axes = panels(panel_count(variables), len(leads), 1.9, sharex=True, sharey=True)
    for (k, j), ax in np.ndenumerate(axes):
        for model in filter(hindcasts.__contains__, dict.fromkeys(("paper", "continuous", chosen))):
            values = hindcasts[model].pit[:, leads[j] - 1, k]
            heights, edges = np.histogram(values[np.isfinite(values)], 10, (0, 1), density=True)
            ax.stairs(heights, edges, baseline=None, color=MODEL_COLOURS[model], label=model)
        ax.axhline(1, color=GREY, linestyle=":", linewidth=0.7)
        ax.set_title(f"{literal(variables[k])}, lead {leads[j]}")
    label_edges(axes, "PIT", "density")
    ax.set_ylim(0, 1.1 * ax.get_ylim()[1])  # which all the panels share
    return shared_legend(figure)


@styled
def track_record(series: Series, trial: Trial, bands: Array) -> Figure:
    """Draw the values against the forecasts made for them at the longest lead. `bands` is (3, origins, leads, d)."""
    lead, origins = trial.leads, trial.origins
    inside = np.isfinite(trial.ahead(trial.times[:, None], origins)[:, -1, 0])
    rows = origins[inside] + lead
    figure, axes = time_panels(series.names, series.units, 2.1)
    x = positions(series.clock, trial.times[rows]) if series.groups is None else np.arange(len(rows))
    for ax, values, (low, middle, high) in zip(axes, trial.anomalies[rows].T, bands[:, inside, -1].transpose(2, 0, 1)):
        missed = (values < low) | (values > high)
        ax.fill_between(x, low, high, color=BLUE, alpha=0.2, linewidth=0, label=f"90% interval, {lead} rows ahead")
        ax.plot(x, middle, color=BLUE, linewidth=0.7, label="median")
        ax.plot(x[~missed], values[~missed], ".", color="black", markersize=2.5, label="inside")
        ax.plot(x[missed], values[missed], "x", color=RED, label="outside")
    if series.groups is None:
        label_time(ax, series.clock)
    else:
        key = literal(series.group_key)
        ax.set_xlabel(f"forecasts, {key} by {key}")
    return shared_legend(figure)
