"""Which line above the data, if any, names the columns."""

import re
from collections.abc import Sequence
from itertools import pairwise

from levycarma.data.tables.dates import looks_like_date
from levycarma.data.tables.numbers import looks_like_number

Row = tuple[int, list[str]]
_UNIT = re.compile(r"|[\[(].*[\])]|.*[/°%].*|-|K|C|F|deg\w*|h?Pa|[ckm]?m|m s.*|UTC|yyyy.*", re.IGNORECASE)
_TIME_WORD = re.compile(
    r"t([\W_].*)?|[xni]|yr|.*(time|dat[eu]|day|year|jd|yyyy|epoch|step|index|hour|sec|zeit|month).*", re.I
)
_PROSE = re.compile(r"\b(the|of|by|from|for|with|and|is|are|was|this|data)\b|:( |$)|://|=|[a-z]{3}\.$")


def is_value(cell: str) -> bool:
    return looks_like_number(cell) or looks_like_date(cell)


def _starts_with_times(body: Sequence[Row]) -> bool:
    cells = [row[0] for _, row in body[:50]]
    if all(re.fullmatch(r"\d+(\.\d*)?", cell) for cell in cells):
        return len(cells) > 5 and all(float(a) <= float(b) for a, b in pairwise(cells))
    return all(map(looks_like_date, cells))


def _is_prose(cells: list[str], spaced: bool, timed: bool) -> bool:
    """Whether a comment that happens to have a cell for each column is only a comment."""
    if timed and _TIME_WORD.fullmatch(cells[0]) and not spaced:
        return any(map(looks_like_date, cells)) or ": " in cells[0]
    if any(map(is_value, cells)) or _PROSE.search(" ".join(cells)):
        return True
    if not spaced:
        return len(re.sub(r"[\[(].*", "", cells[0]).split()) > 2
    if any(map(_TIME_WORD.fullmatch, cells)):
        return False
    return timed or cells[0].istitle() and len(cells[0]) > 2 and any(cell.islower() for cell in cells[1:])


def _regrouped(words: list[str], width: int) -> list[str]:
    """Split at spaces, `flow (m3/s)` and `date time` are each one name."""
    if len(words) > width:
        words = re.findall(r"\S+(?: [\[(][^\[\]()]*[\])])?", " ".join(words))
    if len(words) == width + 1 and re.match(r"dat\w+ (time|zeit)", " ".join(words), re.IGNORECASE):
        return [words[0], *words[2:]]
    return words


def find_header(
    preamble: Sequence[Row], body: Sequence[Row], width: int, wanted: set[str], separator: str
) -> tuple[list[str], list[str], list[str]]:
    """Names, units and notes. The header is the last line above the data that names nearly every column."""
    spaced, timed, blank = separator == " ", width > 1 and _starts_with_times(body), [""] * width
    candidates: list[tuple[list[str], list[str]]] = []
    unused = []
    for i, (number, cells) in enumerate(preamble):
        comment, near = cells[0].startswith(("#", "%", "!")), i >= len(preamble) - 2
        cells = [cells[0].lstrip("#%! "), *cells[1:]]
        if not cells[0] and (spaced and comment or len(cells) > width and all(cells[1:])):
            cells = cells[1:]
        if not any(re.search(r"[^-=_ ]", cell) for cell in cells):
            continue
        cells, notes = _regrouped(cells, width) if spaced else cells, []
        if len(cells) == width - 1 and near and not comment and [row[0] for _, row in body[:3]] == ["1", "2", "3"]:
            cells = ["", *cells] if len(cells) > 1 or separator == " " else cells  # R leaves row names unnamed
        if extra := [cell for cell in cells[width:] if cell]:
            ragged = near and not spaced and not any(map(is_value, cells)) and all(cells[1:width])
            # A longer line never displaces a header that fits, unless it stands right above the data.
            if not ragged or candidates and i < len(preamble) - 1:
                unused += [number] * (not comment)
                continue
            notes = [f"the header is longer than the rows; {', '.join(map(repr, extra))} at its end is left out."]
        if len(cells) < width:
            unused += [number] * (not comment)
        elif not comment or wanted & set(cells) or not _is_prose(cells, spaced, timed):
            if comment and spaced:
                notes.append(f"the column names are taken from the comment in row {number}.")
            candidates.append((cells[:width], notes))
    if not candidates:
        return (
            blank,
            blank,
            [f"row {n} does not name the {width} columns, and is not used as a header." for n in unused[-1:]],
        )
    last = candidates[-1][0]
    if len(candidates) > 1 and all(map(_UNIT.fullmatch, last[1:] or last)) and not wanted & set(last):
        above, notes = candidates[-2]
        if sum(map(bool, above)) >= max(width - 1, min(width, 2)):
            return above, [unit.strip("[]()") for unit in last], notes
    named = [one for one in candidates if wanted & set(one[0])] or candidates
    # The first name may be blank, over an index.
    names, notes = max(reversed(named), key=lambda one: sum(map(bool, one[0][1:] or one[0])))
    return names, blank, notes
