"""This module draws a fit's figures with the paper's own eigenvalues and variance curve in them.

It is apart from the tables, so that a change to a plot reruns no other rule.
"""

from levycarma.base.files import PathLike
from levycarma.data.series import Series
from levycarma.fitted.fit import Fit
from levycarma.fitted.volatility import Volatility
from levycarma.reports.folder import fit_figures, write_figures_in
from levycarma.study import as_printed


def write_figures(
    folder: PathLike, fit: Fit, series: Series, printed: bool = False, published_curve: Volatility | None = None
) -> None:
    """Write the figures, with the paper's eigenvalues if `printed`, and any published variance curve."""
    slipped = as_printed.eigenvalues(as_printed.mcar_coefficients(fit.euler.var.ar)) if printed and fit.euler else None
    write_figures_in(folder, fit_figures(fit, series, slipped, published_curve), fit.simulated)
