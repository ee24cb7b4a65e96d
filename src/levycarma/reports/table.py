"""One table as CSV, LaTeX and HTML."""

import html
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from levycarma.base.files import PathLike, write_csv, write_text

_GREEK = dict(
    zip(
        "αβγδελμπσφχΔΛΣ",
        [
            "alpha",
            "beta",
            "gamma",
            "delta",
            "varepsilon",
            "lambda",
            "mu",
            "pi",
            "sigma",
            "phi",
            "chi",
            "Delta",
            "Lambda",
            "Sigma",
        ],
    )
)
_LATEX = (
    {char: "\\" + char for char in "&%$#_{}"}
    | {char: f"$\\{name}$" for char, name in _GREEK.items()}
    | {char: f"$_{digit}$" for digit, char in enumerate("₀₁₂₃₄₅₆₇₈₉")}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
    }
    | {"<": "$<$", ">": "$>$", "|": "$|$", "−": "$-$", "²": "$^2$", "·": r"$\cdot$", "°": r"$^\circ$", "′": "$'$"}
    | {"ⱼ": "$_j$", "√": r"$\surd$", "±": r"$\pm$", "×": r"$\times$", "\n": " ", "\r": " "}
)


def number(value: Any, digits: int = 4) -> str:
    """For reading; the CSV keeps every digit."""
    if isinstance(value, bool) or type(value).__name__ == "bool":
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{value:,}"
    if not isinstance(value, Real):
        return "" if value is None else str(value)
    if math.isnan(value):
        return "n/a"
    text = f"{value:,.1f}" if 1000 <= abs(float(value)) < 1e9 else f"{value:#.{digits}g}".rstrip(".") if value else "0"
    return re.sub(r"e(-?)\+?0*", r"e\1", text).replace("-", "−")


def p_value(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def without_number(caption: str) -> str:
    return re.sub(r"^(Table|Figure) \d+\. ", "", caption)


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in text)


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    simulated: bool = False

    @staticmethod
    def of_records(name: str, caption: str, records: Sequence[dict[str, Any]], simulated: bool = False) -> "Table":
        columns = [key for key in records[0] if key != "data"]
        return Table(
            name, caption, [c.replace("_", " ") for c in columns], [[r[c] for c in columns] for r in records], simulated
        )

    @property
    def _caption(self) -> str:
        return self.caption + (" Simulated data." if self.simulated else "")

    def _numeric(self) -> list[bool]:
        return [any(isinstance(row[i], Real) for row in self.rows) for i in range(len(self.columns))]

    def latex(self) -> str:
        """Needs the booktabs package."""

        def line(cells: Sequence[Any]) -> str:
            return " & ".join(latex_text(number(cell)) for cell in cells) + r" \\"

        alignment = "".join("r" if numeric else "l" for numeric in self._numeric())
        head = [r"\begin{table}", r"\centering\footnotesize", rf"\caption{{{latex_text(self._caption)}}}"]
        body = [r"\toprule", line(self.columns), r"\midrule", *map(line, self.rows), r"\bottomrule"]
        return "\n".join([*head, rf"\begin{{tabular}}{{{alignment}}}", *body, r"\end{tabular}", r"\end{table}", ""])

    def html(self, folded: bool = False) -> str:
        classes = [' class="number"' if numeric else "" for numeric in self._numeric()]

        def line(cells: Sequence[Any], tag: str) -> str:
            return (
                "<tr>"
                + "".join(f"<{tag}{c}>{html.escape(number(x))}</{tag}>" for x, c in zip(cells, classes))
                + "</tr>"
            )

        body = "\n".join(line(row, "td") for row in self.rows)
        table = (
            f'<div class="scroll"><table><thead>{line(self.columns, "th")}</thead><tbody>{body}</tbody></table></div>'
        )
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
