"""Which columns are the standard deviations of which others."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from levycarma.base.arrays import Array, as_floats
from levycarma.base.errors import InputError
from levycarma.data.series import some
from levycarma.data.tables.cells import Cells, name_and_unit
from levycarma.data.tables.frames import as_pandas
from levycarma.data.tables.local_time import Stamps
from levycarma.data.tables.numbers import without_sentinels
from levycarma.data.tables.sheet import Sheet

# Not sd or std: these are as often the spread of the readings behind a mean.
_ERROR_WORD = re.compile(
    r"(st(andar)?d[\W_]*)?(err(or)?s?|uncert(ainty)?)|(1[\W_]?)?(sigma|σ)|±|(?<![a-z])(unc|sig|s\.?e\.?m?)(?![a-z])"
    r"|^e(?=[\W_])|(?<=[\W_])er?$"
)
OTHER_UNCERTAINTY = re.compile(
    r"(?<![a-z\d.])([23][\W_]?(σ|sig(ma)?|s\.?[de]\.?)|9[05] ?%? ?(ci|conf\w*)|ci[\W_]?9[05])(?![a-z])", re.IGNORECASE
)


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name)


def named_errors(table: Cells, others: Sequence[int]) -> dict[int, int]:
    """Map each column that is plainly named as another's error to that other."""
    headers = table.sheet.names
    names = {
        j: name_and_unit(headers[j])[0]
        for j in others
        if j in table.numeric and not OTHER_UNCERTAINTY.search(headers[j])
    }
    rests = {j: _bare(_ERROR_WORD.sub("", n.lower(), 1)) for j, n in names.items() if _ERROR_WORD.search(n.lower())}
    rests = {j: re.sub("^(of|in)(?=.)", "", rest) if " " in names[j] else rest for j, rest in rests.items()}
    plain, owners = [j for j in names if j not in rests], {}
    for j, rest in rests.items():
        found = [k for k in plain if rest and _bare(names[k].lower()) == rest]
        found.sort(key=lambda k: names[k] not in names[j])  # bands such as r and R
        if not found and j - 1 in plain and rest and names[j - 1].lower().startswith(rest):
            found = [j - 1]
        # A column of 0s and 1s called error is a flag.
        if not found and not rest and not np.isin(np.nan_to_num(table.readable(j)), (0, 1)).all():
            found = [j - 1] if j - 1 in plain else plain * (len(plain) == 1)
        if found:
            owners[j] = found[0]
    return owners


def unnamed_errors(table: Cells, others: Sequence[int], stamps: Stamps | None) -> dict[int, int]:
    """Map errors to their owners in a headerless file, where small positive numbers follow each column."""
    columns = [j for j in others if j in table.numeric]
    if stamps is None or len(columns) % 2 or any(table.sheet.names[j] for j in columns):
        return {}
    pairs = dict(zip(columns[1::2], columns[::2]))
    return pairs if all(_could_be_errors(table, *pair) for pair in pairs.items()) else {}


def _side_by_side(table: Cells, *columns: int) -> Array:
    """Return the numbers of each column in the rows where all have one."""
    numbers = np.array(list(map(table.readable, columns)))
    return numbers[:, np.isfinite(numbers).all(0)]


def _could_be_errors(table: Cells, j: int, owner: int) -> bool:
    errors, values = _side_by_side(table, j, owner)
    if len(errors) < 2 or np.mean(errors > 0) < 0.95:
        return False
    # Values scatter at least as much as their errors. Their range is trimmed, as it may hold codes for missing ones.
    spread = np.clip(values, *np.quantile(values, [0.03, 0.97])).std()
    typical, size = np.median(errors), np.median(np.abs(values))
    return bool(typical <= 0.5 * spread or typical <= min(2 * spread, 0.1 * size))


def exceed_the_scatter(table: Cells, j: int, owner: int) -> bool:
    """Return whether these are too large to be the owner's errors, as when SE is Sweden or the south-east."""
    errors, values = _side_by_side(table, j, owner)
    return len(errors) >= 20 and np.median(errors) > 2 * values.std()


def are_error_bars(table: Cells, j: int, owner: int) -> bool:
    """Return whether nearly all of the owner's values have a positive number here.

    A few that lack one are refused by row.
    """
    errors = table.readable(j)[np.isfinite(table.readable(owner))]
    return (errors > 0).sum() >= 0.8 * len(errors)


def paired_errors(
    table: Cells, variables: Sequence[int], requests: dict[int, tuple[str, ...]], owners: dict[int, int]
) -> dict[int, int]:
    """Return the column that --errors names for each variable. `owners` are the pairs that the sheet suggests."""
    sheet, options = table.sheet, table.options
    asked = options.error_columns
    given = [found[0] for request in asked if (found := table.find(request))]
    if both := [j for j in given if j in variables]:
        raise InputError(f"The column {sheet.quoted(both[0])} is both a variable and an error. Leave it out of one.")
    if options.columns and len(options.columns) == len(asked):
        wanted = {k: asked[list(options.columns).index(requests[k][0])] for k in variables}
        return {k: found[0] for k, request in wanted.items() if (found := table.find(request))}
    if len(set(given)) == len(given) and all(owners.get(j) in variables for j in given):
        return {owners[j]: j for j in given}
    if len(given) != len(variables) or options.columns:
        raise InputError(
            f"{sheet.source}: --errors needs a column for each variable, and has {len(given)} for"
            f" {some(list(map(sheet.quoted, variables)))}. Name the variables with --columns, and their errors in the"
            " same order."
        )
    return dict(zip(variables, given))


def _last_digit(errors: Array) -> float:
    """Return the unit that positive errors were rounded to, if the least has one digit, and else 0.

    Beside errors with more digits, a zero is more likely to stand for an unknown error than for a small one.
    """
    digit = 10 ** np.floor(np.log10(errors.min(initial=1e300)) + 1e-6)
    return digit if len(errors) and np.allclose(errors / digit, np.rint(errors / digit)) else 0


def error_values(table: Cells, j: int, values: Array) -> Array:
    """Return column j as the error bars of these values, with NaN where there is no value."""
    seen = np.isfinite(values)
    errors = without_sentinels(np.where(seen, table.numbers(j), np.nan), table.options.missing, table.place(j))
    if (zero := errors == 0).any() and zero.sum() <= seen.sum() / 5 and (digit := _last_digit(errors[errors > 0])):
        errors[zero] = digit / 2
        table.notes.append(
            f"{table.place(j)(int(np.argmax(zero)))}: errors that were rounded to zero ({zero.sum():,} of"
            f" {seen.sum():,}) count as {digit / 2:g}, which is half of their last digit."
        )
    if (wrong := seen & ~(errors > 0)).any():
        i = int(np.argmax(wrong))
        raise InputError(
            f"{table.place(j)(i)}: the error is {'missing' if np.isnan(errors[i]) else f'{errors[i]:g}'}, and a value"
            f" needs a positive standard deviation ({wrong.sum():,} of {seen.sum():,} lack one). Correct or remove such"
            " rows, or give --errors none."
        )
    return errors


def with_given_errors(sheet: Sheet, given: Any, data: Any) -> tuple[Sheet, list[str]]:
    """Return the sheet with error bars from memory as further columns, and their names."""
    given = as_pandas(given)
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
    """Order the errors of a table that has the variables' own names by those names."""
    wanted = [f"errors: {name}" for name in columns or ()]
    return wanted if wanted and set(wanted) <= set(names) and not any(map(str.isdigit, columns or ())) else names
