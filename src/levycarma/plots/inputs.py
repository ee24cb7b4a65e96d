"""Each input's contribution and step response."""

import numpy as np
from matplotlib.figure import Figure

from levycarma.data.series import Series
from levycarma.estimation.derived.responses import effects, input_parts
from levycarma.estimation.record.estimates import Estimates
from levycarma.plots.axes import label_time, positions
from levycarma.plots.style import COLOURS, MOST_PANELS, axis_label, literal, panels, shared_legend, styled


@styled
def input_effects(model: Estimates, series: Series) -> Figure:
    """Draw a row for each input of one series: what it adds over time, and the response to a lasting unit of it."""
    assert series.regressors is not None
    found, units = effects(model), {one.name: one.unit for one in model.inputs}
    figure, axes = panels(min(len(found), MOST_PANELS), 2, 1.9, width_ratios=[3, 2])
    x, single = positions(model.clock, series.times), len(model.variables) == 1
    for (name, effect), part, (over_time, step) in zip(found.items(), input_parts(model, series.regressors), axes):
        leads = np.linspace(0, 4 * effect.memories.max(), 200)
        curves = effect.step_response(leads)
        for k, colour in zip(range(min(len(model.variables), MOST_PANELS)), COLOURS):
            label = axis_label(model.variables[k], "" if model.transform else model.units[k])
            over_time.plot(x, part[:, k], color=colour, linewidth=0.7, label=label)
            step.fill_between(leads, *np.quantile(curves[:, k], [0.025, 0.975], axis=0), color=colour, alpha=0.25, lw=0)
            step.plot(leads, curves[0, k], color=colour)
        over_time.set(title=f"Contribution of {literal(name)}", ylabel=label if single else "")
        step.set(
            title=f"Response to a lasting +1 {literal(units[name] or 'unit')}",
            xlabel=f"{model.clock.name}s after the rise",
            ylabel=label if single else "",
        )
        label_time(over_time, model.clock)
    if not single:
        shared_legend(figure, axes[0, 0])
    return figure
