"""Figures of a hindcast or a backtest: skill by lead, PIT histograms and the track record."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.forecasting.hindcast import Hindcast, Trial
from levycarma.plots.style import (
    BLUE,
    GREEN,
    GREY,
    MOST_PANELS,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    axis_label,
    label_time,
    literal,
    panels,
    positions,
    shared_legend,
    styled,
)

Records = Sequence[dict[str, Any]]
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
    return np.array([row[column] for row in records if all(row[key] == value for key, value in wanted.items())])


@styled
def skill(scores: Records, variables: Sequence[str], chosen: str, unit: str) -> Figure:
    figure, axes = panels(min(len(variables), MOST_PANELS), 3, 2.3, sharex=True)
    for (errors, gains, coverage), name in zip(axes, variables):
        climate = by_lead(scores, model="climatology", variable=name, metric="crps")
        leads = by_lead(scores, "lead", model="climatology", variable=name, metric="crps")
        for model in dict.fromkeys(row["model"] for row in scores):
            errors.plot(
                leads,
                by_lead(scores, model=model, variable=name, metric="rmse"),
                color=MODEL_COLOURS[model],
                linewidth=0.9,
                label=model,
            )
            gains.plot(
                leads,
                1 - by_lead(scores, model=model, variable=name, metric="crps") / climate,
                color=MODEL_COLOURS[model],
                linewidth=0.9,
            )
        coverage.axhspan(0.87, 0.93, color=GREY, alpha=0.15, linewidth=0)
        for suffix, style in (("", "-"), ("_winter", "--"), ("_summer", ":")):
            wanted = {"model": chosen, "variable": name, "metric": f"coverage90{suffix}"}
            if len(values := by_lead(scores, **wanted)):
                coverage.plot(
                    by_lead(scores, "lead", **wanted),
                    values,
                    style,
                    color=MODEL_COLOURS[chosen],
                    linewidth=0.9,
                    label=suffix[1:] or "all year",
                )
        errors.set(title=literal(name), ylabel="RMSE, in the variable's unit", ylim=(0, None))
        gains.set(ylabel="CRPS skill over climatology")
        coverage.set(title="the model" if chosen == "model" else f"{chosen} model", ylabel="coverage of 90% intervals")
        if len(coverage.lines) > 1:
            coverage.legend(fontsize=7)
    for ax in axes[-1]:
        ax.set_xlabel(f"lead ({unit}s)")
    shared_legend(figure, axes[0, 0])
    return figure


@styled
def pit_histograms(hindcasts: dict[str, Hindcast], variables: Sequence[str], chosen: str) -> Figure:
    leads = [lead for lead in (1, 5, 10) if lead <= hindcasts[chosen].pit.shape[1]]
    figure, axes = panels(min(len(variables), MOST_PANELS), len(leads), 1.9, sharex=True, sharey=True)
    for (k, j), ax in np.ndenumerate(axes):
        for model in filter(hindcasts.__contains__, dict.fromkeys(("paper", "continuous", chosen))):
            values = hindcasts[model].pit[:, leads[j] - 1, k]
            heights, edges = np.histogram(values[np.isfinite(values)], 10, (0, 1), density=True)
            ax.stairs(heights, edges, baseline=None, color=MODEL_COLOURS[model], label=model)
        ax.axhline(1, color=GREY, linestyle=":", linewidth=0.7)
        ax.set(
            title=f"{literal(variables[k])}, lead {leads[j]}",
            xlabel="PIT" * (k == len(axes) - 1),
            ylabel="density" * (j == 0),
        )
    axes[0, 0].set_ylim(0, 1.1 * axes[0, 0].get_ylim()[1])
    shared_legend(figure, axes[0, 0])
    return figure


@styled
def track_record(series: Series, trial: Trial, bands: Array) -> Figure:
    """The values against the forecasts made for them at the longest lead. `bands` is (3, origins, leads, d)."""
    lead, origins = trial.leads, trial.origins
    inside = np.isfinite(trial.ahead(trial.times[:, None], origins)[:, -1, 0])
    rows, (low, middle, high) = origins[inside] + lead, bands[:, inside, -1]
    figure, axes = panels(min(len(series.names), MOST_PANELS), 1, 2.1, sharex=True)
    x = positions(series.clock, trial.times[rows]) if series.groups is None else np.arange(len(rows))
    for k, ax in enumerate(axes[:, 0]):
        values = trial.anomalies[rows, k]
        missed = (values < low[:, k]) | (values > high[:, k])
        ax.fill_between(
            x, low[:, k], high[:, k], color=BLUE, alpha=0.2, linewidth=0, label=f"90% interval, {lead} rows ahead"
        )
        ax.plot(x, middle[:, k], color=BLUE, linewidth=0.7, label="median")
        ax.plot(x[~missed], values[~missed], ".", color="black", markersize=2.5, label="inside")
        ax.plot(x[missed], values[missed], "x", color=RED, label="outside")
        ax.set_ylabel(axis_label(series.names[k], series.units[k]))
    if series.groups is None:
        label_time(axes[-1, 0], series.clock)
    else:
        axes[-1, 0].set_xlabel(f"forecasts, {literal(series.group_key)} by {literal(series.group_key)}")
    shared_legend(figure, axes[0, 0])
    return figure
