"""MCARMA and VARMA models. They share a module because each converts to the other."""

import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from levycarma.base.arrays import Array, Seed, frozen, positive, whole
from levycarma.base.errors import InputError, LevycarmaWarning
from levycarma.models import transform
from levycarma.models.curves import Curve
from levycarma.models.observer import observer_form, to_paper_states
from levycarma.models.state_space import Polynomials, StateSpace

# Methods import the compiled modules when they need them: numba takes long to load.
if TYPE_CHECKING:
    from levycarma.levy.drivers import DriverLike

_ILL_CONDITIONED = 1e8  # half of a double's digits


def _transposed_where(negative: Array, matrices: Array) -> Array:
    return np.where(negative[..., None, None], matrices.swapaxes(-1, -2), matrices)


class MCARMA(StateSpace):
    """P(D) Y = Q(D) DL, or dX = AX dt + β dL with Y the first d components of X.

    `ar` (p,d,d) holds A₁..Aₚ of P(s) = sᵖ + A₁sᵖ⁻¹ + … + Aₚ, and `ma` (q+1,d,m) holds B₀..B_q of
    Q(s) = B₀s^q + … + B_q, by default the identity. Moments assume a driver of unit variance.
    """

    _origin: tuple["VARMA", float] | None = None

    def mapped_from(self, varma: "VARMA", h: float) -> "MCARMA":
        """The same model; at high order, with eigenvalues and `to_varma(h)` from the recursion that it came from.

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
        from levycarma.models.discretise import forgetting_time, transition

        self.require_stationary("have a stationary covariance")
        drift, loading = self._observer
        return transition(drift, loading @ loading.T, forgetting_time(self.decay_rate))[1]

    @cached_property
    def state_covariance(self) -> Array:
        """The stationary covariance of X, (pd, pd)."""
        return to_paper_states(self.ar, to_paper_states(self.ar, self._observer_covariance).T)

    @property
    def stationary_covariance(self) -> Array:
        """Of Y, (d, d)."""
        return self._observer_covariance[: self.d, : self.d].copy()

    def _first_rows(self, times: Array) -> Array:
        """The first d rows of the observer's transition over |t|, for each time."""
        from levycarma.models.discretise import taylor_terms, transitions

        taylor = taylor_terms(self._observer[0], np.empty((0, *self.drift.shape)))
        return transitions(taylor, np.abs(times).ravel())[0][:, : self.d].reshape(*times.shape, self.d, -1)

    def autocovariance(self, lags: ArrayLike) -> Array:
        """Cov(Y(t + lag), Y(t)) at any real lags, (..., d, d)."""
        lags = frozen(lags, "lags")
        return _transposed_where(lags < 0, self._first_rows(lags) @ self._observer_covariance[:, : self.d])

    def impulse_response(self, times: ArrayLike) -> Array:
        """Y at each time after a unit jump of each driver, (..., d, m); zero before it."""
        times = frozen(times, "times")
        return self._first_rows(np.maximum(times, 0)) @ self._observer[1] * (times >= 0)[..., None, None]

    def spectral_density(self, frequencies: ArrayLike) -> Array:
        """f(ω) at angular frequencies, (..., d, d), with autocovariance(τ) = ∫ e^(iωτ) f(ω) dω."""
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
        """Y at times start, start + h, …, as (paths, n, d); a seed gives the same at any thread count.

        `driver` is one for all components or a list; the default is Brownian motion. `method` is
        "euler" or "exact". The latter is exact in law for Brownian motion; for a jump driver it is
        exact in mean and autocovariance, and its higher cumulants err by O((h/substeps)²).
        `mean` and `volatility` are functions of time or (n, d) arrays; the volatility at a time
        holds over the step that ends there. The start is stationary unless `initial` gives X.
        With `averaged`, each value is the mean of Y over the step that ends at its time.
        """
        from levycarma.models.simulation import simulate

        return simulate(
            self, n, h, paths, driver, method, seed,
            mean=mean, volatility=volatility, start=start, initial=initial, substeps=substeps, averaged=averaged,
            threads=threads,
        )  # fmt: skip

    def euler_path(self, increments: ArrayLike, h: float = 1.0, initial: ArrayLike | None = None) -> Array:
        """The Euler scheme's whole state, (..., steps + 1, pd), on given increments (..., steps, m)."""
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
        """The exact Gaussian log-likelihood of `y` (n,d), from a stationary start; NaN is missing.

        `times` default to 0, 1, … and may be irregular. `volatility` is as in `simulate`, and keeps
        its first value before the first time. `measurement_variance` is a number, (d,) or (n,d).
        `averaged` says that each value is the mean of Y over a window that ends at its time: give the
        window's length, or True for the shortest step.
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
        """The driver's increments between successive times, (n − 1, m), by the Kalman smoother.

        They are the best linear estimates from all of `y`, and tend to the true ones as the step
        shrinks if the model is invertible. The arguments are those of `loglike`.
        """
        from levycarma.models.kalman.likelihood import increments, observations

        return increments(self, observations(self.d, y, times, volatility, measurement_variance, averaged))

    def to_varma(self, h: float = 1.0) -> "VARMA":
        """The recursion that the Euler scheme with step h satisfies."""
        if self._origin is not None and self._origin[1] == h:
            return self._origin[0]
        return VARMA(*transform.to_discrete(self.ar, self.ma, positive(h, "h")))


class VARMA(Polynomials):
    """x(t) = Σⱼ ar[j−1] x(t − jh) + Σⱼ ma[j] ΔL(t − (p − q + j)h), with ΔL(t) = L(t + h) − L(t)."""

    @staticmethod
    def from_monic(ar: ArrayLike, theta: ArrayLike | None, covariance: ArrayLike, h: float = 1.0) -> "VARMA":
        """From the textbook form with noise ε(t) + Σⱼ theta[j−1] ε(t − jh) and Cov ε = `covariance`.

        ΔL has variance h, so `to_mcarma(h)` has a driver of unit variance.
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
        """From a fitted statsmodels VAR or VARMAX, leaving out its trend and exogenous terms."""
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
        """Of the companion matrix F, largest modulus first."""
        values = np.sort_complex(np.linalg.eigvals(transform.companion(self.ar)))[::-1]
        return values[np.argsort(-np.abs(values), kind="stable")]

    @property
    def is_stationary(self) -> bool:
        return bool(abs(self.eigenvalues[0]) < 1)

    def _responses(self, steps: Array, columns: Array) -> Array:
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
        """Of x, (d, d), for increments of unit variance, like the other moments."""
        return self.autocovariance(0)

    @cached_property
    def state_covariance(self) -> Array:
        """Of the companion form's state, (pd, pd). Without an MA part that is p successive values."""
        from levycarma.models.discretise import discrete_covariance

        self._require_stationary()
        loading, matrix = transform.noise_loading(-self.ar, self.ma), transform.companion(self.ar)
        return discrete_covariance(matrix - np.eye(len(matrix)), loading @ loading.T, abs(self.eigenvalues[0]))

    def autocovariance(self, lags: ArrayLike) -> Array:
        """Cov(x(t + lag), x(t)) at whole numbers of steps, (..., d, d)."""
        lags = frozen(lags, "lags")
        if (lags % 1).any():
            raise InputError("A VARMA model has only whole lags. For others, use to_mcarma(h).autocovariance.")
        return _transposed_where(lags < 0, self._responses(lags, self.state_covariance[:, : self.d]))

    def impulse_response(self, steps: int) -> Array:
        """x at 1, 2, … steps after the start of a unit increment of each driver, (steps, d, m)."""
        return self._responses(np.arange(whole(steps, "steps")), transform.noise_loading(-self.ar, self.ma))

    def spectral_density(self, frequencies: ArrayLike) -> Array:
        """f(ω) for ω in radians a step, (..., d, d); its integral over (−π, π) is the covariance."""
        self._require_stationary()
        return self.power(-self.ar, np.asarray(np.exp(1j * frozen(frequencies, "frequencies"))))

    def to_mcarma(self, h: float = 1.0) -> MCARMA:
        """The MCARMA model whose Euler scheme with step h is this recursion."""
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
