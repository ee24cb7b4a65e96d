"""Anomalies set up for the likelihood fit, in standard units."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.series import Series
from levycarma.estimation.exact.mean_basis import MeanBasis
from levycarma.estimation.exact.objective import Objective
from levycarma.estimation.exact.parameters import Parameters, parameter_count, rescaled_arrays
from levycarma.estimation.exact.search import Search
from levycarma.estimation.seasonality import Terms
from levycarma.estimation.var import fit_var
from levycarma.estimation.volatility import Volatility
from levycarma.models.kalman.likelihood import observations
from levycarma.models.kalman.passes import padded_size
from levycarma.models.transform import to_continuous

MOST_STATES = 32
_MOST_NUMBERS = 4e8
_QUICK = 3e5  # nanoseconds


def refuse_large(n: int, d: int, p: int, q: int, regular: bool) -> None:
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
    """The search sees each variable with unit variance, volatilities of unit size and time in steps.

    That makes it independent of the units that the data came in. `mean` has the terms that are estimated with the
    dynamics; the anomalies are then from any first guess at them. `scale` replaces the anomalies' own s.d.
    `averaged` may be the window's length.
    """

    times: Array
    anomalies: Array
    sigma: Array
    step: float
    regular: bool
    averaged: bool | float = False
    measurement_noise: bool = False
    mean: MeanBasis | None = None
    scale: Array | None = None

    @staticmethod
    def of(anomalies: Series, volatility: Volatility, averaged: bool | float, measurement_noise: bool) -> "Problem":
        times, sigma = anomalies.times, volatility(anomalies.times)
        return Problem(times, anomalies.values, sigma, anomalies.step, anomalies.regular, averaged, measurement_noise)

    def with_mean(self, terms: Terms, regressors: Array | None, p: int) -> "Problem":
        n, d = self.anomalies.shape
        return replace(self, mean=MeanBasis.of(terms, self.times, regressors, n * d * (padded_size(p * d) + 3 * d)))

    @cached_property
    def units(self) -> Array:
        return np.nanstd(self.anomalies, axis=0) if self.scale is None else self.scale

    @cached_property
    def _sigma_size(self) -> Array:
        return np.sqrt((self.sigma**2).mean(axis=0))

    @property
    def standard_sigma(self) -> Array:
        return self.sigma / self._sigma_size

    @cached_property
    def objective(self) -> Objective:
        times = None if self.regular else (self.times - self.times[0]) / self.step
        sigma = None if not np.ptp(self.sigma, axis=0).any() else self.standard_sigma
        window = self.averaged if isinstance(self.averaged, bool) else self.averaged / self.step
        return Objective(
            observations(len(self.units), self.anomalies / self.units, times, sigma, None, window).schedule()
        )

    @cached_property
    def restricted(self) -> Objective:
        return self.objective if self.mean is None else replace(self.objective, design=self.mean.design)

    def searched(self, p: int) -> Objective:
        """Where the mean's terms would slow a search much, the series is long, and they join only at its end."""
        whole, plain = (objective.cost(p * len(self.units)) for objective in (self.restricted, self.objective))
        return self.restricted if whole < max(2 * plain, _QUICK) else self.objective

    @property
    def nyquist(self) -> float:
        return np.pi if self.regular else np.inf

    @property
    def span(self) -> float:
        return float(np.ptp(self.times) / self.step)

    def _euler_start(self, p: int) -> Array | None:
        try:
            ar = fit_var(self.anomalies / self.units, p, self.sigma**2).ar
        except InputError:  # too few complete windows; the other starts remain
            return None
        return to_continuous(ar, ar[:1], 1.0)[0]

    def search(self, effort: str, p: int = 1) -> Search:
        d = len(self.units)
        blank = Parameters(np.eye(d)[None], np.zeros((0, d, d)), np.eye(d), np.full(d * self.measurement_noise, 0.1))
        return Search(
            self.searched(p), blank, self._euler_start if self.regular else lambda p: None, self.nyquist, effort
        )

    def in_data_units(self, parameters: Parameters) -> Parameters:
        return parameters.rescaled(self.units, self.step, self._sigma_size)

    def in_standard_units(self, parameters: Parameters) -> Parameters:
        return parameters.rescaled(1 / self.units, 1 / self.step, 1 / self._sigma_size)

    def arrays_in_data_units(self, *arrays: Array) -> tuple[Array, Array, Array, Array]:
        return rescaled_arrays(arrays, self.units, self.step, self._sigma_size)

    def arrays_in_standard_units(self, *arrays: Array) -> tuple[Array, Array, Array, Array]:
        return rescaled_arrays(arrays, 1 / self.units, 1 / self.step, 1 / self._sigma_size)

    def state_units(self, p: int) -> Array:
        """What turns a state in standard units into one in the data's."""
        return np.outer(self.step ** -np.arange(float(p)), self.units).ravel()

    def log_jacobians(self) -> Array:
        """What each row's log-likelihood in standard units needs, to be one in the data's."""
        return -(np.isfinite(self.anomalies) @ np.log(self.units))
