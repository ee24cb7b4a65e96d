"""This module writes `catalogue.csv`, which has a row for each object that was fitted, and sums it up."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from levycarma.base.errors import InputError
from levycarma.base.files import PathLike, write_csv
from levycarma.data.series import distinct_name
from levycarma.reports.table import marked

Row = dict[str, Any]
_FIRST = ("name", "status", "observations", "order", "loglike", "bic", "time_unit")
_LAST = ("warnings", "notes", "reason", "model")
_ENDINGS = ("", "_low", "_high")


def catalogue_table(rows: Sequence[Row]) -> tuple[list[str], Iterator[list[Any]]]:
    """Return the columns, and each row's cells. An object has none for a quantity that its model lacks."""
    quantities = list(dict.fromkeys(one[0] for row in rows for one in row.get("estimates", ())))
    origin = ["data"] if any(row.get("simulated") for row in rows) else []
    columns = list(_FIRST)
    for quantity in quantities:
        for ending in _ENDINGS:  # a regressor may have any name
            columns.append(distinct_name(quantity + ending, [*columns, *_LAST, "data"]))

    def cells(row: Row) -> list[Any]:
        own = {name: [float(number) for number in numbers] for name, *numbers in row.get("estimates", ())}
        estimates = [number for name in quantities for number in own.get(name, [math.nan] * len(_ENDINGS))]
        mark = ["simulated" if row.get("simulated") else None for _ in origin]
        return [*map(row.get, _FIRST), *estimates, *(row.get(key) or None for key in _LAST), *mark]

    return [*columns, *_LAST, *origin], map(cells, rows)


def write_catalogue(path: PathLike, rows: Sequence[Row]) -> None:
    columns, cells = catalogue_table(rows)
    endless = (math.inf, -math.inf)  # which would otherwise be written as missing
    write_csv(path, columns, ([str(cell) if cell in endless else cell for cell in row] for row in cells))


def tally(rows: Sequence[Row]) -> str:
    """Say how many objects were fitted, had warnings or failed."""
    failed = sum(row["status"] == "failed" for row in rows)
    warned, earlier = (sum(bool(row.get(key)) for row in rows) for key in ("warnings", "resumed"))
    resumed = f" ({earlier:,} in an earlier run)" if earlier else ""
    return marked(
        f"Fitted {len(rows) - failed:,} of {len(rows):,} objects{resumed}: {warned:,} with warnings, and {failed:,}"
        " failed.",
        any(row.get("simulated") for row in rows),
    )


def require_a_fit(rows: Sequence[Row]) -> None:
    """Raise `InputError` unless at least one object was fitted."""
    if not rows:
        raise InputError("The data hold no object. Check the files, and the column that names the objects.")
    if all(row["status"] == "failed" for row in rows):
        raise InputError(f"None of {len(rows):,} objects could be fitted. For {rows[0]['name']!r}: {rows[0]['reason']}")
