"""A table's cells as text for reading, and that text in LaTeX. The CSV keeps every digit."""

import math
import re
from numbers import Integral, Real
from typing import Any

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
    | {"∞": r"$\infty$"}
    | {"–": "--", "ⱼ": "$_j$", "√": r"$\surd$", "±": r"$\pm$", "×": r"$\times$", "\n": " ", "\r": " "}
)
_SMALLEST_P = 0.001
_MOST_DIGITS = 12


class PValue(float):
    """Shown as "< 0.001" below that."""


class Measured(float):
    """Shown down to the second digit of its `error`."""

    error: float = math.nan


def measured(value: float, error: float) -> Measured:
    cell = Measured(value)
    cell.error = float(error)
    return cell


def with_error(value: float, error: float) -> list[Measured]:
    return [measured(value, error), measured(error, error)]


def with_interval(value: float, low: float, high: float) -> list[Measured]:
    """Rounded by the shorter side of a 95% interval, so that a long tail does not wipe out the other end."""
    sides = [side / 2 for side in (abs(value - low), abs(high - value)) if side > 0]
    return [measured(one, min(sides, default=math.nan)) for one in (value, low, high)]


def score(metric: str, value: float | None) -> Measured | None:
    """A coverage to three decimals, and any other score to three digits."""
    return None if value is None else measured(value, 0.01 if metric.startswith("coverage") else abs(value) / 10)


def _exponent(value: float) -> int:
    """Of the first digit, once rounded to two."""
    return int(f"{value:.1e}".split("e")[1])


def _to_precision(value: float, error: float) -> str:
    size = _exponent(value)
    last = max(_exponent(error) - 1, size - _MOST_DIGITS + 1)
    if last > 0:
        last = min(last, size - 1)
    if (last >= -6 or size >= -3) and size < 9:
        return f"{round(value, -last):z,.{max(-last, 0)}f}"
    rounded = round(value, -last)
    return f"{rounded:.{max(int(f'{rounded:.12e}'.split('e')[1]) - last, 0)}e}" if rounded else "0"


def number(value: Any, digits: int = 4) -> str:
    """`digits` are for a number whose precision is unknown."""
    if isinstance(value, bool) or type(value).__name__ == "bool":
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
