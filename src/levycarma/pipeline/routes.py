"""Which way a user's table goes: through the study's stages, as `levycarma fit` would take it, or as a catalogue."""

import contextlib
import hashlib
import json
import os
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from levycarma.base.errors import InputError
from levycarma.base.files import read_json, write_json
from levycarma.estimation.options import CHOSEN, FIT_OPTIONS
from levycarma.pipeline.config import READING_KEYS, Entry, given_settings
from levycarma.pipeline.fingerprint import fingerprint
from levycarma.pipeline.presentation import dataset_outputs
from levycarma.pipeline.sources import kind_of, own_files

_BATCHES = 8
_VERDICTS = Path(".snakemake/levycarma")
# What the study's rules pass on. Any other option, present or future, takes an entry out of the study.
_STAGES_TAKE = {
    *("p", "start", "end", "ks_replicates", "effort"),
    *("period", "harmonics", "variance_harmonics", "mean_cycles", "trend"),
    *READING_KEYS,
}
_IRREGULAR = "its times are irregular"
_UNREADABLE = "it cannot be read"


@dataclass(frozen=True)
class Route:
    """`way` is "study", "fit" or "catalogue". The latter two have `options`, which are keywords of `fit`.

    `unused` are the entry's keys that mean nothing on this way.
    """

    way: str
    reason: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    unused: tuple[str, ...] = ()
    backtest: dict[str, Any] | None = None
    batches: int = 0

    @property
    def has_stages(self) -> bool:
        """The study's likelihood fit can still be asked for by its path where the spacing is the only obstacle."""
        return self.way == "study" or self.reason in (_IRREGULAR, _UNREADABLE)

    def outputs(self, name: str) -> list[str]:
        if self.way == "study":
            return dataset_outputs(name)
        files = ["catalogue.csv"] if self.way == "catalogue" else ["report.html", "model.json", "tables", "figures"]
        files += ["forecast/scores.csv", "forecast/report.html"] * bool(self.backtest)
        return [f"results/{name}/{file}" for file in [*files, "provenance.json"]]


def _read_for_obstacle(files: list[str], options: dict[str, Any]) -> str:
    from levycarma.base.options import pick
    from levycarma.data.tables.options import ReadOptions
    from levycarma.data.tables.reading import read_tables

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        series = read_tables(files, pick(ReadOptions, options)).between(options.get("start"), options.get("end"))
    obstacles = {
        "it has error bars": series.errors is not None,
        "it has several subjects": series.groups is not None,
        "it has regressors": series.regressors is not None,
        "it has inputs": bool(series.inputs),
        _IRREGULAR: not series.regular,
    }
    return next((reason for reason, holds in obstacles.items() if holds), "")


def _obstacle_in_data(files: list[str], options: dict[str, Any]) -> str:
    """Why a VAR cannot describe the series, if so.

    Unlike a checkpoint, reading now keeps dry runs complete and every output a target. The answer is kept, because
    each cluster job parses the workflow again.
    """
    options = {key: value for key, value in options.items() if key in (*READING_KEYS, "start", "end")}
    stamps = [(file, (stat := os.stat(file)).st_size, stat.st_mtime_ns, stat.st_ctime_ns) for file in files]
    question = json.dumps([stamps, options, fingerprint(Path(__file__))], sort_keys=True)
    kept = _VERDICTS / f"{hashlib.sha256(question.encode()).hexdigest()[:24]}.json"
    with contextlib.suppress(InputError):
        return str(read_json(kept))
    try:
        obstacle = _read_for_obstacle(files, options)
    except Exception:  # its own job says why, and other data sets are not held up
        return _UNREADABLE
    with contextlib.suppress(InputError):
        write_json(kept, obstacle)
    return obstacle


def route(config: dict[str, Any], name: str) -> Route:
    entry: Entry = {key: value for key, value in config["datasets"][name].items() if value is not None}
    # The study's model.json is by the euler method, so even the default method is a choice.
    beyond = [
        key
        for key, value in entry.items()
        if key in ("each", "method") or key in FIT_OPTIONS.keys() - _STAGES_TAKE and value != FIT_OPTIONS[key].default
    ]

    def among(*keys: str) -> tuple[str, ...]:
        return tuple(key for key in entry if key in keys and entry[key] != "auto")

    if kind_of(name, entry) != "table":
        if beyond:
            raise InputError(
                f"The data set {name!r} sets {beyond[0]}, which is for entries with a `path`. Make a table of its grids"
                " with `levycarma average`, and name that."
            )
        return Route("study", "it is gridded", unused=among(*READING_KEYS, "batches"))
    given = given_settings(config, name)
    options = {key: value for key, value in given.items() if key in FIT_OPTIONS}
    if options.get("p") == "choose":
        # The config's `auto` was taken. A null counts as set here, so that `transform: null` rules a transform out.
        options |= {key: value for key, value in config["datasets"][name].items() if key in CHOSEN} | {"p": "auto"}
        beyond.append("order: choose")
    reason = f"it sets {beyond[0]}" if beyond else _obstacle_in_data(own_files(name, entry["path"]), options)
    if not reason:
        return Route("study", "it is one series from a table", unused=among("latitude", "level", "batches"))
    unused = among("latitude", "level", "exact_order", "members")
    if given.get("observed") == "averages":
        options.setdefault("averaged", True)
    unused += ("observed",) * (given.get("observed") == "both")
    unused += ("variance_model",) * (given.get("variance_model") == "segmented")
    if "each" in entry:
        unused += among("split", "leads") + ("hindcast",) * bool(entry.get("hindcast"))
        return Route("catalogue", "it sets each", options, unused, batches=entry.get("batches", _BATCHES))
    plan = {"leads": given.get("leads"), "split": given.get("split"), "seed": config["seed"]}
    return Route("fit", reason, options, unused + among("batches"), plan if given["hindcast"] else None)


def unused_keys(routes: dict[str, Route]) -> list[str]:
    return [
        f"Warning: the data set {name!r} does not use {', '.join(one.unused)}, because {one.reason}. See"
        " config/README.md."
        for name, one in routes.items()
        if one.unused
    ]


def pattern(routes: dict[str, Route], way: str) -> str:
    """A wildcard constraint that admits the data sets that go this way."""
    return "|".join(name for name, one in routes.items() if one.way == way) or "(?!)"
