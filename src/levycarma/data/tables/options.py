"""How to read a table, where the file itself leaves it open."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the command-line option, and the config key, of the same name."""

    columns: Sequence[str] | None = None
    time: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    missing: Sequence[str | float] = ()
    encoding: str | None = None
    sheet: str | None = None
    first_date: str | None = None
    calendar: str | None = None
