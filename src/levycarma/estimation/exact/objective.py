"""The function that the fit maximises."""

from dataclasses import dataclass, replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.estimation.exact.parameters import Parameters, blocks_of
from levycarma.models.discretise import forgetting_time, transition
from levycarma.models.kalman.filtering import DegenerateError, Filter
from levycarma.models.kalman.schedule import Schedule

# In nats. It keeps Q invertible, and costs about this much when the best Q is on the boundary.
BARRIER = 0.02
_SLOWEST, _FASTEST = 1e-9, 1e7  # rates, per step
_HIGHEST_ALIAS = 4


def invertibility_barrier(parameters: Parameters) -> tuple[float, Array] | None:
    """log tr X for ZX + XZ′ = −I, which is smooth and grows without bound as Z loses stability."""
    gradient = np.zeros(len(parameters.vector))
    if not len(parameters.ma):
        return 0.0, gradient
    matrix = parameters.inverse_zero_matrix
    if not (rate := -np.linalg.eigvals(matrix).real.max()) > _SLOWEST:
        return None
    x, y = (transition(z, np.eye(len(z)), forgetting_time(rate))[1] for z in (matrix, matrix.T))
    if not np.trace(x) > 0:
        return None
    first = parameters.ar.size
    gradient[first : first + parameters.ma.size] = blocks_of(2 * y @ x / np.trace(x), len(parameters.factor))[
        ::-1
    ].ravel()
    return float(np.log(np.trace(x))), gradient


@dataclass(frozen=True, eq=False)
class Objective:
    """For data in standard units. Outside the stationary, invertible models it has no value."""

    schedule: Schedule
    tolerance: float = 1e-9  # looser than rounding, or a stiff model's covariances would never seem to repeat

    def filter(self, parameters: Parameters) -> Filter | None:
        if not np.isfinite(parameters.drift).all() or parameters.dynamics.decay_rate < _SLOWEST:
            return None
        # Far beyond the sampling rate, every alias of a ringing mode is another local optimum.
        poles, ringing = parameters.poles, _HIGHEST_ALIAS * np.pi / max(self.schedule.lengths[-1], 1e-2)
        if np.abs(poles).max() > _FASTEST or (np.abs(poles.imag) > np.maximum(ringing, -poles.real)).any():
            return None
        try:
            run = Filter(
                parameters.dynamics,
                self.schedule,
                parameters.noise**2 if len(parameters.noise) else 0.0,
                tolerance=self.tolerance,
            )
        except DegenerateError:
            return None
        return run if np.isfinite(run.loglike) else None

    def __call__(self, parameters: Parameters) -> tuple[float, Array] | None:
        """The negative log-likelihood plus the barrier, and its gradient."""
        with np.errstate(all="ignore"):
            if (barrier := invertibility_barrier(parameters)) is None or (run := self.filter(parameters)) is None:
                return None
            gradient = BARRIER * barrier[1] - parameters.pull_back(run.gradient())
        return (BARRIER * barrier[0] - run.loglike, gradient) if np.isfinite(gradient).all() else None

    def loglike(self, parameters: Parameters) -> float:
        return -np.inf if (run := self.filter(parameters)) is None else run.loglike

    def with_best_scale(self, parameters: Parameters) -> Parameters:
        """The noise resized so that each variable's innovations have unit variance, roughly."""
        if (run := self.filter(parameters)) is None:
            return parameters
        return replace(parameters, factor=parameters.factor * np.sqrt(np.nanmean(run.innovations**2, axis=0))[:, None])
