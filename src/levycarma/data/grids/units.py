"""The many spellings of a unit, brought to one."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any, TypeVar

T = TypeVar("T")
HECTOPASCALS = {"hpa": 1.0, "mb": 1.0, "mbar": 1.0, "pa": 0.01, "kpa": 10.0, "bar": 1000.0}
_SYMBOLS = {
    "hecto": "h",
    "kilo": "k",
    "milli": "m",
    "pascals?": "pa",
    "bars": "bar",
    "met(er|re)s?(?=[sh/p])": "m",
    "sec(ond)?s?": "s",
    "h(ou)?rs?": "h",
    "per": "/",
    "^deg(ree)?s?": "",
    "kelvins?": "k",
    "celsius|centigrade": "c",
    "knots?|kts|kn$": "kt",
}


def unit_key(attributes: Mapping[str, Any]) -> str:
    return re.sub(r"[\s_*^.°]", "", str(attributes.get("units", ""))).lower()


def look_up(table: Mapping[str, T], attributes: Mapping[str, Any]) -> T | None:
    """The entry for a unit in words or symbols, or in both, as in "Hectopascal(hPa)", if the two agree."""
    text = unicodedata.normalize("NFKC", str(attributes.get("units", ""))).replace("−", "-")
    key = re.sub("[{}·]", "", unit_key({"units": text}))
    found = []
    for part in filter(None, re.split(r"[()\[\]]", key.replace("(-1)", "-1"))):
        for words, symbol in _SYMBOLS.items():
            part = re.sub(words, symbol, part)
        found.append(table.get(part))
    return found[0] if len(set(found)) == 1 else None
