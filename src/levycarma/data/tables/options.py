"""How to read a table, where the file itself leaves it open."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from levycarma.base.options import check_choices, option


def _as_requests(regressors: Any) -> list[str] | None:
    """Names and positions as text; None for the regressors' own numbers, such as a list of 0s and 1s."""
    if isinstance(regressors, str | Integral):
        return [str(regressors)]
    listed = isinstance(regressors, list | tuple | range)
    if listed and all(isinstance(item, Integral) and not isinstance(item, bool) for item in regressors):
        positions = len(set(regressors)) == len(regressors) and all(item > 0 for item in regressors)
        return [str(item) for item in regressors] if positions else None
    # An array or pandas Index of names will do; a pandas Series or xarray object, which has attrs, is data.
    if listed or getattr(regressors, "ndim", 0) == 1 and not hasattr(regressors, "attrs"):
        return [str(item) for item in regressors] if any(isinstance(item, str) for item in regressors) else None
    return None


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the keyword of `fit`, the flag and the config key of the same name."""

    columns: Sequence[str] | None = option(
        None,
        str,
        "The variables to fit, by name or by position from 1.",
        many="comma",
        metavar="A,B",
        unset="every numeric column",
    )
    time: str | None = option(None, str, "The time column, by name or position; 0 for none.", metavar="COLUMN")
    date_order: str | None = option(None, str, "For dates such as 01/02/03.", choices=("dmy", "mdy", "ymd"))
    decimal: str | None = option(None, str, "The decimal mark, if the file leaves it open.", choices=(".", ","))
    missing: Sequence[str | float] = option(
        (), str, "A code for missing values; repeat for several.", many="repeat", metavar="CODE"
    )
    encoding: str | None = option(None, str, "Text encoding, if it is not detected.")
    sheet: str | None = option(None, str, "Workbook sheet.", unset="the longest")
    first_date: str | None = option(None, str, "Date of the first row of daily files without dates.", metavar="DATE")
    calendar: str | None = option(None, str, "Calendar of the dates.", choices=("standard", "noleap", "360_day"))
    timezone: str | None = option(
        None,
        str,
        "The local clock, such as Europe/Paris: of times without offsets, and of the daily cycle.",
        metavar="ZONE",
    )
    regressors: Any = option(
        None, str, "Columns that enter the mean, by name or by position from 1.", many="comma", metavar="A,B"
    )

    @property
    def regressor_columns(self) -> list[str]:
        """The names and positions in `regressors`; none if it holds the numbers themselves."""
        return _as_requests(self.regressors) or []

    @property
    def requested(self) -> list[str]:
        """Every column that is asked for, whatever its part."""
        return [*(self.columns or ()), *self.regressor_columns]

    def __post_init__(self) -> None:
        for name in ("columns", "missing"):
            if isinstance(value := getattr(self, name), str | int | float):
                object.__setattr__(self, name, [value])
        if self.columns is not None:
            object.__setattr__(self, "columns", [str(name) for name in self.columns])
        if (requests := _as_requests(self.regressors)) is not None:
            object.__setattr__(self, "regressors", requests or None)
        if self.time is not None:
            object.__setattr__(self, "time", str(self.time))
        if self.timezone is not None:
            from levycarma.data.zones import zone_info  # only now, so that --help loads no NumPy

            object.__setattr__(self, "timezone", zone_info(str(self.timezone)).key)
        check_choices(self)
