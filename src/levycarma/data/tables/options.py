"""How to read a table, where the file itself leaves it open."""

from collections.abc import Sequence
from dataclasses import dataclass

from levycarma.errors import InputError

_CHOICES = {"date_order": ("dmy", "mdy", "ymd"), "decimal": (".", ","), "calendar": ("standard", "noleap", "360_day")}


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

    def __post_init__(self) -> None:
        for name in ("columns", "missing"):
            if isinstance(value := getattr(self, name), str | int | float):
                object.__setattr__(self, name, [value])
        if self.columns is not None:
            object.__setattr__(self, "columns", [str(name) for name in self.columns])
        for name, allowed in _CHOICES.items():
            if getattr(self, name) not in (None, *allowed):
                raise InputError(f"{name} must be one of {allowed}, not {getattr(self, name)!r}.")
