"""Standard errors of a likelihood fit, and the ways in which it can be in trouble."""

from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.estimation.exact.boundaries import CAUSES, FORGOTTEN, on_boundary
from levycarma.estimation.exact.objective import Objective
from levycarma.estimation.exact.optimiser import Point, descend, sensitivities
from levycarma.estimation.exact.parameters import Parameters
from levycarma.estimation.exact.search import is_aliased
from levycarma.estimation.mean.seasonality import bartlett_covariance

_NO_NOISE = 1e-3  # of the data's s.d.


def _hessian(objective: Objective, parameters: Parameters, steps: Array) -> Array | None:
    """Central differences of the analytic gradient."""
    rows = []
    for step in np.diag(steps):
        above, below = (objective(parameters.at(parameters.vector + sign * step)) for sign in (1, -1))
        if above is None or below is None:
            return None
        rows.append((above[1] - below[1]) / (2 * step.sum()))
    return (np.array(rows) + np.array(rows).T) / 2


def sandwich_errors(objective: Objective, parameters: Parameters) -> Parameters:
    """H⁻¹JH⁻¹, which holds for any driver with four moments; NaN where the maximum is not a proper one.

    With jumps the innovations are uncorrelated but not independent, so J allows for correlated scores.
    """
    precise = Objective(objective.schedule, 1e-13)
    z, by_error, by_log_variance = sensitivities(precise, parameters)
    scores = (-z * by_error + (z * z - 1) / 2 * by_log_variance).sum(axis=2).T
    scale = 1 / np.sqrt(np.maximum((scores**2).sum(axis=0), 1e-300))
    hessian = _hessian(precise, parameters, np.minimum(1e-3 * scale, 1e-4 * (1 + np.abs(parameters.vector))))
    if hessian is None or np.linalg.eigvalsh(hessian * np.outer(scale, scale))[0] <= 1e-10:
        return parameters.at(np.full(len(scale), np.nan))
    influence = np.linalg.solve(hessian * np.outer(scale, scale), (scores * scale).T).T * scale
    return parameters.at(np.sqrt(np.diag(bartlett_covariance(influence, round(len(scores) ** (1 / 3))))))


def troubles(point: Point, nyquist: float, span: float) -> dict[str, str]:
    """A short label and a sentence for each. Rates are per step, and `span` is in steps."""
    parameters, found = point.parameters, {}
    if not point.settled:
        found["not converged"] = (
            "The search did not converge, so the likelihood may be higher still. Use more effort or a lower order."
        )
    if is_aliased(parameters, nyquist):
        frequency = np.abs(parameters.poles.imag).max()
        found["aliased"] = (
            f"The model is aliased: it oscillates at {frequency:.3g} radians a step, and the data can show only less"
            " than π. It may predict well, but do not read it as physics or use it between the steps."
        )
    labels = on_boundary(parameters) + ["root too fast"] * bool(nyquist < np.inf and parameters.decay_rate > FORGOTTEN)
    labels += ["no noise"] * bool(len(parameters.noise) and np.abs(parameters.noise).max() < _NO_NOISE)
    found |= {label: f"{CAUSES[label][0].upper()}{CAUSES[label][1:]}." for label in labels}
    # A sharp oscillation keeps its phase for long, but it does not wander.
    if np.abs(parameters.poles).min() * span < 10:
        found["near unit root"] = (
            "The memory is over a tenth of the series' length, so the data may not be stationary."
            + (" Lower p." if parameters.integrated else " If their level wanders, use --integrated.")
        )
    return found


def noise_gain(objective: Objective, point: Point) -> float:
    """The nats that white noise on each variable would gain; 0 where the likelihood's slope makes that unlikely."""
    parameters = point.parameters
    if len(parameters.noise) or (result := objective.run(parameters)) is None:
        return 0.0
    (run, found), seen = result, np.isfinite(objective.schedule.values)
    slope = run.gradient(
        found.weights[0] if objective.bounds is None else found.weights, objective.bounds
    ).measurement_variance
    if (slope / np.sqrt((seen / run.variances**2).sum(axis=0) / 2)).max() < 0.5:
        return 0.0
    start = replace(
        parameters, noise=0.4 * np.sqrt(np.nanquantile(np.where(seen, run.variances, np.nan), 0.25, axis=0))
    )
    better = descend(objective, start, 25, 0.3)
    return 0.0 if better is None else objective.loglike(better.parameters) - found.restricted
