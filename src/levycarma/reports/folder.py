"""This module writes a fit's folder, as `levycarma fit` leaves it: the model, the page, the tables and the figures."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from levycarma.base.arrays import Array
from levycarma.base.files import PathLike, atomic, atomic_folder, write_text
from levycarma.base.workers import in_forks
from levycarma.data.series import Series
from levycarma.fitted import model_file
from levycarma.fitted.fit import Fit
from levycarma.fitted.residuals import scaled_errors
from levycarma.fitted.spectra import spectra
from levycarma.fitted.volatility import Volatility
from levycarma.forecasting.responses import responses
from levycarma.plots import model as model_plots
from levycarma.plots.overview import (
    curve_figure,
    input_effects,
    shown_curve,
    shown_series,
    slow_change,
    spectrum_figure,
)
from levycarma.plots.responses import responses_figure
from levycarma.plots.style import save
from levycarma.plots.tails import tails_figure
from levycarma.reports.fit_tables import REPORT_FILES, exact_tables, fit_tables
from levycarma.reports.model_page import RESPONSES, ModelPage, causality_findings, fit_findings, fit_section
from levycarma.reports.page import bullets, document, prose
from levycarma.reports.summary import driver_text, parameters_table
from levycarma.reports.table import without_number

_SLOW_CHANGE = "The level and the season over time, on the fitted scale, with 95% bands."
Drawings = dict[str, Callable[[], Figure]]  # figures that are still to be drawn, by file name


def fit_figures(
    fit: Fit, series: Series, other_eigenvalues: Array | None = None, other_variance: Volatility | None = None
) -> Drawings:
    """Return a function that draws each figure of a fit, by file name."""
    scaled = scaled_errors(fit, series)
    figures: Drawings = {
        "figure1": partial(model_plots.seasonal_mean, fit, series),
        "figure2": partial(model_plots.correlations, fit.observe(series).values, series, 80),
        "figure3": partial(model_plots.variance, fit, series, scaled, other_variance),
        "figure4": partial(model_plots.correlations, scaled**2, series, 40, "²"),
        "nig": partial(model_plots.noise_law, fit, scaled),
        "eigenvalues": partial(model_plots.eigenvalues, fit, series.clock.name, other_eigenvalues),
    }
    if fit.euler is not None:
        figures["orders"] = partial(model_plots.order_criteria, fit.euler.criteria, fit.model.mcarma.p)
    if fit.exact is not None:
        figures["innovations"] = partial(model_plots.correlations, scaled, series, 40)
    return figures


def write_figures_in(
    folder: PathLike, figures: Drawings, simulated: bool, processes: int = 1, quick: bool = False
) -> None:
    """Draw each figure and save it as PDF and PNG, in up to so many processes."""

    def write(name: str) -> None:
        save(figures[name](), [Path(folder, f"{name}.{ending}") for ending in ("pdf", "png")], simulated, quick)

    in_forks([partial(write, name) for name in figures], processes)


def _overview(fit: Fit, series: Series) -> Drawings:
    """Return the overview's figures, still to be drawn. A model that explodes has neither a curve nor a spectrum."""
    if not (fit.model.is_stationary or fit.model.process.integrated):
        return {}
    one, own, title = shown_series(fit, series)
    figures: Drawings = {
        "curve": partial(curve_figure, one, *shown_curve(one, own), title),
        "spectrum": lambda: spectrum_figure(fit, spectra(fit, series)),
        "tails": partial(tails_figure, one, own),
    }
    if len(fit.variables) > 1:
        figures["responses"] = lambda: responses_figure(fit, responses(fit))
    if fit.metadata.inputs:
        figures["inputs"] = partial(input_effects, one, own)
    if fit.model.mean.wanders:
        figures["slow_change"] = partial(slow_change, one, own)
    return figures


def _inputs_section(page: ModelPage) -> str:
    """Return the section on the inputs' gains and memories, if the model has inputs."""
    fit = page.fit
    if not fit.metadata.inputs:
        return ""
    whose = f" The series is that of {shown_series(fit, page.series)[2]}." if fit.metadata.key else ""
    return (
        prose(
            "## Inputs\n\nAn input's gain is the final change that a lasting rise of one unit brings. Its memory is the"
            " time in which 63% of that change arrives."
        )
        + parameters_table(fit, ("input",)).html()
        + page.figure("inputs", f"What each input adds to the mean, and its step response with a 95% band.{whose}")
    )


def _tails_section(page: ModelPage) -> str:
    """Return the section on the drivers' laws, and on how simulations compare with the data."""
    fit = page.fit
    laws = [f"Driver {k + 1}: {driver_text(fit, k)}." for k in range(len(fit.model.drivers))]
    caption = (
        "The data beside a simulation, and the high and low levels that each reaches once in so many values. Dots"
        " outside the bands show tails that the model has wrong."
    )
    jumps = parameters_table(fit, ("driver",)).html() if fit.model.jump_estimates else ""
    return prose("## Drivers and extremes") + bullets(laws) + jumps + page.figure("tails", caption)


def _write_report(folder: Path, fit: Fit, series: Series, source: str, processes: int) -> None:
    """Write the tables, the figures and the page straight into a folder."""
    tables, overview = fit_tables(fit, series, {"source": source}), _overview(fit, series)
    for table in [*tables.values(), *exact_tables(fit), parameters_table(fit)]:
        replace(table, caption=without_number(table.caption)).write(folder / "tables")
    write_figures_in(folder / "figures", overview | fit_figures(fit, series), fit.simulated, processes, quick=True)
    page = ModelPage(fit, series, tables, folder, numbered=False)
    curve = spectrum = ""
    if overview:
        curve = page.figure(
            "curve", "The latest data under the fitted curve, which passes through every value that has no noise."
        )
        spectrum = page.figure(
            "spectrum", "The anomalies' spectrum. The periodogram scatters about the spectrum as sampled."
        )
    parts = [
        page.title(f"A continuous-time model of {', '.join(fit.variables)}"),
        curve,
        prose("## Findings"),
        bullets(page.findings() + causality_findings(fit) + fit_findings(fit)),
        parameters_table(fit, ("derived",)).html(),
        page.figure("slow_change", _SLOW_CHANGE) if "slow_change" in overview else "",
        _inputs_section(page),
        spectrum,
        page.method(),
        page.data(),
        page.dynamics(),
        prose("## Who drives whom") + page.figure("responses", RESPONSES) if "responses" in overview else "",
        fit_section(page),
        page.noise(),
        _tails_section(page) if overview else "",
    ]
    write_text(folder / "report.html", document("".join(parts), fit.metadata.provenance))


def write_report(folder: PathLike, fit: Fit, series: Series, source: str, processes: int = 1) -> None:
    """Write the page, tables and figures. All is made aside first, so that a failure leaves none half-written."""
    with atomic_folder(folder, REPORT_FILES) as scratch:
        _write_report(scratch, fit, series, source, processes)


def write_folder(folder: PathLike, fit: Fit, series: Series, source: str, processes: int = 1) -> None:
    """Write the model and its report. A failure leaves an earlier fit's files as they were."""
    with atomic_folder(folder, REPORT_FILES) as scratch:
        _write_report(scratch, fit, series, source, processes)
        model_file.write(scratch / "model.json", fit)


def write_page(path: PathLike, fit: Fit, series: Series, source: str) -> None:
    """Write the report's page alone, without the files of its tables and figures."""
    with atomic(path) as target, tempfile.TemporaryDirectory() as scratch:
        _write_report(Path(scratch), fit, series, source, 1)
        target.write_bytes(Path(scratch, "report.html").read_bytes())
