"""BFGS, started from the Fisher information.

SciPy's line searches cannot back away from points with no value, which is how this one stays among the
stationary models; and the likelihood's long ridges need a good first guess at the curvature.
"""

from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array
from levycarma.estimation.exact.objective import Objective
from levycarma.estimation.exact.parameters import Parameters

_SAMPLE_STEPS = 1500
_DAMPING = 1e-7


@dataclass(frozen=True, eq=False)
class Point:
    """`settled` says that the last stretch of the search gained next to nothing."""

    parameters: Parameters
    value: float
    settled: bool = False


def sensitivities(objective: Objective, parameters: Parameters) -> tuple[Array, Array, Array]:
    """Innovations z, and the derivatives of the errors (over their s.d.) and of the log-variances, (k, n, d)."""
    base, vector = objective.filter(parameters), parameters.vector
    assert base is not None
    rows, sd = objective.schedule.rows, np.sqrt(base.variances)
    by_error, by_log_variance = np.zeros((2, len(vector), *sd.shape))
    for i, size in enumerate(1e-7 * np.maximum(np.abs(vector), 1e-2)):
        for step in (size, -size):
            if (moved := objective.filter(parameters.at(vector + step * (np.arange(len(vector)) == i)))) is not None:
                by_error[i] = (moved.errors - base.errors)[rows] / (step * sd)
                by_log_variance[i] = (moved.variances / base.variances - 1) / step
                break
    return (
        np.nan_to_num(base.innovations),
        np.nan_to_num(by_error, copy=False),
        np.nan_to_num(by_log_variance, copy=False),
    )


def fisher_information(by_error: Array, by_log_variance: Array) -> Array:
    a, b = by_error.reshape(len(by_error), -1), by_log_variance.reshape(len(by_error), -1)
    return a @ a.T + b @ b.T / 2


def _inverse_curvature(objective: Objective, parameters: Parameters) -> Array:
    sample = Objective(objective.schedule.head(max(_SAMPLE_STEPS, 10 * len(parameters.vector))))
    information = (
        fisher_information(*sensitivities(sample, parameters)[1:])
        * len(objective.schedule.rows)
        / len(sample.schedule.rows)
    )
    # The second term is a weak prior that a parameter moves by about its own size.
    information += np.diag(_DAMPING * np.diag(information) + 1 / (1 + parameters.vector**2))
    scale = 1 / np.sqrt(np.diag(information))
    return np.linalg.inv(information * np.outer(scale, scale)) * np.outer(scale, scale)


def descend(objective: Objective, start: Parameters, iterations: int, tolerance: float) -> Point | None:
    """Stops when ten iterations together gain less than `tolerance` nats. None if the start has no value."""
    if (found := objective(start)) is None:
        return None
    (value, gradient), vector = found, start.vector
    inverse, history, size, fresh = _inverse_curvature(objective, start), [value], 1.0, True
    for _ in range(iterations):
        direction = -inverse @ gradient
        slope, size = gradient @ direction, min(4 * size, 1.0)
        if -slope < 1e-3 * tolerance and fresh:
            return Point(start.at(vector), value, True)
        while -slope * size > 1e-6 * tolerance:
            found = objective(start.at(vector + size * direction))
            if found is not None and found[0] <= value + 1e-4 * size * slope:
                break
            size *= (
                0.3
                if found is None
                else float(np.clip(-slope * size / (2 * (found[0] - value - slope * size)), 0.1, 0.5))
            )
        else:
            found = None
        if found is not None:
            step, change = size * direction, found[1] - gradient
            (value, gradient), vector = found, vector + step
            if (curvature := step @ change) > 0:
                projection = np.eye(len(step)) - np.outer(step, change) / curvature
                inverse = projection @ inverse @ projection.T + np.outer(step, step) / curvature
            history.append(value)
        if len(history) > 10 and history[-11] - value < tolerance:
            return Point(start.at(vector), value, True)
        if found is None and fresh:
            return Point(start.at(vector), value, bool(-slope < 10 * tolerance))
        fresh = found is None or -slope < 1e-3 * tolerance
        if fresh:
            inverse, size = _inverse_curvature(objective, start.at(vector)), 1.0
    return Point(start.at(vector), value)
