"""Dates as people write them: from text to their parts."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import numpy as np

from levycarma.base.errors import InputError
from levycarma.data.tables.date_parts import Parts, stamps_of, typed_parts
from levycarma.data.tables.local_time import DateCells, Stamps
from levycarma.data.tables.numbers import Place
from levycarma.data.tables.patterns import MONTHS, SEASONS, form

# The text of each part that a cell states; None for a cell that cannot be read.
Fields = dict[str, Any] | None
_TIME = form(r"(?:T|,? +(?:at )?)(?P<hour>\d\d?)(?::(?=\d\d)%M(?::%S)?|(?= ?[ap]\.?m)) ?(?:%p)? ?\(?(?:%z)?\)?$")
_INTERVAL = re.compile(r" (?:[-–—/]|to|bis) |(?<=\d)[–—](?=\d)|/(?=\d{4}-\d\d|P[T\d])|(?<=\d:\d\d)-(?=\d\d?:\d\d$)")
_TIME_LIKE = re.compile(
    r"\d:\d\d|^\d\d?h\d\d|\d+([-/.])\d+\1\d|^\d\d?[-/]\d\d?$"
    r"|\b(1[6-9]|20)\d\d([-/:_ ]?[a-z]{1,4}[- ]?|[-/:_ ])\d\d?\d?\b"
    r"|^[a-z]{1,6}[- ]?\d\d?[-/ ,]+(19|20)?\d\d$|^(fy|winter|spring|summer|autumn|fall|djf|mam|jja|son) ?\d{4}"
    r"|(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)([a-z]*[-. ]+|)\d|^\d+ days? |^\d{6,8}[t_ -]\d{4}",
    re.IGNORECASE,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d[\d:.]*)?")
# Where the order is open, numbers are named by their places: first, middle and last, or before and after the month.
_IN_NUMBERS = [
    form(expression)
    for expression in (
        r"(?P<year>(?P<century>\d\d?)\d\d)(?P<_>[-/.]) ?%m(?P=_) ?%d\.?",
        r"%d\. ?%m\. ?%Y\.?",
        r"(?P<before>\d\d?)\. ?%m\. ?(?P<after>\d\d?)\.?",
        r"(?P<first>\d\d?)(?P<_>[-/]) ?(?P<middle>\d\d?)(?P=_) ?(?P<last>(?P<century>\d\d)\d\d|\d\d?)\.?",
        r"(?P<year>[12]\d{3})(?P<month>0[1-9]|1[0-2])(?P<day>[0-3]\d)"
        r"(?:t?(?P<hour>[0-2]\d)(?P<minute>[0-5]\d)?(?P<second>[0-5]\d)?(?P<mark>z)?)?",
        r"%Y[-:./_ ]{0,3}[qkt]%q",
        r"q(?P<quarter>[1-4])[-/ ]?%Y",
        r"%qq[-/ ]?%Y",
        r"%Y[- ]?w%V",
        r"%Y(?:[-/]|[- ]?m)%m",
        r"%m[-/]%Y",
        # Spaces also part plain numbers, so these dates need a full year, and a day and month that could be.
        r"(?P<year>[12]\d{3}) (?P<month>0?[1-9]|1[0-2]) (?P<day>0?[1-9]|[12]\d|3[01])",
        r"(?P<first>0?[1-9]|[12]\d|3[01]) (?P<middle>0?[1-9]|[12]\d|3[01]) (?P<last>[12]\d{3})",
    )
]
# These have one space between any two words or numbers.
_WITH_A_NAME = [
    form(expression)
    for expression in (
        r"(?P<before>\d\d?) %b (?P<after>\d\d?)",
        r"%b (?:%d )?(?P<year>(?P<century>\d\d)?\d\d)",
        r"(?P<year>\d\d) %b",
        r"%Y %b(?: %d)?",
        r"%d %b %Y",
        r"%Y %d %b",
        r"%b %Y %d",
    )
]


def month_number(cell: str) -> str:
    """Return a month's number, such as 3 for March, M03 or the season FMA, and any other text as it is."""
    names = enumerate(zip(MONTHS, SEASONS), 1)
    found = (str(i) for i, (stems, season) in names if re.match(f"{stems}|{season}$", _ascii(cell.lower())))
    return next(found, cell.removeprefix("M")) if cell[:1].isalpha() else cell


def _ascii(text: str) -> str:
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()


def fields(forms: Iterable[re.Pattern[str]], text: str) -> Fields:
    """Return the parts of the first form that fits the text."""
    return next((found.groupdict() for one in forms if (found := one.fullmatch(text))), None)


@lru_cache(maxsize=4096)
def _date_fields(text: str) -> Fields:
    text = _ascii(re.sub(r"[年月日]", "-", text.lower()).rstrip("-"))
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", "", text)
    words = re.findall(r"[a-z]+|\d+|[^\w\s,./-]", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b", " ", text))
    return fields(_IN_NUMBERS, text) or fields(_WITH_A_NAME, " ".join(words))


def _instant(cell: str) -> Fields:
    clock = _TIME.search(cell)
    date = _date_fields(cell[: clock.start()] if clock else cell)
    return date | clock.groupdict() if date and clock else date


def _start(cell: str, dashed: bool = False) -> Fields:
    """Return the parts of an instant, or of an interval's start. `dashed` allows intervals such as 13:00-14:00."""
    cell = " ".join(cell.split())
    if (whole := _instant(cell)) and not dashed:
        return whole
    for gap in _INTERVAL.finditer(cell):
        start, end = _instant(cell[: gap.start()]), cell[gap.end() :]
        if start and (end.startswith("P") or time_of_day(end) or _instant(end)):
            return start
    return whole


def clock_fields(cell: str) -> Fields:
    """Return the parts of a time of day, such as 18:00, 6 pm or 18.00.00, or of the start of an interval of two."""
    start = _INTERVAL.split(cell.removeprefix("0 days "))[0]
    return fields([_TIME], " " + re.sub(r"^(\d\d?)\.(\d\d)\.(\d\d)$", r"\1:\2:\3", start))


def time_of_day(cell: str) -> bool:
    """Return whether this is a time without a date, or an interval of two."""
    return ":" in cell and bool(clock_fields(cell))


def looks_like_time(cell: str) -> bool:
    """Return whether a person would take this text, loosely, for a date or time."""
    return len(cell) < 80 and bool(_TIME_LIKE.search(cell))


def looks_like_date(cell: str) -> bool:
    return 5 < len(cell) < 80 and bool(_start(cell))


def _value(name: str, text: str) -> Any:
    """Return the number that a part's text stands for. An offset or a zone stays text."""
    if name == "mark":
        return text
    if name == "half" and text:
        return 12 * (text in "pP")
    return float("." * (name == "fraction") + month_number(text).replace(",", ".")) if text else np.nan


def text_parts(cells: Any, read: Callable[[Any], Fields], place: Place, failure: str) -> Parts:
    """Return the parts of all cells, of which each distinct one is `read` once. `failure` describes one that is not."""
    import pandas as pd

    rows, distinct = pd.factorize(np.asarray(cells, getattr(cells, "dtype", object)), use_na_sentinel=False)
    found: list[Any] = list(map(read, distinct))
    if None in found:
        i = int(np.argmax(rows == found.index(None)))
        raise InputError(f"{place(i)}: {str(cells[i])[:40]!r} {failure}")
    parts = {}
    for name in set().union(*found) - {"_"}:
        codes, texts = pd.factorize(pd.Series([one.get(name) or "" for one in found], dtype=object))
        if any(texts):
            parts[name] = np.array([_value(name, text) for text in texts])[codes[rows]]
    return parts


def date_parts(cells: Sequence[str], place: Place) -> Parts:
    """Return the parts of dates that are typed already, or that are text in any known form."""
    import pandas as pd

    if isinstance(cells, DateCells):
        if cells.dates.hasnans:
            raise InputError(
                f"{place(cells.dates.isna().argmax())}: the time is missing. Fill it in, or remove the row."
            )
        return typed_parts(cells.dates)
    if all(map(_ISO.fullmatch, cells)):
        with suppress(ValueError):  # such as 24:00, or 30 February
            return typed_parts(pd.to_datetime(cells, format="ISO8601"))
    # A column has at most a few offsets; more are the ends of intervals.
    dashed = len({cell[-6:] for cell in cells[:200] if re.search(r"-\d\d:\d\d$", cell)}) > 3
    failure = "is not a date. Write it as YYYY-MM-DD, or remove the row."
    parts = text_parts(cells, partial(_start, dashed=dashed), place, failure)
    # Jan-20 is a month of 2020, unless the rows count through its days.
    if (
        parts.keys() == {"year", "month"}
        and 0.5 < np.mean(np.diff(parts["month"]) == 0) < 1
        and max(parts["year"]) < 32
    ):
        raise InputError(f"{place(0)}: {cells[0]!r} looks like a time without a year. Write it as YYYY-MM-DD.")
    return parts


def parse_stamps(
    cells: Sequence[str], order: str | None, calendar: str | None, place: Place, timezone: str | None = None
) -> Stamps:
    """Return the times as written, with their calendar."""
    return stamps_of(date_parts(cells, place), order, calendar, timezone, place, cells.__getitem__)
