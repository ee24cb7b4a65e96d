"""Coefficients set out as matrices, in HTML and LaTeX."""

import html
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array
from levycarma.reports.cells import latex_text, number, with_error

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
# What a page of an article holds at \footnotesize.
_PAGE_CHARACTERS = 76
_PAGE_LINES = 44

Cell = tuple[str, str]


@dataclass(frozen=True, eq=False)
class Matrix:
    """A vector is one column. Entries without an error get `decimals`, or four significant digits."""

    label: str
    values: Array
    errors: Array | None = None
    decimals: int | None = None

    def _cell(self, value: float, error: float) -> Cell:
        if 0 < error < math.inf:
            estimate, spread = map(number, with_error(value, error))
            return estimate, f"± {spread}"
        fixed = self.decimals is not None and math.isfinite(value)
        return f"{value:z,.{self.decimals}f}".replace("-", "−") if fixed else number(value), ""

    @property
    def cells(self) -> list[list[Cell]]:
        values = self.values.reshape(len(self.values), -1)
        errors = np.zeros(values.shape) if self.errors is None else self.errors.reshape(values.shape)
        return [list(map(self._cell, *rows)) for rows in zip(values.tolist(), errors.tolist())]


def lagged(
    letter: str, values: Array, errors: Array | None = None, first: int = 1, decimals: int | None = None
) -> list[Matrix]:
    """A₁, A₂, … from a stack. `letter` may hold {} where the subscript goes."""
    form = letter if "{}" in letter else letter + "{}"
    return [
        Matrix(form.format(str(j + first).translate(_SUBSCRIPTS)), one, None if errors is None else errors[j], decimals)
        for j, one in enumerate(values)
    ]


@dataclass(frozen=True, eq=False)
class Matrices:
    """Matrices of one kind, whose rows and columns are the `variables`."""

    heading: str
    variables: Sequence[str]
    members: Sequence[Matrix]

    def _html(self, matrix: Matrix) -> str:
        names = [html.escape(name) for name in self.variables] if len(self.variables) > 1 else [""]
        columns = names if matrix.values.ndim == 2 else [""]
        head = "".join(f'<th colspan="2" scope="col">{name}</th>' for name in columns)
        rows = "".join(
            f'<tr><th scope="row">{name}</th>' + "".join(f"<td>{x}</td><td>{error}</td>" for x, error in row) + "</tr>"
            for name, row in zip(names, matrix.cells)
        )
        return (
            f'<div class="scroll"><table class="matrix"><thead><tr><th>{html.escape(matrix.label)}</th>{head}</tr>'
            f"</thead><tbody>{rows}</tbody></table></div>"
        )

    def html(self) -> str:
        heading = f'<p class="group">{html.escape(self.heading)}</p>' if self.heading else ""
        return f'{heading}<div class="matrices">{"".join(map(self._html, self.members))}</div>'


def _width(label: str, cells: list[list[Cell]]) -> int:
    """In characters."""
    return len(label) + 6 + sum(max(len(x) + len(error) for x, error in column) + 3 for column in zip(*cells))


def _pieces(matrix: Matrix) -> Iterator[tuple[str, list[list[Cell]]]]:
    """A matrix too wide for the page goes in several pieces, each of some columns."""
    cells = matrix.cells
    count = len(cells[0])
    if _width(matrix.label, cells) <= _PAGE_CHARACTERS:
        yield matrix.label, cells
        return
    widest = max(len(x) + len(error) for row in cells for x, error in row) + 3
    step = max((_PAGE_CHARACTERS - len(matrix.label) - 14) // widest, 1)
    for first in range(0, count, step):
        last = min(first + step, count)
        span = f"{first + 1}–{last}" if last > first + 1 else str(last)
        yield f"{matrix.label}[·, {span}]", [row[first:last] for row in cells]


def _bracketed(label: str, cells: list[list[Cell]]) -> str:
    rows = " \\\\\n".join(" & ".join(latex_text(part) for cell in row for part in cell) for row in cells)
    columns = "r@{\\,}l" * len(cells[0])
    body = f"\\begin{{tabular}}{{@{{\\,}}{columns}@{{\\,}}}}\n{rows}\n\\end{{tabular}}"
    return f"\\mbox{{{latex_text(label)} $=\\left[{body}\\right]$}}"


def latex_pages(groups: Sequence[Matrices]) -> list[str]:
    """The bodies of as many floats as are needed, since one cannot break across pages."""
    lines: list[tuple[str, int]] = []
    for group in groups:
        heading = f"{latex_text(group.heading)}\\par\\smallskip\n" if group.heading else ""
        room = 0
        for label, cells in (piece for matrix in group.members for piece in _pieces(matrix)):
            if (width := _width(label, cells)) <= room:
                lines[-1] = f"{lines[-1][0]}\\quad\n{_bracketed(label, cells)}", lines[-1][1]
            else:
                lines.append((heading + _bracketed(label, cells), len(cells) + 1 + bool(heading)))
                heading, room = "", _PAGE_CHARACTERS
            room -= width
    pages: list[str] = []
    room = 0
    for line, height in lines:
        if height > room:
            pages.append("")
            room = _PAGE_LINES
        pages[-1] += line + "\\par\\medskip\n"
        room -= height
    return pages
