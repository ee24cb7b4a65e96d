"""The inputs and parameters that the fitting, hindcast and sweep rules work out from the config."""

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
