"""Where rows without times lie among the fitted ones, judged by the values that they share."""

from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array

_REVISED = 0.05  # the chance that a value has been corrected since the fit
_SURE = 12.0  # in nats, beyond what trying every shift costs


@dataclass(frozen=True, eq=False)
class FittedRows:
    """What a model keeps of one series' rows. `values` are on the data's scale, and NaN where they are not kept.

    `errors` are on the fitted scale.
    """

    times: Array
    values: Array
    errors: Array | None = None
    regressors: Array | None = None


def nearest_rows(known: Array, times: Array) -> Array:
    """Return the row of the sorted `known` times that is nearest to each of these."""
    return np.searchsorted((known[1:] + known[:-1]) / 2, times)


def agreement(values: Array, known: Array) -> tuple[Array, Array]:
    """Return whether each row has a value to compare with the `known` one, and whether all such agree."""
    both = np.isfinite(values) & np.isfinite(known)
    differ = np.abs(values - known) > 1e-9 * np.abs(known) + 1e-13
    return np.asarray(both.any(axis=-1)), ~(both & differ).any(axis=-1)


def shift_onto(known: Array, places: Array, values: Array) -> int | None:
    """Return the s for which each row of `values` is row `places` + s of `known`, if there is no doubt of it.

    Each shift gets the log of its likelihood ratio to chance, so a common value, such as a dry day's zero, says little.
    """
    rows = np.flatnonzero(np.isfinite(known).any(axis=1))
    near = places - places[0] < 100 * len(places) + len(known)  # which bounds the memory for any index
    places, values = places[near], values[near]
    scores = np.zeros(len(known) + places[-1] - places[0])
    for before, row in zip([-1, *rows], rows):
        chance = np.logical_and(*agreement(known[rows], known[row])).sum() / (len(rows) + 1)
        # A value that stays as it was is no new evidence.
        repeated = before >= 0 and np.logical_and(*agreement(known[before], known[row]))
        gain = 0.0 if repeated else np.log((1 - _REVISED) / chance)
        compared, same = agreement(values, known[row])
        scores[row + places[-1] - places] += compared * np.where(same, gain, np.log(_REVISED / (1 - chance)))
    best = int(np.argmax(scores))
    sure = scores[best] > np.log(len(scores)) + _SURE and (scores > scores[best] - _SURE / 2).sum() == 1
    return best - int(places[-1]) if sure else None
