"""Independent component analysis (ICA) with normal inverse Gaussian (NIG) sources, by maximum likelihood.

The model is x = βu with independent uₖ. With W = β⁻¹, one row's log-likelihood is log|det W| + Σₖ log fₖ((Wx)ₖ). It is
maximised over W and the NIG densities fₖ together, starting from FastICA (Hyvärinen, 1999).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment, minimize

from levycarma.base.arrays import Array, as_floats, complete_rows
from levycarma.base.errors import InputError
from levycarma.levy import nig_likelihood
from levycarma.levy.nig import NIG, FittedNIG


@dataclass(frozen=True, eq=False)
class Components:
    """A sample written as x = βu with independent uₖ, as `independent_components` returns it.

    Attributes
    ----------
    beta : ndarray, shape (d, d)
        The mixing matrix, with a column for each component.
    laws : tuple of FittedNIG
        The law of each component, whose variance is about one.
    loglike : float
        The log-likelihood of the sample.
    """

    beta: Array
    laws: tuple[FittedNIG, ...]
    loglike: float

    @property
    def identified(self) -> bool:
        """Return whether the data determine β, which they do if at most one component is normal."""
        return determine_beta(self.laws)


def determine_beta(laws: Sequence[FittedNIG]) -> bool:
    """Return whether the laws determine β.

    Two normal components can be rotated into each other without changing the law.
    """
    return sum(law.gaussian_limit for law in laws) < 2


def convention(beta: Array) -> tuple[Array, Array]:
    """Return the order and signs of β's columns that make its diagonal heaviest and positive, in any units."""
    order = linear_sum_assignment(-np.log(np.abs(beta) + 1e-300))[1]
    return order, np.where(np.diag(beta[:, order]) < 0, -1.0, 1.0)


def _first_rotation(white: Array) -> Array:
    """Return a starting rotation from symmetric FastICA with the tanh contrast, which needs no densities."""
    unmixing = np.eye(white.shape[1])
    for _ in range(40):
        contrast = np.tanh(white @ unmixing.T)
        left, _, right = np.linalg.svd(
            contrast.T @ white / len(white) - (1 - contrast**2).mean(axis=0)[:, None] * unmixing
        )
        unmixing = left @ right
    return unmixing


def _objective(vector: Array, white: Array) -> tuple[float, Array]:
    """Return the negative mean log-likelihood and its gradient.

    The vector holds the unmixing matrix, then each component's mean and two shape coordinates.
    """
    n, d = white.shape
    unmixing, shapes = vector[: d * d].reshape(d, d), vector[d * d :].reshape(d, 3)
    value = float(np.linalg.slogdet(unmixing)[1])
    unmixing_gradient, shape_gradient = np.linalg.pinv(unmixing).T, np.empty((d, 3))
    for k in range(d):
        density, slope, scores = nig_likelihood.log_density(white @ unmixing[k], np.insert(shapes[k], 1, 0.0))
        value += density.mean()
        unmixing_gradient[k] += slope @ white / n
        shape_gradient[k] = scores[[0, 2, 3]].mean(axis=1)
    return -value, -np.concatenate([unmixing_gradient.ravel(), shape_gradient.ravel()])


def independent_components(x: ArrayLike) -> Components:
    """Separate a sample into independent NIG components, by maximum likelihood.

    Parameters
    ----------
    x : array_like, shape (n, d)
        The sample. Rows with NaN are left out, and at least 4d + 8 must remain.

    Returns
    -------
    Components
        The mixing matrix β and the components' laws. The columns of β are ordered and signed to make its diagonal
        heaviest and positive.
    """
    x = as_floats(x, "x")
    if x.ndim != 2 or len(x := complete_rows(x)) < 4 * x.shape[1] + 8:
        raise InputError("independent_components needs an array (n, d) with at least 4d + 8 complete rows.")
    d = x.shape[1]
    try:
        root = np.linalg.cholesky(np.atleast_2d(np.cov(x.T)))
    except np.linalg.LinAlgError:
        raise InputError("The columns are collinear. Leave one out.") from None
    beta = root
    if d > 1:
        white = np.linalg.solve(root, (x - x.mean(axis=0)).T).T
        unmixing = _first_rotation(white)
        shapes = [nig_likelihood.moment_start(column)[[0, 2, 3]] for column in (white @ unmixing.T).T]
        bounds = [(None, None)] * d * d + [nig_likelihood.BOUNDS[i] for i in (0, 2, 3)] * d
        options = {"ftol": 1e-3 / len(x) / d, "maxiter": 200}
        found = minimize(
            _objective,
            np.concatenate([unmixing.ravel(), *shapes]),
            (white,),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options=options,
        )
        beta = root @ np.linalg.inv(found.x[: d * d].reshape(d, d))
    order, signs = convention(beta)
    beta = beta[:, order] * signs
    laws = tuple(NIG.fit(row) for row in np.linalg.solve(beta, x.T))
    return Components(beta, laws, float(sum(law.loglike for law in laws) - len(x) * np.linalg.slogdet(beta)[1]))
