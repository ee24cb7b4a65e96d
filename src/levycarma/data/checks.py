"""Whether a series can be fitted at all."""

from dataclasses import replace

import numpy as np

from levycarma.base.arrays import complete_rows
from levycarma.base.errors import InputError
from levycarma.data.inputs import require_cover
from levycarma.data.limits import refuse_size
from levycarma.data.series import Series, some

FEWEST_VALUES = 7  # for any fit
FEWEST_ROWS = 30  # to judge a fit or its columns by
_HARMONICS = 12
_EXACT, _NEARLY = 1e-5, 0.05


def _determined_column(series: Series, share: float) -> str:
    """Return a sentence on a column of whose s.d. the others leave less than this share, if there is one.

    Any trend and fixed season are taken out first, as a fit takes them out. So a deseasonalised copy is found too.
    """
    rows = np.flatnonzero(np.isfinite(series.values).all(axis=1))
    if len(series.names) < 2 or len(rows) < max(FEWEST_ROWS, 3 * len(series.names)):
        return ""
    values, t = series.values[rows], series.times[rows]
    harmonics = np.arange(1, min(_HARMONICS, len(rows) // 20) + 1)
    angles = np.outer(2 * np.pi * series.clock.local_times(t), np.divide.outer(harmonics, series.clock.seasons))
    mean = np.column_stack([np.ones_like(t), (t - t[0]) / (np.ptp(t) or 1), np.cos(angles), np.sin(angles)])
    for terms, besides in ((mean[:, :1], ""), (mean, ", apart from a trend and any season")):
        left = values - terms @ np.linalg.lstsq(terms, values, rcond=1e-8)[0]
        if not np.ptp(values, axis=0).all() or (left.std(axis=0) < _EXACT * values.std(axis=0)).any():
            break
        factor = np.asarray(np.linalg.qr(left / np.linalg.norm(left, axis=0), mode="r"))
        for j in np.flatnonzero(np.abs(np.diag(factor)) < share):
            weights = np.abs(np.linalg.solve(factor[:j, :j], factor[:j, j]))
            others = some([repr(series.names[k]) for k in np.flatnonzero(weights > share * weights.max())])
            return (
                f"The column {series.names[j]!r} is {'nearly ' * (share > _EXACT)}collinear with {others}{besides}."
                " Leave one out with --columns or --ignore."
            )
    return ""


def refuse_collinear(series: Series) -> None:
    if found := _determined_column(series, _EXACT):
        raise InputError(found)


def near_collinearity(series: Series) -> str:
    """Return a warning if others all but determine a column. A fit then has almost no noise in one direction."""
    return _determined_column(series, _NEARLY)


def _where_regressors_are_known(series: Series) -> tuple[Series, str]:
    """Return the series less the values whose mean cannot be computed, and a note if there are any."""
    if series.regressors is None or not series.regressor_names:
        return series, ""
    seen = np.isfinite(series.values)
    unknown = ~np.isfinite(series.regressors) & seen.any(axis=1, keepdims=True)
    rows = unknown.sum(axis=1) > 0
    if not rows.any():
        return series, ""
    names = some([repr(series.regressor_names[j]) for j in np.flatnonzero(unknown.any(axis=0))])
    count, first = int(seen[rows].sum()), series.when(int(np.argmax(rows)))
    note = (
        f"{count:,} {'value is' if count == 1 else 'values are'} left out where a regressor ({names}) is missing, the"
        f" first at {first}."
    )
    return replace(series, values=np.where(rows[:, None], np.nan, series.values)).noted(note), note


def with_inputs_checked(series: Series, remedy: str) -> Series:
    """Refuse inputs that do not cover the data, and note their gaps."""
    names, gappy = list(dict.fromkeys(one.name for one in series.inputs)), dict[str, None]()
    for i, subject in enumerate(series.group_names or [""] if names else []):
        own = series.group(i)
        if len(times := own.times[own.observed]):
            whose = f" of {series.group_key} {subject}" * bool(subject)
            require_cover(own.inputs, names, series.clock, times, remedy, whose)
            gappy |= {
                one.name: None for one in own.inputs if one.unknown_share(*one.instants(own.clock, times[[0, -1]]))
            }
    return series.noted(f"In its gaps an input counts as its mean: {some(list(gappy))}.") if gappy else series


def checked(series: Series) -> Series:
    """Return the series with a note on its gaps, or raise an error that says why it cannot be fitted.

    A value whose regressors are not all known becomes a gap.
    """
    series, lost = _where_regressors_are_known(series)
    remedy = f"{lost} Fill the regressor in, or leave it out." if lost else "Use more data."
    n, d = series.values.shape
    refuse_size(n, d, 1)
    series = with_inputs_checked(series, "Give it values there, or fit a shorter period with --start and --end.")
    needed, gaps = max(FEWEST_VALUES, 3 * d + 3), []
    own_times = d > 1 and not series.regular and 2 * len(complete_rows(series.values)) < n
    for name, column in zip(series.names, series.values.T):
        seen = column[np.isfinite(column)]
        if len(seen) < needed:
            raise InputError(
                f"The series is too short: {name!r} has {len(seen)} values, and a fit needs at least {needed}. {remedy}"
            )
        if np.ptp(seen) <= 1e-13 * abs(seen[0]):
            raise InputError(
                f"The column {name!r} is constant ({seen[0]:g} in every row). Leave it out with --columns."
            )
        if not 1e-100 < seen.std() < 1e100:
            raise InputError(f"The values of {name!r} are too large or too small to square. Rescale the column.")
        if series.groups is not None:
            groups = series.groups[np.isfinite(column)]
            if not np.diff(seen)[np.diff(groups) == 0].any():
                raise InputError(
                    f"The column {name!r} is constant within each {series.group_key or 'group'}, so it shows no"
                    " dynamics. Leave it out with --columns, or check --by."
                )
        if len(seen) < n and own_times:
            gaps.append(f"{name} has {len(seen):,}")
        elif len(seen) < n:
            gaps.append(
                f"{name} lacks {n - len(seen):,} values, the first at {series.when(int(np.argmax(np.isnan(column))))}"
            )
    if doubt := near_collinearity(series):
        refuse_collinear(series)
        series = replace(series, cautions=tuple(dict.fromkeys([*series.cautions, doubt])))
    lead = f"The variables have their own times, {n:,} in all" if own_times else "Gaps are kept as gaps"
    return series.noted(f"{lead}: {'; '.join(gaps)}.") if gaps else series
