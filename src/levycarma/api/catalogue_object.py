"""One object of a catalogue: its fit, in a worker, and its files."""

import contextlib
import hashlib
import re
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from levycarma.base.errors import LevycarmaError, LevycarmaWarning, plain_numerical_errors
from levycarma.base.files import plain, read_json, write_json, write_text
from levycarma.data.series import Series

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
    return Outcome({"status": "failed", "reason": reason, **known})


def model_path(name: str) -> str:
    """Return an object's model file within the catalogue's folder.

    A digest keeps names apart where case or punctuation would not.
    """
    readable = re.sub(r"[^a-z0-9]+", "-", name.lower())[:40].strip("-") or "object"
    return f"objects/{readable}-{hashlib.sha256(name.encode(errors='backslashreplace')).hexdigest()[:12]}/model.json"


def _digest(series: Series, settings: str) -> str:
    """Return a digest of all that a fit depends on. Where the rows stood in their file is no part of that."""
    described = (settings, series.names, series.units, series.clock, series.step, series.simulated)
    digest = hashlib.sha256(repr((*described, series.regressor_names, series.group_names)).encode())
    for name, array in series.per_row().items():
        if name != "origins":
            digest.update(name.encode() + np.ascontiguousarray(array).tobytes())
    for one in series.inputs:
        digest.update(repr((one.name, one.subject)).encode() + one.edges.tobytes() + one.values.tobytes())
    return digest.hexdigest()


def _earlier_row(model_file: Path, digest: str) -> Row | None:
    with contextlib.suppress(LevycarmaError, KeyError, TypeError):
        record = read_json(model_file.with_name("row.json"))
        if record["digest"] == digest and record["bytes"] == (model_file.exists() and model_file.stat().st_size):
            return dict(record["row"])
    return None


def _fitted(series: Series, options: dict[str, Any], keep_model: bool) -> tuple[Row, str | None]:
    from levycarma.api.fitting import fit_with
    from levycarma.estimation.derived.quantities import OLD_NAMES, OSCILLATOR

    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", LevycarmaWarning)
        model = fit_with(series, options)
        params, complete = model.params, model.complete
    if complete.exact and complete.is_stationary and complete.mcarma.ar.size <= 2:  # columns that catalogues have had
        oscillator = [name for name in OSCILLATOR if name not in params.index and complete.mcarma.p == 2]
        params = params.reindex([*params.index, *OLD_NAMES, *oscillator])
    orders = complete.exact.orders if complete.exact else ()
    row = {
        "status": "fitted",
        "observations": complete.observations,
        "order": complete.name,
        "loglike": complete.loglike,
        "bic": next((one.bic for one in orders if (one.p, one.q) == (complete.mcarma.p, complete.mcarma.q)), None),
        "time_unit": complete.clock.name,
        # As text, because JSON has no infinity, and an interval may have no end.
        "estimates": [[name, *map(repr, map(float, one))] for name, *one in params[_SHOWN].itertuples()],
        "warnings": " ".join(dict.fromkeys([*complete.warnings, *(str(one.message) for one in raised)])),
        "notes": " ".join(complete.notes),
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
            digest = _digest(series, settings)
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
