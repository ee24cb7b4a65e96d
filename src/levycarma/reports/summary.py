"""A fitted model as plain text."""

import textwrap

import numpy as np

from levycarma.base.arrays import Array
from levycarma.estimation.estimates import Estimates


def _matrix(label: str, matrix: Array, errors: Array | None = None) -> list[str]:
    cells = [
        [f"{value:11.4g}" + ("" if errors is None else f" ± {errors[i, j]:<8.2g}") for j, value in enumerate(row)]
        for i, row in enumerate(matrix)
    ]
    return [(f"  {label if i == 0 else '':4}" + " ".join(row)).rstrip() for i, row in enumerate(cells)]


def _each(model: Estimates, values: Array) -> str:
    return ", ".join(
        f"{name} {value:.3g} {unit}".strip() for name, value, unit in zip(model.variables, values, model.units)
    )


def summary(model: Estimates) -> str:
    clock, mcarma = model.clock, model.mcarma
    first, last = clock.labels([model.start, model.state.time])
    memory = f"stationary, memory {model.memory:.3g} {clock.name}s" if model.is_stationary else "not stationary"
    lines = [
        f"{model.name} of {', '.join(model.variables)}, {model.method} method" + " (simulated data)" * model.simulated,
        f"{model.observations:,} observations, {first} to {last}; time unit: {clock.name}",
        f"Log-likelihood {model.loglike:,.1f}; {memory}",
    ]
    if model.exact:
        chosen = model.exact.chosen
        lines.append(
            f"AIC {chosen.aic:,.1f}; BIC {chosen.bic:,.1f}; p-value of white innovations {chosen.whiteness:.2g}"
        )
    for j, block in enumerate(mcarma.ar):
        lines += _matrix(f"A{j + 1}", block, model.exact.errors.ar[j] if model.exact else None)
    for j, block in enumerate(mcarma.ma):
        lines += _matrix(f"B{j}", block)
    lines.append(
        "Eigenvalues: "
        + ", ".join(f"{z.real:.3g}" + f" ± {z.imag:.3g}i" * bool(z.imag) for z in mcarma.eigenvalues if np.imag(z) >= 0)
    )
    if model.is_stationary:
        lines.append(f"Stationary s.d.: {_each(model, model.stationary_sd)}")
    if model.exact and len(model.exact.estimate.noise):
        lines.append(f"Measurement noise s.d.: {_each(model, model.exact.estimate.noise)}")
    for k, law in enumerate(model.drivers, 1):
        lines.append(f"Driver {k}: NIG(α={law.alpha:.3g}, β={law.beta:.3g}, δ={law.delta:.3g}, μ={law.mu:.3g}) a step")
    remarks = [f"Note: {note}" for note in model.notes] + [
        f"Warning: {text}" for text in (model.exact.warnings if model.exact else ())
    ]
    return "\n".join(lines + [textwrap.fill(remark, 110, subsequent_indent="  ") for remark in remarks])
