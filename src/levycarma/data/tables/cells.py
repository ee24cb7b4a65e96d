"""A sheet's columns: finding them by name or position, and reading their numbers."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.tables.numbers import (
    Place,
    decimal_mark,
    declared_codes,
    is_missing,
    looks_like_number,
    parse_numbers,
)
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.sheet import Sheet

_NAME_AND_UNIT = re.compile(r"(.+?) *[\[(\uff08]([^\[\]()]{1,20})[\])\uff09]")
FLAG_NAME = re.compile(
    r"(^|[\W_])(flags?|q[cafn]|quality|qual|status|code|cd)($|[\W_\d])|flag$|^q[\W_]|[\W_]q$", re.IGNORECASE
)
_KEY_NAME = re.compile(
    r"(.*[\W_])?id|id[\W_].*|[opsuf]id|(band|passband|filter|filt|subject|subj|participant|patient|person|individual|"
    r"animal|object|obj|star|target|station|stn|site|group|series|ticker|symbol|country|firm|variable|parameter)"
    r"[\W_]?(id|name|no|nr|number|code)?|(source|user|sensor|device|unit)id|name",
    re.IGNORECASE,
)


def is_key_name(name: str) -> bool:
    """Return whether a column is named as one that tells series apart."""
    return bool(_KEY_NAME.fullmatch(name)) and not re.search("flag|qual|status|qc|weather|day", name, re.IGNORECASE)


def matches(requested: str, header: str) -> bool:
    """Return whether a requested name means this header. A request may leave out the unit."""
    return requested.strip().casefold() in (header.casefold(), name_and_unit(header)[0].casefold())


def name_and_unit(header: str) -> tuple[str, str]:
    split = _NAME_AND_UNIT.fullmatch(header)
    return (split[1], split[2]) if split else (header, "")


def as_text(cells: Any) -> Sequence[str]:
    return [f"{value:.17g}" for value in cells] if isinstance(cells, np.ndarray) else cells


def mostly(test: Any, cells: Any, missing: Sequence[str | float] = ()) -> bool:
    if isinstance(cells, list):
        cells = list(filter(None, cells))  # or a stride may meet only blanks
    sample = as_text(cells[:: max(len(cells) // 200, 1)])
    present = [cell for cell in sample if not is_missing(cell) and cell not in missing]
    return 2 * len(list(filter(test, present))) > len(present)


def find_column(sheet: Sheet, request: str) -> list[int]:
    """Return the columns of this name, or else the one at this position."""
    exact = [j for j, name in enumerate(sheet.names) if name == request.strip()]
    named = [j for j, name in enumerate(sheet.names) if matches(request, name)]
    placed = [j for j in sheet.columns if str(sheet.position(j) or "") == request.strip()]
    return exact or named or placed


def find_columns(sheet: Sheet, requests: Iterable[str | None]) -> list[int]:
    """Return the columns that any of these names and positions mean."""
    return [j for request in requests if request is not None for j in find_column(sheet, request)]


class Cells:
    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.sheet, self.options, self.notes = sheet, options, list(sheet.notes)
        self.requested = find_columns(sheet, options.requested)
        self.numeric = [
            j
            for j, cells in enumerate(sheet.cells)
            if isinstance(cells, np.ndarray) or mostly(looks_like_number, cells, options.missing)
        ]
        written = [self.written(j) for j in self.numeric if j not in sheet.aside]
        self.mark = (
            options.decimal or sheet.found.get("decimal") or decimal_mark(written, sheet.separator, sheet.source)
        )
        self._numbers: dict[int, Array] = {}

    def find(self, request: str) -> list[int]:
        return find_column(self.sheet, request)

    def readable(self, j: int) -> Array:
        """Return a column's numbers, with NaN for any cell that is none, so that nothing unused is refused."""
        try:
            values = self.numbers(j)
        except InputError:
            values = parse_numbers(self.sheet.cells[j], self.mark, self.options.missing, None)
        return np.where(np.isinf(values) | np.isin(values, declared_codes(self.options.missing)), np.nan, values)

    def steps(self, j: int) -> Array:
        """Return the differences between a column's successive numbers within each series."""
        return self.sheet.steps(self.readable(j))

    def written(self, j: int) -> Sequence[str]:
        """Return a column's text; none if it came as numbers or dates."""
        return cells if isinstance(cells := self.sheet.cells[j], list) else []

    def place(self, j: int) -> Place:
        source, rows, name = self.sheet.source, self.sheet.rows, self.sheet.quoted(j)
        return lambda i: f"{source}, row {rows[i]}, column {name}"

    def numbers(self, j: int) -> Array:
        cells = self.sheet.cells[j]
        if isinstance(cells, np.ndarray):
            return cells
        if j not in self._numbers:
            self._numbers[j] = parse_numbers(cells, self.mark, self.options.missing, self.place(j))
        return self._numbers[j]
