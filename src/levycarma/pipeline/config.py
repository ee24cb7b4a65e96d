"""Checking the workflow's configuration, and working out each data set's settings."""

import difflib
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from levycarma.base.errors import InputError
from levycarma.base.files import PathLike, plain
from levycarma.base.options import Option, declared
from levycarma.data.tables.options import ReadOptions
from levycarma.estimation.options import FIT_OPTIONS

Entry = dict[str, Any]
FIT_KEYS = (
    "hindcast",
    "split",
    "leads",
    "members",
    "exact_order",
    "observed",
    "effort",
    "ks_replicates",
    "period",
    "harmonics",
    "mean_cycles",
    "trend",
    "variance_model",
    "variance_harmonics",
)
READING_KEYS = tuple(declared(ReadOptions))
_ANY_SERIES = {
    "period": None,
    "harmonics": None,
    "mean_cycles": 1,
    "variance_model": "log-fourier",
    "variance_harmonics": None,
    "split": None,
    "leads": 30,
    "ks_replicates": 99,
    "members": 200,
    "observed": "instants",
    "effort": "normal",
}
_PAPERS_ORDER = 4
_CIRCUMPOLAR = _ANY_SERIES | {"harmonics": 10, "mean_cycles": 2, "observed": "both"}


def _problem(error: jsonschema.ValidationError) -> str:
    where = ".".join(map(str, error.absolute_path))
    schema: Any = error.schema
    if error.validator == "additionalProperties":
        known = list(schema["properties"])
        instance: Any = error.instance
        key = next(str(key) for key in instance if key not in known)
        close = difflib.get_close_matches(key, known, 1)
        remedy = f"Did you mean {close[0]!r}?" if close else f"The keys are: {', '.join(known)}."
        return f"Unknown config key {f'{where}.{key}'.lstrip('.')!r}. {remedy}"
    expected = f"It must be {schema['description']}." if "description" in schema else f"{error.message}."
    return f"The config value {where} = {error.instance!r} is not allowed. {expected} See config/README.md."


def _as_json(value: Any) -> Any:
    """YAML reads 2008-12-31 as a date, and `--config` leaves nested numbers as text."""
    if isinstance(value, dict):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_json(item) for item in value]
    return value.isoformat() if hasattr(value, "isoformat") else plain(value)


def _set(config: dict[str, Any], path: list[Any], value: Any) -> None:
    for key in path[:-1]:
        config = config[key]
    config[path[-1]] = value


def option_schema(one: Option) -> dict[str, Any]:
    kinds = {bool: "boolean", int: "integer", float: "number", str: ["string", "number"]}
    words = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
    if one.choices:
        return {"enum": list(one.choices), "description": f"one of {', '.join(map(repr, one.choices))}"}
    single = {"type": kinds[one.kind], "description": words[one.kind]}
    if one.many == "pairs":
        return {"type": "object", "description": "a mapping, such as {band: g}"}
    if one.many:
        several = {"type": "array", "items": single, "minItems": int(one.default is None)}
        return {"anyOf": [single, several], "description": f"{words[one.kind]}, or a list"}
    return single


def _schema(path: PathLike) -> dict[str, Any]:
    schema = yaml.safe_load(Path(path).read_text(encoding="utf-8"))
    own = schema["properties"]["datasets"]["additionalProperties"]["properties"]
    for name, one in FIT_OPTIONS.items():
        described = option_schema(one)
        if one.default is None:
            described = {"anyOf": [described, {"type": "null"}], "description": described["description"]}
        own.setdefault(name, described)
    return schema


def _over(base: Any, given: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(given, dict)):
        return given
    return base | {key: _over(base.get(key), value) for key, value in given.items()}


def with_defaults(config: dict[str, Any], defaults_path: PathLike) -> dict[str, Any]:
    """Return the config with the defaults for all that it leaves out, at any depth."""
    return _over(yaml.safe_load(Path(defaults_path).read_text(encoding="utf-8")), config)


def validated(config: dict[str, Any], schema_path: PathLike) -> dict[str, Any]:
    config = _as_json(config)
    validator = jsonschema.Draft202012Validator(_schema(schema_path))
    for error in list(validator.iter_errors(config)):
        if (
            isinstance(error.instance, str)
            and error.absolute_path
            and error.instance.lstrip("-").replace(".", "").isalnum()
        ):
            _set(config, list(error.absolute_path), yaml.safe_load(error.instance))
    if problems := sorted(validator.iter_errors(config), key=lambda error: error.validator != "additionalProperties"):
        raise InputError(_problem(problems[0]))
    return config


def _merged(config: dict[str, Any], name: str) -> dict[str, Any]:
    """A data set's entry over the top-level settings."""
    settings = {key: config[key] for key in FIT_KEYS} | config["datasets"][name]
    order = settings.pop("order", config.get("p", config["order"]))
    return {"p": order} | settings


def given_settings(config: dict[str, Any], name: str) -> dict[str, Any]:
    """Without those that are left to be worked out."""
    settings = _merged(config, name)
    automatic = {key for key in ("p", *FIT_KEYS) if settings[key] == "auto"}
    return {key: value for key, value in settings.items() if value is not None and key not in automatic}


def dataset_settings(config: dict[str, Any], name: str) -> dict[str, Any]:
    """A data set's entry over the top-level settings, with every `auto` resolved as the study has it."""
    settings = {"latitude": 60, "level": 10} | _merged(config, name)
    if settings["p"] == "auto":
        settings["p"] = _PAPERS_ORDER
    automatic = _ANY_SERIES if "path" in settings else _CIRCUMPOLAR
    if name == "paper":
        automatic = automatic | {"variance_model": "segmented"}
    if name == "simulated":
        automatic = automatic | {"observed": "instants", "effort": "quick", "members": 60}
    return {key: automatic[key] if key in FIT_KEYS and value == "auto" else value for key, value in settings.items()}


def follows_the_paper(settings: dict[str, Any]) -> bool:
    """Whether the printed numbers are the right comparison for a fit of the paper's data."""
    wanted = {"p": 4, "harmonics": 10, "mean_cycles": 2, "trend": True, "variance_model": "segmented"}
    span = (settings["start"], settings["end"]) == ("1979-01-01", "2018-12-31")
    return span and settings["period"] in (None, 365) and all(settings[key] == value for key, value in wanted.items())
