"""This module writes the tables, the findings and the report's section on the rival models."""

import math
from dataclasses import replace
from pathlib import Path

from levycarma.fitted.fit import Fit
from levycarma.reports import model_page
from levycarma.reports.cells import number, p_value
from levycarma.reports.model_page import ModelPage
from levycarma.reports.page import prose, text
from levycarma.reports.table import Table
from levycarma.study.pages.forecast import gains_over_paper
from levycarma.study.rivals import EXTREME, Comparison, Lead

_SLOW = 1.0  # radians a step
_WORTH_EXPLAINING = 10  # nats


def comparison_table(comparison: Comparison, simulated: bool) -> Table:
    """Tabulate each rival's likelihood, BIC and checks of fit."""
    rows = [
        [
            r.name,
            r.parameters,
            r.loglike,
            r.bic,
            r.innovation_sd,
            r.whiteness,
            r.correlation_error,
            ", ".join(
                (["selected"] if r.name == comparison.selected else []) + [t for t in r.troubles if t != "aliased"]
            ),
        ]
        for r in comparison.rivals
    ]
    caption = (
        f"Models on the same {comparison.rows:,} rows with the same log-Fourier volatility. Innovations should have"
        " s.d. 1 and be white; the correlation error is the r.m.s. gap between implied and observed correlations."
    )
    return Table(
        "comparison",
        caption,
        ["model", "parameters", "log-likelihood", "BIC", "innovation s.d.", "white, p", "correlation error", "remarks"],
        rows,
        simulated,
    )


def _controls(comparison: Comparison, lead: Lead) -> dict[str, float]:
    """Return the gain in log-likelihood over the baseline VAR of the selected model and of each control."""
    selected, base = comparison.named(comparison.selected), comparison.named(lead.baseline).loglike
    slow = [r for r in comparison.rivals if r.family == "exact" and r.frequency < _SLOW < selected.frequency]
    varmas = [r for r in comparison.rivals if r.family == "weighted VARMA"]
    controls = {
        selected.name: lead.total,
        "Of that, on the half of the rows with more volatility": lead.stormy,
        f"Of that, without the {EXTREME:.0%} of rows that differ most": lead.ordinary,
        "Its forecasts, scored as the VAR's are": lead.forecasts,
        "The same, if its filter sees volatilities in a fixed ratio": lead.fixed_ratio,
        "The same, if its filter sees a constant volatility": lead.fixed_weights,
    }
    if rival := min(slow, key=lambda r: r.bic, default=None):
        controls[f"{rival.name}, the best without a fast oscillation"] = rival.loglike - base
    if rival := max(varmas, key=lambda r: r.loglike, default=None):
        controls[f"{rival.name}, the likeliest VARMA"] = rival.loglike - base
    return controls | {f"{lead.baseline} with seasonal coefficients": lead.seasonal}


def lead_table(comparison: Comparison, simulated: bool) -> Table:
    """Tabulate where the selected model's lead over the weighted VAR comes from."""
    assert comparison.lead is not None
    caption = (
        f"Where the selected model's log-likelihood differs from that of the {comparison.lead.baseline}, in nats."
        " The altered filters are not refitted. Seasonal coefficients have one harmonic."
    )
    rows = [[name, gain] for name, gain in _controls(comparison, comparison.lead).items() if math.isfinite(gain)]
    return Table("lead", caption, ["model or control", "gain"], rows, simulated)


def _nats(gain: float) -> str:
    return f"{'gains' if gain > 0 else 'loses'} {abs(gain):,.0f}"


def _source_of_lead(lead: Lead | None) -> list[str]:
    """Say whether a lead survives a filter with fixed weights, if it is large enough to need explaining."""
    if lead is None or not min(lead.total, lead.forecasts) > _WORTH_EXPLAINING or math.isnan(lead.fixed_weights):
        return []
    opening = f"**Its lead of {lead.total:,.0f} nats over the {lead.baseline}"
    if lead.fixed_weights > lead.total / 2:
        finding = f"{opening} survives** a filter with fixed weights, with which it {_nats(lead.fixed_weights)}."
    else:
        cause = "the ratio of the volatilities" if lead.fixed_ratio < lead.total / 2 else "the volatility"
        finding = (
            f"{opening} comes from the season, not from continuous time.** As {cause} changes, so do the weights that"
            f" its filter gives to past values. With those weights fixed, it {_nats(lead.fixed_weights)}."
        )
    if math.isfinite(lead.seasonal):
        finding += f" The VAR itself, given seasonal coefficients, {_nats(lead.seasonal)}."
    return [finding]


def _out_of_sample(forecasts: Path) -> str:
    """Say what the exact fit and the weighted VAR gain in the hindcast, if it has both."""
    gains = gains_over_paper(forecasts)
    if not {"exact", "weighted"} <= gains.keys():
        return ""
    exact, weighted = (
        "{difference:.3f} ({low:.3f} to {high:.3f})".format(**gains[model]).replace("-", "−")
        for model in ("exact", "weighted")
    )
    return (
        " Out of sample, in nats a step over the paper's model, the exact fit that the training rows select gains"
        f" {exact} and the weighted VAR {weighted}."
    )


def comparison_findings(comparison: Comparison, forecasts: Path | None = None) -> list[str]:
    """Put the comparison of models in sentences.

    `forecasts` is the folder of the hindcast's scores, if there is one.
    """
    selected, rival = comparison.named(comparison.selected), comparison.best("weighted VAR", "weighted VARMA")
    margin, name = rival.bic - selected.bic, text(selected.name.replace(", averages", " of averages"))
    if margin > 0:
        verdict = (
            f"**In sample, the {name} beats the {rival.name}**, the best discrete rival with fixed coefficients, by"
            f" {margin:,.0f} in BIC."
        )
    else:
        verdict = (
            f"**No continuous-time fit without aliasing beats the {rival.name} by BIC.** The best, the {name}, is"
            f" {-margin:,.1f} behind."
        )
    findings = [
        f"{verdict} A test {'rejects' if selected.whiteness < 0.05 else 'does not reject'} that its innovations are"
        f" white ({p_value(selected.whiteness)}).{_out_of_sample(forecasts) if forecasts else ''}",
        *_source_of_lead(comparison.lead),
    ]
    for euler in (r for r in comparison.rivals if r.family == "Euler map"):
        quality = "a poor" if abs(euler.innovation_sd - 1) > 0.2 else "an adequate"
        findings.append(
            f"**The {euler.name} is {quality} continuous-time model.** Taken at its word, it predicts one-step"
            f" errors whose standardised s.d. is {number(euler.innovation_sd, 3)}, where 1 is right."
        )
    return findings


def comparison_section(page: ModelPage, comparison: Comparison, selected: Fit) -> str:
    """Return the section on the likelihood fit, its rivals and the selected model."""
    choice = (
        "The likelihood weights each step by its seasonal variance, so the rivals are VARs and VARMAs with the same"
        " weights. A fit is aliased if it oscillates faster than the sampling can show; the selected model has the"
        " least BIC of those that are not. The likelihood has local maxima, so each row is the best found, not a proven"
        " best."
    )
    table = comparison_table(comparison, selected.simulated)
    unaliased = [row[:-1] for row, rival in zip(table.rows, comparison.rivals) if "aliased" not in rival.troubles]
    return (
        prose(f"{model_page.METHOD}\n{choice}")
        + page.figure(
            "comparison", "Left, BIC, for which smaller is better. Right, implied against observed correlations."
        )
        + replace(table, columns=table.columns[:-1], rows=unaliased).html()
        + replace(table, caption="The same with the aliased fits, and remarks on each.").html(folded=True)
        + (lead_table(comparison, selected.simulated).html() if comparison.lead else "")
        + prose(f"### The selected {selected.name}\n\nIt is saved as `model-exact.json`.")
        + model_page.details(selected)
    )
