"""Tables of a likelihood fit."""

from typing import Any

import numpy as np

from levycarma.estimation.exact.results import ExactFit
from levycarma.estimation.record.estimates import Estimates, order_name
from levycarma.reports.cells import PValue, measured
from levycarma.reports.matrices import Matrices, Matrix, lagged
from levycarma.reports.table import Table


def _matrices(exact: ExactFit, names: tuple[str, ...]) -> list[Matrices]:
    estimate, errors = exact.estimate, exact.errors
    members = [
        *lagged("A", estimate.ar, errors.ar),
        *lagged("M", estimate.ma, errors.ma, first=0),
        Matrix("R", estimate.factor, errors.factor),
        *[Matrix("noise s.d.", estimate.noise, errors.noise)] * bool(len(estimate.noise)),
    ]
    return [Matrices("", names, members)]


def exact_tables(model: Estimates) -> list[Table]:
    if (exact := model.exact) is None:
        return []
    names, simulated = model.variables, model.simulated
    orders = [
        [
            order_name(fit.p, fit.q),
            fit.parameters,
            *(measured(score, 1) for score in (fit.loglike, fit.aic, fit.bic)),
            PValue(fit.whiteness),
            ", ".join(fit.troubles),
        ]
        for fit in exact.orders
    ]
    rows: list[list[Any]] = []
    for letter, first, field in (("A", 1, "ar"), ("M", 0, "ma")):
        errors = getattr(exact.errors, field)
        rows += [
            [f"{letter}{k + first}", names[i], names[j], value, errors[k, i, j]]
            for (k, i, j), value in np.ndenumerate(getattr(exact.estimate, field))
        ]
    rows += [
        ["R", names[i], names[j], value, exact.errors.factor[i, j]]
        for (i, j), value in np.ndenumerate(exact.estimate.factor)
        if j <= i
    ]
    rows += [
        ["noise s.d.", name, "", value, error]
        for name, value, error in zip(names, exact.estimate.noise, exact.errors.noise)
    ]
    drivers = [
        [
            k,
            law.alpha,
            law.beta,
            law.delta,
            law.mu,
            law.excess_kurtosis,
            raw.excess_kurtosis,
            raw.status,
            *model.mcarma.ma[-1][:, k - 1],
        ]
        for k, (law, raw) in enumerate(zip(model.drivers, exact.recovered), 1)
    ]
    return [
        Table(
            "orders",
            "Every order fitted. A small p-value rejects white innovations.",
            ["model", "parameters", "log-likelihood", "AIC", "BIC", "white, p", "remarks"],
            orders,
            simulated,
        ),
        Table(
            "coefficients",
            f"Coefficients of the {model.name}{' before its extension' * bool(model.varying)}, ± sandwich standard"
            " errors.",
            ["matrix", "equation", "on", "estimate", "s.e."],
            rows,
            simulated,
            _matrices(exact, names),
        ),
        Table(
            "drivers",
            "The drivers' NIG laws over one step, corrected for smoothing, and each one's weight in each variable.",
            ["driver", "α", "β", "δ", "μ", "excess kurtosis", "as smoothed", "fit", *(f"in {name}" for name in names)],
            drivers,
            simulated,
        ),
    ]
