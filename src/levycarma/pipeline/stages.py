"""The inputs and parameters that the fitting, hindcast and sweep rules work out from the config.

What jobs ask of a cluster. Rules state their first attempt's needs; this applies to all of them.
"""

from collections.abc import Callable
from typing import Any

from levycarma.pipeline.config import Entry
from levycarma.pipeline.sources import as_list, kind_of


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


def _doubling(stated: Any) -> Callable[..., Any]:
    def amount(wildcards: Any, input: Any, attempt: int, threads: int, rulename: str, async_run: Any) -> Any:
        job = {"input": input, "threads": threads, "rulename": rulename, "async_run": async_run}
        first, now = (stated.evaluate(wildcards, attempt=n, **job).value for n in (1, attempt))
        # An amount that depends on the attempt already is left to do so.
        return now * 2 ** (attempt - 1) if isinstance(now, int) and now == first else now

    return amount


def grow_on_retry(workflow: Any) -> None:
    """Double our rules' time and memory at each new attempt, but not an importer's. Call it after the last rule."""
    for rule in workflow.modifier.rules:
        for name in {"mem_mb", "runtime"} & set(rule.resources):
            rule.resources[name] = _doubling(rule.resources[name])


def limit_submissions(workflow: Any, cores: int) -> None:
    """Snakemake sizes a group by `--cores`, which the default profile makes those of the login node.

    A cluster profile cannot say otherwise, as the default one overrides it. Call it from `onstart`: until
    then, the executor is not known.
    """
    if workflow.non_local_exec:
        workflow.resource_settings.cores = workflow.global_resources["_cores"] = cores
