"""Letting pandas parse the rows of a long file, where it reads them just as the tolerant code would."""

import io
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, count
from typing import Any

import numpy as np
from numpy.lib import NumpyVersion

from levycarma.data.tables.local_time import DateCells

_GAPS = ("", "NA", "NaN", "nan")


@dataclass(frozen=True, eq=False)
class _WrittenDates(DateCells):
    """Dates that read in the file's own `pattern`, so that messages have them as it does."""

    pattern: str

    def __iter__(self) -> Iterator[str]:
        return iter(self.dates.strftime(self.pattern))

    def __getitem__(self, rows: Any) -> Any:
        found = self.dates[rows]
        return _WrittenDates(found, self.pattern) if np.ndim(found) else found.strftime(self.pattern)


def _iso_pattern(cell: str) -> str | None:
    """Return the pattern of a date that is written as ISO 8601 has it, without a zone."""
    match = re.fullmatch(r"[12]\d{3}-\d\d-\d\d(?:([T ])\d\d:\d\d(:\d\d)?)?", cell)
    return match and "%Y-%m-%d" + (f"{match[1]}%H:%M" if match[1] else "") + (":%S" if match[2] else "")


def plain_numbers(cells: Sequence[str], mark: str, missing: Collection[str]) -> bool:
    """Return whether floats would keep all that these cells say, as they would not for 007 or a long identifier."""
    number = re.compile(rf"-?(0|[1-9]\d{{0,13}})([{mark}]\d+)?([eE][-+]?\d+)?")
    written = set(cells).difference(_GAPS, missing)
    return bool(written) and all(map(number.fullmatch, written))


def plain_columns(
    text: str, separator: str, first_row: Sequence[str], numeric: Sequence[bool], mark: str, missing: Collection[str]
) -> list[Any] | None:
    """Return floats for the `numeric` columns and dates or text for others, or None unless each line is a plain row.

    A column is tried as dates if its cell in the `first_row` is an ISO date.
    """
    import pandas as pd

    patterns = {j: pattern for j, cell in enumerate(first_row) if (pattern := _iso_pattern(cell))}
    # Before version 3.1, pandas may get the last bit wrong unless it is asked not to.
    exact: Any = {"float_precision": "round_trip"} if NumpyVersion(pd.__version__) < "3.1.0" else {}
    try:
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=r"\s+" if separator == " " else separator,
            engine="c",
            header=None,
            dtype={j: float if is_numeric else object for j, is_numeric in enumerate(numeric) if j not in patterns},
            parse_dates=list(patterns),
            date_format="ISO8601",
            na_values={j: [*_GAPS, *missing] for j in compress(count(), numeric)},
            keep_default_na=False,
            skipinitialspace=True,
            decimal=mark,
            **exact,
        )
    except ValueError:
        return None
    # Blank lines, and cells of several lines, make the rows fewer.
    if frame.shape != (text.count("\n") + 1, len(numeric)) or "#" in text:
        return None
    columns: list[Any] = []
    for j, cells in frame.items():
        # A row that begins with a gap may be empty. Between spaces, one that ends with a gap may have lost any cell.
        complete = j == 0 or separator == " " and j == len(numeric) - 1
        if j in patterns:
            if not pd.api.types.is_datetime64_dtype(cells) or cells.hasnans:  # the test fails for dates with a zone
                return None
            columns.append(_WrittenDates(pd.DatetimeIndex(cells), patterns[j]))
        elif numeric[j]:
            if np.isinf(cells).any() or complete and cells.hasnans:
                return None
            columns.append(cells.to_numpy())
        else:
            columns.append([cell.strip().removeprefix("'") for cell in cells.tolist()])
            if complete and "" in columns[-1]:
                return None
    return columns
