"""Everything that `levycarma fit` writes."""

import tempfile
from pathlib import Path

from levycarma.base.files import PathLike, atomic, atomic_folder, write_text
from levycarma.data.series import Series
from levycarma.estimation.estimates import Estimates
from levycarma.estimation.spectra import spectra
from levycarma.plots.overview import curve_figure, shown_curve, spectrum_figure
from levycarma.plots.style import save_both
from levycarma.reports.display import parameters_table
from levycarma.reports.exact_page import fit_findings, fit_section
from levycarma.reports.exact_tables import exact_tables
from levycarma.reports.fit_figures import write_fit_figures
from levycarma.reports.fit_tables import OPTIONAL_OUTPUTS, fit_tables
from levycarma.reports.model_page import ModelPage
from levycarma.reports.page import bullets, document, prose


def _draw_overview(page: ModelPage) -> tuple[str, str]:
    model, series, folder = page.model, page.series, page.folder / "figures"
    shown, curve = shown_curve(model, series)
    save_both(curve_figure(model, shown, curve), folder / "curve", model.simulated)
    save_both(spectrum_figure(model, spectra(model, series)), folder / "spectrum", model.simulated)
    which = "The data" if len(shown.times) == len(series.times) else f"The last {len(shown.times):,} rows"
    return (
        page.figure("curve", f"{which} under the fitted curve, which passes through every value that has no noise."),
        page.figure("spectrum", "The anomalies' spectrum. The periodogram scatters about the spectrum as sampled."),
    )


def _write_all(folder: Path, model: Estimates, series: Series, source: str) -> None:
    tables = fit_tables(model, series, {"source": source})
    for table in [*tables.values(), *exact_tables(model), parameters_table(model)]:
        table.write(folder / "tables")
    write_fit_figures(folder / "figures", model, series)
    page = ModelPage(model, series, tables, folder)
    curve, spectrum = _draw_overview(page) if model.is_stationary else ("", "")
    parts = [
        page.title(f"A continuous-time model of {', '.join(model.variables)}"),
        curve,
        prose("## Findings"),
        bullets(page.findings() + fit_findings(model)),
        parameters_table(model, ("derived",)).html(),
        spectrum,
    ]
    write_text(
        folder / "report.html",
        document("".join([*parts, page.method(), page.data(), page.dynamics(), fit_section(page), page.noise()])),
    )
    model.save(folder / "model.json")


def write_folder(folder: PathLike, model: Estimates, series: Series, source: str) -> None:
    """All is made aside first, so that a failure leaves an earlier fit's files as they were."""
    with atomic_folder(folder, OPTIONAL_OUTPUTS) as scratch:
        _write_all(scratch, model, series, source)


def write_page(path: PathLike, model: Estimates, series: Series, source: str) -> None:
    """The report alone."""
    with atomic(path) as target, tempfile.TemporaryDirectory() as scratch:
        _write_all(Path(scratch), model, series, source)
        target.write_bytes(Path(scratch, "report.html").read_bytes())
