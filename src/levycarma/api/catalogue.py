"""`levycarma.fit_each`."""

import json
import pickle
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from tqdm import tqdm

from levycarma import __version__
from levycarma.api.catalogue_object import Outcome, Row, failure, fit_object, model_path, store
from levycarma.base.arrays import whole
from levycarma.base.errors import LevycarmaWarning
from levycarma.base.files import PathLike, atomic_folder, plain
from levycarma.base.options import pick
from levycarma.base.workers import Death, available_cores, in_processes
from levycarma.data.tables.objects_in import read_each
from levycarma.data.tables.options import ReadOptions
from levycarma.estimation.record.estimates import FORMAT_VERSION
from levycarma.reports.catalogue import catalogue_table, require_a_fit, tally, write_catalogue
from levycarma.stages.options import FIT_OPTIONS, noting_given

if TYPE_CHECKING:
    import pandas as pd


def _spool(data: Any, each: str, options: ReadOptions, batch: tuple[int, int], file: IO[bytes]) -> dict[int, str]:
    """Write the batch's readers to `file`, and return their names by position.

    On disk, they let the table be freed before workers start.
    """
    names, taken = {}, set()
    for position, (name, load) in enumerate(read_each(data, each, options)):
        while name in taken:
            name += "_"
        taken.add(name)
        if position % batch[1] == batch[0]:
            names[position] = name
            pickle.dump(load, file)
    file.seek(0)
    return names


def _compiled_the_kernels(outcome: Outcome) -> bool:
    return outcome.row["status"] == "fitted" and not outcome.resumed


def fit_objects(
    data: Any,
    each: str | int,
    options: dict[str, Any],
    out: PathLike | None,
    cores: int | None,
    batch: tuple[int, int] = (0, 1),
    code: str = "",
) -> list[Row]:
    """Fit the objects, and return a row for each in the data's order. With `batch` (k, n), fit every nth from the kth.

    Models are kept under `out`, and reused while their data, the options, the version and `code` stay the same.
    """
    cores = available_cores() if cores is None else whole(cores, "cores")
    options = {name: options.get(name, one.default) for name, one in FIT_OPTIONS.items()}
    settings = json.dumps([__version__, FORMAT_VERSION, code, plain(options)], default=str)
    if out is not None:
        with atomic_folder(out):  # a folder that cannot be written is refused before the work
            pass
    rows: dict[int, Row] = {}
    with tempfile.TemporaryFile() as spool:
        names = _spool(data, str(each), pick(ReadOptions, options), batch, spool)

        def tasks() -> Iterator[tuple[tuple[int, Path | None], Callable[[], Outcome]]]:
            for position, name in names.items():
                file = None if out is None else Path(out, model_path(name)).absolute()
                yield (position, file), partial(fit_object, pickle.load(spool), options, settings, file)

        with closing(in_processes(tasks(), cores, _compiled_the_kernels)) as results:
            for (position, file), outcome in tqdm(results, "Fitting", len(names), False, unit="object", disable=None):
                if isinstance(outcome, Death):
                    outcome = failure(f"Its process {outcome}, perhaps for lack of memory. Run again with fewer cores.")
                row = rows[position] = outcome.row | {"name": names[position], "position": position}
                if file is not None:
                    store(outcome, file)
                    row["resumed"] = outcome.resumed
                    row["model"] = model_path(names[position]) if row["status"] == "fitted" else None
    return [rows[position] for position in names]


@noting_given
def fit_each(
    data: Any,
    each: str | int,
    p: int | str = 2,
    q: int = 0,
    method: str = "exact",
    *,
    out: PathLike | None = None,
    cores: int | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """Fit a separate model to each object of a catalogue, in parallel, and tabulate the results.

    An object that cannot be fitted does not stop the others. That is an error only if all of them fail.

    Parameters
    ----------
    data : data frame, path or list of paths
        A long table with the rows of all objects, or a file for each object.
    each : str or int
        The column that names the objects, or "file" if each file is one object.
    p, q, method : default 2, 0 and "exact"
        The orders and the method, as in `fit`.
    out : path, optional
        A folder for `catalogue.csv` and each object's model. A later call with the same folder fits only the
        objects that are new or have changed.
    cores : int, optional
        The number of processes. By default, all available cores are used.
    **options
        Any other keyword of `fit`, except `times`.

    Returns
    -------
    pandas.DataFrame
        A row for each object, with its `name`, its `status` ("fitted" or "failed") and the `reason` for a failure.
        Each estimate comes with its 95% interval, as in `memory`, `memory_low` and `memory_high`.

    Examples
    --------
    >>> import levycarma
    >>> import pandas as pd
    >>> a, b = levycarma.MCARMA([0.2]).simulate(100, paths=2, seed=1)[:, :, 0]
    >>> simulated = pd.DataFrame({"star": ["a"] * 100 + ["b"] * 100, "time": [*range(100)] * 2, "flux": [*a, *b]})
    >>> levycarma.fit_each(simulated, "star", p=1, cores=1)[["name", "status"]]
      name  status
    0    a  fitted
    1    b  fitted
    """
    import pandas as pd

    if unknown := options.keys() - FIT_OPTIONS.keys():
        raise TypeError(f"fit_each() got an unexpected keyword argument {unknown.pop()!r}")
    rows = fit_objects(data, each, {"p": p, "q": q, "method": method, **options}, out, cores)
    if out is not None and rows:
        write_catalogue(Path(out, "catalogue.csv"), rows)
    require_a_fit(rows)
    if any(row["status"] == "failed" for row in rows):
        warnings.warn(f"{tally(rows)} The column `reason` says why.", LevycarmaWarning, stacklevel=2)
    columns, cells = catalogue_table(rows)
    return pd.DataFrame(cells, columns=columns)
