"""Which line above the data, if any, names the columns, and which gives their units."""

import re
from collections.abc import Mapping, Sequence
from itertools import compress, pairwise, zip_longest
from typing import NamedTuple

from levycarma.data.tables.dates import looks_like_date
from levycarma.data.tables.lines import CUT, Row, is_value
from levycarma.data.tables.options import ReadOptions

_UNIT = re.compile(r"|[\[(].*[\])]|(?!\w+ ?[\[(]).*[/°%].*|-|K|C|F|deg\w*|h?Pa|[ckm]?m|m s.*|UTC|yyyy.*", re.I)
# These may as well be names, so they count only where the line above plainly has the names.
_LIKELY_UNIT = re.compile(rf"{_UNIT.pattern}|deg.*|kPa|mb(ar)?|mmHg|s|sec|ft|n?mi|kts?|m?V|[kMG]?Wh?|pp[mbt]|psu", re.I)
_STATISTIC = re.compile(r"Avg|Min|Max|Tot|Smp|Std|TM[nx]|SM[nx]|WVc")  # as loggers write them
_TIME_WORD = re.compile(
    r"t([\W_].*)?|[xni]|yr|.*(time|dat[eu]|day|year|jd|yy|hhmm|epoch|step|index|hour|sec|zeit|month).*", re.I
)
_TIME_NAME = re.compile(r"yy(yy)?|mm|dd|hh|year|month|day|hour|minute|(date|time)[\W_]?(time|stamp)?", re.IGNORECASE)
_PROSE = re.compile(r"\b(the|of|by|from|for|with|and|is|are|was|this|data)\b|:( |$)|://|=|[a-z]{3}\.$")
# Fixed widths cut a sentence within its words, and leave several words in a cell.
_CUT_PROSE = re.compile(rf"(?=.*([a-z]{CUT}[a-z]|[A-Z]{CUT}[A-Z])).*\w +\w.*{CUT}")
_COMMENT_MARKS = "#%!;"
_YEAR = re.compile(r"[XYF]?(1[5-9]\d\d|2[01]\d\d)(\.0|\*| \[YR\d{4}\])?")


class Caption(NamedTuple):
    """A line above the data that has a cell for each column. Line 0 stands for none."""

    line: int
    cells: list[str]
    notes: Sequence[str] = ()


def periods(names: Sequence[str]) -> dict[int, str]:
    """Return the year or date of each column that is named by one, if times run across the top of the table."""
    years = {j: year[1] for j, name in enumerate(names) if (year := _YEAR.fullmatch(name))}
    found = years or {j: name for j, name in enumerate(names) if looks_like_date(name)}
    # A row of data may hold such numbers too, but hardly in even steps, and with no other number.
    steps = {int(later) - int(earlier) for earlier, later in pairwise(years.values())}
    even = 0 not in steps and len(steps) <= 1 + len(years) / 5
    return found if even and len(found) >= max(5, len(names) / 2) and sum(map(is_value, names)) <= len(found) else {}


def _starts_with_times(body: Sequence[Row]) -> bool:
    cells = [row[0] for _, row in body]
    if all(re.fullmatch(r"\d+(\.\d*)?", cell) for cell in cells):
        return len(cells) > 5 and cells == sorted(cells, key=float)
    return all(map(looks_like_date, cells))


def _is_prose(cells: list[str], spaced: bool, timed: bool) -> bool:
    """Return whether a comment that happens to have a cell for each column is only a comment."""
    if timed and _TIME_WORD.fullmatch(cells[0]) and not spaced:
        return any(map(looks_like_date, cells)) or ": " in cells[0]
    if any(map(is_value, cells)) or _PROSE.search(" ".join(cells)):
        return True
    if not spaced:
        return len(re.sub(r"[\[(].*", "", cells[0]).split()) > 2
    sentence = cells[0].istitle() and len(cells[0]) > 2 and any(map(str.islower, cells[1:]))
    return (timed or sentence) and not any(map(_TIME_WORD.fullmatch, cells))


def _regrouped(words: list[str], line: str, width: int, above: list[str]) -> list[str]:
    """Return the words of a line as a cell for each column, if they can be. `above` are the cells over them.

    `flow (m3/s)` and `date time` are each one name, as are words that one space parts where more part the columns.
    Units may be given only for the columns after the date's.
    """
    padded = [""] * (lacking := width - len(words)) + words
    if lacking > 0 and all(map(_TIME_NAME.fullmatch, above[:lacking])) and _describes(padded, above):
        return padded
    if len(words) > width:
        words = re.findall(r"\S+(?: [\[(][^\[\]()]*[\])])?", " ".join(words))
    if len(words) == width + 1 and re.match(r"dat\w+ (time|zeit)", " ".join(words), re.IGNORECASE):
        return [words[0], *words[2:]]
    apart = re.split(r"\s\s+", line.lstrip(_COMMENT_MARKS + " ").strip())
    return (
        apart
        if len(words) > len(apart) == width > 2 and _TIME_WORD.fullmatch(apart[0]) and not _PROSE.search(line)
        else words
    )


def _describes(cells: list[str], names: list[str]) -> bool:
    """Return whether these cells are the units or statistics of the columns that have these names."""
    if all(map(_UNIT.fullmatch, cells[1:] or cells)) or names[0] == "TIMESTAMP" and cells[0] in ("TS", ""):
        return True
    measured = [cell for cell, name in zip(cells, names) if not _TIME_NAME.fullmatch(name)]
    known = [cell for cell in measured if _LIKELY_UNIT.fullmatch(cell) or not cells[0] and _STATISTIC.fullmatch(cell)]
    plainly_names = len(measured) < len(names) == len(set(names)) and not any(map(is_value, names))
    return plainly_names and 2 * len(known) > len(measured)


def _captions(
    preamble: Sequence[Row],
    body: Sequence[Row],
    width: int,
    options: ReadOptions,
    spaced: bool,
    lines: Mapping[int, str],
) -> list[Caption]:
    """Return the lines that could name the columns, after one that stands for no names at all."""
    timed, captions = width > 1 and _starts_with_times(body), [Caption(0, [""] * width)]
    counted = [row[0] for _, row in body[:3]] == ["1", "2", "3"]
    for i, (number, cells) in enumerate(preamble):
        stated, near = number == options.header, i >= len(preamble) - 2
        # A lone # heads the rows' numbers, unless it is one cell too many.
        numbers = cells[0] == "#" and not spaced and (len(cells) == width or counted and "Date" in "".join(cells[1:2]))
        comment = cells[0].startswith(tuple(_COMMENT_MARKS)) and not numbers
        cells = [cells[0].lstrip(_COMMENT_MARKS + " "), *cells[1:]]
        if not cells[0] and not numbers and (spaced and comment or len(cells) > width and all(cells[1:])):
            cells = cells[1:]
        if not "".join(cells).strip("-=_ ") or not stated and _CUT_PROSE.match(lines.get(number, "")):
            continue
        cells, notes = _regrouped(cells, lines[number], width, captions[-1].cells) if spaced else cells, []
        if len(cells) == width - 1 and (near or stated) and not comment:
            if counted and (len(cells) > 1 or spaced):
                cells = ["", *cells]  # R leaves row names unnamed
            elif stated and not spaced and not any(row[-1] for _, row in body):
                cells = [*cells, ""]
        fitting = len(cells) >= width
        if extra := list(filter(None, cells[width:])):
            # A longer line never displaces a header that fits, unless it stands right above the data.
            close = near and (len(captions) == 1 or i == len(preamble) - 1)
            fitting = close and not spaced and not any(map(is_value, cells)) and all(cells[1:width])
            notes = [f"the header is longer than the rows; {', '.join(map(repr, extra))} at its end is left out."]
        if not fitting:
            if not comment:
                unused = f"row {number} does not name the {width} columns, and is not used as a header."
                captions[0] = captions[0]._replace(notes=[unused])
        elif stated or not comment or set(options.requested) & set(cells) or not _is_prose(cells, spaced, timed):
            if comment and spaced and not stated:
                notes.append(f"the column names are taken from the comment in row {number}.")
            captions.append(Caption(number, cells[:width], notes))
    return captions


def find_header(
    preamble: Sequence[Row],
    body: Sequence[Row],
    width: int,
    options: ReadOptions,
    spaced: bool,
    lines: Mapping[int, str],
) -> tuple[Caption, Caption]:
    """Return the names and the units, given the first rows of the `body`, and any text that the rows were cut from.

    Unless the user states it, the header is the last line that names nearly every column, above any units and
    statistics.
    """
    none, *captions = _captions(preamble, body, width, options, spaced, lines)
    wanted = set(options.requested)
    for i, names in list(enumerate(captions, 1))[-4:]:
        below = captions[i:]
        full = sum(map(bool, names.cells)) >= max(width - 1, min(width, 2)) and options.header in (None, names.line)
        described = below and all(_describes(one.cells, names.cells) for one in below)
        if full and described and (options.header or not any(wanted & set(one.cells) for one in below)):
            return names, next((one for one in below if not any(map(_STATISTIC.fullmatch, one.cells))), none)
    named = [one for one in captions if options.header in (None, one.line)]
    named = [one for one in named if wanted & set(one.cells)] or named
    # Only names over values count, and the first may be blank, over an index.
    counts = list(map(any, zip_longest(*(cells for _, cells in body))))
    counts[0] = width == 1
    return max(reversed(named), key=lambda one: sum(map(bool, compress(one.cells, counts))), default=none), none
