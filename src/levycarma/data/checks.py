"""Whether a series can be fitted at all."""

from dataclasses import replace

import numpy as np

from levycarma.base.arrays import complete_rows
from levycarma.base.errors import InputError
from levycarma.data.limits import refuse_size
from levycarma.data.series import Series, some

FEWEST_ROWS = 30


def _refuse_collinear(series: Series) -> None:
    rows = complete_rows(series.values)
    if len(rows) < FEWEST_ROWS or not np.ptp(rows, axis=0).all():
        return
    factor = np.asarray(np.linalg.qr((rows - rows.mean(axis=0)) / (rows.std(axis=0) * np.sqrt(len(rows))), mode="r"))
    for j in np.flatnonzero(np.abs(np.diag(factor)) < 1e-5):
        weights = np.linalg.solve(factor[:j, :j], factor[:j, j])
        others = some([repr(series.names[k]) for k in np.flatnonzero(np.abs(weights) > 1e-4)])
        raise InputError(f"The column {series.names[j]!r} is collinear with {others}. Leave one out with --columns.")


def checked(series: Series) -> Series:
    """The series with a note on its gaps, or an error that says why it cannot be fitted."""
    n, d = series.values.shape
    refuse_size(n, d, 1)
    needed, gaps = max(FEWEST_ROWS, 3 * d + 3), []
    for name, column in zip(series.names, series.values.T):
        seen = column[np.isfinite(column)]
        if len(seen) < needed:
            raise InputError(
                f"The series is too short: {name!r} has {len(seen)} values, and a fit needs at least {needed}. Use more"
                " data."
            )
        if np.ptp(seen) <= 1e-13 * abs(seen[0]):
            raise InputError(
                f"The column {name!r} is constant ({seen[0]:g} in every row). Leave it out with --columns."
            )
        if not 1e-100 < seen.std() < 1e100:
            raise InputError(f"The values of {name!r} are too large or too small to square. Rescale the column.")
        if len(seen) < n:
            gaps.append(
                f"{name} lacks {n - len(seen):,} values, the first at"
                f" {series.clock.labels(series.times[np.argmax(np.isnan(column))])[0]}"
            )
    _refuse_collinear(series)
    return replace(series, notes=(*series.notes, f"Gaps are kept as gaps: {'; '.join(gaps)}.")) if gaps else series
