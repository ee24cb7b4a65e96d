"""Data and times that are given to a fitted model, put on its clock."""

import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from levycarma.api.subjects import KeyedFiles
from levycarma.base.arrays import Array, frozen
from levycarma.base.errors import InputError, LevycarmaWarning
from levycarma.base.files import plain
from levycarma.data.clock import to_labels
from levycarma.data.series import Series, some
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import as_series
from levycarma.data.tables.regressors import regressors_at
from levycarma.estimation.record.estimates import Estimates


def reading_to_keep(options: ReadOptions) -> dict[str, Any] | None:
    """What a model remembers of how its data were read, since newer files are usually written the same way."""
    names = [
        "time",
        "date_order",
        "decimal",
        "missing",
        "encoding",
        "where",
        "pivot",
        "by",
        *["columns"] * bool(options.pivot),
    ]
    if isinstance(options.errors, str | list) and all(isinstance(name, str) for name in options.errors):
        names.append("errors")
    return plain({name: value for name in names if (value := getattr(options, name))}) or None


def _reading(model: Estimates, *left_out: str) -> ReadOptions:
    kept = {name: value for name, value in (model.reading or {}).items() if name not in left_out}
    if model.clock.wall_times:
        kept["timezone"] = model.clock.zone
    return ReadOptions(**kept)


def _in_the_models_order(model: Estimates, series: Series) -> Series:
    """Bands come in the order in which a file first has them, and a newer file may lack some."""
    if series.names == model.variables or not (model.reading or {}).get("pivot"):
        return series
    if not set(series.names) & set(model.variables):
        raise InputError(f"The new data have {some(series.names)}, and the model has {some(model.variables)}.")
    order = [series.names.index(name) if name in series.names else -1 for name in model.variables]

    def arranged(array: Array) -> Array:
        return np.pad(array, ((0, 0), (0, 1)), constant_values=np.nan)[:, order]

    errors = None if series.errors is None else arranged(series.errors)
    return replace(series, values=arranged(series.values), errors=errors, names=model.variables, units=model.units)


def series_for(model: Estimates, data: Any) -> Series:
    """On the model's clock and scale."""
    options = replace(
        _reading(model, *["by"] * (model.panel is None)), regressors=list(model.seasonality.regressors) or None
    )
    series = as_series(data, options if options.pivot else replace(options, columns=model.variables))
    series = _in_the_models_order(model, series).between().on_clock(model.clock, model.step, model.var is not None)
    if series.regressors is not None:
        unknown = np.isnan(series.regressors).any(axis=1, keepdims=True)
        series = replace(series, values=np.where(unknown, np.nan, series.values))
    if series.errors is None and model.has_error_bars:
        raise InputError(
            "The model was fitted with error bars, and the new data have none. Add a column of them, named as in the"
            " fit or as <variable>_err."
        )
    if not model.has_error_bars:
        series = replace(series, errors=None)
    return series if model.transform is None else model.transform.applied(series)


def regressors_for(
    model: Estimates, times: Array, given: Any, known_times: Array | None = None, known: Array | None = None
) -> Array | None:
    """From what is `given`, or else from the `known` ones if these cover the times."""
    if not (names := model.seasonality.regressors):
        if given is not None:
            raise InputError("This model has no regressors. Leave them out, or fit it with them.")
        return None
    if given is None and known is not None and known_times is not None:
        rows = np.searchsorted((known_times[1:] + known_times[:-1]) / 2, times)
        if np.allclose(known_times[rows], times, rtol=0, atol=1e-6 * model.step):
            if unknown := int(np.isnan(known[rows]).any(axis=1).sum()):
                warnings.warn(
                    f"A regressor is missing at {unknown:,} times, and so is the result. Give `regressors` there.",
                    LevycarmaWarning,
                    stacklevel=2,
                )
            return known[rows]
    options = _reading(model, "where", "pivot", "by", "errors")
    if isinstance(given, KeyedFiles):
        given, options = given.files, replace(options, where={given.key: given.value})
    return regressors_at(given, names, model.clock, model.step, times, options)


def model_times(model: Estimates, times: Any) -> Array:
    """From times as the data give them. Dates written as text are local; datetime64 without a zone is UTC."""
    import pandas as pd

    clock, given = model.clock, np.atleast_1d(np.asarray(times)).ravel()
    if not given.size:
        raise InputError("No times are given. Give at least one, or leave them out for the data's own.")
    if given.dtype.kind in "iuf" or clock.origin is None:
        if given.dtype.kind in "Mm":
            raise InputError("The fitted data have no dates, so times must be numbers.")
        return frozen(given, "times")
    try:
        if clock.calendar not in ("standard", "noleap") or hasattr(given[0], "calendar"):
            labels = [one.isoformat() if hasattr(one, "isoformat") else str(one) for one in given]
        else:
            dates = pd.DatetimeIndex(pd.to_datetime(given, format="ISO8601", utc=_has_offsets(given)))
            if dates.tz is None and clock.zoned and given.dtype.kind != "M":
                dates = dates.tz_localize(clock.zone or f"{clock.labels(model.state.time)[0][-6:]}")
            dates = (
                dates
                if dates.tz is None
                else dates.tz_convert(None)
                if clock.zone or clock.offsets
                else dates.tz_localize(None)
            )
            labels = to_labels(dates.to_numpy().astype("datetime64[ms]").astype(float) / 1000, "standard")
    except (ValueError, TypeError) as error:
        raise InputError(
            f"The times cannot be read ({str(error).splitlines()[0]}). Write them as YYYY-MM-DD HH:MM."
        ) from None
    found = clock.times_of(labels)
    if np.isnan(found).any():
        raise InputError(
            f"{labels[np.argmax(np.isnan(found))]} is not on the model's calendar of {clock.name}s. Leave it out."
        )
    return found


def _has_offsets(given: Array) -> bool:
    return isinstance(given[0], str) and bool(re.search(r":\d\d(\.\d+)?([-+]\d\d|Z)", given[0]))
