"""From files to a folder of results, for `levycarma fit` and for a config entry alike."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from levycarma.api.fitting import fit_with, read_with
from levycarma.base.files import PathLike

_TABLES = ("table[0-9]", "table10", "sigma", "branches", "orders", "coefficients", "drivers", "parameters")
_FIGURES = ("figure[1-4]", "nig", "eigenvalues", "orders", "innovations", "curve", "spectrum")
REPORT_FILES = (
    "report.html",
    *(f"tables/{name}.{ending}" for name in _TABLES for ending in ("csv", "tex")),
    *(f"figures/{name}.{ending}" for name in _FIGURES for ending in ("png", "pdf")),
)


def fit_to_folder(
    files: Sequence[PathLike],
    out: PathLike,
    options: dict[str, Any],
    announce: Callable[[str], None],
    show: Callable[[str], None] = lambda summary: None,
    report: bool = True,
    processes: int = 1,
) -> str:
    """Fit files into a folder, and return the summary.

    It is passed to `show` once the model is saved, before the slower report is made. A report has room for the
    bootstrap test, where a call of `fit` should be quick.
    """
    announce("Reading")
    series = read_with(files, options)
    announce("Fitting")
    if options.get("ks_replicates") is None:
        options = options | {"ks_replicates": 99 * (report and series.values.size <= 50_000)}
    model = fit_with(series, options, announce)
    announce("Sampling the uncertainty")
    summary = model.summary()
    model.save(Path(out, "model.json"))
    for stale in [path for pattern in REPORT_FILES for path in Path(out).glob(pattern)]:  # an earlier model's
        stale.unlink()
    show("\n".join([summary, *(f"Read {text}" for text in series.read_as[:3] if text not in series.notes)]))
    if report:
        from levycarma.reports.folder import write_report  # only now, as matplotlib loads slowly

        announce("Writing the report")
        write_report(
            out, model.with_draws, model.data or series, ", ".join(Path(file).name for file in files), processes
        )
    return summary
