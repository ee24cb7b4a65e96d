"""The paper's Tables 1 to 10 and Σ, for any fitted model."""

from dataclasses import replace
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.estimation.estimates import Estimates
from levycarma.estimation.seasonality import term_names
from levycarma.estimation.volatility import SegmentedVariance
from levycarma.reports.table import Table

# What only one method of fitting writes.
OPTIONAL_OUTPUTS = (
    "tables/table4.*",
    "tables/table10.*",
    "tables/branches.*",
    "figures/orders.*",
    "tables/orders.*",
    "tables/coefficients.*",
    "tables/drivers.*",
    "figures/innovations.*",
    "figures/curve.*",
    "figures/spectrum.*",
)


def _structure(model: Estimates) -> Table:
    p, d = model.mcarma.p, model.mcarma.d
    roles = ["solution" if block == 1 else "recursive" for block in range(1, p)] + [
        "autoregressive" if p > 1 else "solution, autoregressive"
    ]
    rows = [[role, block, p - block, f"{(block - 1) * d + 1} to {block * d}"] for block, role in enumerate(roles, 1)]
    caption = f"Table 1. The {p * d} equations of the state-space form for p = {p} and d = {d}, block by block."
    return Table("table1", caption, ["collection", "block", "moving-average index", "equations"], rows)


def _data(series: Series, specification: dict[str, str]) -> Table:
    first, last = series.clock.labels([series.times.min(), series.times.max()])
    rows = [["span", f"{first} to {last}"], ["time unit", series.clock.name], *map(list, specification.items())]
    for name, unit, column in zip(series.names, series.units, series.values.T):
        gaps = np.isnan(column).sum()
        rows.append(
            [name, f"{len(column) - gaps:,} values, {gaps:,} missing, mean {np.nanmean(column):.6g} {unit}".strip()]
        )
    return Table("table2", "Table 2. The data.", ["item", "value"], rows)


def _seasonality(model: Estimates) -> Table:
    mean = model.seasonality
    errors = "standard errors given the dynamics" if model.exact else "Newey-West standard errors"
    columns = ["coefficient", "term", *(label for name in model.variables for label in (name, f"{name} s.e."))]
    cells = np.stack([mean.coefficients.T, mean.standard_errors.T], axis=2).reshape(-1, 2 * len(model.variables))
    rows = [[f"c{j}", term, *row] for j, (term, row) in enumerate(zip(mean.terms.names, cells))]
    return Table("table3", f"Table 3. The seasonal mean Λ(t), with {errors}.", columns, rows)


def _var(model: Estimates) -> list[Table]:
    if (var := model.var) is None:
        return []
    names = model.variables
    rows = [
        ["c", name, "", value, value / error, value / robust]
        for name, value, error, robust in zip(names, var.intercept, var.intercept_errors, var.intercept_robust_errors)
    ]
    for index, value in np.ndenumerate(var.ar):
        lag, i, j = index
        rows.append(
            [
                f"φ{lag + 1}",
                names[i],
                names[j],
                value,
                value / var.ar_errors[index],
                value / var.ar_robust_errors[index],
            ]
        )
    caption = "Table 4. VAR coefficients. The robust t-value allows for the seasonal variance."
    return [Table("table4", caption, ["matrix", "equation", "on", "estimate", "t", "robust t"], rows)]


def _variance(model: Estimates, number: int, variables: range) -> Table:
    volatility, names = model.volatility, model.variables
    rows: list[list[Any]]
    if isinstance(volatility, SegmentedVariance):
        columns = ["variable", "segment", "coefficient", "estimate"]
        form = "segmented variance σ²(t). The curve is determined, these coefficients are not."
        rows = [
            [names[k], i, f"d{j}", value]
            for k in variables
            for i, piece in enumerate(volatility.coefficients[k], 1)
            for j, value in enumerate(piece)
        ]
    else:
        columns, form = ["variable", "term", "estimate", "s.e."], "log-variance, log σ²(t)."
        terms = term_names(volatility.cycles)
        rows = [
            [names[k], *row]
            for k in variables
            for row in zip(terms, volatility.coefficients[k], volatility.standard_errors[k])
        ]
    return Table(f"table{number}", f"Table {number}. Coefficients of the {form}", columns, rows)


def _nig(model: Estimates) -> Table:
    labels = ["α", "β", "δ", "μ", "a = αδ", "b = βδ", "KS statistic", "KS p-value", "bootstrap p-value", "fit"]
    cells: list[list[Any]] = []
    for law, test in zip(model.noise.margins, model.noise.tests):
        cells.append(
            [
                law.alpha,
                law.beta,
                law.delta,
                law.mu,
                *law.to_scipy()[:2],
                test.statistic,
                test.pvalue,
                test.bootstrap_pvalue,
                law.status,
            ]
        )
        cells.append([*law.standard_errors, *law.scipy_standard_errors[:2], *[None] * (len(labels) - 6)])
    columns = ["quantity", *(label for name in model.variables for label in (name, f"{name} s.e."))]
    caption = "Table 7. NIG laws of the scaled residuals; a and b are SciPy's parameters, which the paper prints."
    return Table("table7", caption, columns, list(zip(labels, *cells)))


def _mcar(model: Estimates) -> Table:
    names, ar = model.variables, model.mcarma.ar
    rows = [[f"A{lag + 1}", names[i], names[j], value] for (lag, i, j), value in np.ndenumerate(ar)]
    columns = ["matrix", "equation", "on", "estimate"]
    return Table("table8", "Table 8. Autoregressive coefficients of the continuous-time model.", columns, rows)


def eigenvalue_rows(matrix: str, values: Array) -> list[list[Any]]:
    return [[matrix, z.real, z.imag, abs(z)] for z in values if z.imag >= 0]


def _eigenvalues(model: Estimates) -> Table:
    rows = eigenvalue_rows("A", model.mcarma.eigenvalues)
    if model.var:
        rows += eigenvalue_rows("F", model.mcarma.to_varma(model.step).eigenvalues)
    caption = "Table 9. Eigenvalues of the drift A" + (" and of the VAR's companion matrix F" if model.var else "")
    return Table("table9", caption + "; one of each complex pair.", ["matrix", "real", "imaginary", "modulus"], rows)


def _beta(model: Estimates) -> list[Table]:
    if model.mixing is None:
        return []
    best, covariance = model.mixing.solutions[0], model.noise.covariance
    rows: list[list[Any]] = [["branch", f"({best.branch})"], ["C_δ", best.c_delta]]
    rows += [[f"β[{i + 1},{j + 1}]", value] for (i, j), value in np.ndenumerate(best.beta)]
    rows += [
        [f"β[{i + 1},{j + 1}]²", value**2]
        for (i, j), value in np.ndenumerate(best.beta)
        if i != j and len(covariance) == 2
    ]
    for k, law in enumerate(model.noise.margins):
        rows.append([f"lower bound on C_δ from δ{k + 1}", law.delta / np.sqrt(len(covariance) * covariance[k, k])])
    rows += [[f"relative miss of δ{k + 1}", miss] for k, miss in enumerate(best.residuals)]
    branches = [[f"({s.branch})", s.c_delta, *s.beta.ravel()[:4], s.residual] for s in model.mixing.solutions]
    entries = [f"β[{i + 1},{j + 1}]" for i, j in np.ndindex(best.beta.shape)][:4]
    return [
        Table(
            "table10",
            "Table 10. β by the paper's method, on the sign branch that misses least.",
            ["quantity", "value"],
            rows,
        ),
        Table("branches", "Every root of the equations for β.", ["branch", "C_δ", *entries, "largest miss"], branches),
    ]


def _covariance(model: Estimates) -> Table:
    rows = [[name, *row] for name, row in zip(model.variables, model.noise.covariance)]
    return Table("sigma", "Σ, the covariance of the scaled residuals.", ["variable", *model.variables], rows)


def fit_tables(model: Estimates, series: Series, specification: dict[str, str]) -> dict[str, Table]:
    """By name."""
    tables = [
        _structure(model),
        _data(series, specification),
        _seasonality(model),
        *_var(model),
        _variance(model, 5, range(1)),
        _variance(model, 6, range(1, len(model.variables))),
        _nig(model),
        _mcar(model),
        _eigenvalues(model),
        *_beta(model),
        _covariance(model),
    ]
    return {table.name: replace(table, simulated=model.simulated) for table in tables}
