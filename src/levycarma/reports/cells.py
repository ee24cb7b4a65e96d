"""This module formats numbers for reading, alone and as matrices, in HTML and in LaTeX. A CSV keeps every digit."""

import html
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from levycarma.base.arrays import Array

_GREEK = (
    "alpha", "beta", "gamma", "delta", "varepsilon", "lambda", "mu", "pi", "sigma", "phi", "chi", "Delta", "Lambda",
    "Sigma",
)  # fmt: skip
_LATEX = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: f"$\\{name}$" for char, name in zip("αβγδελμπσφχΔΛΣ", _GREEK)},
    **{char: f"$_{digit}$" for digit, char in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{char: f"${char}$" for char in "<>|"},
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}",
    "[": "{[}", "]": "{]}", "*": "{*}", "–": "--", "\n": " ", "\r": " ",
    "−": "$-$", "²": "$^2$", "·": r"$\cdot$", "°": r"$^\circ$", "′": "$'$", "∞": r"$\infty$", "ⱼ": "$_j$",
    "√": r"$\surd$", "±": r"$\pm$", "×": r"$\times$",
}  # fmt: skip
_SMALLEST_P = 0.001
_MOST_DIGITS = 12
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
# What a page of an article holds at \footnotesize.
_PAGE_CHARACTERS = 76
_PAGE_LINES = 44
Cell = tuple[str, str]  # an estimate, and its error or nothing
Cells = list[list[Cell]]


class PValue(float):
    """Marks a p-value, which is shown as "< 0.001" below that."""


class Measured(float):
    """Marks an estimate, which is shown down to the second digit of its `error`."""

    error: float = math.nan


def measured(value: float, error: float) -> Measured:
    cell = Measured(value)
    cell.error = float(error)
    return cell


def with_error(value: float, error: float) -> list[Measured]:
    return [measured(value, error), measured(error, error)]


def with_interval(value: float, low: float, high: float) -> list[Measured]:
    """Round an estimate and its 95% interval by the shorter side, lest a long tail wipe out the other end."""
    sides = [side / 2 for side in (abs(value - low), abs(high - value)) if side > 0]
    return [measured(one, min(sides, default=math.nan)) for one in (value, low, high)]


def score(metric: str, value: float | None) -> Measured | None:
    """Round a coverage to three decimals, and any other score to three digits."""
    return None if value is None else measured(value, 0.01 if metric.startswith("coverage") else abs(value) / 10)


def scores_by_key(records: Sequence[Any]) -> dict[Any, float]:
    """Return a hindcast's scores by (model, variable, lead, metric)."""
    return {(row["model"], row["variable"], row["lead"], row["metric"]): row["value"] for row in records}


def _exponent(value: float) -> int:
    """Return the decimal exponent of a number that is rounded to two digits."""
    return int(f"{value:.1e}".split("e")[1])


def _to_precision(value: float, error: float) -> str:
    """Write a value down to the second digit of its error, with an exponent if it is very large or small."""
    size = _exponent(value)
    last = max(_exponent(error) - 1, size - _MOST_DIGITS + 1)
    if last > 0:
        last = min(last, size - 1)
    rounded = round(value, -last)
    if (last >= -6 or size >= -3) and size < 9:
        return f"{rounded:z,.{max(-last, 0)}f}"
    return f"{rounded:.{max(int(f'{rounded:.12e}'.split('e')[1]) - last, 0)}e}" if rounded else "0"


def number(value: Any, digits: int = 4) -> str:
    """Format any cell for reading. `digits` are for a number whose precision is unknown."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{value:,}"
    if not isinstance(value, Real):
        return "" if value is None else str(value)
    if math.isnan(value):
        return "n/a"
    if isinstance(value, PValue):
        return f"< {_SMALLEST_P}" if value < _SMALLEST_P else f"{value:.{3 if value < 0.1 else 2}f}"
    if isinstance(value, Measured) and 0 < value.error < math.inf and math.isfinite(value) and value:
        text = _to_precision(value, value.error)
    elif 1000 <= abs(float(value)) < 1e9:
        text = f"{value:,.1f}"
    else:
        text = f"{value:#.{digits}g}".rstrip(".") if value else "0"
    return re.sub(r"e(-?)\+?0*", r"e\1", text).replace("-", "−")


def p_value(value: float) -> str:
    return f"p < {_SMALLEST_P}" if value < _SMALLEST_P else f"p = {value:.2g}"


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in text)


@dataclass(frozen=True, eq=False)
class Matrix:
    """Holds a labelled matrix, or a vector as one column.

    Entries without an error get `decimals`, or four significant digits.
    """

    label: str
    values: Array
    errors: Array | None = None
    decimals: int | None = None

    def _cell(self, value: float, error: float) -> Cell:
        """Format one entry, and its standard error if it has one."""
        if 0 < error < math.inf:
            estimate, spread = map(number, with_error(value, error))
            return estimate, f"± {spread}"
        fixed = self.decimals is not None and math.isfinite(value)
        return f"{value:z,.{self.decimals}f}".replace("-", "−") if fixed else number(value), ""

    @property
    def cells(self) -> Cells:
        values = self.values.reshape(len(self.values), -1)
        errors = np.zeros_like(values) if self.errors is None else self.errors.reshape(values.shape)
        return [list(map(self._cell, *rows)) for rows in zip(values.tolist(), errors.tolist())]


def lagged(
    letter: str, values: Array, errors: Array | None = None, first: int = 1, decimals: int | None = None
) -> list[Matrix]:
    """Label a stack of matrices as A₁, A₂, and so on. `letter` may hold {} where the subscript goes."""
    form = letter if "{}" in letter else letter + "{}"
    return [
        Matrix(form.format(str(j + first).translate(_SUBSCRIPTS)), one, None if errors is None else errors[j], decimals)
        for j, one in enumerate(values)
    ]


@dataclass(frozen=True, eq=False)
class Matrices:
    """Holds matrices of one kind, whose rows and columns are the `variables`."""

    heading: str
    variables: Sequence[str]
    members: Sequence[Matrix]

    def _html(self, matrix: Matrix) -> str:
        """Return one matrix as an HTML table, with two cells for each entry."""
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


def _width(label: str, cells: Cells) -> int:
    """Return the width of a typeset matrix, in characters."""
    return len(label) + 6 + sum(max(len(x) + len(error) for x, error in column) + 3 for column in zip(*cells))


def _pieces(matrix: Matrix) -> Iterator[tuple[str, Cells]]:
    """Yield a matrix whole, or some columns at a time if it is too wide for the page."""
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


def _bracketed(label: str, cells: Cells) -> str:
    """Typeset a matrix in LaTeX, as its label and its entries between brackets."""
    rows = " \\\\\n".join(" & ".join(latex_text(part) for cell in row for part in cell) for row in cells)
    columns = "r@{\\,}l" * len(cells[0])
    body = f"\\begin{{tabular}}{{@{{\\,}}{columns}@{{\\,}}}}\n{rows}\n\\end{{tabular}}"
    return f"\\mbox{{{latex_text(label)} $=\\left[{body}\\right]$}}"


def latex_pages(groups: Sequence[Matrices]) -> list[str]:
    """Return the bodies of as many LaTeX floats as are needed, since one cannot break across pages."""
    lines: list[tuple[str, int]] = []
    for group in groups:
        heading = f"{latex_text(group.heading)}\\par\\smallskip\n" if group.heading else ""
        room = 0
        for label, cells in (piece for matrix in group.members for piece in _pieces(matrix)):
            if (width := _width(label, cells)) <= room:
                line, height = lines.pop()
                lines.append((f"{line}\\quad\n{_bracketed(label, cells)}", height))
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
