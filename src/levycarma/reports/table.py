"""This module holds `Table`, which sets out the same rows as CSV, LaTeX and HTML."""

import html
import re
from collections.abc import Iterable, Sequence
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

Record = dict[str, Any]  # a row, by column
Line = Sequence[Any]  # a row's cells, in order

_ESTIMATES = ("estimate", "measured", "skill", "difference")


def without_number(caption: str) -> str:
    return re.sub(r"^(Table|Figure) \d+\. ", "", caption)


def marked(caption: str, simulated: bool) -> str:
    """Return a caption that says so if its data are simulated."""
    return f"{caption} Simulated data." if simulated else caption


def with_data_column(columns: Iterable[str], rows: Iterable[Line], simulated: bool) -> tuple[Line, Iterable[Line]]:
    """Return a CSV's header and rows, with a last column that says so if the data are simulated."""
    if simulated:
        return [*columns, "data"], ([*row, "simulated"] for row in rows)
    return list(columns), rows


def _with_precision(record: Record) -> Record:
    """Mark a record's estimate to be rounded for reading by its standard error or its interval."""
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
    """Holds a table's name, caption and cells.

    `matrices` take the place of the rows in HTML and LaTeX. A column whose name ends in ", p" holds p-values.
    """

    name: str
    caption: str
    columns: Sequence[str]
    rows: Sequence[Line]
    simulated: bool = False
    matrices: Sequence[Matrices] = ()

    @staticmethod
    def of_records(name: str, caption: str, records: Sequence[Record], simulated: bool = False) -> "Table":
        """Make a table with a column for each key of the records."""
        columns = [key for key in records[0] if key != "data"]
        rows = [[record[c] for c in columns] for record in map(_with_precision, records)]
        return Table(name, caption, [c.replace("_", " ") for c in columns], rows, simulated)

    @property
    def _caption(self) -> str:
        return marked(self.caption, self.simulated)

    def _numeric(self) -> list[bool]:
        return [any(isinstance(row[i], Real) for row in self.rows) for i in range(len(self.columns))]

    def _shown(self) -> list[Line]:
        """Return the rows with their p-values marked as such."""
        return [
            [
                PValue(x) if column.endswith(", p") and isinstance(x, float) and not isinstance(x, Measured) else x
                for column, x in zip(self.columns, row)
            ]
            for row in self.rows
        ]

    def _latex_matrices(self) -> str:
        """Return the matrices as one LaTeX float for each page."""
        names = self.matrices[0].variables
        order = f" Rows and columns are in the order {', '.join(names)}." if len(names) > 1 else ""
        caption = f"\\caption{{{latex_text(without_number(self._caption) + order)}}}\\smallskip"
        continued = marked("Continued.", self.simulated) + "\\par\\medskip"
        return "".join(
            f"\\begin{{table}}\n\\centering\\footnotesize\n{continued if i else caption}\n{page}\\end{{table}}\n"
            for i, page in enumerate(latex_pages(self.matrices))
        )

    def latex(self) -> str:
        """Return the table as LaTeX, which numbers it and needs the booktabs package."""
        if self.matrices:
            return self._latex_matrices()

        def line(cells: Line) -> str:
            return " & ".join(latex_text(number(cell)) for cell in cells) + " \\\\\n"

        alignment = "".join("r" if numeric else "l" for numeric in self._numeric())
        caption = latex_text(without_number(self._caption))
        body = "".join(map(line, self._shown()))
        return (
            f"\\begin{{table}}\n\\centering\\footnotesize\n\\caption{{{caption}}}\n\\begin{{tabular}}{{{alignment}}}\n"
            f"\\toprule\n{line(self.columns)}\\midrule\n{body}\\bottomrule\n\\end{{tabular}}\n\\end{{table}}\n"
        )

    def _html_rows(self) -> str:
        """Return the rows as an HTML table, with numbers aligned to the right."""
        classes = [' class="number"' if numeric else "" for numeric in self._numeric()]

        def line(cells: Line, tag: str) -> str:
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
        """Return whether a page is better off with the table folded."""
        return len(self.rows) > (150 if self.matrices else 24)

    def html(self, folded: bool = False) -> str:
        table = "".join(group.html() for group in self.matrices) or self._html_rows()
        caption = html.escape(self._caption)
        if folded:
            return f"<details><summary>{caption}</summary>{table}</details>"
        return f"<figure><figcaption>{caption}</figcaption>{table}</figure>"

    def write(self, folder: PathLike) -> None:
        """Write the table into a folder as CSV and as LaTeX."""
        write_csv(Path(folder, f"{self.name}.csv"), *with_data_column(self.columns, self.rows, self.simulated))
        write_text(Path(folder, f"{self.name}.tex"), self.latex())
