"""A fit's figures, with the paper's own eigenvalues and variance curve drawn in."""

from levycarma.base.files import PathLike
from levycarma.data.series import Series
from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.variance.volatility import Volatility
from levycarma.reports.fit_figures import fit_figures, write_figures_in
from levycarma.study import as_printed


def write_figures(
    folder: PathLike, model: Estimates, series: Series, printed: bool = False, published_curve: Volatility | None = None
) -> None:
    slipped = as_printed.eigenvalues(as_printed.mcar_coefficients(model.var.ar)) if printed and model.var else None
    write_figures_in(folder, fit_figures(model, series, slipped, published_curve), model.simulated)
