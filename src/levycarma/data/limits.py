"""How much data is accepted. Past these, a fit would exhaust an ordinary machine's memory or patience."""

from levycarma.base.errors import InputError

MOST_VARIABLES = 20
MOST_ORDER = 40
MOST_ROWS = 2_000_000
MOST_VALUES = 5_000_000
MOST_LAGGED_VALUES = 100_000_000
MOST_BYTES = 300_000_000


def refuse_rows(rows: int, what: str) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"{what} has {rows:,} rows, and the limit is {MOST_ROWS:,}. Look for a stray date, shorten the series or "
            "average it to a longer step."
        )


def refuse_size(rows: int, variables: int, order: int, remedy: str = "Choose some with --columns.") -> None:
    if variables > MOST_VARIABLES:
        raise InputError(f"There are {variables} variables, and the limit is {MOST_VARIABLES}. {remedy}")
    if order > MOST_ORDER:
        raise InputError(f"The order p is {order}, and the limit is {MOST_ORDER}. Choose a lower one.")
    refuse_rows(rows, "The series")
    if rows * variables > MOST_VALUES or rows * variables * order > MOST_LAGGED_VALUES:
        raise InputError(
            f"{rows:,} rows of {variables} variables at order {order} pass the limit of {MOST_VALUES:,} values, or "
            f"{MOST_LAGGED_VALUES:,} with their lags. Use fewer rows, variables or lags."
        )
