"""A fitted model as plain text."""

import textwrap

import numpy as np

from levycarma.base.arrays import Array
from levycarma.estimation.derived.quantities import Quantity, quantities
from levycarma.estimation.record.estimates import Estimates
from levycarma.reports.table import p_value


def _matrix(label: str, matrix: Array, errors: Array | None = None) -> list[str]:
    cells = [
        [f"{value:11.4g}" + ("" if errors is None else f" ± {errors[i, j]:<8.2g}") for j, value in enumerate(row)]
        for i, row in enumerate(matrix)
    ]
    return [(f"  {label if i == 0 else '':4}" + " ".join(row)).rstrip() for i, row in enumerate(cells)]


def interval(one: Quantity) -> str:
    """The estimate and, if there is one, its interval."""
    width = (one.high - one.low) / max(abs(one.estimate), 1e-300)
    digits = int(np.clip(2 - np.log10(width), 3, 9)) if 0 < width < np.inf else 3
    bounds = f" ({one.low:.{digits}g} to {one.high:.{digits}g})" if not np.isnan(one.low) else ""
    return f"{one.estimate:.{digits}g}{bounds}"


def uncertainty_sentence(model: Estimates) -> str:
    if (draws := model.uncertainty) is None:
        return "The parameters are taken as known: this model holds no draws of them."
    return f"Errors and 95% intervals are from {len(draws)} draws by {draws.sampler}, worth {draws.effective:.0f}."


def heading(model: Estimates) -> list[str]:
    clock = model.clock
    first, last = clock.labels([model.start, model.state.time])
    memory = f"stationary, memory {model.memory:.3g} {clock.name}s" if model.is_stationary else "not stationary"
    memory = "the level wanders" if model.integrated else memory
    subjects = f" of {len(model.panel.subjects):,} series by {model.panel.key}" if model.panel else ""
    lines = [
        f"{model.name} of {', '.join(model.variables)}, {model.method} method" + " (simulated data)" * model.simulated,
        f"{model.observations:,} observations{subjects}, {first} to {last}; time unit: {clock.name}",
        f"Log-likelihood {model.loglike:,.1f}; {memory}",
    ]
    if model.exact:
        chosen = model.exact.chosen
        lines.append(f"AIC {chosen.aic:,.1f}; BIC {chosen.bic:,.1f}; white innovations: {p_value(chosen.whiteness)}")
    return lines


def remarks(model: Estimates) -> list[str]:
    return [f"Note: {note}" for note in model.notes] + [f"Warning: {text}" for text in model.warnings]


def summary(model: Estimates) -> str:
    mcarma, found, lines = model.mcarma, quantities(model), heading(model)
    coefficients = np.array([(one.estimate, one.se) for one in found if one.kind == "coefficient"])
    labels = [*(f"A{j + 1}" for j in range(mcarma.p)), *(f"B{j}" for j in range(mcarma.q + 1))]
    blocks = coefficients.reshape(len(labels), mcarma.d, -1, 2)
    for label, block in zip(labels, blocks):
        lines += _matrix(label, block[..., 0], None if np.isnan(block).all(axis=(0, 1))[1] else block[..., 1])
    eigenvalues = model.rates if model.exact else np.expm1(model.rates * model.step) / model.step
    lines.append(
        "Eigenvalues: "
        + ", ".join(
            f"{z.real:z.3g}" + f" ± {z.imag:.3g}i" * bool(z.imag > 1e-12 * abs(z)) for z in eigenvalues if z.imag >= 0
        )
    )
    told = ("trend", *model.seasonality.regressors)
    shown = [
        one
        for one in found
        if one.kind in ("derived", "input") or one.kind == "mean" and one.name.split("[")[0] in told
    ]
    width = max((len(one.name) for one in shown), default=0)
    lines += [f"  {one.name:{width}}  {interval(one)}" for one in shown if np.isfinite(one.estimate)]
    for k, law in enumerate((model.extension.recursion if model.extension else model.varying or model).drivers, 1):
        lines.append(f"Driver {k}: NIG(α={law.alpha:.3g}, β={law.beta:.3g}, δ={law.delta:.3g}, μ={law.mu:.3g}) a step")
    closing = [uncertainty_sentence(model), *remarks(model)]
    return "\n".join(
        lines + [textwrap.fill(remark, 110, subsequent_indent="  ", break_on_hyphens=False) for remark in closing]
    )
