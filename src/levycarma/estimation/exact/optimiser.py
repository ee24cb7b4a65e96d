"""BFGS, started from the Fisher information.

SciPy's line searches cannot back away from points with no value, which is how this one stays among the
stationary models; and the likelihood's long ridges need a good first guess at the curvature.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import NumericalError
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


def differences(
    objective: Objective, at: Callable[[Array], Parameters], vector: Array, steps: Array
) -> tuple[Array, Array, Array]:
    """Innovations z, and the derivatives of the errors (over their s.d.) and of the log-variances, (k, n, d).

    `at` gives the parameters for a vector. Unobserved values have zeros throughout.
    """
    if (result := objective.run(at(vector))) is None:
        raise NumericalError("The likelihood cannot be computed at the estimates. Lower the order.")
    base, rows = result[0], objective.schedule.rows
    sd = np.sqrt(base.variances)
    by_error, by_log_variance = np.zeros((2, len(vector), *sd[rows].shape))
    for i, push in enumerate(np.diag(steps)):
        for sign in (1, -1):
            if (result := objective.run(at(vector + sign * push))) is not None:
                by_error[i] = ((result[0].errors[-1] - base.errors[-1]) / (sign * steps[i] * sd))[rows]
                by_log_variance[i] = (result[0].variances / base.variances - 1)[rows] / (sign * steps[i])
                break
    return (base.errors[-1] / sd)[rows], by_error, by_log_variance


def sensitivities(objective: Objective, parameters: Parameters) -> tuple[Array, Array, Array]:
    """`differences` in the parameters' own vector."""
    return differences(objective, parameters.at, parameters.vector, 1e-7 * np.maximum(np.abs(parameters.vector), 1e-2))


def fisher_information(by_error: Array, by_log_variance: Array) -> Array:
    a, b = by_error.reshape(len(by_error), -1), by_log_variance.reshape(len(by_error), -1)
    return a @ a.T + b @ b.T / 2


def _inverse_curvature(objective: Objective, parameters: Parameters) -> Array:
    sample = objective.head(max(_SAMPLE_STEPS, 10 * len(parameters.vector)))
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
