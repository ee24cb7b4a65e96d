"""Letting pandas parse the rows of a long file, where it reads them just as the tolerant code would."""

import io
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from numpy.lib import NumpyVersion

from levycarma.base.arrays import Array
from levycarma.data.tables.local_time import DateCells

_GAPS = ("", "NA", "NaN", "nan")
_ISO_FORMATS = {10: "%Y-%m-%d", 16: "%Y-%m-%d{}%H:%M", 19: "%Y-%m-%d{}%H:%M:%S"}  # by their length


@dataclass(frozen=True, eq=False)
class _WrittenDates(DateCells):
    """Dates that keep their text, so that keys and messages have them as the file does."""

    written: Array

    def __iter__(self) -> Iterator[str]:
        return iter(self.written)

    def __getitem__(self, rows: Any) -> Any:
        found = self.written[rows]
        return _WrittenDates(self.dates[rows], found) if np.ndim(found) else found


def _text_or_dates(cells: Array) -> Sequence[str]:
    import pandas as pd

    with suppress(KeyError, ValueError):
        dates = pd.to_datetime(cells, format=_ISO_FORMATS[len(cells[0])].format(cells[0][10:11]), cache=False)
        if not dates.hasnans:
            return _WrittenDates(dates, cells)
    return [cell.strip().removeprefix("'") for cell in cells.tolist()]


def plain_numbers(cells: Sequence[str], mark: str, missing: Collection[str]) -> bool:
    """Return whether floats would keep all that these cells say, as they would not for 007 or a long identifier."""
    number = re.compile(rf"-?(0|[1-9]\d{{0,13}})([{mark}]\d+)?([eE][-+]?\d+)?")
    written = set(cells).difference(_GAPS, missing)
    return bool(written) and all(map(number.fullmatch, written))


def plain_columns(
    text: str, separator: str, numeric: Sequence[bool], mark: str, missing: Collection[str]
) -> list[Any] | None:
    """Return floats for the `numeric` columns and text for the others, or None unless each line is a plain row."""
    import pandas as pd

    # Before version 3.1, pandas may get the last bit wrong unless it is asked not to.
    exact: Any = {"float_precision": "round_trip"} if NumpyVersion(pd.__version__) < "3.1.0" else {}
    try:
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=r"\s+" if separator == " " else separator,
            engine="c",
            header=None,
            dtype={j: float if is_numeric else object for j, is_numeric in enumerate(numeric)},
            na_values={j: [*_GAPS, *missing] for j in np.flatnonzero(numeric).tolist()},
            keep_default_na=False,
            skipinitialspace=True,
            decimal=mark,
            **exact,
        )
    except ValueError:
        return None
    columns = [frame[j].to_numpy() for j in frame]
    # Blank lines, and cells of several lines, make the rows fewer.
    if frame.shape != (text.count("\n") + 1, len(numeric)) or "#" in text:
        return None
    # A row that begins with a gap may be empty. Between spaces, one that ends with a gap may have lost any cell.
    ends = [columns[0], columns[-1]] if separator == " " else columns[:1]
    if any((np.isnan(end) if end.dtype == float else end == "").any() for end in ends):
        return None
    if any(np.isinf(cells).any() for cells in compress(columns, numeric)):
        return None
    return [cells if is_numeric else _text_or_dates(cells) for cells, is_numeric in zip(columns, numeric)]
