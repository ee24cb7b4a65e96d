"""Numbers as people write them: decimal commas, grouped digits and marks for missing values."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError

# A limit such as <0.01 says only where the value is not, so it counts as missing.
LIMIT = re.compile(r"(?:[<>]=?|[≤≥]) ?[-+−]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?")
_MISSING = re.compile(
    rf"\**|#?n/a|na|-?nan|null|none|<na>|-{{1,3}}|[–—?:]|\.\.?|missing|{LIMIT.pattern}", re.IGNORECASE
)
_PLAIN = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
FOOTNOTES = "*#†"  # marks after a value, such as those of estimates
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
        rf"[{FOOTNOTES}]*"
    )
    for mark, group in (".,", ",.")
}
_NINES = [float(f"{'9' * whole}.{'9' * part}") for whole in range(2, 9) for part in range(4)]
_CODES = np.sort([*_NINES, 8888, 32767, 32768])
Place = Callable[[int], str]


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def looks_like_number(cell: str) -> bool:
    cell = cell if cell.isascii() else cell.translate(_PLAIN)
    return bool(_FORMS["."].fullmatch(cell) or _FORMS[","].fullmatch(cell))


def decimal_mark(columns: Sequence[Sequence[str]], separator: str, source: str) -> str:
    """Find the decimal mark from the cells that only one convention can read, such as 0,5 or 1,234.5."""
    if separator != ";" and "," not in "".join(map("".join, columns)):
        return "."
    cells = [
        cell.translate(_PLAIN)
        for column in columns
        for cell in column[:: max(len(column) // 20_000, 1)]
        if "." in cell or "," in cell
    ]
    points, commas = (list(filter(_FORMS[mark].fullmatch, cells)) for mark in ".,")
    if points != commas:
        return "." if len(points) >= len(commas) else ","
    comma = "," in "".join(points)
    if points and comma != (separator == ";"):
        raise InputError(
            f"{source}: a number such as {points[0]} may have a decimal mark or a thousands separator. "
            "Say which mark is decimal with --decimal . or --decimal ,"
        )
    return "," if comma else "."


def parse_numbers(cells: Sequence[str], mark: str, missing: Sequence[str | float], place: Place | None) -> Array:
    """Return a column's numbers. A cell that is none is refused at its `place`, or is NaN if that is None."""
    form, declared = _FORMS[mark], set(map(str, missing))
    cleaned = str.maketrans({"," if mark == "." else ".": "", " ": "", "'": "", mark: "."})
    values = np.full(len(cells), np.nan)
    for i, cell in enumerate(cells):
        text = cell if cell.isascii() else cell.translate(_PLAIN)
        if cell in declared:
            continue
        if form.fullmatch(text):
            values[i] = float(text.translate(cleaned).rstrip(FOOTNOTES))
        elif place and not is_missing(cell):
            raise InputError(
                f"{place(i)}: {cell[:40]!r} is not a number with {mark!r} as its decimal mark. Correct it, or declare"
                " it with --missing. If the mark is another, give --decimal; if the line is not data, give --rows."
            )
    return values


def declared_codes(missing: Sequence[str | float]) -> list[float]:
    return [
        float(token) for token in missing if re.fullmatch(r"[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|inf)", str(token))
    ]


def likely_code(values: Array) -> float | None:
    """Return the lowest value if it is a negative whole number that recurs, far below all others, as -200 may."""
    levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if len(levels) < 10 or counts[0] < 2 or levels[0] >= 0 or levels[0] % 1:
        return None
    far = levels[1] - levels[0] > max(3 * (levels[6] - levels[1]), (levels[-1] - levels[1]) / 20)
    return float(levels[0]) if far else None


def without_sentinels(values: Array, missing: Sequence[str | float], place: Place, few: bool = False) -> Array:
    """Blank the declared codes, and refuse others: a row of nines, or a fill value, far from the data.

    `few` says that the values are too few to show their range, so that 99 or 99.9 may well be one of them.
    """
    values = np.where(np.isin(values, declared_codes(missing)), np.nan, values)
    if np.isinf(values).any():
        i = int(np.argmax(np.isinf(values)))
        raise InputError(
            f"{place(i)}: the value is infinite. Correct it, leave it empty, or give --missing={values[i]}."
        )
    size = np.abs(values)
    nearest = _CODES[np.searchsorted(_CODES[:-1], size * (1 - 1e-7))]
    suspect = np.isclose(size, nearest, rtol=1e-7) | (size >= 1e19)
    if few:
        suspect &= (values < 0) | (values > 100)
    rest = values[~suspect & np.isfinite(values)]
    if suspect.any() and len(rest):
        low, high = rest.min(), rest.max()
        far = suspect & (np.abs(values - (low + high) / 2) > high - low)
        if far.any() and max(-low, high) < 1e17:
            i = int(np.argmax(far))
            raise InputError(
                f"{place(i)}: {values[i]:.10g} looks like a code for missing data, as other values run from"
                f" {low:g} to {high:g}. If it is, give --missing={values[i]}; if it is real, rescale the column."
            )
    return values
