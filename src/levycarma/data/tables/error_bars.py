"""Which columns are the standard deviations of which others."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from levycarma.base.arrays import Array, as_floats
from levycarma.base.errors import InputError
from levycarma.data.series import some
from levycarma.data.tables.cells import Cells, name_and_unit
from levycarma.data.tables.local_time import Stamps
from levycarma.data.tables.numbers import without_sentinels
from levycarma.data.tables.sheet import Sheet
from levycarma.data.tables.spacing import numeric_grid

# Not sd or std: these are as often the spread of the readings behind a mean.
_ERROR_WORD = re.compile(
    r"(std_?)?err(or)?s?|uncert(ainty)?|sigma|(?<![a-z])(unc|sig|se)(?![a-z])|^e(?=[\W_])|(?<=[\W_])e$"
)


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name)


def named_errors(table: Cells, others: Sequence[int]) -> dict[int, int]:
    """For each column that is plainly named as another's error, that other."""
    names = {j: name_and_unit(table.sheet.names[j])[0] for j in others if j in table.numeric}
    rests = {j: _bare(_ERROR_WORD.sub("", n.lower(), 1)) for j, n in names.items() if _ERROR_WORD.search(n.lower())}
    plain, owners = [j for j in names if j not in rests], {}
    for j, rest in rests.items():
        found = [k for k in plain if rest and _bare(names[k].lower()) == rest]
        found.sort(key=lambda k: names[k] not in names[j])  # bands such as r and R
        if not found and j - 1 in plain and rest and names[j - 1].lower().startswith(rest):
            found = [j - 1]
        if not found and not rest and (len(plain) == 1 or plain[:1] == [j - 1]):
            # A column of 0s and 1s called error is a flag.
            found = [] if {str(cell) for cell in table.sheet.cells[j]} <= {"0", "1", "0.0", "1.0", ""} else plain[:1]
        if found:
            owners[j] = found[0]
    return owners


def unnamed_errors(table: Cells, others: Sequence[int], stamps: Stamps | None) -> dict[int, int]:
    """The same for a file of times, values and small positive numbers, without a header."""
    sheet, options = table.sheet, table.options
    columns = [j for j in others if j in table.numeric]
    if stamps is None or len(columns) != 2 or any(sheet.names[j] for j in columns) or columns[1] in table.requested:
        return {}
    try:
        values, errors = (without_sentinels(table.numbers(j), options.missing, table.place(j)) for j in columns)
    except InputError:
        return {}
    seen = np.isfinite(values) & np.isfinite(errors)
    if seen.sum() < 2 or np.mean(errors[seen] > 0) < 0.95:
        return {}
    typical, spread, size = np.median(errors[seen]), values[seen].std(), np.median(np.abs(values[seen]))
    # Values scatter at least as much as their errors.
    if typical > 2 * spread or typical > 0.5 * spread and typical > 0.1 * size:
        return {}
    if options.errors is not None or numeric_grid(np.unique(stamps.seconds))[0] is None and stamps.calendar is None:
        return {columns[1]: columns[0]}
    value, error = map(sheet.position, columns)
    doubt = f"{sheet.source} has no header, and its column {error} looks like the error bars of column {value}."
    if not options.columns:
        raise InputError(f"{doubt} If it is, give --errors {error}; to fit both, give --columns {value},{error}.")
    table.notes.append(f"{doubt} It is not used; --errors {error} uses it.")
    return {}


def paired_errors(
    table: Cells, variables: Sequence[int], requests: dict[int, tuple[str, ...]], owners: dict[int, int]
) -> dict[int, int]:
    """For each variable with error bars, their column. `owners` are the pairs that the sheet itself suggests."""
    sheet, options = table.sheet, table.options
    asked, shown = options.error_columns, [repr(name or sheet.position(j)) for j, name in enumerate(sheet.names)]
    if not asked:
        pairs = {k: j for j, k in reversed(owners.items()) if k in variables and not options.without_errors}
        if pairs:
            listed = some([f"column {shown[pairs[k]]} for {shown[k]}" for k in sorted(pairs)])
            table.notes.append(f"{sheet.source}: error bars are taken from {listed}; --errors none leaves them out.")
        return pairs
    given = [found[0] for request in asked if (found := table.find(request))]
    if both := [j for j in given if j in variables]:
        raise InputError(f"The column {shown[both[0]]} is both a variable and an error. Leave it out of one.")
    if options.columns and len(options.columns) == len(asked):
        wanted = {k: asked[list(options.columns).index(requests[k][0])] for k in variables}
        return {k: found[0] for k, request in wanted.items() if (found := table.find(request))}
    if len(set(given)) == len(given) and all(owners.get(j) in variables for j in given):
        return {owners[j]: j for j in given}
    if len(given) != len(variables) or options.columns:
        raise InputError(
            f"{sheet.source}: --errors needs a column for each variable, and has {len(given)} for"
            f" {some([shown[k] for k in variables])}. Name the variables with --columns, and their errors in the same"
            " order."
        )
    return dict(zip(variables, given))


def error_values(table: Cells, j: int, values: Array) -> Array:
    """Column j beside these values, and NaN beside none."""
    seen = np.isfinite(values)
    errors = without_sentinels(np.where(seen, table.numbers(j), np.nan), table.options.missing, table.place(j))
    if (wrong := seen & ~(errors > 0)).any():
        i = int(np.argmax(wrong))
        raise InputError(
            f"{table.place(j)(i)}: the error is {'missing' if np.isnan(errors[i]) else f'{errors[i]:g}'}, and a value"
            f" needs a positive standard deviation ({wrong.sum():,} of {seen.sum():,} lack one). Correct or remove such"
            " rows, or give --errors none."
        )
    return errors


def with_given_errors(sheet: Sheet, given: Any, data: Any) -> tuple[Sheet, list[str]]:
    """The sheet with error bars from memory as further columns, and their names."""
    ours, theirs = (getattr(one, "index", None) for one in (given, data))
    if hasattr(ours, "equals") and hasattr(theirs, "equals") and not given.index.equals(theirs):
        if given.index.is_unique and data.index.isin(ours).all():
            given = given.reindex(theirs)
        elif type(ours).__name__ != "RangeIndex":
            raise InputError("errors and the data differ in their index. Give them one index, or give an array.")
    array = as_floats(np.ma.filled(given.astype(float), np.nan) if np.ma.isMaskedArray(given) else given, "errors")
    if array.ndim not in (1, 2) or len(array) != len(sheet.rows) or not array.size:
        raise InputError(
            f"errors must name columns, or have shape (n,) or (n, d) for the data's {len(sheet.rows):,} rows, not"
            f" {array.shape}."
        )
    columns = list(array.reshape(len(array), -1).T)
    labels = [str(name) for name in getattr(given, "columns", ())]
    if not labels or not set(labels) <= set(sheet.names):
        labels = [str(k + 1) for k in range(len(columns))]
    names = [f"errors: {one}" for one in labels]
    return sheet.with_columns(names, columns), names


def in_order_of(names: list[str], columns: Sequence[str] | None) -> list[str]:
    """Errors from a table that has the variables' own names go by those names."""
    wanted = [f"errors: {name}" for name in columns or ()]
    return wanted if wanted and set(wanted) <= set(names) and not any(map(str.isdigit, columns or ())) else names
