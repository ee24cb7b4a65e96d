"""The many spellings of a unit, brought to one.

Finding a field's pressure levels, and refusing every other vertical axis.
"""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any, TypeVar

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.cf import cell_method, find_coordinate, numbers_of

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
    "(?<=m)([sh])-1$": r"/\1",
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


_LEVEL_NAMES = (
    "level",
    "lev",
    "plev",
    "pressure_level",
    "isobaricinhpa",
    "isobaricinpa",
    "pressure",
    "pres",
    "levelist",
)
_MODEL_LEVELS = re.compile(r"model.?level|hybrid|sigma|\bp(full|half)\b", re.IGNORECASE)
_MAYBE_MODEL_LEVELS = re.compile(r"\blayer\b|vertical level", re.IGNORECASE)
_OTHER_AXES = re.compile(
    r"height|surface|altitude|depth|theta|isentrop|potential.?(temp|vort)|tropopause|^(z|alt|zlev|pv)\b", re.IGNORECASE
)
_OTHER_UNITS = re.compile(r"k|kelvins?|k?m|gpm|(kilo)?met(er|re)s?|ft|feet|pvu")
_RELATIVE_PRESSURE = re.compile(
    r"difference|from.?ground|above.?ground|tropopause|surface.?(air.?)?pres", re.IGNORECASE
)
_OTHER_PLACES = re.compile(
    r"tropopause|isentrop|sigma.?level|max(imum)?.?wind|(near.|at (the )?|^)surface"
    r"|\b\d+[ -]?(m|met(er|re)s?)\b(?![ /]*s)",
    re.IGNORECASE,
)
_REMEDY = "Use data on pressure levels, or interpolate to them first."


class NotOnPressure(InputError):
    """A field is on another kind of level, which is harmless if its file also has it on pressure levels."""


def _words(coordinate: Any, *keys: str) -> str:
    return " ".join(map(str, [coordinate.name, *(coordinate.attrs.get(key, "") for key in keys)]))


def _is_model_level(coordinate: Any) -> bool:
    """Hybrid levels are often labelled in hPa, with their pressure over a standard surface."""
    attributes, words = coordinate.attrs, _words(coordinate, "long_name", "standard_name", "units")
    if look_up(HECTOPASCALS, attributes) is None:
        return bool(_MODEL_LEVELS.search(words) or _MAYBE_MODEL_LEVELS.search(words))
    declared = attributes.get("standard_name") == "air_pressure"
    return "formula_terms" in attributes or bool(_MODEL_LEVELS.search(words) and not declared)


def _is_other_vertical(coordinate: Any) -> bool:
    """Tell whether a coordinate is vertical but is no pressure level."""
    attributes, words = coordinate.attrs, _words(coordinate, "long_name", "standard_name")
    if look_up(HECTOPASCALS, attributes) is not None:
        return bool(_RELATIVE_PRESSURE.search(words))
    if _OTHER_UNITS.fullmatch(unit_key(attributes)) and attributes.get("axis") not in ("X", "Y"):
        return True
    declared = "positive" in attributes or str(attributes.get("axis")).upper() == "Z"
    return str(coordinate.name).lower() not in _LEVEL_NAMES and bool(declared or _OTHER_AXES.search(words))


def _refuse_stated_place(field: Any) -> None:
    """Without a vertical coordinate, a field's own attributes may still say where it is."""
    if cell_method(field.attrs, *_LEVEL_NAMES, "air_pressure", "height", "altitude", "z") == "mean":
        raise NotOnPressure(f"{field.name!r} is a mean over a layer, by its cell_methods. {_REMEDY}")
    for key in ("level_desc", "long_name"):
        if _OTHER_PLACES.search(text := str(field.attrs.get(key, ""))):
            raise NotOnPressure(f"{field.name!r} is not on a pressure level: its {key} is {text!r}. {_REMEDY}")


def _level_coordinate(field: Any) -> Any | None:
    if not str(kind := field.attrs.get("GRIB_typeOfLevel", "isobaricIn")).startswith("isobaricIn"):
        what = "model levels" if _MODEL_LEVELS.search(str(kind)) else "levels"
        raise NotOnPressure(f"{field.name!r} is on {what} of the type {kind!r}, which are not pressures. {_REMEDY}")
    for coordinate in filter(_is_model_level, field.coords.values()):
        raise NotOnPressure(
            f"its axis {coordinate.name!r} holds hybrid or other model levels, which are not pressures whatever their "
            f"units. {_REMEDY}"
        )
    others = [name for name in dict.fromkeys([*field.coords, *field.dims]) if _is_other_vertical(field[name])]
    rest = field.drop_vars(others, errors="ignore")
    level = find_coordinate(rest, _LEVEL_NAMES, "air_pressure", lambda attributes: look_up(HECTOPASCALS, attributes))
    for name in others:
        # Beside pressures, a scalar height is another variable's, and one along their axis only labels them.
        if level is None or (name in field.dims and level.dims != (name,)):
            raise NotOnPressure(f"its vertical axis {name!r} is not pressure. {_REMEDY}")
    return level


def pressure_levels(field: Any, dataset: Any) -> tuple[Any | None, Array | None]:
    """Return a field's level coordinate and its values in hPa, or two Nones if the file does not say where it is."""
    if (level := _level_coordinate(field)) is None:
        # Some writers keep a selected level as a variable that the field does not name as its coordinate.
        loose = {
            name: one.variable
            for name, one in dataset.data_vars.items()
            if not one.ndim and (str(name).lower() in _LEVEL_NAMES or _OTHER_AXES.match(str(name)))
        }
        level = _level_coordinate(field.assign_coords(loose))
    if level is None:
        _refuse_stated_place(field)
        return None, None
    if level.ndim > 1:
        raise NotOnPressure(f"its pressure {level.name!r} varies from place to place. {_REMEDY}")
    if (factor := look_up(HECTOPASCALS, level.attrs)) is None:
        raise InputError(
            f"its axis {level.name!r} has units {level.attrs.get('units')!r}, so it may count model levels. "
            "If it holds pressures, set its units to hPa or Pa."
        )
    levels = numbers_of(level) * factor
    if levels.max() > 1200:
        raise InputError(f"its levels reach {levels.max():g} hPa, which contradicts their units. Correct the units.")
    return level, levels
