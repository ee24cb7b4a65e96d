"""One table as CSV, LaTeX and HTML."""

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from levycarma.base.files import PathLike, write_csv, write_text
from levycarma.reports.cells import (
    Matrices,
    Measured,
    PValue,
    latex_pages,
    latex_text,
    measured,
    number,
    p_value,
    with_interval,
)

__all__ = ["Table", "latex_text", "number", "p_value", "without_number"]

_ESTIMATES = ("estimate", "measured", "skill", "difference")


def without_number(caption: str) -> str:
    return re.sub(r"^(Table|Figure) \d+\. ", "", caption)


def _with_precision(record: dict[str, Any]) -> dict[str, Any]:
    """Its estimate, rounded for reading by its standard error or its interval."""
    known = {key: float(value) for key, value in record.items() if isinstance(value, float)}
    key = next((key for key in _ESTIMATES if key in known), "")
    if key and "standard_error" in known:
        keys = known.keys() & {key, "truth", "standard_error", "low", "high"}
        return record | {one: measured(known[one], known["standard_error"]) for one in keys}
    if key and {"low", "high"} <= known.keys():
        return record | dict(zip((key, "low", "high"), with_interval(known[key], known["low"], known["high"])))
    return record


@dataclass(frozen=True)
class Table:
    """`matrices` take the place of the rows in HTML and LaTeX. A column whose name ends in ", p" holds p-values."""

    name: str
    caption: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    simulated: bool = False
    matrices: Sequence[Matrices] = ()

    @staticmethod
    def of_records(name: str, caption: str, records: Sequence[dict[str, Any]], simulated: bool = False) -> "Table":
        columns = [key for key in records[0] if key != "data"]
        rows = [[record[c] for c in columns] for record in map(_with_precision, records)]
        return Table(name, caption, [c.replace("_", " ") for c in columns], rows, simulated)

    @property
    def _caption(self) -> str:
        return self.caption + (" Simulated data." if self.simulated else "")

    def _numeric(self) -> list[bool]:
        return [any(isinstance(row[i], Real) for row in self.rows) for i in range(len(self.columns))]

    def _shown(self) -> list[list[Any]]:
        return [
            [
                PValue(x) if column.endswith(", p") and isinstance(x, float) and not isinstance(x, Measured) else x
                for column, x in zip(self.columns, row)
            ]
            for row in self.rows
        ]

    def _latex_matrices(self) -> str:
        names = self.matrices[0].variables
        order = f" Rows and columns are in the order {', '.join(names)}." * (len(names) > 1)
        caption = f"\\caption{{{latex_text(without_number(self._caption) + order)}}}\\smallskip"
        continued = f"Continued.{' Simulated data.' * self.simulated}\\par\\medskip"
        return "".join(
            f"\\begin{{table}}\n\\centering\\footnotesize\n{continued if i else caption}\n{page}\\end{{table}}\n"
            for i, page in enumerate(latex_pages(self.matrices))
        )

    def latex(self) -> str:
        """Needs the booktabs package. LaTeX numbers the table itself."""
        if self.matrices:
            return self._latex_matrices()

        def line(cells: Sequence[Any]) -> str:
            return " & ".join(latex_text(number(cell)) for cell in cells) + r" \\"

        alignment = "".join("r" if numeric else "l" for numeric in self._numeric())
        caption = latex_text(without_number(self._caption))
        head = [r"\begin{table}", r"\centering\footnotesize", rf"\caption{{{caption}}}"]
        body = [r"\toprule", line(self.columns), r"\midrule", *map(line, self._shown()), r"\bottomrule"]
        return "\n".join([*head, rf"\begin{{tabular}}{{{alignment}}}", *body, r"\end{tabular}", r"\end{table}", ""])

    def _html_rows(self) -> str:
        classes = [' class="number"' if numeric else "" for numeric in self._numeric()]

        def line(cells: Sequence[Any], tag: str) -> str:
            return (
                "<tr>"
                + "".join(f"<{tag}{c}>{html.escape(number(x))}</{tag}>" for x, c in zip(cells, classes))
                + "</tr>"
            )

        body = "\n".join(line(row, "td") for row in self._shown())
        return (
            f'<div class="scroll"><table><thead>{line(self.columns, "th")}</thead><tbody>{body}</tbody></table></div>'
        )

    @property
    def is_long(self) -> bool:
        """Better folded."""
        return len(self.rows) > (150 if self.matrices else 24)

    def html(self, folded: bool = False) -> str:
        table = "".join(group.html() for group in self.matrices) or self._html_rows()
        caption = html.escape(self._caption)
        if folded:
            return f"<details><summary>{caption}</summary>{table}</details>"
        return f"<figure><figcaption>{caption}</figcaption>{table}</figure>"

    def write(self, folder: PathLike) -> None:
        label = ["simulated"] if self.simulated else []
        write_csv(
            Path(folder, f"{self.name}.csv"),
            [*self.columns, *["data"] * len(label)],
            ([*row, *label] for row in self.rows),
        )
        write_text(Path(folder, f"{self.name}.tex"), self.latex())
