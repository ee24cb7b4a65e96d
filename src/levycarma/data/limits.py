"""How much data is accepted. Past these, a fit would exhaust an ordinary machine's memory or patience."""

from levycarma.base.errors import InputError

MOST_VARIABLES = 20
MOST_ORDER = 40
MOST_ROWS = 2_000_000
MOST_VALUES = 5_000_000
MOST_LAGGED_VALUES = 100_000_000
MOST_BYTES = 300_000_000
_KEEP_LESS = "Keep only the columns that you need."


def refuse_rows(rows: int, what: str) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"{what} has {rows:,} rows, and the limit is {MOST_ROWS:,}. Look for a stray date, shorten the series or "
            "average it to a longer step."
        )


def refuse_bytes(size: int, what: str) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{what} has {size / 1e6:,.0f} MB, and the limit is {MOST_BYTES / 1e6:,.0f}. {_KEEP_LESS}")


def refuse_unpacked(size: int, what: str) -> None:
    """Refuse a file once `size`, the number of bytes unpacked so far, passes the limit."""
    if size > MOST_BYTES:
        raise InputError(f"{what} unpacks to more than the limit of {MOST_BYTES / 1e6:,.0f} MB. {_KEEP_LESS}")


def refuse_cells(rows: int, columns: int, what: str, catalogue: bool = False) -> None:
    """Refuse a table by its shape, at eight bytes a cell. The limit on rows does not hold for a `catalogue`."""
    if not catalogue:
        refuse_rows(rows, what)
    refuse_unpacked(8 * rows * columns, what)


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
