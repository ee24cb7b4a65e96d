"""Units as people write them, and the factor between two of them where it is certain."""

import re
import unicodedata
from collections import Counter

_PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "h": 100.0, "": 1.0, "c": 0.01, "m": 1e-3, "u": 1e-6, "μ": 1e-6}
# Each is a multiple of a power of a base unit.
_PREFIXED = {"m": (1, "m", 1), "l": (1e-3, "m", 3), "L": (1e-3, "m", 3), "bar": (1e5, "Pa", 1)} | {
    symbol: (1, symbol, 1) for symbol in ("g", "W", "Wh", "Pa", "J", "V", "Jy", "Hz")
}
_DURATIONS = {
    "ms": 1e-3,
    "s|secs?|seconds?": 1,
    "min|mins|minutes?": 60,
    "h|hrs?|hours?": 3600,
    "d|D|days?": 86400,
    "weeks?": 7 * 86400,
}
# A temperature may be a difference, which takes no offset, so scales are only recognised and never converted.
_TEMPERATURES = {"°C": r"(°|deg(rees?)?)?(c|celsius)", "°F": r"(°|deg(rees?)?)?(f|fahrenheit)", "K": r"K|kelvins?"}


def _symbol(word: str) -> tuple[float, str, int]:
    for pattern, seconds in _DURATIONS.items():
        if re.fullmatch(pattern, word):
            return seconds, "s", 1
    for prefix, size in _PREFIXES.items():
        if word.startswith(prefix) and (known := _PREFIXED.get(word.removeprefix(prefix))):
            return size * known[0], known[1], known[2]
    return 1.0, word.casefold(), 1


def _parsed(unit: str) -> tuple[float, dict[str, int]]:
    """Return the size and the powers of base units. A word that is not known is a base unit of its own."""
    text = unicodedata.normalize("NFKC", unit).replace("−", "-").strip()
    for name, pattern in _TEMPERATURES.items():
        if re.fullmatch(pattern, re.sub(r"[\s_]", "", text), re.IGNORECASE):
            return 1.0, {name: 1}
    size, powers = 1.0, Counter[str]()
    for i, part in enumerate(re.sub(r"\^|\*\*", "", text).split("/")):
        for word in filter(None, re.split(r"[\s·*]", part)):
            raised = re.fullmatch(r"(\D+?)(-?\d)", word)
            power = (int(raised[2]) if raised else 1) * (-1 if i else 1)
            multiple, base, exponent = _symbol(raised[1] if raised else word)
            size *= multiple**power
            powers[base] += exponent * power
    return size, dict(powers)


def unit_factor(given: str, wanted: str) -> float | None:
    """Return the factor from the `given` unit to the `wanted` one, or None if that is not certain."""
    (size, powers), (other, others) = _parsed(given), _parsed(wanted)
    return float(f"{size / other:.15g}") if powers == others else None
