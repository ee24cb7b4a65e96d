"""Inference at the maximum of the likelihood: standard errors, diagnostics and the drivers' rotation.

The Gaussian likelihood is a quasi-likelihood when the drivers jump, so the errors are the sandwich H⁻¹JH⁻¹ (White,
1982), with a HAC estimate of J. The drivers come from the disturbance smoother: ICA separates its increments.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import polar
from scipy.special import chdtri

from levycarma.base.arrays import Array
from levycarma.estimation.components import convention, independent_components
from levycarma.estimation.exact.boundaries import CAUSES, FORGOTTEN, on_boundary
from levycarma.estimation.exact.objective import GLSResult, Objective
from levycarma.estimation.exact.optimiser import (
    Candidate,
    descend,
    fisher_information,
    in_free_parameters,
    sensitivities,
)
from levycarma.estimation.exact.parameters import Parameters
from levycarma.estimation.exact.problem import Problem
from levycarma.estimation.exact.search import is_aliased
from levycarma.estimation.increments import usual_steps
from levycarma.estimation.regression import bartlett_covariance, inverse_root, scaled_inverse
from levycarma.estimation.shocks import all_but_normal
from levycarma.levy.nig import NIG, FittedNIG
from levycarma.models.kalman.passes import Pass

_NO_NOISE = 1e-3  # of the data's s.d.
_COLLINEAR = 1e3  # the condition number of the increments above which ICA cannot separate them


def _hessian(objective: Objective, parameters: Parameters, steps: Array) -> Array | None:
    """Return the Hessian by central differences of the analytic gradient; None if a step leaves the valid models."""
    rows = []
    for step in np.diag(steps):
        above, below = (
            in_free_parameters(objective, parameters, parameters.free_vector + sign * step) for sign in (1, -1)
        )
        if above is None or below is None:
            return None
        rows.append((above[1] - below[1]) / (2 * step.sum()))
    return np.add(rows, np.transpose(rows)) / 2


def _scores(objective: Objective, parameters: Parameters) -> tuple[Array, Array, Array]:
    """Return each row's score (n, k), and the slopes of the errors and of the log-variances that make it."""
    z, error_slopes, log_variance_slopes = sensitivities(objective, parameters)
    return (-z * error_slopes + (z * z - 1) / 2 * log_variance_slopes).sum(axis=2).T, error_slopes, log_variance_slopes


def _definite_hessian(objective: Objective, parameters: Parameters, scores: Array) -> Array | None:
    """Return the Hessian, with steps that suit these scores, or None unless it is positive definite."""
    scale = 1 / np.sqrt(np.maximum((scores**2).sum(axis=0), 1e-300))
    hessian = _hessian(objective, parameters, np.minimum(1e-3 * scale, 1e-4 * (1 + np.abs(parameters.free_vector))))
    return None if hessian is None or np.linalg.eigvalsh(hessian * np.outer(scale, scale))[0] <= 1e-10 else hessian


def sandwich_covariance(objective: Objective, parameters: Parameters) -> Array:
    """Return the free parameters' covariance H⁻¹JH⁻¹, with the mean taken as known; NaN if H is singular.

    It holds for any driver with four moments. With jumps the innovations are uncorrelated but not independent, so J
    allows for correlated scores.
    """
    if count := parameters.free.sum():
        scores = _scores(precise := Objective(objective.schedule, 1e-13), parameters)[0]
        if (hessian := _definite_hessian(precise, parameters, scores)) is not None:
            return bartlett_covariance(scores @ scaled_inverse(hessian))
    return np.full((count, count), np.nan)


def small_sample_covariance(restricted: Objective, gls: GLSResult, parameters: Parameters) -> Array:
    """Return a sandwich covariance that allows for the estimated mean, as short series and subjects need.

    The inverse Hessian of the restricted likelihood is stretched by as much as the scores' variance exceeds the Fisher
    information. The scores are those about a draw of the mean, which makes them unbiased, and each is divided by one
    less its row's leverage, as in the jackknife.
    """
    if count := parameters.free.sum():
        drawn = restricted.without_mean(gls.drawn(len(parameters.factor)))
        scores, *slopes = _scores(replace(drawn, tolerance=1e-13), parameters)
        if (hessian := _definite_hessian(replace(restricted, tolerance=1e-13), parameters, scores)) is not None:
            scale = hessian.diagonal() ** -0.5
            own, expected = (
                inverse_root(part * np.outer(scale, scale)) * scale for part in (hessian, fisher_information(*slopes))
            )
            leverages = (np.tensordot(expected, slopes[0], 1) ** 2).sum(axis=0).max(axis=1)
            white = (scores - scores.mean(axis=0)) @ expected.T / np.maximum(1 - leverages, 0.2)[:, None]
            return np.asarray(own.T @ (white.T @ white) @ own)
    return np.full((count, count), np.nan)


def excess_variance(restricted: Objective, parameters: Parameters, tested: Array) -> float:
    """Return how many times the scores of the `tested` free parameters vary more than under normal, even shocks.

    A likelihood ratio is divided by it (Satorra and Bentler, 1994). It needs no Hessian, so it serves at a boundary.
    """
    drawn = restricted.without_mean(restricted.run_or_raise(parameters)[1].drawn(len(parameters.factor)))
    scores, *slopes = _scores(replace(drawn, tolerance=1e-13), parameters)
    information = fisher_information(*slopes)
    influence = scaled_inverse(information + np.diag(1e-9 * information.diagonal() + 1e-200))[tested]
    white = scores @ (inverse_root(influence @ information @ influence.T) @ influence).T
    return float(white.var(axis=0).mean() * len(white))


def standard_errors(parameters: Parameters, covariance: Array) -> Parameters:
    """Return the standard errors in the shape of the parameters. Those that are held have none."""
    errors = np.zeros(len(parameters.vector))
    errors[parameters.free] = np.sqrt(np.diag(covariance))
    return parameters.at(errors)


def sandwich_errors(objective: Objective, parameters: Parameters) -> Parameters:
    """Return the standard errors of `sandwich_covariance`."""
    return standard_errors(parameters, sandwich_covariance(objective, parameters))


def starts_elsewhere(objective: Objective, point: Candidate) -> bool:
    """Return whether a free first state fits the subjects far better than the stationary one.

    The bar is twice a likelihood-ratio test's at 0.1%, as heavy tails inflate that.
    """
    start = point.parameters.with_free_start()
    bar = chdtri(len(start.vector) - len(point.parameters.vector), 1e-3)
    if (first := descend(objective, start, 1, 1.0)) is None or first.gain < bar / 5:  # as a score test would end it
        return False
    better = descend(objective, first.parameters, 5, 1.0, first.inverse)
    return better is not None and bool(first.gain + better.gain > bar)


def troubles(point: Candidate, nyquist: float, span: float) -> dict[str, str]:
    """Return a short label and a sentence for each defect of a fit. Rates are per step, and `span` is in steps."""
    parameters, found = point.parameters, {}
    if not point.converged:
        found["not converged"] = (
            "The search did not converge, so the likelihood may be higher still. Use more effort or a lower order."
        )
    if is_aliased(parameters, nyquist):
        frequency = np.abs(parameters.poles.imag).max()
        found["aliased"] = (
            f"The model is aliased: it oscillates at {frequency:.3g} radians a step, and the data can show only less"
            " than π. It may predict well, but do not read it as physics or use it between the steps."
        )
    labels = on_boundary(parameters)
    if nyquist < np.inf and parameters.decay_rate > FORGOTTEN:
        labels.append("root too fast")
    if len(parameters.noise) and np.abs(parameters.noise).max() < _NO_NOISE:
        labels.append("no noise")
    found |= {label: f"{CAUSES[label][0].upper()}{CAUSES[label][1:]}." for label in labels}
    # A sharp oscillation keeps its phase for long, but it does not wander.
    if np.abs(parameters.poles).min() * span < 10:
        found["near unit root"] = (
            "The memory is over a tenth of the series' length, so the data may not be stationary."
            + (" Lower p." if parameters.integrated else " If their level wanders, use --wander or --integrated.")
        )
    return found


def noise_gain(objective: Objective, point: Candidate) -> float:
    """Return the nats that measurement noise would gain; 0 without a search if a score test makes that unlikely."""
    parameters = point.parameters
    if len(parameters.noise) or (result := objective.run(parameters)) is None:
        return 0.0
    (run, found), seen = result, np.isfinite(objective.schedule.values)
    slope = objective.gradient(run, found).measurement_variance
    if (slope / np.sqrt((seen / run.variances**2).sum(axis=0) / 2)).max() < 0.5:
        return 0.0
    start = replace(
        parameters, noise=0.4 * np.sqrt(np.nanquantile(np.where(seen, run.variances, np.nan), 0.25, axis=0))
    )
    better = descend(objective, start, 25, 0.3)
    return 0.0 if better is None else objective.loglike(better.parameters) - found.restricted


@dataclass(frozen=True, eq=False)
class Drivers:
    """Holds the `rotation` U with β = RU, and the NIG laws of the `recovered` increments that it separates."""

    rotation: Array
    recovered: tuple[FittedNIG, ...]


def fit_drivers(problem: Problem, parameters: Parameters, run: Pass) -> Drivers:
    """Estimate the drivers' rotation, by ICA of the smoothed increments of a filter `run`."""
    scales = problem.standard_sigma[1:] if problem.objective.schedule.scaled else 1.0
    increments = run.smoothed_disturbances() * scales @ parameters.factor
    seen, gaps = np.isfinite(problem.anomalies.sum(axis=1)), problem.gaps
    usual = usual_steps(seen, gaps)
    increments = (increments / np.sqrt(gaps)[:, None])[usual if usual.sum() >= 30 else np.isfinite(gaps)]
    d = increments.shape[1]
    if len(increments) < 4 * d + 8 or not np.linalg.cond(increments) < _COLLINEAR:
        return Drivers(np.eye(d), (all_but_normal(),) * d)
    if any(one.part == "factor" for one in parameters.held):  # which has fixed the rotation
        return Drivers(np.eye(d), tuple(NIG.fit(column / column.std()) for column in increments.T))
    # Smoothing shrinks the increments by their own covariance; undo that before looking for a rotation.
    shrinkage = np.atleast_2d(np.cov(increments.T))
    components = independent_components(increments)
    rotation = polar(np.linalg.lstsq(shrinkage, components.beta, rcond=1e-6)[0])[0]
    order, signs = convention(parameters.factor @ rotation)
    return Drivers(rotation[:, order] * signs, tuple(components.laws[k].times(sign) for k, sign in zip(order, signs)))
