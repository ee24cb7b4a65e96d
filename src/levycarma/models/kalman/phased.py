"""The filter's system for dynamics that change with the phase of a season, and hold over each step."""

from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.models.kalman.filtering import Discretised, Dynamics
from levycarma.models.kalman.schedule import Schedule


class Phased(Discretised):
    """A `Discretised` for each phase, side by side. Derivatives come by phase."""

    def __init__(self, dynamics: Dynamics, schedule: Schedule) -> None:
        assert schedule.phases is not None
        self._count = len(dynamics.drift)
        self._parts = []
        for phase in np.unique(schedule.phases):
            # Every part begins with the start, as a system must, but only phase 0 has a use for it.
            places = np.flatnonzero(schedule.phases == phase)
            lengths = np.append([0.0] * bool(phase), schedule.lengths[places])
            own = dynamics._replace(drift=dynamics.drift[phase], loading=dynamics.loading[phase])
            self._parts.append((phase, places, Discretised(own, replace(schedule, lengths=lengths))))
        first = self._parts[0][2]
        self.order, self.offset, self.size = first.order, first.offset, first.size
        self.fs = np.concatenate([part.fs[-len(places) :] for _, places, part in self._parts])
        self.ws = np.concatenate([part.ws[-len(places) :] for _, places, part in self._parts])

    def adjoint(self, by_fs: Array, by_ws: Array) -> tuple[Array, Array, Array]:
        by_drift, by_loading, by_covariance = (
            np.zeros((self._count, *matrix.shape)) for matrix in self._parts[0][2].dynamics[:3]
        )
        for phase, places, part in self._parts:
            own = np.append(0, places) if phase else places
            by_drift[phase], by_loading[phase], by_covariance[phase] = part.adjoint(by_fs[own], by_ws[own])
        return by_drift, by_loading, by_covariance.sum(axis=0)


def discretised(dynamics: Dynamics, schedule: Schedule) -> Discretised:
    return (Discretised if schedule.phases is None else Phased)(dynamics, schedule)
