"""Sets data up for the likelihood fit: anomalies in standard units, and a well-conditioned basis for the mean.

A `Problem` gives the plain and the restricted (REML) `Objective` of a series, starts the search, and converts estimates
back to the data's units.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.series import Series
from levycarma.estimation.exact.fixing import made_stable
from levycarma.estimation.exact.objective import GLSResult, NormalPrior, Objective
from levycarma.estimation.exact.parameters import Parameters, parameter_count
from levycarma.estimation.exact.search import Order, Search, euler_starts, irregular_starts
from levycarma.fitted.fit import Fit
from levycarma.fitted.mean import Terms
from levycarma.fitted.model import Held
from levycarma.fitted.volatility import Volatility
from levycarma.models.core.filtering import filter_process
from levycarma.models.core.observation import Observation
from levycarma.models.core.process import Season
from levycarma.models.kalman.filtering import LOG_TWO_PI
from levycarma.models.kalman.passes import padded_size

_MOST_MEAN_NUMBERS = 1.2e8  # about 1 GB of doubles, for a filter pass over the mean's terms
_ONE = np.ones(1)
MOST_STATES = 32
_MOST_NUMBERS = 4e8  # about 3 GB, for the transitions or the derivatives of the innovations
_QUICK = 3e5  # nanoseconds, below which an evaluation is too cheap to economise on


def terms_with_room(numbers_a_term: int) -> int:
    """Return how many terms of the mean a pass has the memory for."""
    return max(int(_MOST_MEAN_NUMBERS / numbers_a_term), 1)


def has_room(terms: Terms, numbers_a_term: int) -> bool:
    """Say whether a pass over all these terms fits in memory."""
    return len(terms.names) <= terms_with_room(numbers_a_term)


@dataclass(frozen=True, eq=False)
class MeanBasis:
    """Holds the mean's design in a well-conditioned basis: the terms' own design times `change`.

    The free columns come first, are orthogonal, and begin with 1.

    The first `slow` of them span the level and the trend, whose errors depend most on the dynamics. The last have a
    `prior`, which took so many `prior_parameters` from the data; `with_prior` lists their terms. Terms that are zero in
    all the data are left out, and `sd_after_the_data` (d, terms) has their priors.
    """

    design: Array
    change: Array
    slow: int
    complete: bool
    prior: NormalPrior | None = None
    prior_parameters: int = 0
    with_prior: Array = field(default_factory=lambda: np.empty(0, int))
    sd_after_the_data: Array | float = 0.0

    @staticmethod
    def of(
        terms: Terms, times: Array, regressors: Array | None, numbers_a_term: int,
        guess: Array | None = None, units: Array = _ONE,
    ) -> "MeanBasis":  # fmt: skip
        """Make it for anomalies in `units` from the coefficients `guess`. Without room, it leaves out the cycles."""
        full, slow = np.nan_to_num(terms.design(times, regressors)), 1 + terms.trend
        sd, complete = terms.prior_sd(len(units)) / units[:, None], has_room(terms, numbers_a_term)
        places = np.arange(full.shape[1])
        kept = complete | (places < slow) | (places >= len(places) - terms.outside)
        later = np.isfinite(sd[0]) & ~full.any(axis=0)
        free, with_prior = kept & np.isinf(sd[0]), kept & np.isfinite(sd[0]) & ~later
        change = terms.standardiser(full)[:, free]
        scaled = full @ change
        change = change @ np.linalg.inv(np.linalg.cholesky(scaled.T @ scaled / len(times))).T
        if not with_prior.any():
            return MeanBasis(full @ change, change, slow, complete)
        # Free terms take their share of the others at no cost, and the matrices are the better conditioned for it.
        sizes = np.maximum(sd[:, with_prior].max(axis=0), 1e-140)
        shrunk = (
            np.eye(len(free))[:, with_prior] - change @ ((full @ change).T @ full[:, with_prior]) / len(times)
        ) * sizes
        centres = 0 * sd[:, with_prior] if guess is None else -guess[:, with_prior] / (units[:, None] * sizes)
        prior = NormalPrior(centres.T.ravel(), np.maximum(sd[:, with_prior] / sizes, 1e-7).T.ravel() ** -2.0)
        change = np.hstack([change, shrunk])
        after = np.where(later, sd * units[:, None], 0)
        return MeanBasis(
            full @ change, change, slow, complete, prior, terms.prior_parameters, places[with_prior], after
        )

    def coefficients(self, found: Array, units: Array) -> Array:
        """Convert coefficients from the likelihood's order (..., terms·d) to (..., d, terms) in the data's units."""
        by_term = found.reshape(*found.shape[:-1], found.shape[-1] // len(units), len(units))
        return (self.change[:, : by_term.shape[-2]] @ by_term * units).swapaxes(-1, -2)


def refuse_large(n: int, d: int, p: int, q: int, regular: bool) -> None:
    """Refuse an order that has too many states, or would need too much memory for n rows."""
    count = parameter_count(d, p, q)
    if p * d > MOST_STATES:
        raise InputError(
            f"The exact method takes p × variables up to {MOST_STATES}, not {p * d}. Lower p, or use --method euler."
        )
    if n * max(4 * count * d, 0 if regular else (p * d + d) ** 2 * (4 + d * (d + 1))) > _MOST_NUMBERS:
        raise InputError(
            f"{n:,} rows and {count} parameters pass the exact method's memory limit. Use fewer rows, or a lower order."
        )


@dataclass(frozen=True, eq=False)
class Problem:
    """Poses a fit in standard units: each variable has unit variance, volatilities unit size, and time counts steps.

    That makes it independent of the units that the data came in. `mean` has the terms that are estimated with the
    dynamics; the anomalies are then from any first guess at them.
    `averaged` may be the window's length. `errors` are the values' own s.d., and `bounds` the rows at which
    independent series begin and end; these may have `own_levels`, and a `free_start`. Coefficients that are `held` at a
    given lag are so only in models of the `order` that was asked for.
    """

    times: Array
    anomalies: Array
    sigma: Array
    step: float
    regular: bool
    averaged: bool | float = False
    measurement_noise: bool = False
    mean: MeanBasis | None = None
    errors: Array | None = None
    bounds: Array | None = None
    integrated: bool = False
    season: Season | None = None
    fixed_units: Array | None = None
    own_levels: bool = True
    free_start: bool = False
    held: tuple[Held, ...] = ()
    order: Order | None = None

    @staticmethod
    def of(
        anomalies: Series,
        volatility: Volatility,
        averaged: bool | float = False,
        measurement_noise: bool = False,
        integrated: bool = False,
    ) -> "Problem":
        """Pose the problem for these anomalies under a known σ(t), as yet with no mean to estimate."""
        times, sigma, bounds = anomalies.times, volatility(anomalies.times), anomalies.bounds
        return Problem(
            times, anomalies.values, sigma, anomalies.step, anomalies.regular, averaged, measurement_noise,
            errors=anomalies.errors, bounds=bounds if len(bounds) > 2 else None, integrated=integrated,
            own_levels=not anomalies.shared_level,
        )  # fmt: skip

    def numbers_a_term(self, p: int) -> int:
        """Return how many numbers each term of the mean adds to a pass at order p."""
        n, d = self.anomalies.shape
        return n * d * (padded_size(p * d) + 3 * d)

    def with_mean(self, terms: Terms, regressors: Array | None, p: int, guess: Array | None = None) -> "Problem":
        """Estimate these terms too. `guess` has the coefficients that the anomalies are from, which a prior needs."""
        return replace(
            self, mean=MeanBasis.of(terms, self.times, regressors, self.numbers_a_term(p), guess, self.units)
        )

    def with_anomalies(self, anomalies: Array) -> "Problem":
        """Return the problem for anomalies from another mean, in the same standard units."""
        return replace(self, anomalies=anomalies, fixed_units=self.units, mean=None)

    @cached_property
    def gaps(self) -> Array:
        """Return the time between rows, in steps; infinite between series."""
        gaps = np.ones(len(self.times) - 1) if self.regular else np.diff(self.times) / self.step
        if self.bounds is not None:
            gaps[self.bounds[1:-1] - 1] = np.inf
        return gaps

    @property
    def window(self) -> float | None:
        """Return the span that each value is a mean over, in steps; None if the values are instants."""
        if isinstance(self.averaged, bool):
            return float(self.gaps.min()) if self.averaged else None
        return self.averaged / self.step

    @property
    def window_in_time(self) -> float | None:
        """Return the `window` in the data's time units."""
        return self.window and self.window * self.step

    @cached_property
    def units(self) -> Array:
        return np.nanstd(self.anomalies, axis=0) if self.fixed_units is None else self.fixed_units

    @cached_property
    def _sigma_size(self) -> Array:
        return np.sqrt((self.sigma**2).mean(axis=0))

    @property
    def standard_sigma(self) -> Array:
        return self.sigma / self._sigma_size

    @cached_property
    def objective(self) -> Objective:
        """Return the plain Gaussian likelihood, with the mean taken as known."""
        sigma = None if not np.ptp(self.sigma, axis=0).any() else self.standard_sigma
        if sigma is not None and self.free_start:
            sigma[np.append(True, np.isinf(self.gaps))] = 1
        errors = None if self.errors is None else self.errors / self.units
        series = np.append(0, np.isinf(self.gaps).cumsum())
        seen = Observation(self.times, self.anomalies / self.units, self.step, self.window_in_time, 0, errors, series)
        return Objective(seen.schedule(sigma, self.season, self.step)[0])

    @cached_property
    def restricted(self) -> Objective:
        """Return the REML objective, with the mean's terms integrated out."""
        if self.mean is None:
            return self.objective
        return replace(self.objective, design=self.mean.design, own_levels=self.own_levels, prior=self.mean.prior)

    def searched(self, p: int) -> Objective:
        """Return the objective to search.

        Where the mean's terms would slow a search much, the series is long, and they join only at its end.
        """
        whole, plain = (objective.cost(p * len(self.units)) for objective in (self.restricted, self.objective))
        if self.bounds is not None and self.mean and self.mean.prior:  # subjects' levels matter at any length
            return self.restricted if whole < _QUICK else self.restricted.narrowed(self.mean.slow)
        return self.restricted if whole < max(2 * plain, _QUICK) or self.bounds is not None else self.objective

    @property
    def nyquist(self) -> float:
        """Return the highest frequency that is not aliased.

        A mode just short of π cannot be told from its alias just beyond.
        """
        return 0.99 * np.pi if self.regular else np.inf

    @property
    def span(self) -> float:
        return float(self.gaps[np.isfinite(self.gaps)].sum())

    def _own_starts(self, order: Order, lower: dict[Order, Parameters]) -> list[Parameters]:
        """Return starts that come from the data: a VAR on a regular grid, and otherwise the periodogram."""
        if self.regular and self.bounds is None and not self.integrated:
            return euler_starts(self.anomalies / self.units, self.sigma, order, self._blank)
        times = np.append(0, np.where(np.isfinite(self.gaps), self.gaps, 1).cumsum())
        return [] if self.integrated else irregular_starts(self.objective, times, order, lower, self._blank)

    @cached_property
    def _blank(self) -> Parameters:
        """Return the simplest model of this problem's kind, from which starts are built."""
        d = len(self.units)
        ar, noise = np.eye(d)[None] * (not self.integrated), np.full(d * self.measurement_noise, 0.1)
        return Parameters(ar, np.zeros((0, d, d)), np.eye(d), noise, self.integrated)

    def constrained(self, start: Parameters) -> Parameters:
        """Return a start of the search with the coefficients that are held, and with any free first state."""
        if self.free_start and start.start is not None and len(start.start) != len(start.drift):
            start = replace(start, start=None)
        if self.held:
            held = tuple(one for one in self.held if one.lag is None or start.order == self.order)
            start = made_stable(self.in_standard_units(self.in_data_units(start).holding(held)))
        return start.with_free_start() if self.free_start and start.start is None and start.decay_rate > 0 else start

    def search(self, effort: str, p: int = 1) -> Search:
        """Return the multistart search for orders up to p."""
        return Search(
            self.searched(p), self._blank, self._own_starts, self.nyquist, effort, constrained=self.constrained
        )

    def in_data_units(self, parameters: Parameters) -> Parameters:
        return parameters.rescaled(self.units, self.step, self._sigma_size)

    def in_standard_units(self, parameters: Parameters) -> Parameters:
        return parameters.rescaled(1 / self.units, 1 / self.step, 1 / self._sigma_size)

    def log_jacobians(self) -> Array:
        """Return what each row's log-likelihood in standard units needs, to be one in the data's."""
        return -(np.isfinite(self.anomalies) @ np.log(self.units))

    def loglike(self, found: GLSResult) -> tuple[float, int]:
        """Return the log-likelihood in the data's units, and the number of the mean's terms in it.

        A level that wanders is integrated out, which leaves the likelihood given each series' first values.
        """
        value, d = found.loglike + float(self.log_jacobians().sum()), len(self.units)
        if not (self.integrated and self.mean):
            return value, found.terms
        seen = np.logical_or.reduceat(np.isfinite(self.anomalies), [0] if self.bounds is None else self.bounds[:-1])
        spreads = found.factors.diagonal(axis1=1, axis2=2)[:, :d] * self.units
        return value + float((np.log(spreads) + LOG_TWO_PI / 2)[seen].sum()), found.terms - seen.size

    def of_the_mean(self, found: GLSResult) -> GLSResult:
        """Return the part of a GLS result that belongs to the mean. A level that wanders belongs to the state."""
        return found.without_levels(len(self.units)) if self.integrated and self.mean else found


def problem_around(fit: Fit, series: Series, factors: Array | None = None) -> Problem:
    """Pose the problem of a fitted model again, to go on with its search or to sample around it.

    Any clustering is taken as known, with these variance factors or else its own.
    """
    model, process, seen = fit.model, fit.model.process, replace(fit.observe(series), factors=factors)
    if process.clustering is not None and factors is None:
        seen = filter_process(process, seen).seen
    anomalies, sigma = replace(series, values=seen.values), seen.sigma(process)
    problem = Problem.of(
        anomalies, model.volatility, model.window or False, bool(len(model.noise_sd)), process.integrated
    )
    problem = replace(problem, sigma=np.ones_like(seen.values) if sigma is None else sigma, season=process.season)
    problem = replace(problem, free_start=process.first_state is not None, own_levels=not model.shared_level)
    return problem.with_mean(model.mean.terms, series.regressors, model.mcarma.p, model.mean.coefficients)
