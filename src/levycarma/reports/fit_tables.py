"""This module makes the tables of any fit: the paper's Tables 1 to 10 and Σ, and those of a likelihood fit."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, zip_longest
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.fitted.diagnostics import Coefficients
from levycarma.fitted.fit import Fit
from levycarma.fitted.model import order_name
from levycarma.fitted.quantities import quantities
from levycarma.fitted.volatility import SegmentedVariance
from levycarma.reports.cells import Matrices, Matrix, PValue, lagged, measured, with_error
from levycarma.reports.table import Table

Rows = list[list[Any]]

_ENTRY_COLUMNS = ("matrix", "equation", "on", "estimate")
_TABLES = ("table[0-9]", "table10", "sigma", "branches", "orders", "coefficients", "drivers", "parameters")
_FIGURES = (
    "figure[1-4]",
    "nig",
    "eigenvalues",
    "orders",
    "innovations",
    "curve",
    "spectrum",
    "inputs",
    "slow_change",
    "tails",
    "responses",
)

# All that a report on any fit may write, and so all that must go when another fit takes its folder.
REPORT_FILES = (
    "report.html",
    *(f"tables/{name}.{ending}" for name in _TABLES for ending in ("csv", "tex")),
    *(f"figures/{name}.{ending}" for name in _FIGURES for ending in ("png", "pdf")),
)


def _entry_rows(letter: str, names: Sequence[str], *stacks: Array, first: int = 1) -> Rows:
    """Return a row for each entry of lagged matrices: its matrix, its two variables, and its value in each stack."""
    return [
        [f"{letter}{lag + first}", names[i], names[j], *values]
        for (lag, i, j), *values in zip(np.ndindex(stacks[0].shape), *map(np.ravel, stacks))
    ]


def _columns_with_errors(fit: Fit) -> list[str]:
    return [label for name in fit.variables for label in (name, f"{name} s.e.")]


def _structure(fit: Fit) -> Table:
    """Make Table 1, which says what each block of the state-space form does."""
    p, d = fit.reported.mcarma.p, len(fit.variables)
    roles = ["solution", *["recursive"] * (p - 2), "autoregressive"] if p > 1 else ["solution, autoregressive"]
    rows = [[role, block, p - block, f"{(block - 1) * d + 1} to {block * d}"] for block, role in enumerate(roles, 1)]
    caption = f"Table 1. The state-space form's equations for p = {p} and d = {d}, block by block."
    return Table("table1", caption, ["collection", "block", "moving-average index", "equations"], rows)


def _data(series: Series, specification: dict[str, str]) -> Table:
    """Make Table 2, which describes the data."""
    first, last = series.clock.labels([series.times.min(), series.times.max()])
    rows = [["span", f"{first} to {last}"], ["time unit", series.clock.name], *map(list, specification.items())]
    for name, unit, column in zip(series.names, series.units, series.values.T):
        gaps = np.isnan(column).sum()
        rows.append(
            [name, f"{len(column) - gaps:,} values, {gaps:,} missing, mean {np.nanmean(column):.6g} {unit}".strip()]
        )
    return Table("table2", "Table 2. The data.", ["item", "value"], rows)


def _seasonality(fit: Fit) -> Table:
    """Make Table 3, the coefficients of the mean."""
    mean = fit.model.mean
    errors = (
        "standard errors given the dynamics" if fit.exact or fit.model.process.season else "Newey-West standard errors"
    )
    columns = ["coefficient", "term", *_columns_with_errors(fit)]
    rows = [
        [f"c{j}", term, *chain(*map(with_error, mean.coefficients[:, j], mean.standard_errors[:, j]))]
        for j, term in enumerate(mean.terms.names)
    ]
    return Table("table3", f"Table 3. The seasonal mean Λ(t), with {errors}.", columns, rows)


def _var(fit: Fit) -> list[Table]:
    """Make Table 4, the VAR's coefficients, if the fit is by the paper's method."""
    if fit.euler is None:
        return []
    var, names = fit.euler.var, fit.variables
    t_intercept, t_ar = var.intercept / var.intercept_errors, var.ar / var.ar_errors
    rows = [
        ["c", name, "", *values]
        for name, *values in zip(names, var.intercept, t_intercept, var.intercept / var.intercept_robust_errors)
    ]
    rows += _entry_rows("φ", names, var.ar, t_ar, var.ar / var.ar_robust_errors)
    estimates = [Matrix("c", var.intercept, var.intercept_robust_errors), *lagged("φ", var.ar, var.ar_robust_errors)]
    t_values = [Matrix("t(c)", t_intercept, decimals=1), *lagged("t(φ{})", t_ar, decimals=1)]
    matrices = [
        Matrices("Estimates ± robust standard errors, which allow for a changing variance", names, estimates),
        Matrices("Ordinary t-values, which take the variance as constant", names, t_values),
    ]
    caption = "Table 4. VAR coefficients; each row is one variable's equation."
    return [Table("table4", caption, [*_ENTRY_COLUMNS, "t", "robust t"], rows, matrices=matrices)]


def _variance(fit: Fit, number: int, variables: range) -> Table:
    """Make Table 5 or 6, the coefficients of some variables' seasonal variance."""
    volatility, names = fit.reported.volatility, fit.variables
    whose = ", ".join(names[k] for k in variables) or "further variables, of which there are none"
    rows: Rows
    if isinstance(volatility, SegmentedVariance):
        columns = ["variable", "segment", "coefficient", "estimate"]
        form = f"segmented variance σ²(t) of {whose}. The curve is determined, these coefficients are not."
        rows = [
            [names[k], i, f"d{j}", value]
            for k in variables
            for i, piece in enumerate(volatility.coefficients[k], 1)
            for j, value in enumerate(piece)
        ]
    else:
        columns, form = ["variable", "term", "estimate", "s.e."], f"log-variance, log σ²(t), of {whose}."
        assert volatility.standard_errors is not None
        rows = [
            [names[k], term, *with_error(*estimate)]
            for k in variables
            for term, *estimate in zip(volatility.names, volatility.coefficients[k], volatility.standard_errors[k])
        ]
    return Table(f"table{number}", f"Table {number}. Coefficients of the {form}", columns, rows)


def _nig(fit: Fit) -> Table:
    """Make Table 7, each variable's NIG law with its Kolmogorov-Smirnov test."""
    labels = ["α", "β", "δ", "μ", "a = αδ", "b = βδ", "KS statistic", "KS p-value", "bootstrap p-value", "fit"]
    cells = []
    for law, test in zip(fit.diagnostics.noise.margins, fit.diagnostics.noise.tests):
        values = [law.alpha, law.beta, law.delta, law.mu, *law.to_scipy()[:2]]
        errors = [*law.standard_errors, *law.scipy_standard_errors[:2]]
        statistic = measured(test.statistic, test.statistic)
        tests = [statistic, PValue(test.pvalue), PValue(test.bootstrap_pvalue), law.status]
        cells += [[*map(measured, values, errors), *tests], list(map(measured, errors, errors))]
    columns = ["quantity", *_columns_with_errors(fit)]
    caption = "Table 7. NIG laws of the scaled residuals; a and b are SciPy's parameters, which the paper prints."
    return Table("table7", caption, columns, list(zip_longest(labels, *cells)))


def _drawn_errors(fit: Fit) -> Array | None:
    """Return the errors of the Aⱼ from the draws, unless these are of an extension that has other coefficients."""
    if fit.diagnostics.unextended or fit.uncertainty is None or fit.uncertainty.borrowed:
        return None
    ar = fit.reported.mcarma.ar
    return np.reshape([one.se for one in quantities(fit)[: ar.size]], ar.shape)


def _which(fit: Fit) -> str:
    """Say how the coefficients that are reported differ from those that forecast."""
    if fit.diagnostics.unextended:
        return ", without its extension"
    return ", averaged over the season" if fit.model.process.season else ""


def _mcar(fit: Fit) -> Table:
    """Make Table 8, the autoregressive coefficients in continuous time."""
    names, ar = fit.variables, fit.reported.mcarma.ar

    errors, heading = _drawn_errors(fit), "Estimates ± standard errors, from draws of the parameters"
    if errors is None and fit.exact:
        errors, heading = fit.exact.errors.ar, "Estimates ± sandwich standard errors"
    matrices = [Matrices("" if errors is None else heading, names, lagged("A", ar, errors))]
    caption = f"Table 8. Autoregressive coefficients of the continuous-time model{_which(fit)}."
    return Table("table8", caption, _ENTRY_COLUMNS, _entry_rows("A", names, ar), matrices=matrices)


def eigenvalue_rows(matrix: str, values: Array) -> Rows:
    return [[matrix, z.real, z.imag, abs(z)] for z in values if z.imag >= 0]


def _eigenvalues(fit: Fit) -> Table:
    """Make Table 9, the eigenvalues of the drift and of any VAR."""
    mcarma = fit.reported.mcarma
    rows, whose = eigenvalue_rows("A", mcarma.eigenvalues), "the drift A"
    if fit.euler:
        rows += eigenvalue_rows("F", mcarma.to_varma(fit.step).eigenvalues)
        whose += " and of the VAR's companion matrix F"
    caption = f"Table 9. Eigenvalues of {whose}{_which(fit)}; one of each complex pair."
    return Table("table9", caption, ["matrix", "real", "imaginary", "modulus"], rows)


def _beta(fit: Fit) -> list[Table]:
    """Make Table 10, the mixing matrix β, and a table of all its roots, if the fit is by the paper's method."""
    if fit.euler is None:
        return []
    roots, noise = fit.euler.mixing.solutions, fit.diagnostics.noise
    best, covariance = roots[0], noise.covariance
    entries = {f"β[{i + 1},{j + 1}]": value for (i, j), value in np.ndenumerate(best.beta)}
    rows: Rows = [["branch", f"({best.branch})"], ["C_δ", best.c_delta], *map(list, entries.items())]
    if len(covariance) == 2:
        rows += [[f"{name}²", entries[name] ** 2] for name in ("β[1,2]", "β[2,1]")]
    for k, law in enumerate(noise.margins):
        rows.append([f"lower bound on C_δ from δ{k + 1}", law.delta / np.sqrt(len(covariance) * covariance[k, k])])
    rows += [[f"relative miss of δ{k + 1}", measured(miss, 0.001)] for k, miss in enumerate(best.residuals)]
    branches = [[f"({s.branch})", s.c_delta, *s.beta.ravel()[:4], s.residual] for s in roots]
    return [
        Table(
            "table10",
            "Table 10. β by the paper's method, on the sign branch that misses least.",
            ["quantity", "value"],
            rows,
        ),
        Table(
            "branches",
            "Every root of the equations for β.",
            ["branch", "C_δ", *list(entries)[:4], "largest miss"],
            branches,
        ),
    ]


def _covariance(fit: Fit) -> Table:
    """Make the table of Σ, the covariance of the scaled residuals."""
    noise, names = fit.diagnostics.noise, fit.variables
    rows = [[name, *row] for name, row in zip(names, noise.covariance)]
    sigma = Matrix("Σ", noise.covariance, noise.covariance_errors)
    caption = "Σ, the covariance of the scaled residuals, ± standard errors."
    return Table("sigma", caption, ["variable", *names], rows, matrices=[Matrices("", names, [sigma])])


def fit_tables(fit: Fit, series: Series, specification: dict[str, str]) -> dict[str, Table]:
    """Return the tables of a fit, by name."""
    tables = [
        _structure(fit),
        _data(series, specification),
        _seasonality(fit),
        *_var(fit),
        _variance(fit, 5, range(1)),
        _variance(fit, 6, range(1, len(fit.variables))),
        _nig(fit),
        _mcar(fit),
        _eigenvalues(fit),
        *_beta(fit),
        _covariance(fit),
    ]
    return {table.name: replace(table, simulated=fit.simulated) for table in tables}


def exact_tables(fit: Fit) -> list[Table]:
    """Return a likelihood fit's tables of orders, coefficients and drivers; none for the paper's method."""
    if (exact := fit.exact) is None:
        return []
    names, simulated, estimate = fit.variables, fit.simulated, exact.estimate or Coefficients.of(fit.model)
    orders = [
        [
            order_name(order.p, order.q),
            order.parameters,
            *(measured(score, 1) for score in (order.loglike, order.aic, order.bic)),
            PValue(order.whiteness),
            ", ".join(order.troubles),
        ]
        for order in exact.orders
    ]
    errors = exact.errors
    rows = [
        *_entry_rows("A", names, estimate.ar, errors.ar),
        *_entry_rows("M", names, estimate.ma, errors.ma, first=0),
        *(
            ["R", names[i], names[j], estimate.factor[i, j], errors.factor[i, j]]
            for i, j in zip(*np.tril_indices(len(names)))
        ),
        *(["noise s.d.", name, "", *values] for name, *values in zip(names, estimate.noise, errors.noise)),
    ]
    matrices = [
        *lagged("A", estimate.ar, errors.ar),
        *lagged("M", estimate.ma, errors.ma, first=0),
        Matrix("R", estimate.factor, errors.factor),
    ]
    if len(estimate.noise):
        matrices.append(Matrix("noise s.d.", estimate.noise, errors.noise))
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
            *fit.reported.mcarma.ma[-1][:, k - 1],
        ]
        for k, (law, raw) in enumerate(zip(fit.reported.drivers, exact.recovered), 1)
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
            f"Coefficients of the {fit.name}{' before its extension' if fit.diagnostics.extended else ''}, ± sandwich"
            " standard errors.",
            [*_ENTRY_COLUMNS, "s.e."],
            rows,
            simulated,
            [Matrices("", names, matrices)],
        ),
        Table(
            "drivers",
            "The drivers' NIG laws over one step, corrected for smoothing, and each one's weight in each variable.",
            ["driver", "α", "β", "δ", "μ", "excess kurtosis", "as smoothed", "fit", *(f"in {name}" for name in names)],
            drivers,
            simulated,
        ),
    ]
