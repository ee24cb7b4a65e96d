"""BFGS with a backtracking line search (Nocedal and Wright, 2006), started from the inverse Fisher information.

SciPy's line searches cannot back away from points with no value, which is how this one stays among the stationary
models. And the likelihood's long ridges need a good first guess at the curvature.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from levycarma.base.arrays import Array
from levycarma.estimation.exact.objective import Objective
from levycarma.estimation.exact.parameters import Parameters
from levycarma.estimation.regression import scaled_inverse
from levycarma.fitted.diagnostics import OrderFit

_SAMPLE_STEPS = 600  # rows from which the Fisher information is estimated; a guess needs no more
_DAMPING = 1e-7  # Marquardt's share of the diagonal, which keeps the information invertible
Function = Callable[[Array], tuple[float, Array] | None]  # a value and its gradient, or None where there is none
_TRUSTED = 1e-3  # below this tolerance, only a fresh information matrix may end a search
_UNSCORED = OrderFit(0, 0, 0, np.nan, np.nan, np.nan, np.nan, ())


class Minimum(NamedTuple):
    """Holds where BFGS stopped, with its estimate of the `inverse` Hessian there and the `gain` since its start."""

    vector: Array
    value: float
    converged: bool
    inverse: Array
    gain: float


@dataclass(frozen=True, eq=False)
class Candidate:
    """Holds parameters in standard units that a search has reached, with the `value` of its objective there.

    `converged` says that the last stretch of the search gained next to nothing. `inverse` is its estimate of the
    inverse Hessian, from which another search can go on, and `gain` the nats that it won. `with_criteria` adds the
    `summary` by which orders compare, and whether the values were taken as `averaged`.
    """

    parameters: Parameters
    value: float
    converged: bool = False
    inverse: Array | None = field(default=None, metadata={"stored": False})
    gain: float = field(default=0.0, metadata={"stored": False})
    summary: OrderFit = _UNSCORED
    averaged: bool = False


def differences(
    objective: Objective, at: Callable[[Array], Parameters], vector: Array, steps: Array
) -> tuple[Array, Array, Array]:
    """Return innovations z, and the derivatives of the errors (over their s.d.) and of the log-variances, (k, n, d).

    `at` gives the parameters for a vector. Unobserved values have zeros throughout.
    """
    base = objective.run_or_raise(at(vector), "The likelihood cannot be computed at the estimates. Lower the order.")[0]
    rows = objective.schedule.rows
    sd = np.sqrt(base.variances)
    error_slopes, log_variance_slopes = np.zeros((2, len(vector), *sd[rows].shape))
    for i, step in enumerate(np.diag(steps)):
        for sign in (1, -1):
            if (result := objective.run(at(vector + sign * step))) is not None:
                error_slopes[i] = ((result[0].errors[-1] - base.errors[-1]) / (sign * steps[i] * sd))[rows]
                log_variance_slopes[i] = (result[0].variances / base.variances - 1)[rows] / (sign * steps[i])
                break
    return (base.errors[-1] / sd)[rows], error_slopes, log_variance_slopes


def sensitivities(objective: Objective, parameters: Parameters) -> tuple[Array, Array, Array]:
    """Return the `differences` in the free parameters."""
    vector = parameters.free_vector
    return differences(objective, parameters.at_free, vector, 1e-7 * np.maximum(np.abs(vector), 1e-2))


def fisher_information(error_slopes: Array, log_variance_slopes: Array) -> Array:
    """Return the Gaussian Fisher information Σ (∂v ∂v′/F + ½ ∂log F ∂log F′) from the slopes of `differences`."""
    a, b = error_slopes.reshape(len(error_slopes), -1), log_variance_slopes.reshape(len(error_slopes), -1)
    return a @ a.T + b @ b.T / 2


def _inverse_curvature(objective: Objective, parameters: Parameters) -> Array:
    """Return the damped inverse of the Fisher information, as a guess at the inverse Hessian."""
    sample = objective.head(max(_SAMPLE_STEPS, 10 * len(parameters.vector)))
    information = fisher_information(*sensitivities(sample, parameters)[1:])
    information = information * len(objective.schedule.rows) / len(sample.schedule.rows)
    # The second term is a weak prior that a parameter moves by about its own size.
    information += np.diag(_DAMPING * np.diag(information) + 1 / (1 + parameters.free_vector**2))
    return scaled_inverse(information)


def _line_search(
    function: Function,
    vector: Array,
    direction: Array,
    value: float,
    slope: float,
    size: float,
    least: float,
) -> tuple[float, tuple[float, Array] | None]:
    """Backtrack to a step size that meets Armijo's condition, and return it with the value and gradient there.

    Those are None if no step can gain `least`. Each new size minimises a quadratic interpolant.
    """
    while -slope * size > least:
        found = function(vector + size * direction)
        if found is not None and found[0] <= value + 1e-4 * size * slope:
            return size, found
        size *= 0.3 if found is None else min(max(-slope * size / (2 * (found[0] - value - slope * size)), 0.1), 0.5)
    return size, None


def bfgs(
    function: Function, vector: Array, inverse_hessian: Callable[[Array], Array], iterations: int, tolerance: float,
    inverse: Array | None = None,
) -> Minimum | None:  # fmt: skip
    """Minimise from `vector` until ten iterations together gain less than `tolerance`; None if the start has no value.

    `inverse_hessian` gives a fresh guess at a point, for a restart, and for the start unless there is an `inverse`.
    """
    if (found := function(vector)) is None:
        return None
    (value, gradient), fresh = found, inverse is None
    inverse, history, size = inverse_hessian(vector) if inverse is None else inverse, [value], 1.0
    converged, strict = False, tolerance < _TRUSTED
    negligible = (1e-3 if strict else 3e-3) * tolerance  # a predicted gain that ends the search
    for _ in range(iterations):
        direction = -inverse.dot(gradient)
        slope = float(gradient.dot(direction))
        if converged := -slope < negligible and (fresh or not strict):
            break
        size, found = _line_search(function, vector, direction, value, slope, min(4 * size, 1.0), 1e-6 * tolerance)
        if found is not None:
            step, change = size * direction, found[1] - gradient
            (value, gradient), vector = found, vector + step
            if (curvature := step.dot(change)) > 0:
                moved = inverse.dot(change) / curvature
                half = np.outer(step, (1 + change.dot(moved)) / (2 * curvature) * step - moved)
                inverse = inverse + half + half.T
            history.append(value)
        if len(history) > 10 and history[-11] - value < tolerance or found is None and fresh:
            converged = found is not None or -slope < 10 * tolerance
            break
        if fresh := found is None or slope >= 0 or (strict and -slope < negligible):
            inverse, size = inverse_hessian(vector), 1.0
    return Minimum(vector, value, bool(converged), inverse, history[0] - value)


def in_free_parameters(objective: Objective, like: Parameters, vector: Array) -> tuple[float, Array] | None:
    """Return the objective and its gradient, as a function of the free parameters alone."""
    found = objective(like.at_free(vector))
    return found and (found[0], found[1][like.free])


def descend(
    objective: Objective, start: Parameters, iterations: int, tolerance: float, inverse: Array | None = None
) -> Candidate | None:
    """Run `bfgs` on the likelihood's objective, with the Fisher information as the guess at its Hessian."""
    if not start.free.any():
        return None if (only := objective(start)) is None else Candidate(start, only[0], True)
    found = bfgs(
        partial(in_free_parameters, objective, start), start.free_vector,
        lambda vector: _inverse_curvature(objective, start.at_free(vector)), iterations, tolerance, inverse,
    )  # fmt: skip
    return None if found is None else Candidate(start.at_free(found.vector), *found[1:])
