"""The sections of a report on the likelihood fit."""

from levycarma.estimation.record.estimates import Estimates
from levycarma.reports.exact_tables import exact_tables
from levycarma.reports.model_page import ModelPage
from levycarma.reports.page import bullets, prose, text

METHOD = r"""
## The likelihood fit

A Kalman filter gives the exact Gaussian likelihood of the continuous-time model at the observed times, with no Euler
step. An MCARMA($p$,$q$) adds moving-average terms: its noise passes through $Q(s) = (M_0 s^q + \ldots + M_{q-1} s +
I) R$, where $s$ stands for the time derivative. Innovations are the filter's prediction errors over their standard
deviations. The drivers' increments are then estimated by the smoother, and split into independent NIG components.
"""


def details(model: Estimates) -> str:
    assert model.exact is not None
    orders, coefficients, drivers = exact_tables(model)
    return (
        bullets([text(warning) for warning in model.exact.warnings])
        + coefficients.html(coefficients.is_long)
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
    return [f"**This order {order}.**"] * (len(exact.orders) > 1) + warnings


def fit_section(page: ModelPage) -> str:
    if page.model.exact is None:
        return ""
    return (
        prose(METHOD)
        + details(page.model)
        + page.figure("innovations", "Auto- and cross-correlations of the innovations, which should vanish past lag 0.")
    )
