"""How to read a table, where the file itself leaves it open."""

from collections.abc import Sequence
from dataclasses import dataclass

from levycarma.base.options import check_choices, option
from levycarma.data.zones import zone_info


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

    def __post_init__(self) -> None:
        for name in ("columns", "missing"):
            if isinstance(value := getattr(self, name), str | int | float):
                object.__setattr__(self, name, [value])
        if self.columns is not None:
            object.__setattr__(self, "columns", [str(name) for name in self.columns])
        if self.time is not None:
            object.__setattr__(self, "time", str(self.time))
        if self.timezone is not None:
            object.__setattr__(self, "timezone", zone_info(str(self.timezone)).key)
        check_choices(self)
