"""What the rules for a column's role go by: a sheet's cells, its times, and what the user has named."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.tables.cells import Cells, matches
from levycarma.data.tables.local_time import Stamps
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.sheet import Sheet
from levycarma.data.tables.times import TimeFinder


class Evidence(Cells):
    """A sheet whose `stamps` have been found, in its `time_columns` or in an `index`. `others` are the columns left.

    Columns without a header are named after the `stem`.
    """

    def __init__(
        self, sheet: Sheet, options: ReadOptions, stem: str = "x", index: tuple[Array, str | None] | None = None
    ) -> None:
        super().__init__(sheet, options)
        self.stem, self.finder = stem, TimeFinder(self)
        found = self.finder.find() if index is None else ([], sheet.stamps or Stamps(*index))
        self.time_columns: list[int] = found[0] if found else []
        self.stamps = found[1] if found else None
        self.others = [j for j in range(len(sheet.names)) if j not in self.time_columns and j not in sheet.aside]

    def repeats_time(self, j: int) -> bool:
        if j not in self.numeric:
            return False
        # Row numbers, as pandas and R write them.
        numbering = bool(self.time_columns) and j == 0 and not self.sheet.names[0] and self.finder.counts_time(0)
        return numbering or bool(self.stamps and self.finder.repeats_time(j, self.stamps))

    @cached_property
    def names(self) -> dict[int, str]:
        """Return the name of each of `others`. Named errors, and the time over again, are numbered last."""
        given, stated = self.sheet.names, [j for request in self.options.error_columns for j in self.find(request)]
        counted = [j for j in self.others if j not in stated and (given[j] or not self.repeats_time(j))]
        numbered = enumerate(counted + [j for j in self.others if j not in counted], 1)
        return {j: given[j] or (self.stem if len(counted) == k == 1 else f"{self.stem}{k}") for k, j in numbered}

    def requests(self, j: int, among: Sequence[str] | None) -> tuple[str, ...]:
        """Return those of the user's names and positions that mean this column."""
        unnamed = not self.sheet.names[j] and j in self.names
        return tuple(one for one in among or () if j in self.find(one) or unnamed and matches(one, self.names[j]))

    @cached_property
    def gives_variables(self) -> bool:
        """Return False for a table that only has regressors or inputs, or none of the named variables."""
        options = self.options
        if options.columns:
            return any(self.requests(j, options.columns) for j in self.others)
        return options.columns is None or not options.outside_columns

    def levels(self, j: int) -> Array:
        """Return a column's distinct numbers."""
        return np.unique((values := self.readable(j))[np.isfinite(values)])
