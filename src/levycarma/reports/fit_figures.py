"""The set of figures that goes with a fitted model."""

from pathlib import Path

from levycarma.base.arrays import Array
from levycarma.base.files import PathLike
from levycarma.data.series import Series
from levycarma.estimation.estimates import Estimates
from levycarma.estimation.residuals import scaled_residuals
from levycarma.estimation.volatility import Volatility
from levycarma.plots import model as model_plots
from levycarma.plots import series as series_plots
from levycarma.plots.style import save_both


def write_fit_figures(
    folder: PathLike,
    model: Estimates,
    series: Series,
    other_eigenvalues: Array | None = None,
    other_variance: Volatility | None = None,
) -> None:
    scaled = scaled_residuals(model, series.times, series.values, series.regressors)
    figures = {
        "figure1": series_plots.seasonal_mean(model, series),
        "figure2": series_plots.correlations(model.anomalies(series), series, 80),
        "figure3": series_plots.variance(model, series, scaled, other_variance),
        "figure4": series_plots.correlations(scaled**2, series, 40, "²"),
        "nig": model_plots.noise_law(model, scaled),
        "eigenvalues": model_plots.eigenvalues(model, series.clock.name, other_eigenvalues),
    }
    if model.criteria is not None:
        figures["orders"] = model_plots.order_criteria(model.criteria, model.mcarma.p)
    if model.exact is not None:
        figures["innovations"] = series_plots.correlations(scaled, series, 40)
    for name, figure in figures.items():
        save_both(figure, Path(folder, name), model.simulated)
