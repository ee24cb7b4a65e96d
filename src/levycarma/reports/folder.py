"""Everything that `levycarma fit` writes."""

import os
import tempfile
from pathlib import Path

from levycarma.base.files import PathLike, atomic, write_text
from levycarma.data.series import Series
from levycarma.estimation.estimates import Estimates
from levycarma.reports.exact_page import fit_findings, fit_section
from levycarma.reports.exact_tables import exact_tables
from levycarma.reports.fit_figures import write_fit_figures
from levycarma.reports.fit_tables import OPTIONAL_OUTPUTS, fit_tables
from levycarma.reports.model_page import ModelPage
from levycarma.reports.page import bullets, document, prose


def _write_all(folder: Path, model: Estimates, series: Series, source: str) -> None:
    tables = fit_tables(model, series, {"source": source})
    for table in [*tables.values(), *exact_tables(model)]:
        table.write(folder / "tables")
    write_fit_figures(folder / "figures", model, series)
    page = ModelPage(model, series, tables, folder)
    parts = [
        page.title(f"A continuous-time model of {', '.join(model.variables)}"),
        prose("## Findings"),
        bullets(page.findings() + fit_findings(model)),
    ]
    write_text(
        folder / "report.html",
        document("".join([*parts, page.method(), page.data(), page.dynamics(), fit_section(page), page.noise()])),
    )
    model.save(folder / "model.json")


def write_folder(folder: PathLike, model: Estimates, series: Series, source: str) -> None:
    """All is made aside first, so that a failure leaves an earlier fit's files as they were."""
    folder = Path(folder)
    with atomic(folder / "model.json") as model_file, tempfile.TemporaryDirectory(dir=folder, prefix=".") as scratch:
        _write_all(Path(scratch), model, series, source)
        os.replace(Path(scratch, "model.json"), model_file)
        for pattern in OPTIONAL_OUTPUTS:  # an earlier fit's, by the other method
            for stale in folder.glob(pattern):
                stale.unlink()
        for file in sorted(Path(scratch).rglob("*.*")):
            with atomic(folder / file.relative_to(scratch)) as target:
                os.replace(file, target)
