"""Functions of an earlier table reader."""

from collections.abc import Sequence

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.clock import DAY
from levycarma.data.tables.dates import parse_stamps
from levycarma.data.tables.numbers import Place


def parse_dates(cells: Sequence[str], order: str | None, calendar: str | None, place: Place) -> tuple[Array, str]:
    """Return seconds since 1970 and the calendar. Daily values stay on their own dates; others move to UTC."""
    stamps = parse_stamps(cells, order, calendar, place)
    moved = stamps.offsets is not None and np.ptp(stamps.seconds % DAY)
    return stamps.seconds - (np.nan_to_num(np.asarray(stamps.offsets)) if moved else 0), str(stamps.calendar)
