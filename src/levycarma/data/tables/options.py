"""How to read a table, where the file itself leaves it open."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

from levycarma.base.errors import InputError
from levycarma.base.options import check_choices, option


def _as_requests(regressors: Any) -> list[str] | None:
    """Return names and positions as text; None for the regressors' own numbers, such as a list of 0s and 1s."""
    if isinstance(regressors, str | Integral):
        return [str(regressors)]
    listed = isinstance(regressors, list | tuple | range)
    if listed and all(isinstance(item, Integral) and not isinstance(item, bool) for item in regressors):
        positions = len(set(regressors)) == len(regressors) and all(item > 0 for item in regressors)
        return _items(regressors) if positions else None
    # An array or pandas Index of names will do; a pandas Series or xarray object, which has attrs, is data.
    if listed or getattr(regressors, "ndim", 0) == 1 and not hasattr(regressors, "attrs"):
        return _items(regressors) if any(isinstance(item, str) for item in regressors) else None
    return None


def _as_conditions(where: Any) -> dict[str, str | list[str]] | None:
    """Return columns and their values as text, so that a model file can keep them."""
    if not isinstance(where, Mapping):
        raise InputError(f"where must map columns to values, as in {{'band': 'g'}}, not {where!r}.")
    return {str(column): _items(value) if _several(value) else str(value) for column, value in where.items()} or None


def _several(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0


def _items(value: Any) -> list[str]:
    """Return one value, or those of a list or an array, as text."""
    return [str(item) for item in (value if _several(value) else [value])]


def _whole_numbers(value: Any, pattern: str, demand: str) -> tuple[int, ...]:
    """Return the numbers in an option whose items, joined by commas, must match the `pattern`."""
    text = ",".join(_items(value)).replace(" ", "")
    if not re.fullmatch(pattern, text):
        raise InputError(f"{demand}, not {value!r}.")
    return tuple(map(int, re.findall(r"\d+", text)))


def _as_rows(rows: Any) -> tuple[int, int | None]:
    demand = "rows must be the first line of data, or the first and the last, counted from 1, as in 5,200"
    first, *last = _whole_numbers(rows, r"[1-9]\d*(,(\d*|None))?", demand)
    if last and last[0] < first:
        raise InputError(f"rows ends at line {last[0]}, before it begins at line {first}. Give the first line first.")
    return first, last[0] if last else None


def _as_header(line: Any) -> int:
    return _whole_numbers(line, r"\d+", "header must be the number of one line, counted from 1, or 0 for none")[0]


def _as_widths(widths: Any) -> tuple[int, ...]:
    demand = "widths must be the number of characters in each column, as in 5,4,6"
    return _whole_numbers(widths, r"[1-9]\d*(,[1-9]\d*)*", demand)


def _as_key(column: Any) -> str:
    if _several(column):
        raise InputError(f"pivot and by each take one column, not {column!r}. Combine the columns into one.")
    return str(column)


def _as_zone(name: Any) -> str:
    from levycarma.data.zones import zone_info  # only now, so that --help loads no NumPy

    return zone_info(str(name)).key


# Options arrive from Python, as text from a command line, or as JSON from a model file, and are kept in one form.
_NORMAL_FORMS: dict[str, Callable[[Any], Any]] = {
    "columns": _items,
    "ignore": _items,
    "missing": lambda codes: codes if _several(codes) else [codes],
    "time": lambda columns: ",".join(_items(columns)) or None,
    "where": _as_conditions,
    "pivot": _as_key,
    "by": _as_key,
    "timezone": _as_zone,
    "header": _as_header,
    "rows": _as_rows,
    "widths": _as_widths,
}


@dataclass(frozen=True)
class ReadOptions:
    """Says how to read a table. Each field is the keyword of `fit`, the flag and the config key of the same name.

    Several `time` columns are kept as one string, joined by commas. `rows` becomes a pair, whose end may be None.
    """

    columns: Sequence[str] | None = option(
        None,
        str,
        "The variables to fit, by name or by position from 1.",
        many="comma",
        metavar="A,B",
        unset="every numeric column",
        takes="str, int or a list of them",
    )
    time: str | None = option(
        None,
        str,
        "The time column, by name or position, or several such as YEAR,MONTH,DAY; 0 to count the rows instead.",
        metavar="COLUMN",
        takes="str, int or a list of them",
    )
    date_order: str | None = option(
        None, str, "The order of day, month and year in dates such as 01/02/03.", choices=("dmy", "mdy", "ymd")
    )
    decimal: str | None = option(None, str, "The decimal mark, if the file leaves it open.", choices=(".", ","))
    missing: Sequence[str | float] = option(
        (),
        str,
        "A code that stands for a missing value, such as -9999; there may be several.",
        many="repeat",
        metavar="CODE",
        takes="str, float or a list of them",
    )
    encoding: str | None = option(None, str, "The encoding of a text file, if it is not detected.")
    sheet: str | None = option(
        None, str, "The sheet of a workbook, or the extension of a FITS file.", unset="the longest"
    )
    first_date: str | None = option(
        None, str, "The date of the first row, for daily data without dates.", metavar="DATE"
    )
    calendar: str | None = option(None, str, "The calendar of the dates.", choices=("standard", "noleap", "360_day"))
    timezone: str | None = option(
        None,
        str,
        "The time zone, such as Europe/Paris, in which times without an offset are read and the daily cycle runs.",
        metavar="ZONE",
    )
    regressors: Any = option(
        None,
        str,
        "Columns that act on the mean at once, each with a fitted coefficient, by name or position.",
        many="comma",
        metavar="A,B",
        takes="columns, array, dict or data frame",
        python="Values without times are taken row for row.",
    )

    errors: Any = option(
        None,
        str,
        "A column of error bars (standard deviations) for each variable, by name or position; none to use no error"
        " bars.",
        many="comma",
        metavar="A,B",
        unset="columns named like mag_err",
        takes="columns, array, data frame or 'none'",
        python="An array holds the error bars themselves, row for row.",
    )
    where: Any = option(
        None,
        str,
        "Keep only the rows that have this value in this column; there may be several conditions.",
        many="pairs",
        metavar="COLUMN=VALUE",
        takes="dict",
        python="Write {'band': 'g'}, or {'band': ['g', 'r']} to keep several values.",
    )
    pivot: str | None = option(
        None,
        str,
        "A key column, such as a band, each of whose values becomes a variable.",
        metavar="COLUMN",
        takes="str or int",
    )
    by: str | None = option(
        None,
        str,
        "A key column that tells apart independent series (subjects), which share their dynamics but have their"
        " own levels.",
        metavar="COLUMN",
        takes="str or int",
    )
    inputs: Any = option(
        None,
        str,
        "Columns or files of series, such as rain, that act on the mean with a fitted gain and delay.",
        many="comma",
        metavar="A,B",
        takes="columns, paths, array, dict or data frame",
        python="A table may have its own times, which may be finer and start earlier.",
    )

    ignore: Sequence[str] = option(
        (),
        str,
        "Columns to leave out altogether, by name or by position from 1.",
        many="comma",
        metavar="A,B",
        takes="str, int or a list of them",
    )
    time_format: str | None = option(
        None,
        str,
        "A strptime pattern, such as '%d.%m.%Y %H:%M', for the time column, or for several joined by spaces.",
        metavar="PATTERN",
    )
    header: int | None = option(
        None, int, "The line that names the columns, counted from 1; 0 if none does.", metavar="LINE"
    )
    rows: Any = option(
        None,
        str,
        "The first and the last line of data, counted from 1. Without a last one, they run to the end.",
        many="comma",
        metavar="FIRST,LAST",
        takes="int, or a pair of them",
    )
    widths: Any = option(
        None,
        str,
        "The number of characters in each column, for a file of fixed widths.",
        many="comma",
        metavar="N,N",
        takes="list of int",
    )

    @property
    def error_columns(self) -> list[str]:
        """Return the names and positions in `errors`; none if it holds the numbers themselves, or is "none"."""
        return [] if self.without_errors else _as_requests(self.errors) or []

    @property
    def without_errors(self) -> bool:
        return [request.lower() for request in _as_requests(self.errors) or []] == ["none"]

    @property
    def key_columns(self) -> list[str]:
        return [key for key in (*(self.where or ()), self.pivot, self.by) if key is not None]

    @property
    def regressor_columns(self) -> list[str]:
        """Return the names and positions in `regressors`; none if it holds the numbers themselves."""
        return _as_requests(self.regressors) or []

    @property
    def input_columns(self) -> list[str]:
        """Return the names and positions in `inputs`; none if it holds files, or the numbers themselves."""
        requests = _as_requests(self.inputs) or []
        return [] if all(os.path.isfile(one) and os.path.splitext(one)[1] for one in requests) else requests

    @property
    def outside_columns(self) -> list[str]:
        """Return the regressors and the inputs."""
        return self.regressor_columns + self.input_columns

    @property
    def requested(self) -> list[str]:
        """Return every column that is asked for, whatever its part."""
        return [*(self.columns or ()), *self.outside_columns, *self.error_columns, *self.key_columns]

    def __post_init__(self) -> None:
        keep = partial(object.__setattr__, self)
        for name, normal in _NORMAL_FORMS.items():
            if (value := getattr(self, name)) is not None:
                keep(name, normal(value))
        keep("ignore", tuple(self.ignore or ()))
        few = isinstance(self.errors, list | tuple) and len(self.errors) <= len(self.columns or ())
        if few and all(isinstance(item, Integral) for item in self.errors):  # variables may share a column
            keep("errors", _items(self.errors))
        for name in ("regressors", "inputs", "errors"):
            if (requests := _as_requests(getattr(self, name))) is not None:
                keep(name, requests or None)
        if self.header and self.rows and self.header >= self.rows[0]:
            raise InputError(f"The header, line {self.header}, must lie above the rows, from line {self.rows[0]}.")
        check_choices(self)
