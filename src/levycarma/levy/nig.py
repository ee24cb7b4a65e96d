"""The normal inverse Gaussian law.

SciPy's `norminvgauss` integrates its cdf point by point, which is slow, and loses the right tail
and the far log density altogether (scipy#23196); hence this one.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import k1e

from levycarma.base.arrays import Array, Seed, as_floats, positive
from levycarma.base.errors import InputError
from levycarma.levy import nig_likelihood
from levycarma.levy.nig_tails import LowerTail

FEWEST_VALUES = 8
_NORMAL_DEVIANCE = 5.99  # the 95% point of χ² with two degrees of freedom
_BOUNDARY = 0.995


@dataclass(frozen=True)
class NIG:
    """The normal inverse Gaussian distribution, which has heavier tails than the normal and may be skewed.

    The density is (αδ/π) e^(δγ + β(x−μ)) K₁(αr)/r, with r = √(δ² + (x−μ)²) and γ = √(α² − β²). As the `driver` of a
    simulation, it stands for the Lévy process that has this law at time 1.

    Parameters
    ----------
    alpha : float
        The steepness α > |β|. Smaller values give heavier tails.
    beta : float
        The asymmetry β.
    delta : float
        The scale δ > 0.
    mu : float
        The location μ.

    Examples
    --------
    >>> from levycarma import NIG
    >>> law = NIG(alpha=2.0, beta=0.0, delta=2.0, mu=0.0)
    >>> law.variance, law.excess_kurtosis
    (1.0, 0.75)
    >>> fitted = NIG.fit(law.sample(5000, seed=1))
    >>> round(fitted.variance, 1), fitted.status
    (1.0, 'regular')
    """

    alpha: float
    beta: float
    delta: float
    mu: float

    def __post_init__(self) -> None:
        values = as_floats([self.alpha, self.beta, self.delta, self.mu], "The NIG parameters")
        if not (np.isfinite(values).all() and self.alpha > abs(self.beta) and self.delta > 0):
            raise InputError(
                f"NIG needs finite parameters with alpha > |beta| and delta > 0; got alpha={self.alpha}, "
                f"beta={self.beta}, delta={self.delta}, mu={self.mu}. For SciPy's a and b use NIG.from_scipy."
            )

    @staticmethod
    def from_scipy(a: float, b: float, loc: float = 0.0, scale: float = 1.0) -> "NIG":
        """Build the law from the parameters of `scipy.stats.norminvgauss`.

        Parameters
        ----------
        a, b, loc, scale : float
            SciPy's parameters, which are αδ, βδ, μ and δ.

        Returns
        -------
        NIG
            The same law.
        """
        return NIG(a / positive(scale, "scale"), b / scale, scale, loc)

    @staticmethod
    def with_shape(skewness: float, excess_kurtosis: float) -> "NIG":
        """Build the law with mean 0, variance 1 and a given shape.

        Parameters
        ----------
        skewness : float
            The skewness, which is cut back if the family cannot reach it at this kurtosis.
        excess_kurtosis : float
            The kurtosis less 3, which must be positive.

        Returns
        -------
        NIG
            The standardised law.
        """
        share = min(skewness**2 / positive(excess_kurtosis, "excess_kurtosis"), 0.595)
        rho = np.sign(skewness) * np.sqrt(share / (3 - 4 * share))
        delta = 3 * (1 + 4 * rho**2) / excess_kurtosis / np.sqrt(1 - rho**2)
        return NIG(1.0, float(rho), float(delta), 0.0).standardised()

    def to_scipy(self) -> tuple[float, float, float, float]:
        """Return the parameters (a, b, loc, scale) as `scipy.stats.norminvgauss` takes them."""
        return self.alpha * self.delta, self.beta * self.delta, self.mu, self.delta

    @property
    def gamma(self) -> float:
        """Return γ = √(α² − β²)."""
        return float(np.sqrt((self.alpha - self.beta) * (self.alpha + self.beta)))

    @property
    def mean(self) -> float:
        """Return the mean, μ + δβ/γ."""
        return self.mu + self.delta * self.beta / self.gamma

    @property
    def variance(self) -> float:
        """Return the variance, δα²/γ³."""
        return self.delta * self.alpha**2 / self.gamma**3

    @property
    def skewness(self) -> float:
        """Return the skewness, 3β/(α√(δγ))."""
        return float(3 * self.beta / self.alpha / np.sqrt(self.delta * self.gamma))

    @property
    def excess_kurtosis(self) -> float:
        """Return the kurtosis less the normal law's 3."""
        return 3 * (1 + 4 * (self.beta / self.alpha) ** 2) / (self.delta * self.gamma)

    def standardised(self) -> "NIG":
        """Return the law of the same shape with mean 0 and variance 1."""
        sd = float(np.sqrt(self.variance))
        return NIG(self.alpha * sd, self.beta * sd, self.delta / sd, (self.mu - self.mean) / sd)

    def over(self, h: float) -> "NIG":
        """Return the law of the Lévy process's change over a time `h`, where this is its law over a time of 1."""
        return NIG(self.alpha, self.beta, self.delta * positive(h, "h"), self.mu * h)

    @property
    def _u0(self) -> float:
        return float(np.arcsinh(self.beta / self.gamma))

    @cached_property
    def _lower(self) -> LowerTail:
        return LowerTail(self.delta * self.gamma, self._u0)

    @cached_property
    def _upper(self) -> LowerTail:
        return LowerTail(self.delta * self.gamma, -self._u0)

    def _angle(self, x: ArrayLike) -> Array:
        return np.arcsinh((as_floats(x, "x") - self.mu) / self.delta) - self._u0

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the logarithm of the density at each `x`. It stays accurate far into the tails."""
        r = np.hypot(self.delta, as_floats(x, "x") - self.mu)
        with np.errstate(divide="ignore", over="ignore"):
            exponent = 2 * self.delta * self.gamma * np.sinh(self._angle(x) / 2) ** 2
            return np.log(self.alpha * self.delta / np.pi * k1e(self.alpha * r)) - np.log(r) - exponent

    def pdf(self, x: ArrayLike) -> Array:
        """Return the probability density at each `x`."""
        return np.exp(self.logpdf(x))

    def cdf(self, x: ArrayLike) -> Array:
        """Return the probability of a value of at most `x`, for each `x`."""
        return self._lower.probability(self._angle(x))

    def sf(self, x: ArrayLike) -> Array:
        """Return the probability of a value above each `x`. In the right tail it is more accurate than 1 − `cdf`."""
        return self._upper.probability(-self._angle(x))

    def ppf(self, q: ArrayLike) -> Array:
        """Return the quantile of each probability `q`, the inverse of `cdf`. It is NaN outside [0, 1]."""
        q = as_floats(q, "q")
        v = np.where(q == 0, -np.inf, np.where(q == 1, np.inf, np.nan))
        left, right = (q > 0) & (q <= 0.5), (q > 0.5) & (q < 1)
        v[left] = self._lower.quantile(q[left])
        v[right] = -self._upper.quantile(1 - q[right])
        return self.mu + self.delta * np.sinh(self._u0 + v)

    def isf(self, q: ArrayLike) -> Array:
        """Return the value that is exceeded with each probability `q`, the inverse of `sf`."""
        return -NIG(self.alpha, -self.beta, self.delta, -self.mu).ppf(q)

    def sample(self, size: int | tuple[int, ...] = 1, seed: Seed = None) -> Array:
        """Draw independent values, as μ + βV + √V·Z with V inverse Gaussian (Michael, Schucany and Haas).

        Parameters
        ----------
        size : int or tuple of int, default 1
            The shape of the result.
        seed : int or numpy.random.Generator, optional
            The source of random numbers.

        Returns
        -------
        ndarray
            The values.
        """
        rng = np.random.default_rng(seed)
        # The larger root first: the usual formula for the smaller one cancels when δγ is tiny.
        w = rng.standard_normal(size) ** 2 / (2 * self.delta * self.gamma)
        root = 1 + w + np.sqrt(w * (2 + w))
        v = self.delta / self.gamma * np.where(rng.random(size) * (1 + root) < 1, root, 1 / root)
        return self.mu + self.beta * v + np.sqrt(v) * rng.standard_normal(size)

    @staticmethod
    def fit(x: ArrayLike) -> "FittedNIG":
        """Fit the law to a sample by maximum likelihood.

        Parameters
        ----------
        x : array_like, shape (n,)
            At least 8 values that are not all equal. NaN is left out.

        Returns
        -------
        FittedNIG
            The law, with its standard errors and log-likelihood.
        """
        x = as_floats(x, "x")
        if np.squeeze(x).ndim > 1 or np.isinf(x).any():
            raise InputError("NIG.fit takes one column of finite values; fit each variable by itself.")
        x = x[~np.isnan(x)]
        if len(x) < FEWEST_VALUES or np.ptp(x) == 0:
            raise InputError(f"NIG.fit needs at least {FEWEST_VALUES} values that are not all equal.")
        centre, spread = x.mean(), x.std()
        point, covariance = nig_likelihood.maximise((x - centre) / spread)
        units = np.array([1 / spread, 1 / spread, spread, spread])
        parameters = (nig_likelihood.natural_parameters(point) * units + [0, 0, 0, centre]).tolist()
        loglike = float(NIG(*parameters).logpdf(x).sum())
        normal = -len(x) / 2 * (np.log(2 * np.pi * spread**2) + 1)
        gaussian = bool(2 * (loglike - normal) < _NORMAL_DEVIANCE)
        spike = point[2] < nig_likelihood.BOUNDS[2][0] + 0.01
        boundary = bool(abs(np.tanh(point[3])) > _BOUNDARY or spike) and not gaussian
        covariance = covariance * np.outer(units, units) * (np.nan if gaussian or boundary else 1)
        alpha, beta, delta, mu = parameters
        return FittedNIG(alpha, beta, delta, mu, covariance, loglike, len(x), boundary, gaussian)


@dataclass(frozen=True, eq=False)
class FittedNIG(NIG):
    """An `NIG` law with the record of its fit, as `NIG.fit` returns it.

    If `at_boundary` or `gaussian_limit` holds, the density is usable, but the parameters are not determined and their
    standard errors are NaN.

    Attributes
    ----------
    covariance : ndarray, shape (4, 4)
        The covariance of the estimates of (α, β, δ, μ).
    loglike : float
        The log-likelihood at the estimates.
    observations : int
        The number of values that were fitted.
    at_boundary : bool
        Whether |β| → α or δγ → 0, so that the data are too skewed or too spiked for the family.
    gaussian_limit : bool
        Whether a normal law fits as well, at the 5% level.
    """

    covariance: Array
    loglike: float
    observations: int
    at_boundary: bool
    gaussian_limit: bool

    def times(self, factor: float) -> "FittedNIG":
        """Return the fit that the same data would give if they were multiplied by `factor`."""
        units = np.array([1 / abs(factor), 1 / factor, abs(factor), factor])
        alpha, beta, delta, mu = (units * [self.alpha, self.beta, self.delta, self.mu]).tolist()
        covariance, loglike = (
            self.covariance * np.outer(units, units),
            self.loglike - self.observations * np.log(abs(factor)),
        )
        return replace(self, alpha=alpha, beta=beta, delta=delta, mu=mu, covariance=covariance, loglike=loglike)

    @property
    def standard_errors(self) -> Array:
        """Return the standard errors of (α, β, δ, μ), from the observed information."""
        return np.sqrt(np.diag(self.covariance))

    @property
    def scipy_standard_errors(self) -> Array:
        """Return the standard errors of SciPy's (a, b, loc, scale), by the delta method."""
        d = self.delta
        jacobian = np.array([[d, 0, self.alpha, 0], [0, d, self.beta, 0], [0, 0, 0, 1], [0, 0, 1, 0]])
        return np.sqrt(np.diag(jacobian @ self.covariance @ jacobian.T))

    @property
    def status(self) -> str:
        """Return "regular" if the parameters are determined, and otherwise "boundary" or "Gaussian limit"."""
        return "Gaussian limit" if self.gaussian_limit else "boundary" if self.at_boundary else "regular"


# What stands in for a normal law where a NIG is needed: the normal itself is only a limit of the family.
NEARLY_NORMAL = NIG.with_shape(0.0, 0.01)
