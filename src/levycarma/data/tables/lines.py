"""From text to numbered lines, and from lines to cells."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from statistics import mode

from levycarma.data.tables.dates import looks_like_date
from levycarma.data.tables.numbers import LIMIT, looks_like_number

Line = tuple[int, str]
Row = tuple[int, list[str]]
CUT = "\0"  # stands between cells of fixed widths
_SEPARATORS = ("\t", ";", "|", ",", " ")
_BLOCK = 1 << 22  # characters that are split into lines at a time, so that a catalogue is never held twice


def is_value(cell: str) -> bool:
    return looks_like_number(cell) or looks_like_date(cell) or bool(LIMIT.fullmatch(cell))


def joined_lines(lines: list[str], first: int = 1) -> Iterator[Line]:
    """Yield lines with their numbers; one that ends inside a quoted cell takes in the next few."""
    i = 0
    while i < len(lines):
        end = i + 1
        if lines[i].count('"') % 2 and re.search(r'(^|[,;\t|])"[^"]*$', lines[i]):
            end = next((j + 1 for j in range(end, min(end + 5, len(lines))) if lines[j].count('"') % 2), end)
        yield i + first, " ".join(lines[i:end])
        i = end


def numbered_lines(text: str, widths: Sequence[int] | None = None, number: int = 1) -> Iterator[Line]:
    """Yield a text's lines from `number` on. Given `widths`, they are cut into those cells and what is left."""
    start = 0
    spans = list(pairwise([0, *accumulate(widths or ()), None]))
    while start < len(text):
        end = text.find("\n", start + _BLOCK) % (len(text) + 1)
        lines = (block := text[start:end]).split("\n")
        if widths:
            lines = [CUT.join(line[a:b] for a, b in spans) for line in lines]
        yield from joined_lines(lines, number) if '"' in block else enumerate(lines, number)
        start, number = end + 1, number + len(lines)


def split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        if ":" in line:  # a date and its time of day are one cell
            line = re.sub(r"(\d[-/.]\d+) (\d\d?:\d\d)", r"\1T\2", line)
        return [word.replace('"', "") for word in re.findall(r'(?:"[^"]*"|\S)+', line)] if '"' in line else line.split()
    try:
        parts = (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            if '"' in line and separator != CUT
            else line.split(separator)
        )
    except csv.Error:
        parts = [line]
    return [part.strip().removeprefix("'") for part in parts]


def split_lines(lines: Iterable[Line], separator: str) -> list[Row]:
    return [(number, split_line(line, separator)) for number, line in lines]


def find_separator(lines: list[str]) -> str:
    """Return the separator under which most rows have one width and most cells are values."""
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" ")):
        return declared[1]
    body = [line for line in lines[-20_000:] if line.strip() and not line.lstrip().startswith("#")]
    sample = body[len(body) // 2 :][:: max(len(body) // 400, 1)]

    def score(separator: str) -> float:
        rows = [split_line(line, separator) for line in sample]
        width = usual_width(rows)
        rows = [row for row in rows if len(row) == width > 1]
        cells = [cell for row in rows for cell in row if cell]
        share = sum(map(is_value, cells)) / max(len(cells), 1)
        return (share > 0) * (1 + share) * len(rows)

    best = max(_SEPARATORS, key=score)
    # One column of decimal commas looks like two, but for its header.
    lone = best == "," and "," not in body[0] and all(re.fullmatch(r"\s*-?\d+(,\d+)?\s*", line) for line in sample)
    single = best == " " and all(looks_like_date(line.strip()) and re.search(r"[^\d\s]", line) for line in sample)
    return ";" if lone or single or not score(best) else best


def usual_width(rows: Sequence[list[str]]) -> int:
    return mode(map(len, rows or [[]]))


def likely_widths(lines: Iterable[str]) -> str:
    """Return the widths of the columns that are blank between them in every line, as --widths takes them.

    They are only ever suggested: where all numbers have one length, a row that lacks a cell lines up too.
    """
    filled = {i for line in lines for i, character in enumerate(line) if character != " "}
    ends = sorted(i + 1 for i in filled if i + 1 not in filled)
    return ",".join(str(end - start) for start, end in pairwise([0, *ends]))
