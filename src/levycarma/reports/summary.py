"""This module sums up a fit as plain text, as a table of its estimates, and as HTML for a notebook."""

import html
import textwrap

import numpy as np

from levycarma.estimation.exact.boundaries import CAUSES, UNRESOLVED
from levycarma.fitted.fit import Fit
from levycarma.fitted.quantities import Quantity, quantities
from levycarma.levy.jumps import Gamma, Jumping
from levycarma.reports.cells import measured, p_value, with_interval
from levycarma.reports.table import Table


def _bound(one: Quantity) -> str:
    return f"> {one.low:.3g}" if one.high == np.inf else f"< {one.high:.3g}"


def _cell(one: Quantity) -> str:
    if one.is_bound:
        return f"{_bound(one):>11}{'':11}"
    return f"{one.estimate:11.4g}" + ("" if np.isnan(one.se) else f" ± {one.se:<8.2g}")


def _coefficients(fit: Fit, found: list[Quantity]) -> list[str]:
    """Return the lines that show the coefficient matrices and the eigenvalues."""
    mcarma, cells = fit.model.mcarma, [_cell(one) for one in found if one.kind == "coefficient"]
    labels = [*(f"A{j + 1}" for j in range(mcarma.p)), *(f"B{j}" for j in range(mcarma.q + 1))]
    lines = [
        f"  {'' if i else label:4}{' '.join(row)}".rstrip()
        for label, block in zip(labels, np.reshape(cells, (len(labels), mcarma.d, -1)))
        for i, row in enumerate(block)
    ]
    eigenvalues = fit.model.rates if fit.exact else np.expm1(fit.model.rates * fit.step) / fit.step
    shown = (
        "one too fast to resolve"
        if fit.exact and -z.real * fit.step > UNRESOLVED
        else f"{z.real:z.3g}" + (f" ± {z.imag:.3g}i" if z.imag > 1e-12 * abs(z) else "")
        for z in eigenvalues
        if z.imag >= 0
    )
    return [*lines, f"Eigenvalues: {', '.join(shown)}"]


def interval(one: Quantity) -> str:
    """Format the estimate and, if there is one, its interval."""
    if one.is_bound:
        return _bound(one)
    width = (one.high - one.low) / max(abs(one.estimate), 1e-300)
    digits = int(np.clip(2 - np.log10(width), 3, 9)) if 0 < width < np.inf else 3
    estimate, low, high = (f"{value:.{digits}g}" for value in (one.estimate, one.low, one.high))
    return estimate if np.isnan(one.low) else f"{estimate} ({low} to {high})"


def uncertainty_sentence(fit: Fit) -> str:
    if (draws := fit.uncertainty) is None:
        return "The parameters are taken as known: this model holds no draws of them."
    return f"Errors and 95% intervals are from {len(draws)} draws by {draws.sampler}, worth {draws.effective:.0f}."


def heading(fit: Fit) -> list[str]:
    """Return the lines that name the model and its data, and say how well it fits."""
    clock, model = fit.clock, fit.model
    first, last = clock.labels([fit.start, fit.end])
    memory = f"stationary, memory {model.memory:.3g} {clock.name}s" if model.is_stationary else "not stationary"
    memory = memory.replace("stationary,", "about a mean that wanders,") if model.mean.wanders else memory
    memory = "the level wanders" if model.process.integrated else memory
    subjects = f" of {len(fit.subjects):,} series by {fit.metadata.key}" if fit.metadata.key else ""
    lines = [
        f"{fit.name} of {', '.join(fit.variables)}, {fit.method} method"
        + (" (simulated data)" if fit.simulated else ""),
        f"{fit.observations:,} observations{subjects}, {first} to {last}; time unit: {clock.name}",
        f"Log-likelihood {fit.diagnostics.loglike:,.1f}; {memory}",
    ]
    if fit.exact:
        chosen = fit.exact.chosen
        lines.append(f"AIC {chosen.aic:,.1f}; BIC {chosen.bic:,.1f}; white innovations: {p_value(chosen.whiteness)}")
    return lines


def remarks(fit: Fit) -> list[str]:
    return [f"Note: {note}" for note in fit.notes] + [f"Warning: {text}" for text in fit.warnings]


def _wrapped(remark: str) -> str:
    return textwrap.fill(remark, 110, subsequent_indent="  ", break_on_hyphens=False)


def driver_text(fit: Fit, k: int) -> str:
    """Describe the law of driver k."""
    law, driver = fit.model.drivers[k], fit.model.process.drivers[k]
    if isinstance(driver, Jumping):
        name = "a gamma process" if isinstance(driver, Gamma) else "compound Poisson jumps"
        name += " and Brownian motion" * bool(driver.described["Brownian share"])
        return f"{name}, with skewness {law.skewness:.2g} and excess kurtosis {law.excess_kurtosis:.3g} a step"
    shape = f"NIG(α={law.alpha:.3g}, β={law.beta:.3g}, δ={law.delta:.3g}, μ={law.mu:.3g}) a step"
    if law.excess_kurtosis < 0.02:
        return f"{shape}, which is all but normal"
    recovered = fit.recovered_laws
    collapsed = recovered[k].at_boundary and recovered[k].excess_kurtosis > 1  # else the law is harmless, if vague
    return shape + (", whose likelihood ended at a boundary" if collapsed else "")


def summary(fit: Fit) -> str:
    """Describe a fit, with what the data determine first and the coefficients after it."""
    found, closing, told = quantities(fit), remarks(fit), ("trend", *fit.model.mean.regressors)
    # The sentence on a simpler model is the first of the warnings, and explains the bounds below.
    at_boundary = fit.exact is not None and any(label in CAUSES for label in fit.exact.chosen.troubles)
    lines = heading(fit) + ([_wrapped(closing.pop(len(fit.notes)))] if at_boundary and fit.warnings else [])
    shown = [
        one
        for one in found
        if one.kind in ("derived", "input") or one.kind == "mean" and one.name.split("[")[0] in told
    ]
    shown = [one for one in shown if one.name != "SF∞" or fit.has_error_bars]  # which light curves have
    width = max((len(one.name) for one in shown), default=0)
    shown.sort(key=lambda one: one.is_bound)
    lines += [f"  {one.name:{width}}  {interval(one)}" for one in shown if np.isfinite(one.estimate)]
    lines += _coefficients(fit, found)
    lines += [f"Driver {k + 1}: {driver_text(fit, k)}" for k in range(len(fit.model.drivers))]
    lines += [f"  {one.name}  {interval(Quantity(kind='driver', **vars(one)))}" for one in fit.model.jump_estimates]
    return "\n".join(lines + [_wrapped(remark) for remark in (uncertainty_sentence(fit), *closing)])


def parameters_table(
    fit: Fit, kinds: tuple[str, ...] = ("coefficient", "seasonal", "derived", "input", "mean", "driver")
) -> Table:
    """Tabulate the estimates of these kinds, with their standard errors and 95% intervals."""
    rows = []
    for one in quantities(fit):
        if one.kind in kinds:
            estimate, low, high = with_interval(one.estimate, one.low, one.high)
            rows.append([one.name, estimate, measured(one.se, one.se), low, high])
    caption = f"Estimates, with times in {fit.clock.name}s. {uncertainty_sentence(fit)}"
    return Table("parameters", caption, ["name", "estimate", "se", "low", "high"], rows, fit.simulated)


def model_html(fit: Fit) -> str:
    """Return the summary that a notebook shows."""
    title, *facts = map(html.escape, heading(fit))
    table = parameters_table(fit, ("coefficient", "derived", "input"))
    closing = "".join(f"<li>{html.escape(remark)}</li>" for remark in remarks(fit))
    return (
        f"<div><p><b>{title}</b><br>{'<br>'.join(facts)}</p>{table.html(len(table.rows) > 30)}<ul>{closing}</ul></div>"
    )
