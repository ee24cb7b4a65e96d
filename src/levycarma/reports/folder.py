"""Everything that `levycarma fit` writes."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from levycarma.base.files import PathLike, atomic, atomic_folder, write_text
from levycarma.data.series import Series
from levycarma.estimation.derived.spectra import spectra
from levycarma.estimation.record.estimates import Estimates
from levycarma.plots.inputs import input_effects
from levycarma.plots.overview import curve_figure, shown_curve, shown_series, spectrum_figure
from levycarma.reports.display import parameters_table
from levycarma.reports.exact_page import fit_findings, fit_section
from levycarma.reports.exact_tables import exact_tables
from levycarma.reports.fit_figures import fit_figures, write_figures_in
from levycarma.reports.fit_tables import OPTIONAL_OUTPUTS, fit_tables
from levycarma.reports.model_page import ModelPage
from levycarma.reports.page import bullets, document, prose
from levycarma.reports.table import without_number


def _overview(model: Estimates, series: Series) -> dict[str, Callable[[], Figure]]:
    """Return the overview's figures, still to be drawn. A model that explodes has neither a curve nor a spectrum."""
    if not (model.is_stationary or model.integrated):
        return {}
    one, own, title = shown_series(model, series)
    inputs: dict[str, Callable[[], Figure]] = {"inputs": partial(input_effects, one, own)} if model.inputs else {}
    return inputs | {
        "curve": partial(curve_figure, one, *shown_curve(one, own), title),
        "spectrum": lambda: spectrum_figure(model, spectra(model, series)),
    }


def _inputs_section(page: ModelPage, whose: str) -> str:
    if not page.model.inputs:
        return ""
    return (
        prose(
            "## Inputs\n\nAn input's gain is the final change that a lasting rise of one unit brings. Its memory is the"
            " time in which 63% of that change arrives."
        )
        + parameters_table(page.model, ("input",)).html()
        + page.figure("inputs", f"What each input adds to the mean, and its step response with a 95% band.{whose}")
    )


def _write_report(folder: Path, model: Estimates, series: Series, source: str, processes: int) -> None:
    tables, overview = fit_tables(model, series, {"source": source}), _overview(model, series)
    for table in [*tables.values(), *exact_tables(model), parameters_table(model)]:
        replace(table, caption=without_number(table.caption)).write(folder / "tables")
    write_figures_in(folder / "figures", overview | fit_figures(model, series), model.simulated, processes, quick=True)
    page = ModelPage(model, series, tables, folder, numbered=False)
    curve, spectrum = (
        page.figure(name, caption) if overview else ""
        for name, caption in (
            ("curve", "The latest data under the fitted curve, which passes through every value that has no noise."),
            ("spectrum", "The anomalies' spectrum. The periodogram scatters about the spectrum as sampled."),
        )
    )
    parts = [
        page.title(f"A continuous-time model of {', '.join(model.variables)}"),
        curve,
        prose("## Findings"),
        bullets(page.findings() + fit_findings(model)),
        parameters_table(model, ("derived",)).html(),
        _inputs_section(page, f" The series is that of {shown_series(model, series)[2]}." * bool(model.panel)),
        spectrum,
        *(page.method(), page.data(), page.dynamics(), fit_section(page), page.noise()),
    ]
    write_text(folder / "report.html", document("".join(parts)))


def write_report(folder: PathLike, model: Estimates, series: Series, source: str, processes: int = 1) -> None:
    """Write the page, tables and figures. All is made aside first, so that a failure leaves none half-written."""
    with atomic_folder(folder, OPTIONAL_OUTPUTS) as scratch:
        _write_report(scratch, model, series, source, processes)


def write_folder(folder: PathLike, model: Estimates, series: Series, source: str) -> None:
    """Write the model and its report. A failure leaves an earlier fit's files as they were."""
    with atomic_folder(folder, OPTIONAL_OUTPUTS) as scratch:
        _write_report(scratch, model, series, source, 1)
        model.save(scratch / "model.json")


def write_page(path: PathLike, model: Estimates, series: Series, source: str) -> None:
    """Write the report's page alone, without the files of its tables and figures."""
    with atomic(path) as target, tempfile.TemporaryDirectory() as scratch:
        _write_report(Path(scratch), model, series, source, 1)
        target.write_bytes(Path(scratch, "report.html").read_bytes())
