"""The filter's system for dynamics that change with the phase of a season, and hold over each step."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.models.kalman.filtering import Discretised, Dynamics
from levycarma.models.kalman.schedule import Schedule

_NEVER_FORGETS = 1e-300  # a single phase need not be stable


def by_phase(schedule: Schedule, phase_of_row: Array) -> tuple[Schedule, Array]:
    """With every step a kind of its own, and a length for each phase that has it; and the phase of each length."""
    phases = phase_of_row[np.searchsorted(schedule.rows, np.arange(len(schedule.kinds)))]
    count = len(schedule.lengths)
    keys, length_of = np.unique(
        np.where(schedule.steps == 0, -count, phases * count + schedule.steps), return_inverse=True
    )
    return replace(
        schedule,
        kinds=np.arange(len(length_of)),
        lengths=schedule.lengths[keys % count],
        length_of=length_of,
        weights=schedule.weights[schedule.kinds],
        variances=schedule.variances[schedule.kinds],
    ), keys // count


class Phased(Discretised):
    """`start` gives the law of the first state, and is not differentiated. Derivatives come by phase."""

    def __init__(self, start: Dynamics, phases: Sequence[Dynamics], schedule: Schedule, phase_of_length: Array) -> None:
        super().__init__(start, replace(schedule, lengths=schedule.lengths[:1]))
        self._places = [np.flatnonzero(phase_of_length == k) for k in range(len(phases))]
        # A system's first length is its start, which is not wanted here.
        self._parts = [
            Discretised(
                one._replace(decay_rate=_NEVER_FORGETS, diffuse=None),
                replace(schedule, lengths=np.append(0.0, schedule.lengths[places])),
            )
            for one, places in zip(phases, self._places)
        ]
        self.fs = np.concatenate([self.fs, *(part.fs[1:] for part in self._parts)])
        self.ws = np.concatenate([self.ws, *(part.ws[1:] for part in self._parts)])

    def adjoint(self, by_fs: Array, by_ws: Array) -> tuple[Array, Array, Array]:
        found = (
            part.adjoint(by_fs[np.append(0, places)], by_ws[np.append(0, places)])
            for part, places in zip(self._parts, self._places)
        )
        by_drift, by_loading, by_covariance = map(np.array, zip(*found))
        return by_drift, by_loading, by_covariance
