"""The set of figures that goes with a fitted model."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from levycarma.base.arrays import Array
from levycarma.base.files import PathLike
from levycarma.base.processes import in_forks
from levycarma.data.series import Series
from levycarma.estimation.derived.residuals import scaled_errors
from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.variance.volatility import Volatility
from levycarma.plots import model as model_plots
from levycarma.plots import series as series_plots
from levycarma.plots.style import save


def fit_figures(
    model: Estimates, series: Series, other_eigenvalues: Array | None = None, other_variance: Volatility | None = None
) -> dict[str, Callable[[], Figure]]:
    """Return a function that draws each figure of a fit, by file name."""
    scaled = scaled_errors(model, series)
    figures: dict[str, Callable[[], Figure]] = {
        "figure1": partial(series_plots.seasonal_mean, model, series),
        "figure2": partial(series_plots.correlations, model.anomalies(series), series, 80),
        "figure3": partial(series_plots.variance, model, series, scaled, other_variance),
        "figure4": partial(series_plots.correlations, scaled**2, series, 40, "²"),
        "nig": partial(model_plots.noise_law, model, scaled),
        "eigenvalues": partial(model_plots.eigenvalues, model, series.clock.name, other_eigenvalues),
    }
    if model.criteria is not None:
        figures["orders"] = partial(model_plots.order_criteria, model.criteria, model.mcarma.p)
    if model.exact is not None:
        figures["innovations"] = partial(series_plots.correlations, scaled, series, 40)
    return figures


def write_figures_in(
    folder: PathLike, figures: dict[str, Callable[[], Figure]], simulated: bool, processes: int = 1, quick: bool = False
) -> None:
    def write(name: str) -> None:
        save(figures[name](), [Path(folder, f"{name}.{ending}") for ending in ("pdf", "png")], simulated, quick)

    in_forks([partial(write, name) for name in figures], processes)
