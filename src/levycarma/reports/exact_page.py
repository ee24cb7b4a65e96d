"""The sections of a report on the likelihood fit."""

from dataclasses import replace

from levycarma.estimation.comparison import Comparison
from levycarma.estimation.estimates import Estimates
from levycarma.reports.exact_tables import comparison_table, exact_tables
from levycarma.reports.model_page import ModelPage
from levycarma.reports.page import bullets, prose, text
from levycarma.reports.table import number, p_value

_METHOD = r"""
## The likelihood fit

A Kalman filter gives the exact Gaussian likelihood of the continuous-time model at the observed times, with no Euler
step. An MCARMA($p$,$q$) adds moving-average terms: its noise passes through $Q(s) = (M_0 s^q + \ldots + M_{q-1} s +
I) R$, where $s$ stands for the time derivative. Innovations are the filter's prediction errors over their standard
deviations. The drivers' increments are then estimated by the smoother, and split into independent NIG components.
"""


def _details(model: Estimates) -> str:
    assert model.exact is not None
    orders, coefficients, drivers = exact_tables(model)
    return (
        bullets([text(warning) for warning in model.exact.warnings])
        + coefficients.html(len(coefficients.rows) > 20)
        + drivers.html()
        + orders.html(folded=True)
    )


def fit_findings(model: Estimates) -> list[str]:
    warnings = [f"**Warning.** {text(warning)}" for warning in model.warnings]
    if (exact := model.exact) is None:
        return warnings
    best = min(exact.orders, key=lambda fit: ("aliased" in fit.troubles, fit.bic))
    order = (
        "has the best BIC of the orders fitted"
        if best == exact.chosen
        else f"is not BIC's choice, which is p = {best.p}, q = {best.q}"
    )
    return [f"**This order {order}.**", *warnings]


def fit_section(page: ModelPage) -> str:
    if page.model.exact is None:
        return ""
    return (
        prose(_METHOD)
        + _details(page.model)
        + page.figure("innovations", "Auto- and cross-correlations of the innovations, which should vanish past lag 0.")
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
        prose(f"{_METHOD}\n{choice}")
        + page.figure(
            "comparison", "Left, BIC, for which smaller is better. Right, implied against observed correlations."
        )
        + replace(table, columns=table.columns[:-1], rows=unaliased).html()
        + replace(table, caption="The same with the aliased fits, and remarks on each.").html(folded=True)
        + prose(f"### The selected {selected.name}\n\nIt is saved as `model-exact.json`.")
        + _details(selected)
    )
