"""The last state of one short series under many sets of parameters at once.

Calling the compiled filter for each set would cost far more than the filtering. Here each step is a few array
operations over all sets, in the eigenbases of their drifts, with the sets along the last axis.
"""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.models.discretise import forgetting_time, pair_selectors
from levycarma.models.kalman.filtering import Dynamics
from levycarma.models.kalman.passes import Columns

_FEWEST_SETS, _MOST_WORK = 50, 2000  # steps × states², beyond which the compiled filter is quicker
_LEAST_VOLUME = 1e-5  # of the unit eigenvectors, which fall together near a repeated root
_CANCELLING = 1e-10  # a prediction variance this far below its terms has lost as many digits


def suits_a_batch(columns: Columns, sets: int, states: int) -> bool:
    """Say whether these are the steps of one short series of instants, without a season, and the sets are many."""
    schedule = columns.schedule
    plain = schedule.window is None and schedule.phases is None and schedule.steps[1:].all()
    return bool(plain and sets >= _FEWEST_SETS and len(schedule.steps) * states**2 <= _MOST_WORK)


def _modes(drift: Array, decay_rates: Array) -> tuple[Array, Array, Array]:
    """Return the rates, the eigenvectors, and whether these are far enough apart to be a basis."""
    rates, basis = np.linalg.eig(drift)
    units = basis / np.linalg.norm(basis, axis=2, keepdims=True)
    sound = np.abs(np.linalg.det(units / np.linalg.norm(units, axis=1, keepdims=True))) > _LEAST_VOLUME
    # A level that wanders gets a rate that can be divided by, but is too slow to show.
    rates = np.where(rates == 0, -1e-20 * decay_rates[:, None], rates)
    return rates, np.where(sound[:, None, None], basis, np.eye(len(rates.T))), sound


@np.errstate(all="ignore")
def batch_states(sets: list[Dynamics], noise: Array, columns: Columns, values: Array) -> tuple[Array, Array, Array]:
    """Filter `values` (sets, c, steps, d) on the steps of `columns`, with further measurement variances `noise`.

    Returns the means (sets, n, c), the covariances (sets, n, n), and whether each set's are sound.
    """
    (_, weights, variances), schedule, d = columns.by_step, columns.schedule, values.shape[3]
    drift, loading, covariance, decay_rates = map(np.array, zip(*sets))
    rates, basis, sound = _modes(drift, decay_rates)
    loads = np.linalg.solve(basis, loading)
    shares = (pair_selectors(d)[:, None] if schedule.scaled else np.ones((1, 1, 1, 1))) * covariance
    stationary = loads @ shares @ loads.conj().swapaxes(1, 2) / -(rates[:, :, None] + rates.conj()[:, None])
    stationary, reads, values = (
        np.moveaxis(part, axis, -1).copy() for part, axis in ((stationary, 1), (basis[:, :d], 0), (values, 0))
    )
    lengths = schedule.lengths[:, None, None]
    changes = np.expm1(
        np.where(np.isinf(lengths), np.vectorize(forgetting_time)(decay_rates), lengths) * rates.T.copy()
    )
    means, p = np.zeros((len(values), *reads.shape[1:]), basis.dtype), 0 * stationary[0]
    for t, step in enumerate(schedule.steps):
        change, rest = changes[step], np.einsum("g,g...", weights[t], stationary)
        p += (p - rest) * (change[:, None] * (1 + change.conj()) + change.conj())
        means *= 1 + change
        if t == 0:
            floors = _CANCELLING * (np.abs(reads) ** 2 * np.abs(p.diagonal().T)).sum(axis=1)
        for k in np.flatnonzero(~np.isnan(variances[t])):
            shared = (p * reads[k].conj()).sum(axis=1)
            variance = (reads[k] * shared).sum(axis=0).real + variances[t, k] + noise[:, k]
            sound &= variance > floors[k]
            gain = shared * (1 / variance)
            means += gain * (values[:, t, k] - (means * reads[k]).sum(axis=1))[:, None]
            p -= gain[:, None] * shared.conj()
    return (basis @ means.T).real, (basis @ np.moveaxis(p, -1, 0) @ basis.conj().swapaxes(1, 2)).real, sound
