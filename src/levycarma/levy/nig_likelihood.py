"""Maximum likelihood for the NIG law, on plain arrays.

The search runs over (mean, log s.d., log g, u₀), with g = δ√(α² − β²) and tanh u₀ = β/α. These are
nearly orthogonal, and the two ways a fit degenerates are their limits: g → ∞ is the normal law and
|u₀| → ∞ is |β| = α.
"""

import numpy as np
from scipy.special import k0e, k1e

from levycarma.base.arrays import Array

BOUNDS = [(-20.0, 20.0), (-10.0, 10.0), (np.log(1e-4), np.log(1e5)), (-5.0, 5.0)]
_STEP = 1e-5
_PLAINLY_NORMAL = 2.5  # Jarque and Bera's statistic


def natural_parameters(point: Array) -> Array:
    """(α, β, δ, μ) at a point of the search."""
    mean, log_sd, log_g, u0 = point
    g = np.exp(log_g)
    delta = np.exp(log_sd) * np.sqrt(g) / np.cosh(u0)
    return np.array([g * np.cosh(u0) / delta, g * np.sinh(u0) / delta, delta, mean - delta * np.sinh(u0)])


def log_density(x: Array, point: Array) -> tuple[Array, Array, Array]:
    """The log density of each value, and its derivatives in x and in the four coordinates (4, n)."""
    mean, log_sd, log_g, u0 = point
    g, cosh0, tanh0 = np.exp(log_g), np.cosh(u0), np.tanh(u0)
    delta = np.exp(log_sd) * np.sqrt(g) / cosh0
    centred = (x - mean) / delta
    y = centred + np.sinh(u0)
    radius = np.sqrt(1 + y * y)
    z = g * cosh0 * radius
    v = np.arcsinh(y) - u0
    bessel = k1e(z)
    exponent, pull = 2 * g * np.sinh(v / 2) ** 2, g * np.sinh(v)
    value = np.log(g * cosh0 / (np.pi * delta) * bessel / radius) - exponent
    elasticity = z * (1 - k0e(z) / bessel) - 1  # d log(e^z K₁) / d log z
    by_y = ((elasticity - 1) * y / radius - pull) / radius
    by_log_delta = -1 - by_y * centred
    by_log_g = 1 + elasticity - exponent + by_log_delta / 2
    by_u0 = (1 + elasticity - by_log_delta) * tanh0 + pull + by_y * cosh0
    return value, by_y / delta, np.array([-by_y / delta, by_log_delta, by_log_g, by_u0])


def moment_start(x: Array) -> Array:
    """Match skewness and kurtosis of standardised data, pulled inside the NIG's range."""
    skew, excess = np.mean(x * x * x), max(np.mean((x * x) ** 2) - 3, 0.05)
    g = 3 / max(excess - 4 * skew**2 / 3, excess / 4)
    return np.array([0.0, 0.0, np.log(g), np.arctanh(np.clip(skew * np.sqrt(g) / 3, -0.8, 0.8))])


def _objective(point: Array, x: Array, weights: Array) -> tuple[float, Array]:
    value, _, scores = log_density(x, point)
    return -float(value @ weights), -scores @ weights


def _search(start: Array, x: Array, weights: Array, tolerance: float = 1e-14) -> tuple[Array, Array]:
    """The minimum of the objective, and its Hessian there."""
    from scipy.optimize import minimize

    options = {"ftol": tolerance, "gtol": 1e-8, "maxiter": 300}
    found = minimize(_objective, start, (x, weights), jac=True, method="L-BFGS-B", bounds=BOUNDS, options=options)
    hessian = np.array([_objective(found.x + step, x, weights)[1] - found.jac for step in _STEP * np.eye(4)]) / _STEP
    return found.x, (hessian + hessian.T) / 2


def _condensed(x: Array) -> tuple[Array, Array]:
    """Means and shares of a few hundred runs of the sorted data; runs shrink to single values in the tails."""
    edges = np.unique(np.rint(len(x) * np.sin(np.linspace(0, np.pi / 2, 500)) ** 2).astype(int))
    return np.add.reduceat(np.sort(x), edges[:-1]) / np.diff(edges), np.diff(edges) / len(x)


def _polish(point: Array, hessian: Array, x: Array) -> tuple[Array, Array]:
    """Newton steps on all the data with the condensed data's Hessian; a full search if they do not settle."""
    weights, (low, high) = np.full(len(x), 1 / len(x)), np.transpose(BOUNDS)
    candidate = point
    for _ in range(6 if np.linalg.eigvalsh(hessian)[0] > 0 else 0):
        gradient = _objective(candidate, x, weights)[1]
        step = np.linalg.solve(hessian, gradient)
        candidate = candidate - step
        if np.abs(step).max() > 0.2 or (candidate < low).any() or (candidate > high).any():
            break
        if len(x) * step @ gradient < 1e-9:
            return candidate, hessian
    return _search(point, x, weights)


def maximise(x: Array) -> tuple[Array, Array]:
    """The best point for standardised data, and the covariance of its natural parameters."""
    if len(x) * ((x * x * x).mean() ** 2 / 6 + (((x * x) ** 2).mean() - 3) ** 2 / 24) < _PLAINLY_NORMAL:
        # The likelihood is then all but flat in the shape, and a fine search only wanders.
        return _search(moment_start(x), *_condensed(x), 1e-4 / len(x))[0], np.full((4, 4), np.nan)
    point, hessian = _polish(*_search(moment_start(x), *_condensed(x)), x)
    if np.linalg.eigvalsh(hessian)[0] <= 0:
        return point, np.full((4, 4), np.nan)
    moved = np.array([natural_parameters(point + step) for step in _STEP * np.eye(4)])
    jacobian = (moved - natural_parameters(point)).T / _STEP
    return point, jacobian @ np.linalg.solve(len(x) * hessian, jacobian.T)
