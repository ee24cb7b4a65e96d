"""This module fits files into a folder of results, for `levycarma fit` and for a config entry alike."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from levycarma.api.fitting import fit_with, read_with
from levycarma.base.files import PathLike, atomic_folder
from levycarma.reports.fit_tables import REPORT_FILES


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
        options = options | {"ks_replicates": 99 if report and series.values.size <= 50_000 else 0}
    model = fit_with(series, options | {"data": files}, announce)
    announce("Sampling the uncertainty")
    summary = model.summary()
    with atomic_folder(out, REPORT_FILES) as scratch:
        model.save(scratch / "model.json")
    show("\n".join([summary, *(f"Read {text}" for text in series.read_as[:3] if text not in series.notes)]))
    if report:
        from levycarma.reports.folder import write_folder  # only now, as matplotlib loads slowly

        announce("Writing the report")
        # With the model once more, in case another fit has taken the folder meanwhile.
        source = ", ".join(Path(file).name for file in files)
        write_folder(out, model.finished, model.data or series, source, processes)
    return summary
