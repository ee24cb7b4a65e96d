"""This module defines `levycarma.fit_each`, which fits a separate model to each object of a catalogue.

`fit_objects` hands the objects to worker processes, in which `fit_object` fits one. Only the parent writes files. A
digest of each object's data and options lets a later run reuse the fits that still hold.
"""

import contextlib
import hashlib
import json
import pickle
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from tqdm import tqdm

from levycarma import __version__
from levycarma.base.arrays import whole
from levycarma.base.errors import LevycarmaError, LevycarmaWarning, plain_numerical_errors
from levycarma.base.files import PathLike, atomic_folder, plain, read_json, write_json, write_text
from levycarma.base.options import pick
from levycarma.base.provenance import package_versions
from levycarma.base.workers import Death, available_cores, in_processes
from levycarma.data.series import Series, series_digest
from levycarma.data.tables.objects_in import read_each
from levycarma.data.tables.options import ReadOptions
from levycarma.estimation.options import FIT_OPTIONS, noting_given
from levycarma.fitted.model_file import FORMAT_VERSION
from levycarma.reports.catalogue import catalogue_table, require_a_fit, tally, write_catalogue

if TYPE_CHECKING:
    import pandas as pd


Row = dict[str, Any]
_SHOWN = ["estimate", "low", "high"]


@dataclass(frozen=True)
class Outcome:
    """Holds the result of fitting one object.

    `model` is the text of a new model file. A `resumed` row was fitted by an earlier run.
    """

    row: Row
    digest: str = ""
    model: str | None = field(default=None, repr=False)
    resumed: bool = False


def failure(reason: str, **known: Any) -> Outcome:
    """Return the outcome of an object that could not be fitted."""
    return Outcome({"status": "failed", "reason": reason, **known})


def model_path(name: str) -> str:
    """Return an object's model file within the catalogue's folder.

    A digest keeps names apart where case or punctuation would not.
    """
    readable = re.sub(r"[^a-z0-9]+", "-", name.lower())[:40].strip("-") or "object"
    return f"objects/{readable}-{hashlib.sha256(name.encode(errors='backslashreplace')).hexdigest()[:12]}/model.json"


def _earlier_row(model_file: Path, digest: str) -> Row | None:
    """Return the row that an earlier run stored for the same digest, if its model file is still whole."""
    with contextlib.suppress(LevycarmaError, KeyError, TypeError):
        record = read_json(model_file.with_name("row.json"))
        if record["digest"] == digest and record["bytes"] == (model_file.exists() and model_file.stat().st_size):
            return dict(record["row"])
    return None


def _fitted(series: Series, options: dict[str, Any], keep_model: bool) -> tuple[Row, str | None]:
    """Fit one object, and return its row and, if wanted, the text of its model file."""
    from levycarma.api.fitting import fit_with
    from levycarma.fitted.quantities import OLD_NAMES, OSCILLATOR

    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", LevycarmaWarning)
        model = fit_with(series, options)
        params, fit = model.params, model.with_draws
    if fit.exact and fit.model.is_stationary and fit.model.mcarma.ar.size <= 2:  # columns that catalogues have had
        oscillator = [name for name in OSCILLATOR if name not in params.index and fit.model.mcarma.p == 2]
        params = params.reindex([*params.index, *OLD_NAMES, *oscillator])
    row = {
        "status": "fitted",
        "observations": fit.observations,
        "order": fit.name,
        "loglike": fit.diagnostics.loglike,
        "bic": model.bic,
        "time_unit": fit.clock.name,
        # As text, because JSON has no infinity, and an interval may have no end.
        "estimates": [[name, *map(repr, map(float, one))] for name, *one in params[_SHOWN].itertuples()],
        "warnings": " ".join(dict.fromkeys([*fit.warnings, *(str(one.message) for one in raised)])),
        "notes": " ".join(fit.notes),
    }
    if not keep_model:
        return row, None
    with tempfile.TemporaryDirectory() as scratch:
        model.save(Path(scratch, "model.json"))
        return row, Path(scratch, "model.json").read_text(encoding="utf-8")


def fit_object(load: Callable[[], Series], options: dict[str, Any], settings: str, model_file: Path | None) -> Outcome:
    """Fit one object.

    This never raises, and leaves the writing to `store`, so that a worker can be ended at any moment.
    """
    known: Row = {}
    try:
        with plain_numerical_errors("fit"):
            series = load().between(options["start"], options["end"])
            known = {"observations": int(series.observed.sum()), "simulated": series.simulated}
            digest = hashlib.sha256((settings + series_digest(series)).encode()).hexdigest()
            if model_file and (row := _earlier_row(model_file, digest)):
                return Outcome(row, digest, resumed=True)
            row, text = _fitted(series, options, model_file is not None)
            return Outcome(plain(known | row), digest, text)
    except LevycarmaError as error:
        return failure(str(error), **known)
    except MemoryError:
        return failure("There was not enough memory. Use fewer cores, or less data.", **known)
    except Exception as error:
        return failure(f"The fit failed unexpectedly ({type(error).__name__}: {error}). Please report it.", **known)


def store(outcome: Outcome, model_file: Path) -> None:
    """Write an object's model and record.

    The old record is removed first and the new one written last, so that it never describes another model.
    """
    if outcome.resumed:
        return
    record = model_file.with_name("row.json")
    for old in (record, model_file, *model_file.parent.glob(".*.part.json")):
        old.unlink(missing_ok=True)
    if outcome.model is not None:
        write_text(model_file, outcome.model)
        write_json(record, {"digest": outcome.digest, "bytes": model_file.stat().st_size, "row": outcome.row})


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
    settings = json.dumps([__version__, FORMAT_VERSION, package_versions(), code, plain(options)], default=str)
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
