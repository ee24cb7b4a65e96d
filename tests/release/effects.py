"""What a stored model forecasts, smooths and reports, as plain data. Shared by `record.py` and the tests.

Only the public interface is used, so the same code measures a release and the present.
"""

import gzip
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from release.kinds import format_2
from release.surface import STORED

import levycarma

MEMBERS = 20_000
DRAWS = 300
_ROWS_LEFT_OUT = 10


def stored_bytes(name):
    if (path := STORED / f"{name}.json").exists():
        return path.read_bytes()
    return gzip.decompress((STORED / f"{name}.json.gz").read_bytes())


def stored_model(name):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model.json")).write_bytes(stored_bytes(name))
        return levycarma.load(path)


def dates(dataset):
    """As text; or the times themselves, for a model without dates."""
    times = dataset["time"].values.ravel()
    return [f"{time:.6f}" if times.dtype.kind in "if" else str(pd.Timestamp(time).round("s")) for time in times]


def _regressors(name, rows):
    names = format_2()[name].options.get("regressors") if name in format_2() else None
    return {"regressors": 1 + np.sin(np.arange(rows * len(names))).reshape(rows, -1)} if names else {}


def forecast(model, name, leads, members, seed=1, **keywords):
    """The members (members, leads, d), their mean and its dates. Subjects follow each other along the leads."""
    made = model.forecast(leads, members, seed, **_regressors(name, len(leads)), **keywords)
    parts = list(made.values()) if callable(made.values) else [made]
    values, means = np.hstack([part.values for part in parts]), np.vstack([part.expected for part in parts])
    return values, means, [date for part in parts for date in dates(part.mean)]


def ways_to_forecast(name):
    """The keywords of each forecast that is recorded."""
    if name not in format_2():
        return {"default": {}}
    earlier = {"uncertainty": False, "data": format_2()[name].data.iloc[:-_ROWS_LEFT_OUT]}
    return {"default": {}, "known": {"uncertainty": False}, "earlier": earlier}


def widths(values):
    """Of the central 90% interval."""
    return np.subtract(*np.quantile(values, [0.95, 0.05], axis=0))


def simulated(model, name):
    return model.simulate(3, seed=1, **_regressors(name, 3))


def smoothed(model, name):
    """Means and s.d. (times, d) at the data's own times, and then at the others of its kind."""
    kind = format_2()[name]
    curves = [model.smooth(times, kind.data) for times in [None, *[list(kind.between)] * bool(kind.between)]]
    return [
        np.vstack([np.column_stack([curve[variable + suffix] for variable in model.variables]) for curve in curves])
        for suffix in ("", "_sd")
    ]


def params(model):
    return model.params[["estimate", "se", "low", "high"]]


def drawn(model, count):
    """A row for each drawn model: its autoregressive coefficients, and those of its mean."""
    return np.array([np.append(one.mcarma.ar, one.seasonality.coefficients) for one in model.draws(count, seed=1)])
