"""Ordinary and weighted least squares, with standard errors that allow for correlated residuals.

The errors are heteroskedasticity and autocorrelation consistent (HAC): the sandwich (X′X)⁻¹S(X′X)⁻¹, where S sums the
scores' autocovariances with Bartlett weights (Newey and West, 1987).
"""

from collections.abc import Sequence

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.series import Series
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


def weighted_least_squares(design: Array, target: Array, weights: Array) -> tuple[Array, Array]:
    """Regress `target` on `design` by a QR decomposition. What the design cannot determine is left at zero.

    Returns the coefficients, and the influence H of each weighted value on them: their covariance is HH′ = (X′WX)⁻¹.
    """
    basis, factor = np.linalg.qr(design * np.sqrt(weights)[:, None])
    sizes = np.maximum(np.linalg.norm(factor, axis=0), 1e-300)
    singular = np.linalg.cond(factor / sizes) > 1e12
    inverse = np.linalg.pinv(factor / sizes, 1e-12) / sizes[:, None] if singular else np.linalg.inv(factor)
    influence = inverse @ basis.T
    return influence @ (target * np.sqrt(weights)), influence


def scaled_inverse(matrix: Array) -> Array:
    """Invert a positive definite matrix whose variables differ widely in size, by scaling it to a unit diagonal."""
    scale = 1 / np.sqrt(matrix.diagonal())
    scales = np.outer(scale, scale)
    return np.linalg.inv(matrix * scales) * scales


def inverse_root(covariance: Array) -> Array:
    """Return the symmetric matrix that whitens a covariance."""
    values, vectors = np.linalg.eigh((covariance + covariance.T) / 2)
    return np.asarray(vectors / np.sqrt(np.maximum(values, 1e-12 * values[-1] + 1e-300)) @ vectors.T)


def standardised_design(terms: Terms, series: Series) -> Array:
    """Return the terms' design at the series' rows, with the trend and the regressors centred and of unit size."""
    design = terms.design(series.times, series.regressors)
    return design @ terms.standardiser(design)


def bartlett_covariance(scores: Array, width: int | None = None) -> Array:
    """Return the HAC covariance of the sum of n correlated rows, with Bartlett weights over `width` lags, or n^⅓."""
    width = width or round(len(scores) ** (1 / 3))
    padded = np.pad(scores, ((width, width - 1), (0, 0))).cumsum(axis=0)
    windows = padded[width:] - padded[:-width]
    return windows.T @ windows / width


def _newey_west_covariance(design: Array, residuals: Array) -> Array:
    """Return the coefficients' Newey-West covariance, with the bandwidth of Andrews (1991) for AR(1) errors."""
    n = len(residuals)
    rho = np.clip(residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-300), 0, 0.995)
    width = int(np.clip(1.1447 * (4 * rho**2 * n / (1 - rho**2) ** 2) ** (1 / 3), 1, max(n // 4, 1)))
    bread = np.linalg.inv(design.T @ design)
    return bread @ bartlett_covariance(design * residuals[:, None], width) @ bread


def fit_terms(t: Array, values: Array, terms: Terms, regressors: Array | None = None) -> Seasonality:
    """Regress each column of `values` (n, d) on the terms by least squares, over the times where it is not NaN."""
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
    """Fit a level, these cycles and any trend by least squares."""
    return fit_terms(t, values, Terms(tuple(cycles), trend))


def weighted_residuals(design: Array, targets: Array, sd: Array) -> Array:
    """Return the residuals of each column of `targets`, from its own `weighted_least_squares`."""
    coefficients = [weighted_least_squares(design, y, own)[0] for y, own in zip(targets.T, sd.T**-2)]
    return targets - design @ np.column_stack(coefficients)
