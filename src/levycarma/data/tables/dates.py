"""Dates as people write them. Day/month order is never guessed."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date
from functools import lru_cache

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.clock import DAY
from levycarma.data.tables.local_time import MARK, Stamps, with_marks
from levycarma.data.tables.numbers import Place

# By their first letters, in English, German, Dutch, French and Spanish.
_MONTHS = [
    "jan|ene",
    "feb|fev",
    "mar|mrz|maa|mrt",
    "apr|avr|abr",
    "may|mai|mei",
    "jun|juin",
    "jul|juil",
    "aug|aou|ago",
    "sep",
    "oct|okt",
    "nov",
    "dec|dez|dic",
]
_TIME = re.compile(
    r"(?:T|,? +(?:at )?)(\d\d?)(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    rf" ?(?:([ap])\.?m\.?)? ?\(?({MARK})?\)?$",
    re.IGNORECASE,
)
_INTERVAL = re.compile(r" (?:[-–—/]|to|bis) |(?<=\d)[–—](?=\d)|/(?=\d{4}-\d\d|P[T\d])|(?<=\d:\d\d)-(?=\d\d?:\d\d$)")
_TIME_LIKE = re.compile(
    r"\d:\d\d|\d+([-/.])\d+\1\d|^\d\d?[-/]\d\d?$|\b(1[6-9]|20)\d\d([-/:_ ]?[a-z]{1,4}[- ]?|[-/:_ ])\d\d?\b"
    r"|^[a-z]{1,6}[- ]?\d\d?[-/ ,]+(19|20)?\d\d$|^(fy|winter|spring|summer|autumn|fall) ?\d{4}"
    r"|\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-. ]+\d|^\d+ days? ",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_COMPACT = re.compile(r"([12]\d{3})(0[1-9]|1[0-2])([0-3]\d)(?:T?([0-2]\d)([0-5]\d)?([0-5]\d)?Z?)?")
# Spaces also part plain numbers, so these dates need a full year, and a day and month that could be.
_DAY = r"(0?[1-9]|[12]\d|3[01])"
_SPACED = re.compile(rf"(?P<year_first>[12]\d{{3}}) (0?[1-9]|1[0-2]) {_DAY}|{_DAY} {_DAY} [12]\d{{3}}")
_MONTH_LENGTHS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
Parts = tuple[int, int, int, str]


def _month(word: str) -> int | None:
    return next((i for i, stems in enumerate(_MONTHS, 1) if re.match(stems, word)), None)


def month_number(cell: str) -> str:
    """Return a month's number, such as 3 for March or M03, and any other text as it is."""
    return cell if cell.isdigit() else str(_month(_ascii(cell.lower())) or cell.removeprefix("M"))


def _ascii(text: str) -> str:
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()


@lru_cache(maxsize=4096)
def _date_parts(text: str) -> Parts | None:
    """Return three numbers and their order: "ymd", or "??y" where day and month may be either way round."""
    text = re.sub(r"[年月日]", "-", text.lower()).rstrip("-")
    text = _WEEKDAY.sub("", _ascii(text))
    if quarter := re.fullmatch(r"(\d{4})[-:./_ ]{0,3}[qkt]([1-4])", text):
        return int(quarter[1]), 3 * int(quarter[2]) - 2, 1, "ymd"
    if quarter := re.fullmatch(r"(?:q([1-4])[-/ ]?|([1-4])q[-/ ]?)(\d{4})", text):
        return int(quarter[3]), 3 * int(quarter[1] or quarter[2]) - 2, 1, "ymd"
    if week := re.fullmatch(r"(\d{4})[- ]?w(\d\d?)", text):
        try:
            return *date.fromisocalendar(int(week[1]), int(week[2]), 1).timetuple()[:3], "ymd"
        except ValueError:
            return None
    if month := re.fullmatch(r"(\d{4})(?:[-/]|[- ]?m)(\d\d?)|(\d\d?)[-/](\d{4})", text):
        return int(month[1] or month[4]), int(month[2] or month[3]), 1, "ymd"
    if numeric := re.fullmatch(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?", text):
        a, b, c = (int(numeric[i]) for i in (1, 3, 4))
        return (a, b, c, "ymd") if len(numeric[1]) > 2 else (c, b, a, "ymd") if numeric[2] == "." else (a, b, c, "??y")
    if spaced := _SPACED.fullmatch(text):
        a, b, c = map(int, text.split())
        return a, b, c, "ymd" if spaced["year_first"] else "??y"
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b", " ", text)
    words, digits = re.findall(r"[a-z]+", text), re.findall(r"\d+", text)
    if (
        len(words) != 1
        or not (named := _month(words[0]))
        or len(digits) not in (1, 2)
        or re.search(r"[^\w\s,./-]", text)
    ):
        return None
    year, day = (digits[0], "1") if len(digits) == 1 else digits if len(digits[0]) == 4 else digits[::-1]
    return (int(year), named, int(day), "ymd") if len(year) in (2, 4) and len(day) < 3 else None


def _start(cell: str) -> str:
    """Return an interval's start."""
    for gap in _INTERVAL.finditer(cell):
        start, end = cell[: gap.start()], cell[gap.end() :]
        if _instant(start)[0] and (end.startswith("P") or time_of_day(end) or _instant(end)[0]):
            return start
    return cell


def time_of_day(cell: str) -> bool:
    """Return whether this is a time without a date, or an interval of two."""
    return ":" in cell and bool(_TIME.fullmatch(" " + _INTERVAL.split(cell)[0]))


def looks_like_time(cell: str) -> bool:
    """Return whether a person would take this text, loosely, for a date or time."""
    return len(cell) < 80 and bool(_TIME_LIKE.search(cell))


def _split(cell: str, dashed: bool = False) -> tuple[Parts | None, float, str]:
    """Split an instant, or an interval's start, into its parts. `dashed` allows intervals such as 13:00-14:00."""
    cell = " ".join(cell.split())
    found = _instant(cell)
    return _instant(_start(cell)) if found[0] is None or dashed and found[2].startswith("-") else found


def _instant(cell: str) -> tuple[Parts | None, float, str]:
    """Return the date, the seconds into the day, and the offset or zone as written."""
    seconds, mark = 0.0, ""
    if clock := _TIME.search(cell):
        hour, minute, second, half, mark = clock.groups("")
        hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
        seconds = 3600 * hours + 60 * int(minute or 0) + float((second or "0").replace(",", "."))
        cell = cell[: clock.start()]
        if seconds > DAY or int(minute or 0) > 59:
            return None, 0, ""
    if compact := _COMPACT.fullmatch(cell):
        year, month, day, hours, minutes, rest = (int(part or 0) for part in compact.groups())
        return (year, month, day, "ymd"), seconds + 3600 * hours + 60 * minutes + rest, mark or "Z" * cell.endswith("Z")
    return _date_parts(cell) if len(cell) < 40 else None, seconds, mark


def looks_like_date(cell: str) -> bool:
    return 5 < len(cell) < 80 and _split(cell)[0] is not None


def _full_years(years: Array) -> Array:
    """Give two-digit years their century. They run on from the widest gap between them, and end before 2050."""
    short = years < 100
    if not short.any():
        return years
    seen = np.unique(years[short])
    last = seen[np.argmax(np.diff(seen, append=seen[0] + 100))]
    end = last + (2000 if last < 50 else 1900)
    return np.where(short, end - (last - years) % 100, years)


def _exists(year: Array, month: Array, day: Array, calendar: str) -> Array:
    leap = calendar == "all_leap" or (calendar == "standard") & (year % 4 == 0) & ((year % 100 > 0) | (year % 400 == 0))
    length = 30 if calendar == "360_day" else _MONTH_LENGTHS[np.clip(month, 1, 12) - 1] + ((month == 2) & leap)
    return (month >= 1) & (month <= 12) & (day >= 1) & (day <= length)


def day_numbers(year: Array, month: Array, day: Array, calendar: str) -> Array:
    """Return days since 1970."""
    if calendar == "standard":
        return (12 * (year - 1970) + month - 1).astype("datetime64[M]").astype("datetime64[D]").astype(int) + day - 1
    lengths = (
        np.full(12, 30) if calendar == "360_day" else _MONTH_LENGTHS + (calendar == "all_leap") * (np.arange(12) == 1)
    )
    return (year - 1970) * lengths.sum() + (np.cumsum(lengths) - lengths)[month - 1] + day - 1


def week_starts(year: Array, week: Array) -> Array:
    """Return the Mondays of numbered weeks, as days since 1970.

    Week 1 holds 4 January. ISO weeks begin on Monday and epidemiological ones on Sunday, so the two give other years a
    53rd week. The count that leaves no overlap and the fewest gaps is taken.
    """
    fourth = day_numbers(year, np.ones_like(year), np.full_like(year, 4), "standard")
    iso, epidemiological = (fourth - (fourth + 3 + early) % 7 + early + 7 * (week - 1) for early in (0, 1))
    return min(iso, epidemiological, key=lambda days: (-len(np.unique(days)), np.ptp(days)))


def _day_first(a: Array, b: Array, cells: Sequence[str], rows: Array, order: str | None, place: Place) -> bool:
    if order is not None:
        return order == "dmy"
    if (a > 12).any() or (b > 12).any():
        return bool((a > 12).sum() >= (b > 12).sum())
    i = rows[np.argmax(a != b)]
    raise InputError(
        f"{place(i)}: {cells[i]!r} may be day/month or month/day, and no row settles it. "
        "Give --date-order dmy or --date-order mdy."
    )


def parse_stamps(
    cells: Sequence[str], order: str | None, calendar: str | None, place: Place, timezone: str | None = None
) -> Stamps:
    """Return the times as written, and the calendar: 360 days if there is a 30 February and no 31st."""
    # A column has at most a few offsets; more are the ends of intervals.
    dashed = len({cell[-6:] for cell in cells[:200] if cell[-6:-5] == "-" and cell[-3:-2] == ":"}) > 3
    parts, seconds, marks = zip(*(_split(cell, dashed) for cell in cells))
    if None in parts:
        i = parts.index(None)
        raise InputError(f"{place(i)}: {cells[i][:40]!r} is not a date. Write it as YYYY-MM-DD, or remove the row.")
    year, month, day = np.array([part[:3] for part in parts]).T
    if len(rows := np.flatnonzero([part[3] == "??y" for part in parts])) and order != "ymd":
        a, b, c = year[rows], month[rows], day[rows]
        year_first = (a > 31).sum() > len(a) / 100 or (c.max() <= 31 and len(np.unique(c)) > len(np.unique(a)))
        if year_first and order is None:
            raise InputError(
                f"{place(rows[0])}: the year in {cells[rows[0]]!r} may come first. Give --date-order ymd, dmy or mdy."
            )
        order = "dmy" if _day_first(a, b, cells, rows, order, place) else "mdy"
        day[rows], month[rows] = (a, b) if order == "dmy" else (b, a)
        year[rows] = c
    # Jan-20 is a month of 2020, unless the rows count through its days.
    if year.max() <= 31 and (day == 1).all() and np.ptp(month) and np.mean(np.diff(month) == 0) > 0.5:
        raise InputError(
            f"{place(0)}: {cells[0]!r} looks like a time without a year. Write it as YYYY-MM-DD, or give --time 0 for"
            " evenly spaced rows."
        )
    year = _full_years(year)
    calendar = calendar or ("360_day" if ((month == 2) & (day == 30)).any() and day.max() == 30 else "standard")
    if not (exists := _exists(year, month, day, calendar)).all():
        raise _no_such_date(cells, int(np.argmin(exists)), place)
    local = day_numbers(year, month, day, calendar) * float(DAY) + np.array(seconds)
    return with_marks(Stamps(local, calendar, date_order=order), list(marks), timezone)


def _no_such_date(cells: Sequence[str], i: int, place: Place) -> InputError:
    return InputError(f"{place(i)}: there is no date {cells[i]!r}. Correct it; all rows must use one day/month order.")
