"""`levycarma.fit`."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from levycarma import stages
from levycarma.data.series import Series
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import as_series
from levycarma.errors import InputError
from levycarma.fitted import FittedModel
from levycarma.settings import Seasons


def fit_series(series: Series, p: int, q: int, method: str, seasons: Seasons) -> FittedModel:
    if method != "euler":
        raise InputError(f"method must be 'euler', not {method!r}.")
    if q:
        raise InputError("The euler method fits a VAR, so q must be 0.")
    return FittedModel.of(stages.fit_euler(series, p, seasons))


def fit(
    data: Any,
    p: int,
    q: int = 0,
    method: str = "euler",
    *,
    times: Any = None,
    start: str | None = None,
    end: str | None = None,
    period: float | Sequence[float] | None = None,
    harmonics: int | None = None,
    variance_harmonics: int | None = None,
    trend: bool = True,
    **reading: Any,
) -> FittedModel:
    """Fit a seasonal, NIG-driven MCARMA(p, q) model.

    `data` is a pandas or xarray object, an array (n,d) with optional `times`, or file paths; NaN is
    missing. `period` is in time units: by default the calendar's year (and day), and 0 for none.
    Further keywords, such as `columns` and `missing`, are the fields of `ReadOptions`.
    """
    known = [field.name for field in fields(ReadOptions)]
    if unknown := set(reading) - set(known):
        raise TypeError(f"fit() got an unexpected keyword argument {unknown.pop()!r}")
    series = as_series(data, ReadOptions(**reading), times).between(start, end)
    return fit_series(series, p, q, method, Seasons(period, harmonics, variance_harmonics, trend=trend))
