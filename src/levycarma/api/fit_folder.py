"""From files to a folder of results, for `levycarma fit` and for a config entry alike."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from levycarma.api.fitting import fit_with, read_with
from levycarma.base.files import PathLike
from levycarma.reports.folder import write_folder


def fit_to_folder(
    files: Sequence[PathLike], out: PathLike, options: dict[str, Any], announce: Callable[[str], None]
) -> str:
    """Gives the model's summary. A report has room for the bootstrap test, where a call of `fit` should be quick."""
    announce("Reading")
    series = read_with(files, options)
    announce("Fitting")
    if options.get("ks_replicates") is None:
        options = options | {"ks_replicates": 99 * (series.values.size <= 50_000)}
    model = fit_with(series, options, announce)
    announce("Sampling the uncertainty")
    summary = model.summary()
    announce("Writing the report")
    write_folder(out, model.complete, model.data or series, ", ".join(Path(file).name for file in files))
    return summary
