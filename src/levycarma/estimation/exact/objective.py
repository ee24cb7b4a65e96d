"""The function that the fit maximises: the restricted (REML) log-likelihood, with its gradient.

The Kalman filter whitens the data y and the mean's design X together. Integrating the mean's coefficients out then
gives, up to a constant,

    ℓ_R = −½ (Σ log F + r′r + log det X′X),

where F are the innovations' variances and r is the whitened residual from the GLS mean (Patterson and Thompson, 1971;
Harville, 1974). Coefficients with a normal prior add its precision to X′X. Two weak penalties keep the search among
invertible models with a finite memory.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgees, dpotrf, dtrsyl, dtrtri

from levycarma.base.arrays import Array
from levycarma.base.errors import NumericalError
from levycarma.estimation.exact.parameters import Parameters, blocks_of, identity
from levycarma.fitted.posterior import shared_normals
from levycarma.models.kalman.filtering import LOG_TWO_PI, DegenerateError, Filter, Gradient
from levycarma.models.kalman.passes import Columns, Pass, padded_size, run_pass
from levycarma.models.kalman.schedule import Schedule
from levycarma.models.transform import companion

# In nats. It keeps Q invertible, and costs about this much when the best Q is on the boundary.
BARRIER = 0.02
_SLOWEST, _FASTEST = 1e-9, 1e7  # rates, per step
_HIGHEST_ALIAS = 4  # in Nyquist frequencies
_MANY_LENGTHS = 30  # times this irregular have no sampling rate to speak of
_LONGEST_MEMORY = 3.0  # in lengths of the data
_LOST = "The likelihood is lost to rounding at the estimates. Lower the order."


class NormalPrior(NamedTuple):
    """Holds the independent normal priors of the design's last coefficients."""

    centres: Array
    precisions: Array

    def added_to(self, gram: Array) -> Array:
        """Add the priors to a Gram matrix as pseudo-observations, in place, and return it."""
        own = np.arange(len(gram) - 1 - len(self.centres), len(gram) - 1)
        gram[own, own] += self.precisions
        gram[own, -1] += self.precisions * self.centres  # only the upper triangle is read
        gram[-1, -1] += self.precisions @ self.centres**2
        return gram


@dataclass(frozen=True, eq=False)
class GLSResult:
    """Holds the generalised least-squares (GLS) fit of the mean under given dynamics.

    `loglike` is the ordinary log-likelihood at that mean, and `restricted` the REML log-likelihood.

    `factors` is (series, c, c) and upper triangular. Its last column combines the pass's columns into the residual:
    it is minus the coefficients, then 1. The other columns are a factor of the coefficients' covariance. `terms`
    counts the free ones, and `occam_penalty` is what integrating the others out takes from `loglike`.
    """

    loglike: float
    restricted: float
    factors: Array
    terms: int
    occam_penalty: float = 0.0

    @property
    def coefficients(self) -> Array:
        return -self.factors[:, :-1, -1]

    @property
    def spread(self) -> Array:
        """Return a square root of the coefficients' covariance, for each series."""
        return self.factors[:, :-1, :-1]

    def drawn(self, d: int) -> "GLSResult":
        """Return this with one fixed draw of the coefficients in place of their best values, for d variables.

        Residuals from the best values are correlated, strongly where each of many short series has a level. Under the
        true model, those from a draw are white.
        """
        factors = self.factors.copy()
        normals = shared_normals(np.random.default_rng(0), self.spread.shape[:2], d)
        factors[:, :, -1] += (factors[:, :, :-1] @ normals)[..., 0]
        return replace(self, factors=factors)

    def without_levels(self, d: int) -> "GLSResult":
        """Leave the first d coefficients at zero. A level that wanders belongs to the state, not to the mean."""
        return replace(self, factors=self.factors * (np.arange(self.factors.shape[-1]) >= d)[:, None])

    @property
    def weights(self) -> Array:
        """Return the quadratic form in the innovations whose gradient, with the form held fixed, is `restricted`'s."""
        return self.factors @ self.factors.swapaxes(1, 2)


def _whitened(run: Pass) -> tuple[Array, float]:
    """Return the errors over their s.d., and the sum of the variances' logarithms."""
    return run.errors * (1 / np.sqrt(run.variances)), float(np.log(run.variances).sum())


def _gram(white: Array) -> Array:
    flat = white.reshape(len(white), -1)
    return flat.dot(flat.T)


def _without_levels(white: Array, bounds: Array) -> tuple[Array, Array, Array]:
    """Integrate out the first d columns, the levels that each series has to itself, by a Schur complement.

    Returns their Cholesky factors, their rows of the whole factor, and the Gram matrix that is left for the others.
    """
    d = white.shape[2]
    if len(bounds) == 2:
        grams = (white[:d].reshape(d, -1) @ white.reshape(len(white), -1).T)[None]
    else:
        grams = np.add.reduceat(np.einsum("atk,ctk->act", white[:d], white), bounds[:-1], axis=2).transpose(2, 0, 1)
    levels = grams[:, :, :d]
    # A series that never observes a variable has a level of it all the same, as uncertain as the variable is wide.
    levels[:, np.arange(d), np.arange(d)] += levels.diagonal(axis1=1, axis2=2) == 0
    try:
        lower = np.linalg.cholesky(levels)
    except np.linalg.LinAlgError:
        raise DegenerateError from None
    cross = np.linalg.solve(lower, grams[:, :, d:])
    return lower, cross, _gram(white[d:]) - _gram(cross.transpose(2, 0, 1))


def integrate_mean(run: Pass, values: int, bounds: Array | None = None, prior: NormalPrior | None = None) -> GLSResult:
    """Return the GLS fit and the restricted likelihood from a filter pass over so many observed `values`.

    `bounds` are the steps at which independent series begin.
    """
    (white, logs), d = _whitened(run), run.errors.shape[2]
    lower, cross, gram = (None, None, _gram(white)) if bounds is None else _without_levels(white, bounds)
    factor, failed = dpotrf(gram if prior is None else prior.added_to(gram), lower=0)
    if failed:
        raise DegenerateError
    squares, factor[-1, -1] = factor[-1, -1] ** 2, 1.0
    volume, factors = sum(map(math.log, factor.diagonal().tolist())), dtrtri(factor, lower=0)[0][None]
    if lower is not None and cross is not None:
        shared, factors = factors[0], np.zeros((len(lower), len(white), len(white)))
        factors[:, :d, :d], factors[:, d:, d:] = np.linalg.inv(lower).swapaxes(1, 2), shared
        factors[:, :d, d:] = -factors[:, :d, :d] @ cross @ shared
        volume += float(np.log(lower.diagonal(axis1=1, axis2=2)).sum())
    loglike, terms = -0.5 * float(squares + logs + values * LOG_TWO_PI), len(white) - 1 + d * (len(factors) - 1)
    if prior is None:
        return GLSResult(loglike, loglike - volume + terms * LOG_TWO_PI / 2, factors, terms)
    own, terms = slice(-1 - len(prior.centres), -1), terms - len(prior.centres)
    misfit = float(prior.precisions @ (factors[0, own, -1] + prior.centres) ** 2) / 2
    prior_volume = float(np.log(prior.precisions).sum()) / 2
    restricted = loglike - volume + prior_volume + terms * LOG_TWO_PI / 2
    occam_penalty = misfit + float(np.log(factor.diagonal()[own]).sum()) - prior_volume
    return GLSResult(loglike + misfit, restricted, factors, terms, occam_penalty)


def invertibility_barrier(parameters: Parameters) -> tuple[float, Array] | None:
    """Return a barrier that keeps the MA part invertible, and its gradient; None outside it.

    It is log tr X, where ZX + XZ′ = −I and Z is the `inverse_zero_matrix`. That is smooth, and grows without bound as Z
    loses stability.
    """
    gradient = np.zeros(len(parameters.vector))
    if not len(parameters.ma):
        return 0.0, gradient
    first = parameters.free_ar.size
    if parameters.ma.size == 1:  # X = 1/2M
        if not (only := parameters.ma.item()) > _SLOWEST:
            return None
        gradient[first] = -1 / only
        return -math.log(2 * only), gradient
    # LAPACK directly, as SciPy's Lyapunov solver takes ten times as long on these small matrices.
    schur, _, real, _, basis, _, failed = dgees(lambda *_: None, parameters.inverse_zero_matrix)
    if failed or not -max(real.tolist()) > _SLOWEST:
        return None
    x, y = (
        dtrsyl(schur, schur, -identity(len(schur)), "N", "T")[0],
        dtrsyl(schur, schur, -identity(len(schur)), "T", "N")[0],
    )
    if not (trace := x.trace()) > 0:
        return None
    matrix_gradient = basis.dot(y.dot(x)).dot(basis.T) * (2 / trace)
    gradient[first : first + parameters.ma.size] = blocks_of(matrix_gradient, len(parameters.factor))[::-1].ravel()
    return math.log(trace), gradient


def memory_penalty(parameters: Parameters, longest: float) -> tuple[float, Array] | None:
    """Return half the squared log of how far each memory passes `longest`, and its gradient; None if none does.

    The restricted likelihood of a short series can rise all the way to a random walk, whose variance is infinite.
    """
    if parameters.decay_rate * longest > 1 or not len(ar := parameters.free_ar):
        return None
    values, vectors = np.linalg.eig(companion(-ar))
    rates = np.maximum(-values.real, _SLOWEST)
    excess = np.maximum(-np.log(rates * longest), 0)
    drift_gradient = ((vectors * excess / rates) @ np.linalg.pinv(vectors, rcond=0)).real.T
    gradient = blocks_of(drift_gradient, len(parameters.factor)).ravel()
    return float(excess @ excess) / 2, np.pad(gradient, (0, len(parameters.vector) - ar.size))


@dataclass(frozen=True, eq=False)
class Objective:
    """Evaluates the likelihood of data in standard units. Outside the stationary, invertible models it has no value.

    With a `design` (rows, terms), those terms of each variable's mean are integrated out, which makes it REML. With
    `own_levels`, each of the schedule's independent series has the first term to itself. The last terms may have a
    `prior`.
    """

    schedule: Schedule
    tolerance: float = 1e-9  # looser than rounding, or a stiff model's covariances would never seem to repeat
    design: Array | None = None
    own_levels: bool = False
    whole: Columns | None = None
    prior: NormalPrior | None = None

    @cached_property
    def columns(self) -> Columns:
        return replace(Columns.of(self.schedule, self.design), whole=self.whole)

    @cached_property
    def bounds(self) -> Array | None:
        """Return the steps at which independent series begin and end, if there are several, each with its own level."""
        firsts = np.flatnonzero(self.schedule.steps == 0)
        return np.append(firsts, len(self.schedule.steps)) if len(firsts) > 1 and self.own_levels else None

    @cached_property
    def last_steps(self) -> Array:
        """Return the last step of each series."""
        return np.flatnonzero(np.append(self.schedule.steps[1:], 0) == 0)

    @cached_property
    def _count(self) -> int:
        return int(np.isfinite(self.schedule.values).sum())

    @cached_property
    def _longest_memory(self) -> float:
        lengths = self.columns.by_step[0]
        return _LONGEST_MEMORY * float(np.add.reduceat(lengths, np.flatnonzero(self.schedule.steps == 0)).sum())

    @cached_property
    def _heads(self) -> dict[int, "Objective"]:
        return {}

    def head(self, count: int) -> "Objective":
        """Return the objective of the first rows, with no mean. Periodic coefficients need all, to see the season."""
        count = count if self.schedule.phases is None else len(self.schedule.rows)
        if count not in self._heads:
            self._heads[count] = Objective(self.schedule.head(count), whole=self.columns)
        return self._heads[count]

    def cost(self, states: int) -> float:
        """Return the time of one evaluation, in rough nanoseconds."""
        return min(self.columns.costs(padded_size(states))) + 2000 * len(self.last_steps)

    @cached_property
    def _highest_frequency(self) -> float:
        """Return the highest frequency allowed. Far beyond the sampling rate, each alias is another local optimum."""
        lengths = np.unique(self.schedule.lengths)
        return _HIGHEST_ALIAS * np.pi / float(max(lengths[0], 1e-2) if len(lengths) < _MANY_LENGTHS else 1e-2)

    def admits(self, poles: Array) -> bool:
        """Return whether these poles are stable, and neither too fast nor too far aliased to compute with."""
        return all(
            z.real <= -_SLOWEST and abs(z) <= _FASTEST and abs(z.imag) <= max(self._highest_frequency, -z.real)
            for z in poles.tolist()
        )

    def _noise(self, parameters: Parameters) -> Array | None:
        """Return the variances of the measurement noise, or None for a model that is not admitted."""
        if not (
            math.isfinite(sum(parameters.vector.tolist())) and self.admits(parameters.poles) and parameters.is_stable
        ):
            return None
        return parameters.noise**2 if len(parameters.noise) else np.zeros(len(parameters.factor))

    def filter(self, parameters: Parameters) -> Filter | None:
        """Run the Kalman filter on the schedule's own values, with no mean."""
        if (noise := self._noise(parameters)) is None:
            return None
        try:
            run = Filter(parameters.dynamics, self.schedule, noise, tolerance=self.tolerance)
        except DegenerateError:
            return None
        return run if np.isfinite(run.loglike) else None

    def run(
        self, parameters: Parameters, accuracy: float | None = None, prior: NormalPrior | None = None
    ) -> tuple[Pass, GLSResult] | None:
        """Filter the data and integrate the mean out, to about `accuracy` nats, under any other `prior`."""
        if (noise := self._noise(parameters)) is None:
            return None
        try:
            accuracy = accuracy or max(100 * self.tolerance, 1e-9)
            run = run_pass(parameters.dynamics, self.columns, noise, accuracy, self.tolerance)
            found = integrate_mean(run, self._count, self.bounds, prior or self.prior)
        except DegenerateError:
            return None
        return (run, found) if math.isfinite(found.restricted) else None

    def run_or_raise(self, parameters: Parameters, message: str = _LOST) -> tuple[Pass, GLSResult]:
        """Return what `run` does, at estimates that must have a likelihood."""
        if (result := self.run(parameters)) is None:
            raise NumericalError(message)
        return result

    def gradient(self, run: Pass, found: GLSResult) -> Gradient:
        """Return the restricted log-likelihood's gradient in the state-space matrices, by the filter's adjoint."""
        return run.gradient(found.weights[0] if self.bounds is None else found.weights, self.bounds)

    def gram(self, parameters: Parameters, block: int | None = None) -> Array:
        """Return the Gram matrix of the whitened terms and data, with the levels integrated out.

        The filter's path takes several times the room of its innovations, so it whitens a `block` of terms at a time.
        """
        if (noise := self._noise(parameters)) is None or self.design is None:
            raise DegenerateError
        (rows, d), terms = self.schedule.values.shape, self.design.shape[1]
        white = np.empty((terms * d + 1, rows, d))
        for first in range(0, terms, block := block or terms):
            columns = Columns.of(self.schedule, self.design[:, first : first + block])
            own = _whitened(run_pass(parameters.dynamics, columns, noise, 1e-5, self.tolerance))[0]
            white[first * d : first * d + len(own)] = own  # the data come last, where the next block begins
        return _without_levels(white, np.array([0, rows]) if self.bounds is None else self.bounds)[2]

    def narrowed(self, terms: int) -> "Objective":
        """Return the objective with only the first few terms, all of them free, and the others taken as known."""
        assert self.design is not None
        return replace(self, design=self.design[:, :terms], prior=None)

    def __call__(self, parameters: Parameters) -> tuple[float, Array] | None:
        """Return minus the log-likelihood plus the penalties, and its gradient; None for a model that has none."""
        with np.errstate(all="ignore"):
            if (barrier := invertibility_barrier(parameters)) is None or (result := self.run(parameters)) is None:
                return None
            value = BARRIER * barrier[0] - result[1].restricted
            gradient = BARRIER * barrier[1] - parameters.pull_back(self.gradient(*result))
            if self.design is not None and (penalty := memory_penalty(parameters, self._longest_memory)):
                value, gradient = value + penalty[0], gradient + penalty[1]
        return (value, gradient) if math.isfinite(sum(gradient.tolist())) else None

    def loglike(self, parameters: Parameters) -> float:
        """Return the log-likelihood, which is restricted if there is a design; −∞ for a model that has none."""
        return -np.inf if (result := self.run(parameters)) is None else result[1].restricted

    def combined(self, columns: Array, found: GLSResult) -> Array:
        """Combine columns (c, steps, d) into the residual from the GLS mean, (steps, d)."""
        if self.bounds is None:
            return np.tensordot(found.factors[0, :, -1], columns, 1)
        return np.einsum("tc,ctk->tk", np.repeat(found.factors[:, :, -1], np.diff(self.bounds), axis=0), columns)

    def innovations(self, run: Pass, found: GLSResult) -> Array:
        """Return the standardised innovations of the GLS residual, with a row for each observation."""
        values = self.combined(run.errors, found) / np.sqrt(run.variances)
        return np.where(np.isnan(self.schedule.values), np.nan, values)[self.schedule.rows]

    def without_mean(self, found: GLSResult) -> "Objective":
        """Return the objective of the GLS residual, with the mean taken as known."""
        residual = np.where(np.isnan(self.schedule.values), np.nan, self.combined(self.columns.values, found))
        return Objective(replace(self.schedule, values=residual), self.tolerance)

    def with_best_scale(self, parameters: Parameters) -> Parameters:
        """Return the parameters with R resized, so that each variable's innovations have roughly unit variance."""
        if (result := self.run(parameters)) is None:
            return parameters
        sizes = np.sqrt(np.nanmean(self.innovations(*result) ** 2, axis=0))
        return replace(parameters, factor=parameters.factor * sizes[:, None])
