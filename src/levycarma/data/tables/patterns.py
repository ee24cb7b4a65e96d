"""The directives of `strptime` as regular expressions, whose groups are named after the parts of a date.

`strptime` itself knows no 24:00, no 30 February and no zone's abbreviation, names months in one language, and passes
over a week's number unless a weekday follows.
"""

import re

from levycarma.base.errors import InputError
from levycarma.data.tables.local_time import MARK

# By their first letters, in English, German, Dutch, French and Spanish.
MONTHS = [
    "jan|ene",
    "f[eé][bv]",
    "m[aä]r|mrz|maa|mrt",
    "apr|avr|abr",
    "may|mai|mei",
    "jun|juin",
    "jul|juil",
    "aug|ao[uû]|ago",
    "sep",
    "oct|okt",
    "nov",
    "d[eé]c|dez|dic",
]
# Three months by their initials, in the order of their middle months.
SEASONS = ["djf", "jfm", "fma", "mam", "amj", "mjj", "jja", "jas", "aso", "son", "ond", "ndj"]
_WEEK = r"5[0-3]|[0-4]?\d"
_DIRECTIVES = {
    "%Y": r"(?P<year>(?P<century>\d\d)\d\d)",
    "%y": r"(?P<year>\d\d?)",
    "%q": r"0?(?P<quarter>[1-4])",
    "%m": r"(?P<month>\d\d?)",
    "%b": rf"(?:(?P<month>(?:{'|'.join(MONTHS)})[^\W\d_]*)|(?P<season>{'|'.join(SEASONS)}))",
    "%d": r"(?P<day>\d\d?)",
    "%j": r"(?P<day_of_year>(?:36[0-6]|3[0-5]\d|[0-2]?\d?\d)(?:\.\d+)?)",
    "%V": rf"(?P<iso_week>{_WEEK})",
    "%W": rf"(?P<monday_week>{_WEEK})",
    "%U": rf"(?P<sunday_week>{_WEEK})",
    "%w": r"(?P<weekday>[0-7])",
    "%a": r"[^\W\d_]+",
    "%H": r"(?P<hour>\d\d?(?:\.\d+)??)",
    "%p": r"(?P<half>[ap])\.?m\.?",
    "%M": r"(?P<minute>\d\d?)",
    "%S": r"(?P<second>(?:60|[0-5]?\d)(?:[.,]\d+)??)",
    "%f": r"(?P<fraction>\d+)",
    "%s": r"(?P<unix>-?\d+(?:\.\d+)?)",
    "%z": rf"(?P<mark>{MARK})",
    "%%": "%",
}
_SYNONYMS = {
    "%B": "%b",
    "%h": "%b",
    "%A": "%a",
    "%e": "%d",
    "%G": "%Y",
    "%I": "%H",
    "%u": "%w",
    "%Z": "%z",
    "%F": "%Y-%m-%d",
    "%T": "%H:%M:%S",
    "%R": "%H:%M",
    "%D": "%m/%d/%y",
    "%x": "%m/%d/%y",
    "%X": "%H:%M:%S",
    "%c": "%a %b %d %H:%M:%S %Y",
}
# A file that is split at spaces has a T between a date and its time of day.
BETWEEN_WORDS = re.compile(r"\s+|(?<!%)T(?=%[HI]|\d\d?:)")


def form(expression: str) -> re.Pattern[str]:
    """Compile a regular expression that may hold directives."""
    return re.compile(re.sub("%.?", lambda found: _DIRECTIVES[found[0]], expression), re.IGNORECASE)


def pattern_words(pattern: str) -> list[str]:
    """Return the words of a user's pattern, with one spelling of each directive."""
    return BETWEEN_WORDS.split(re.sub("%.", lambda found: _SYNONYMS.get(found[0], found[0]), pattern.strip()))


def users_form(words: list[str]) -> re.Pattern[str]:
    """Compile words of a user's pattern, in which all but the directives stands for itself."""
    try:
        return form(r"(?:\s+|T)".join(map(re.escape, words)))
    except (KeyError, re.error):
        raise InputError(
            f"The pattern {' '.join(words)!r} has an unknown directive, or gives a part of the time twice. The"
            f" directives are {' '.join([*_DIRECTIVES, *_SYNONYMS])}."
        ) from None
