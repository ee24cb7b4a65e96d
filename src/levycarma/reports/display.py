"""A fitted model's estimates as a table, and as a notebook shows them."""

import html

from levycarma.estimation.derived.quantities import quantities
from levycarma.estimation.record.estimates import Estimates
from levycarma.reports.cells import measured, with_interval
from levycarma.reports.summary import heading, remarks, uncertainty_sentence
from levycarma.reports.table import Table


def parameters_table(
    model: Estimates, kinds: tuple[str, ...] = ("coefficient", "seasonal", "derived", "input", "mean", "driver")
) -> Table:
    rows = []
    for one in quantities(model):
        if one.kind in kinds:
            estimate, low, high = with_interval(one.estimate, one.low, one.high)
            rows.append([one.name, estimate, measured(one.se, one.se), low, high])
    caption = f"Estimates, with times in {model.clock.name}s. {uncertainty_sentence(model)}"
    return Table("parameters", caption, ["name", "estimate", "se", "low", "high"], rows, model.simulated)


def model_html(model: Estimates) -> str:
    title, *facts = map(html.escape, heading(model))
    table = parameters_table(model, ("coefficient", "derived", "input"))
    closing = "".join(f"<li>{html.escape(remark)}</li>" for remark in remarks(model))
    return (
        f"<div><p><b>{title}</b><br>{'<br>'.join(facts)}</p>{table.html(len(table.rows) > 30)}<ul>{closing}</ul></div>"
    )
