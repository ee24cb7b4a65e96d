"""This module defines the public MCARMA and VARMA models, which share it because each converts to the other.

An MCARMA model is the continuous-time process P(D) Y = Q(D) DL. Its Euler scheme is a VARMA recursion.
"""

import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from levycarma.base.arrays import Array, Seed, frozen, positive, whole
from levycarma.base.errors import InputError, LevycarmaWarning
from levycarma.models import transform
from levycarma.models.state_space import Curve, Polynomials, StateSpace, observer_form, to_paper_states

# Methods import the compiled modules when they need them: numba takes long to load.
if TYPE_CHECKING:
    from levycarma.levy.drivers import DriverLike

_ILL_CONDITIONED = 1e8  # half of a double's digits


def _transposed_where(negative: Array, matrices: Array) -> Array:
    """Transpose the autocovariances at negative lags, since Γ(−τ) = Γ(τ)′."""
    return np.where(negative[..., None, None], matrices.swapaxes(-1, -2), matrices)


class MCARMA(StateSpace):
    """A multivariate continuous-time ARMA process with given coefficients.

    The d variables Y solve P(D) Y = Q(D) DL, where D is the derivative in time and L is a Lévy process with m
    components. In state-space form dX = AX dt + β dL, and Y is the first d components of X. Moments and the
    likelihood take L to have unit variance per time unit.

    Parameters
    ----------
    ar : array_like, shape (p, d, d)
        A₁, …, Aₚ of P(s) = sᵖ + A₁sᵖ⁻¹ + … + Aₚ. A flat list makes a model of one variable.
    ma : array_like, shape (q + 1, d, m), optional
        B₀, …, B_q of Q(s) = B₀s^q + … + B_q, with q < p. The default is the identity.

    Examples
    --------
    >>> from levycarma import MCARMA
    >>> model = MCARMA(ar=[0.5], ma=[2.0])  # dY = −0.5 Y dt + 2 dL
    >>> model.autocovariance([0, 2]).ravel().round(3).tolist()
    [4.0, 1.472]
    >>> model.simulate(1000, h=0.1, paths=3, seed=1).shape
    (3, 1000, 1)
    """

    _origin: tuple["VARMA", float] | None = None

    def mapped_from(self, varma: "VARMA", h: float) -> "MCARMA":
        """Return the same model, which at high order takes its eigenvalues and `to_varma(h)` from `varma`.

        The map loses a digit for every two orders, so there only the recursion knows its roots.
        """
        if self.p <= transform.HIGHEST_PLAIN_ORDER:
            return self
        model = MCARMA(self.ar, self.ma)
        vars(model).update(_origin=(varma, h), eigenvalues=np.sort_complex((varma.eigenvalues - 1) / h)[::-1])
        return model

    @cached_property
    def _observer(self) -> tuple[Array, Array]:
        return observer_form(self.ar, self.ma)

    @cached_property
    def _observer_covariance(self) -> Array:
        """Solve the Lyapunov equation AP + PA′ + BB′ = 0 for the stationary covariance of the observer state."""
        from levycarma.models.discretise import forgetting_time, transition

        self.require_stationary("have a stationary covariance")
        drift, loading = self._observer
        return transition(drift, loading @ loading.T, forgetting_time(self.decay_rate))[1]

    @cached_property
    def state_covariance(self) -> Array:
        """Return the stationary covariance of the state X, with shape (pd, pd)."""
        return to_paper_states(self.ar, to_paper_states(self.ar, self._observer_covariance).T)

    @property
    def stationary_covariance(self) -> Array:
        """Return the stationary covariance of the variables Y, with shape (d, d)."""
        return self._observer_covariance[: self.d, : self.d].copy()

    def _first_rows(self, times: Array) -> Array:
        """Return the first d rows of the observer's transition over |t|, for each time."""
        from levycarma.models.discretise import taylor_terms, transitions

        taylor = taylor_terms(self._observer[0], np.empty((0, *self.drift.shape)))
        return transitions(taylor, np.abs(times).ravel())[0][:, : self.d].reshape(*times.shape, self.d, -1)

    def autocovariance(self, lags: ArrayLike) -> Array:
        """Compute the autocovariance Cov(Y(t + lag), Y(t)) of a stationary model.

        Parameters
        ----------
        lags : array_like
            Any real lags, in time units.

        Returns
        -------
        ndarray, shape (..., d, d)
            A matrix for each lag.
        """
        lags = frozen(lags, "lags")
        return _transposed_where(lags < 0, self._first_rows(lags) @ self._observer_covariance[:, : self.d])

    def impulse_response(self, times: ArrayLike) -> Array:
        """Compute the response of Y to a unit jump of each driver at time 0.

        Parameters
        ----------
        times : array_like
            Times since the jump. The response is zero before it.

        Returns
        -------
        ndarray, shape (..., d, m)
            For each time, a row for each variable and a column for each driver.
        """
        times = frozen(times, "times")
        return self._first_rows(np.maximum(times, 0)) @ self._observer[1] * (times >= 0)[..., None, None]

    def spectral_density(self, frequencies: ArrayLike) -> Array:
        """Compute the two-sided spectral density f, for which autocovariance(τ) = ∫ e^(iωτ) f(ω) dω.

        Parameters
        ----------
        frequencies : array_like
            Angular frequencies ω, in radians per time unit.

        Returns
        -------
        complex ndarray, shape (..., d, d)
            A Hermitian matrix for each frequency.
        """
        self.require_stationary("have a spectral density")
        return self.power(self.ar, np.asarray(1j * frozen(frequencies, "frequencies")))

    def simulate(
        self,
        n: int,
        h: float = 1.0,
        paths: int = 1,
        driver: "DriverLike" = None,
        method: str = "exact",
        seed: Seed = None,
        *,
        mean: Curve = None,
        volatility: Curve = None,
        start: float = 0.0,
        initial: ArrayLike | None = None,
        substeps: int | None = None,
        averaged: bool = False,
        threads: int | None = None,
    ) -> Array:
        """Simulate paths of Y at the times start, start + h, …, start + (n − 1)h.

        Parameters
        ----------
        n : int
            The number of times.
        h : float, default 1
            The time step.
        paths : int, default 1
            The number of independent paths.
        driver : Driver, NIG or a list of m of them, optional
            The Lévy process of every component of L, or of each. The default is Brownian motion.
        method : {"exact", "euler"}, default "exact"
            "exact" is exact in law for Brownian motion. For a driver with jumps it is exact in mean and
            autocovariance, and its higher cumulants err by O((h/substeps)²). "euler" is the Euler scheme.
        seed : int or numpy.random.Generator, optional
            The source of random numbers. A seed gives the same paths with any number of threads.
        mean, volatility : callable or array of shape (n, d), optional
            A mean to add, and a factor on the noise, as functions of time or as values. The volatility at a time
            holds over the step that ends there.
        start : float, default 0
            The first time.
        initial : array_like, optional
            The first state X, of length pd. By default it is drawn from the stationary law.
        substeps : int, optional
            The number of parts into which a step is cut for a driver with jumps. By default it suits the model.
        averaged : bool, default False
            Whether each value is the mean of Y over the step that ends at its time.
        threads : int, optional
            The number of threads. By default, the available cores are used.

        Returns
        -------
        ndarray, shape (paths, n, d)
            The simulated values.
        """
        from levycarma.models.simulation import simulate

        return simulate(
            self, n, h, paths, driver, method, seed,
            mean=mean, volatility=volatility, start=start, initial=initial, substeps=substeps, averaged=averaged,
            threads=threads,
        )  # fmt: skip

    def euler_path(self, increments: ArrayLike, h: float = 1.0, initial: ArrayLike | None = None) -> Array:
        """Run the Euler scheme on given increments of the driver.

        Parameters
        ----------
        increments : array_like, shape (..., steps, m)
            The change of L over each step.
        h : float, default 1
            The time step.
        initial : array_like, optional
            The first state X, by default zero.

        Returns
        -------
        ndarray, shape (..., steps + 1, pd)
            The whole state X, whose first d components are Y.
        """
        from levycarma.models.simulation import euler_path

        return euler_path(self, increments, h, initial)

    def loglike(
        self,
        y: ArrayLike,
        times: ArrayLike | None = None,
        *,
        volatility: Curve = None,
        measurement_variance: ArrayLike | None = None,
        averaged: bool | float = False,
    ) -> float:
        """Compute the exact Gaussian log-likelihood of observations, from a stationary start.

        Parameters
        ----------
        y : array_like, shape (n, d)
            The observations less their mean, with NaN where one is missing.
        times : array_like, optional
            Increasing times, which may be irregular. The default is 0, 1, 2, ….
        volatility : callable or array of shape (n, d), optional
            A factor on the noise, as in `simulate`. Before the first time it keeps its first value.
        measurement_variance : float or array of shape (d,) or (n, d), optional
            The variance of independent errors in the observations.
        averaged : bool or float, default False
            The length of a window that ends at each time, if the values are means of Y over it. True stands for the
            shortest step.

        Returns
        -------
        float
            The log-likelihood.
        """
        from levycarma.models.kalman.likelihood import loglike, observations

        return loglike(self, observations(self.d, y, times, volatility, measurement_variance, averaged))

    def increments(
        self,
        y: ArrayLike,
        times: ArrayLike | None = None,
        *,
        volatility: Curve = None,
        measurement_variance: ArrayLike | None = None,
        averaged: bool | float = False,
    ) -> Array:
        """Recover the driver's increments between successive observations, by the Kalman smoother.

        They are the best linear estimates from all of `y`. If the model is invertible, they tend to the true ones as
        the step shrinks.

        Parameters
        ----------
        y, times, volatility, measurement_variance, averaged
            The observations and how they were made, as in `loglike`.

        Returns
        -------
        ndarray, shape (n − 1, m)
            The estimated change of L from each time to the next.
        """
        from levycarma.models.kalman.likelihood import increments, observations

        return increments(self, observations(self.d, y, times, volatility, measurement_variance, averaged))

    def to_varma(self, h: float = 1.0) -> "VARMA":
        """Convert the model to the discrete recursion that its Euler scheme satisfies.

        Parameters
        ----------
        h : float, default 1
            The time step.

        Returns
        -------
        VARMA
            The recursion, whose `to_mcarma(h)` gives this model back.
        """
        if self._origin is not None and self._origin[1] == h:
            return self._origin[0]
        return VARMA(*transform.to_discrete(self.ar, self.ma, positive(h, "h")))


class VARMA(Polynomials):
    """A vector ARMA recursion in discrete time, in the form that maps to an `MCARMA` model.

    With a step h, x(t) = Σⱼ ar[j−1] x(t − jh) + Σⱼ ma[j] ΔL(t − (p − q + j)h), where ΔL(t) = L(t + h) − L(t).
    Moments take ΔL to have unit variance. For the textbook form, use `from_monic`.

    Parameters
    ----------
    ar : array_like, shape (p, d, d)
        The matrices of lags 1 to p. A flat list makes a model of one variable.
    ma : array_like, shape (q + 1, d, m), optional
        The matrices of the increments, newest first, with q < p. The default is the identity.

    Examples
    --------
    >>> from levycarma import VARMA
    >>> VARMA([0.9]).to_mcarma(h=0.5).ar.round(3).tolist()
    [[[0.2]]]
    """

    @staticmethod
    def from_monic(ar: ArrayLike, theta: ArrayLike | None, covariance: ArrayLike, h: float = 1.0) -> "VARMA":
        """Build a model from the textbook form, whose noise is ε(t) + Σⱼ theta[j−1] ε(t − jh).

        Parameters
        ----------
        ar : array_like, shape (p, d, d)
            The autoregressive matrices.
        theta : array_like of shape (q, d, d), or None
            The moving-average matrices.
        covariance : array_like, shape (d, d)
            The covariance of ε.
        h : float, default 1
            The time step. ΔL is given variance h, so that `to_mcarma(h)` has a driver of unit variance.

        Returns
        -------
        VARMA
            The same process in this class's form.
        """
        covariance = np.atleast_2d(frozen(covariance, "covariance"))
        d = len(covariance)
        tail = frozen([] if theta is None else theta, "theta")
        if covariance.shape != (d, d) or (tail.size and d > 1 and tail.shape[1:] != (d, d)):
            raise InputError(
                f"theta must have shape (q, d, d) and covariance (d, d), not {tail.shape} and {covariance.shape}."
            )
        try:
            factor = np.linalg.cholesky(covariance / positive(h, "h"))
        except np.linalg.LinAlgError:
            raise InputError("The covariance is not positive definite. Leave out a redundant variable.") from None
        return VARMA(ar, np.concatenate([np.eye(d)[None], tail.reshape(-1, d, d)]) @ factor)

    @staticmethod
    def from_statsmodels(result: Any, h: float = 1.0) -> "VARMA":
        """Build a model from a fitted statsmodels VAR or VARMAX, without its trend and exogenous terms.

        Parameters
        ----------
        result : VARResults or VARMAXResults
            What the statsmodels model's `fit` returned.
        h : float, default 1
            The time step, as in `from_monic`.

        Returns
        -------
        VARMA
            The fitted recursion.
        """
        if hasattr(result, "coefs") and hasattr(result, "sigma_u"):
            ar, theta, covariance = result.coefs, None, result.sigma_u
        elif hasattr(result, "coefficient_matrices_var"):
            if getattr(result.model, "measurement_error", False):
                raise InputError(
                    "This VARMAX has measurement_error=True, and a VARMA has no place for that noise. Fit it without,"
                    " or use levycarma.fit(..., measurement_noise=True)."
                )
            ar, theta = result.coefficient_matrices_var, result.coefficient_matrices_vma
            covariance = result.filter_results.state_cov[:, :, 0]
        else:
            raise InputError(f"{type(result).__name__} is not the result of fitting a statsmodels VAR or VARMAX.")
        if ar is None or not len(ar):
            raise InputError("The fitted model has p = 0, and the orders must satisfy q < p. Fit it with p ≥ 1.")
        return VARMA.from_monic(ar, theta, covariance, h)

    @cached_property
    def eigenvalues(self) -> Array:
        """Return the pd eigenvalues of the companion matrix, largest modulus first."""
        values = np.sort_complex(np.linalg.eigvals(transform.companion(self.ar)))[::-1]
        return values[np.argsort(-np.abs(values), kind="stable")]

    @property
    def is_stationary(self) -> bool:
        """Return whether every eigenvalue lies inside the unit circle."""
        return bool(abs(self.eigenvalues[0]) < 1)

    def _responses(self, steps: Array, columns: Array) -> Array:
        """Return the first d rows of F^|k|·columns for each step k, where F is the companion matrix."""
        matrix = transform.companion(self.ar)
        rows = [np.linalg.matrix_power(matrix, abs(int(k)))[: self.d] @ columns for k in steps.ravel()]
        return np.reshape(rows, (*steps.shape, self.d, columns.shape[1]))

    def _require_stationary(self) -> None:
        if not self.is_stationary:
            raise InputError(
                f"The model is not stationary (an eigenvalue has modulus {abs(self.eigenvalues[0]):.4g}), so it has "
                "no stationary moments. Change the coefficients."
            )

    @property
    def stationary_covariance(self) -> Array:
        """Return the stationary covariance of x, with shape (d, d)."""
        return self.autocovariance(0)

    @cached_property
    def state_covariance(self) -> Array:
        """Return the stationary covariance of the companion form's state, with shape (pd, pd).

        Without a moving-average part, that state is p successive values.
        """
        from levycarma.models.discretise import discrete_covariance

        self._require_stationary()
        loading, matrix = transform.noise_loading(-self.ar, self.ma), transform.companion(self.ar)
        return discrete_covariance(matrix - np.eye(len(matrix)), loading @ loading.T, abs(self.eigenvalues[0]))

    def autocovariance(self, lags: ArrayLike) -> Array:
        """Compute the autocovariance Cov(x(t + lag), x(t)) of a stationary model.

        Parameters
        ----------
        lags : array_like of int
            The lags, in steps.

        Returns
        -------
        ndarray, shape (..., d, d)
            A matrix for each lag.
        """
        lags = frozen(lags, "lags")
        if (lags % 1).any():
            raise InputError("A VARMA model has only whole lags. For others, use to_mcarma(h).autocovariance.")
        return _transposed_where(lags < 0, self._responses(lags, self.state_covariance[:, : self.d]))

    def impulse_response(self, steps: int) -> Array:
        """Compute the response of x at 1, 2, … steps after the start of a unit increment of each driver.

        Parameters
        ----------
        steps : int
            The number of steps.

        Returns
        -------
        ndarray, shape (steps, d, m)
            For each step, a row for each variable and a column for each driver.
        """
        return self._responses(np.arange(whole(steps, "steps")), transform.noise_loading(-self.ar, self.ma))

    def spectral_density(self, frequencies: ArrayLike) -> Array:
        """Compute the two-sided spectral density, whose integral over (−π, π) is the covariance.

        Parameters
        ----------
        frequencies : array_like
            Angular frequencies, in radians per step.

        Returns
        -------
        complex ndarray, shape (..., d, d)
            A Hermitian matrix for each frequency.
        """
        self._require_stationary()
        return self.power(-self.ar, np.asarray(np.exp(1j * frozen(frequencies, "frequencies"))))

    def to_mcarma(self, h: float = 1.0) -> MCARMA:
        """Convert the recursion to the continuous-time model whose Euler scheme it is.

        A warning says if the conversion magnifies errors so much that half the digits are lost.

        Parameters
        ----------
        h : float, default 1
            The time step of the recursion.

        Returns
        -------
        MCARMA
            The model, whose `to_varma(h)` gives this recursion back.
        """
        model = MCARMA(*transform.to_continuous(self.ar, self.ma, positive(h, "h")))
        condition = transform.inverse_condition(self.ar)
        if condition > _ILL_CONDITIONED:
            warnings.warn(
                f"The inverse map is ill-conditioned at h = {h:g}: it magnifies relative errors in the VARMA "
                f"coefficients about {condition:.0e} times. Use a larger step, or the exact likelihood.",
                LevycarmaWarning,
                stacklevel=2,
            )
        return model.mapped_from(self, h)
