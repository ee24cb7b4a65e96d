"""The table and the report's section on rival models."""

from dataclasses import replace

from levycarma.estimation.comparison import Comparison
from levycarma.estimation.estimates import Estimates
from levycarma.reports import exact_page
from levycarma.reports.model_page import ModelPage
from levycarma.reports.page import prose, text
from levycarma.reports.table import Table, number, p_value


def comparison_table(comparison: Comparison, simulated: bool) -> Table:
    rows = [
        [
            r.name,
            r.parameters,
            r.loglike,
            r.bic,
            r.innovation_sd,
            r.whiteness,
            r.correlation_error,
            ", ".join(["selected"] * (r.name == comparison.selected) + [t for t in r.troubles if t != "aliased"]),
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


def comparison_findings(comparison: Comparison) -> list[str]:
    selected, rival = comparison.named(comparison.selected), comparison.best("weighted VAR")
    margin, name = rival.bic - selected.bic, text(selected.name.replace(", averages", " of averages"))
    if margin > 0:
        verdict = f"**The {name} beats the {rival.name}**, the fair discrete rival, by {margin:,.0f} in BIC."
    else:
        verdict = (
            f"**No continuous-time fit without aliasing beats the {rival.name} by BIC.** The best, the {name}, is"
            f" {-margin:,.1f} behind."
        )
    findings = [
        f"{verdict} A test {'rejects' if selected.whiteness < 0.05 else 'does not reject'} that its innovations are"
        f" white ({p_value(selected.whiteness)})."
    ]
    for euler in (r for r in comparison.rivals if r.family == "Euler map"):
        quality = "a poor" if abs(euler.innovation_sd - 1) > 0.2 else "an adequate"
        findings.append(
            f"**The {euler.name} is {quality} continuous-time model:** its innovations have s.d."
            f" {number(euler.innovation_sd, 3)}, where 1 is right."
        )
    return findings


def comparison_section(page: ModelPage, comparison: Comparison, selected: Estimates) -> str:
    choice = (
        "The likelihood weights each step by its seasonal variance, so the fair rival is a VAR fitted with the same"
        " weights. A fit is aliased if it oscillates faster than the sampling can show; the selected model has the"
        " least BIC of those that are not. The likelihood has local maxima, so each row is the best found, not a proven"
        " best."
    )
    table = comparison_table(comparison, selected.simulated)
    unaliased = [row[:-1] for row, rival in zip(table.rows, comparison.rivals) if "aliased" not in rival.troubles]
    return (
        prose(f"{exact_page.METHOD}\n{choice}")
        + page.figure(
            "comparison", "Left, BIC, for which smaller is better. Right, implied against observed correlations."
        )
        + replace(table, columns=table.columns[:-1], rows=unaliased).html()
        + replace(table, caption="The same with the aliased fits, and remarks on each.").html(folded=True)
        + prose(f"### The selected {selected.name}\n\nIt is saved as `model-exact.json`.")
        + exact_page.details(selected)
    )
