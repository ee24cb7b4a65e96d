"""This module makes a fit's tables, with the paper's own calculation of Tables 8 and 9 beside the right one."""

from dataclasses import replace

import numpy as np

from levycarma.data.series import Series
from levycarma.fitted.fit import Fit
from levycarma.reports.cells import Matrices, lagged
from levycarma.reports.fit_tables import eigenvalue_rows, fit_tables
from levycarma.reports.table import Table
from levycarma.study import as_printed


def model_tables(fit: Fit, series: Series, specification: dict[str, str], printed: bool = False) -> dict[str, Table]:
    """Return the tables by name. If `printed`, which needs p = 4, Tables 8 and 9 show the paper's slips too."""
    tables = fit_tables(fit, series, specification)
    if not printed or fit.euler is None:
        return tables
    slipped, coefficients, spectrum = as_printed.mcar_coefficients(fit.euler.var.ar), tables["table8"], tables["table9"]
    values = np.sort_complex(as_printed.eigenvalues(slipped))[::-1]
    return tables | {
        "table8": replace(
            coefficients,
            columns=[*coefficients.columns, "by the printed formulas"],
            rows=[[*row, value] for row, value in zip(coefficients.rows, slipped.ravel())],
            matrices=[
                *coefficients.matrices,
                Matrices("By the printed formulas, which hold a slip", fit.variables, lagged("A", slipped, decimals=4)),
            ],
        ),
        "table9": replace(spectrum, rows=[*spectrum.rows, *eigenvalue_rows("A, printed calculation", values)]),
    }
