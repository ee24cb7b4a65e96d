"""Least squares, and standard errors that allow for correlated residuals (Newey-West)."""

from collections.abc import Sequence

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.fitted.mean import Cycle, Seasonality, Terms


def is_determined(design: Array) -> bool:
    """Return whether the data determine the coefficients of a design whose columns are of about unit size."""
    return len(design) >= 2 * design.shape[1] and bool(np.linalg.cond(design.T @ design) <= 1e10)


def scaled_design(design: Array, what: str) -> tuple[Array, Array]:
    """Return the design with columns of unit size, and their sizes. Refuse one that the data cannot determine."""
    sizes = np.maximum(np.abs(design).max(axis=0, initial=0), 1.0)
    scaled = design / sizes
    if not is_determined(scaled):
        raise InputError(
            f"{len(design)} values cannot determine the {design.shape[1]} terms of the {what}: they cover too "
            "little of the period. Use a longer series, fewer harmonics or no season (--period 0)."
        )
    return scaled, sizes


def weighted_least_squares(design: Array, target: Array, sd: Array) -> tuple[Array, Array]:
    """Regress `target` on `design` with weights 1/`sd`², by a QR decomposition.

    Returns the coefficients, and a root R of their covariance RR′ = (X′WX)⁻¹. What the design cannot determine is zero.
    """
    rows = np.column_stack([design, target]) / sd[:, None]
    factor = np.asarray(np.linalg.qr(rows, mode="r"))[: design.shape[1]]
    sizes = np.maximum(np.linalg.norm(factor[:, :-1], axis=0), 1e-300)
    root = np.linalg.pinv(factor[:, :-1] / sizes, 1e-12) / sizes[:, None]
    return root @ factor[:, -1], root


def bartlett_covariance(scores: Array, width: int) -> Array:
    """Return the covariance of the sum of correlated rows, with Bartlett weights over `width` lags."""
    padded = np.pad(scores, ((width, width - 1), (0, 0))).cumsum(axis=0)
    windows = padded[width:] - padded[:-width]
    return windows.T @ windows / width


def _newey_west_covariance(design: Array, residuals: Array) -> Array:
    """Estimate the coefficients' covariance under correlated errors.

    It uses Bartlett weights, with Andrews' bandwidth for an AR(1).
    """
    n = len(residuals)
    rho = np.clip(residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-300), 0, 0.995)
    width = int(np.clip(1.1447 * (4 * rho**2 * n / (1 - rho**2) ** 2) ** (1 / 3), 1, max(n // 4, 1)))
    bread = np.linalg.inv(design.T @ design)
    return bread @ bartlett_covariance(design * residuals[:, None], width) @ bread


def fit_terms(t: Array, values: Array, terms: Terms, regressors: Array | None = None) -> Seasonality:
    """Fit each column of `values` (n,d) on the times where it is not NaN."""
    full = terms.design(t, regressors)
    coefficients, errors = [], []
    for column in values.T:
        seen = np.isfinite(column)
        change = terms.standardiser(full[seen])
        design, own = full[seen] @ change, full.shape[1] - terms.outside
        scaled_design(design[:, :own], "seasonal mean")
        if terms.regressors and not is_determined(design):
            raise InputError(
                f"The regressors ({', '.join(terms.regressors)}) cannot be told from each other, or from the level,"
                " trend and season. Leave out one that is constant or repeats these."
            )
        solution = np.linalg.lstsq(design, column[seen], rcond=None)[0]
        covariance = _newey_west_covariance(design, column[seen] - design @ solution)
        coefficients.append(change @ solution)
        errors.append(np.sqrt(np.abs(np.diag(change @ covariance @ change.T))))
    return Seasonality.of(terms, np.array(coefficients), np.array(errors))


def fit_seasonality(t: Array, values: Array, cycles: Sequence[Cycle], trend: bool = True) -> Seasonality:
    return fit_terms(t, values, Terms(tuple(cycles), trend))


def weighted_residuals(design: Array, targets: Array, sd: Array) -> Array:
    """Return the residuals of each column of `targets`, from its own `weighted_least_squares`."""
    return targets - design @ np.column_stack(
        [weighted_least_squares(design, y, own)[0] for y, own in zip(targets.T, sd.T)]
    )
