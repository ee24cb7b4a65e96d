"""Where each kind of data set comes from, as the rules need to know it.

The inputs and parameters that the fitting, hindcast and sweep rules work out from the config.

What jobs ask of a cluster.
"""

import glob
import os
import re
from collections.abc import Callable
from typing import Any

from levycarma.base.errors import InputError
from levycarma.data.retrieval.plan import SERVICES, plan_requests
from levycarma.pipeline.config import Entry
from levycarma.pipeline.executors import dispensable

SIMULATED_FROM = 1979


def kind_of(name: str, entry: dict[str, Any]) -> str:
    if name in SERVICES:
        return "retrieved"
    return name if name in ("simulated", "paper") else "table" if "path" in entry else "grids"


def is_own(name: str, entry: dict[str, Any]) -> bool:
    return kind_of(name, entry) in ("table", "grids")


def of_kind(datasets: dict[str, dict[str, Any]], *kinds: str) -> list[str]:
    return [name for name, entry in datasets.items() if kind_of(name, entry) in kinds]


def pattern(datasets: dict[str, dict[str, Any]], *kinds: str) -> str:
    """A wildcard constraint that admits the data sets of these kinds."""
    return "|".join(of_kind(datasets, *kinds)) or "(?!)"


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def own_files(name: str, patterns: str | list[str]) -> list[str]:
    files = []
    for pattern in map(os.path.expanduser, as_list(patterns)):
        if not (found := [pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern))):
            raise InputError(
                f"The data set {name!r} names {pattern!r}, but no such file is in {os.getcwd()}. Correct the path."
            )
        files += found
    return files


def raw_files(name: str, entry: dict[str, Any], months: int) -> list[str]:
    """The gridded files or tables that a data set is made from."""
    kind = kind_of(name, entry)
    if kind == "simulated":
        return [f"resources/simulated/{SIMULATED_FROM + year}.nc" for year in range(entry["years"])]
    if kind == "retrieved":
        requests = plan_requests(
            name, as_list(entry["latitude"]), as_list(entry["level"]), entry["start"], entry["end"], months, folder="."
        )
        return [request.path for request in requests]
    return own_files(name, entry["path" if kind == "table" else "grids"])


def sweep_files(sweep: dict[str, Any], datasets: dict[str, dict[str, Any]], months: int) -> list[str]:
    name = sweep["dataset"]
    if name not in datasets or kind_of(name, datasets[name]) in ("paper", "table"):
        raise InputError(
            f"sweep.dataset is {name!r}, which is not a gridded data set. Choose simulated, a reanalysis or your own"
            " grids."
        )
    starts, ends = ([str(period[i]) for period in sweep["periods"]] for i in (0, 1))
    region = {"latitude": sweep["latitudes"], "level": sweep["levels"], "start": min(starts), "end": max(ends)}
    return raw_files(name, datasets[name] | region, months)


def specification(name: str, entry: dict[str, Any]) -> dict[str, str]:
    """Table 2's account of a data set."""
    kind = kind_of(name, entry)
    if kind in ("table", "grids"):
        rows = {"source": ", ".join(map(os.path.basename, as_list(entry.get("path") or entry["grids"])))}
    else:
        known = {
            "paper": ("ERA-Interim, averaged by the paper's author", 0.5),
            "simulated": ("the published model", 15),
        }
        source, grid = known.get(name) or (SERVICES[name].title, SERVICES[name].grid)
        rows = {"source": source, "grid": f"{grid:g}°", "hours": "00, 06, 12, 18 UTC"}
    if kind != "table":
        latitudes = " to ".join(f"{abs(value):g}°{'S' if value < 0 else 'N'}" for value in as_list(entry["latitude"]))
        rows |= {"level": f"{entry['level']:g} hPa", "area": f"{latitudes}, all longitudes"}
    return rows


def fitted_orders(name: str, entry: Entry, folder: str) -> list[str]:
    ways = ["instants", "averages"] if entry["observed"] == "both" else [entry["observed"]]
    return [f"results/{name}/{folder}/orders-{way}.json" for way in ways]


def is_southern(name: str, entry: Entry) -> bool:
    return bool(max(as_list(entry["latitude"])) < 0)


def trial_settings(name: str, entry: Entry, seed: int) -> dict[str, Any]:
    chosen = {key: entry[key] for key in ("p", "leads", "members")}
    return chosen | {"seed": seed, "warmings": kind_of(name, entry) != "table"}


def sweep_cells(sweep: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """By name. `place` is where a cell lies in the reduced files."""
    return {
        f"{latitude:g}_{level:g}hPa_{start}_{end}": {
            "latitude": latitude,
            "level": level,
            "start": str(start),
            "end": str(end),
            "place": (i, j),
        }
        for start, end in sweep["periods"]
        for i, level in enumerate(sweep["levels"])
        for j, latitude in enumerate(sweep["latitudes"])
    }


def not_yet_in(folder: str, *patterns: str) -> str:
    """The start of a constraint on the wildcard that follows `folder`. It refuses the files that are there.

    With no rule to make it, a finished download is an input of the workflow: `--archive` holds it, and
    `--delete-all-output` leaves it.
    """
    held = sorted(name for pattern in patterns for name in glob.glob(pattern, root_dir=folder))
    return f"(?!(?<=^{folder})(?:{'|'.join(re.escape(name.replace(os.sep, '/')) for name in held)})$)"


def doubling(first: int | Callable[[Any], int]) -> Callable[[Any, int], int]:
    """A rule's time or memory: `first`, which may depend on the wildcards, and twice as much at each new attempt."""
    return lambda wildcards, attempt: (first(wildcards) if callable(first) else first) * 2 ** (attempt - 1)


@dispensable("the limit of `job_cores` on a submission")
def limit_submissions(workflow: Any, cores: int) -> None:
    """Snakemake sizes a group by `--cores`, which the default profile makes those of the login node.

    A cluster profile cannot say otherwise, as the default one overrides it. Call it from `onstart`: until
    then, the executor is not known.
    """
    if workflow.non_local_exec:
        _ = workflow.resource_settings.cores, workflow.global_resources["_cores"]  # setting alone would miss a new name
        workflow.resource_settings.cores = workflow.global_resources["_cores"] = cores
