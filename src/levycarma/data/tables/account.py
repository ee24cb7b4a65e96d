"""What users are told of the decisions about their columns."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from levycarma.data.series import some
from levycarma.data.tables.local_time import DateCells
from levycarma.data.tables.numbers import FOOTNOTES, LIMIT
from levycarma.data.tables.roles import UNASKED, Roles

HEADINGS = ("source", "position", "name", "role", "reason", "range", "gaps", "change")
_MANY_LIMITS = 0.05  # the share of a column's values from which leaving limits out is worth a warning
_BIASED = "What is left lacks the extremes, so its mean is biased and its spread too small."


def _extent(table: Roles, j: int) -> tuple[str, int]:
    """Return a column's range, and how many of its cells hold no value."""
    cells = table.sheet.cells[j]
    if j in table.numeric:
        seen = (values := table.readable(j))[np.isfinite(values)]
        ends = [f"{end:.10g}" for end in (seen.min(), seen.max())] if len(seen) else []
        return " to ".join(dict.fromkeys(ends)), len(values) - len(seen)
    if j in table.time_columns or type(cells) is DateCells and not cells.dates.hasnans:
        return f"{cells[0][:30]} to {cells[-1][:30]}", 0
    return some([cell[:20] for cell in dict.fromkeys(cells) if cell], 3), cells.count("")


def account(table: Roles) -> list[dict[str, Any]]:
    """Return a record with the `HEADINGS` for each column."""
    sheet = table.sheet
    rows = [
        (sheet.position(j) or "", sheet.names[j], one.role, one.reason, *_extent(table, j), table.flag(one.change, j))
        for j, one in enumerate(table.decisions)
    ]
    return [dict(zip(HEADINGS, (sheet.source, *row))) for row in rows]


def sentence(table: Roles) -> str:
    """Return the decisions in short."""
    sheet, parts = table.sheet, dict[str, list[str]]()
    for j, one in enumerate(table.decisions):
        if one.role in ("code", "ignored"):
            if one.reason != UNASKED:
                parts.setdefault("left out", []).append(f"{sheet.label(j)} ({one.reason})")
        else:
            owned = "" if one.owner is None else f" of {sheet.label(one.owner)}"
            parts.setdefault(one.role, []).append(sheet.label(j) + owned)
    if table.finder.meaning:
        parts["time"][-1] += f" ({table.finder.meaning})"
    listed = (
        f"{role}{'s' * (role == 'error bar' or len(own) > 1 and role not in ('time', 'left out'))}: {some(own, 6)}"
        for role, own in sorted(parts.items(), key=lambda part: part[0] == "left out")
    )
    return sheet.said(f"{'; '.join(listed) or 'nothing is used'}.")


def _marked_cells(table: Roles) -> Iterator[tuple[str, bool]]:
    """Yield a sentence for each column in use that has limits such as <0.01 or footnotes, and whether it is grave."""
    sheet = table.sheet
    for j in table.used:
        cells, has = table.written(j), f"column {sheet.label(j)} has"
        if marked := [cell for cell in cells if cell.rstrip(FOOTNOTES) not in (cell, "")]:
            yield f"{has} marked values, such as {marked[0]}, which are used.", False
        if rows := [i for i, cell in enumerate(cells) if LIMIT.fullmatch(cell) and cell not in table.options.missing]:
            share = len(rows) / (len(rows) + np.isfinite(table.readable(j)).sum())
            said = (
                f"{has} limits, such as {cells[rows[0]]} in row {sheet.rows[rows[0]]}, which are"
                f" left out: {len(rows):,}, or {share:.1%} of its values."
            )
            yield (f"{said} {_BIASED}", True) if share > _MANY_LIMITS else (said, False)


def note(table: Roles) -> list[str]:
    """Return the `sentence`, if the reader chose anything that is not plain to see, and notes of marked cells."""
    chosen = (
        one.reason != UNASKED for one in table.decisions if one.role in ("code", "ignored") or one.owner is not None
    )
    notes = [sentence(table)] if table.finder.meaning or any(chosen) else []
    return notes + [table.sheet.said(said) for said, grave in _marked_cells(table) if not grave]


def doubts(tables: Sequence[Roles]) -> list[str]:
    return [
        table.sheet.said(doubt)
        for table in tables
        for doubt in [*(one.doubt for one in table.decisions), *(said for said, grave in _marked_cells(table) if grave)]
        if doubt
    ]
