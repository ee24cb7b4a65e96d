"""The recursion of a model from the paper's method."""

from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.record.series_records import State
from levycarma.fitted.autoregression import Autoregression
from levycarma.fitted.posterior import Posterior
from levycarma.fitted.volatility import scaled
from levycarma.models.arma import VARMA
from levycarma.models.core.propagation import Route


def autoregression_of(model: Estimates) -> Autoregression:
    return model.recursion


def recursions(model: Estimates, draws: Posterior) -> list[VARMA]:
    """Return each draw's VAR, averaged over the season, with shocks as large as the model's."""
    shocks = model.mcarma.to_varma(model.step).ma
    scales = np.linalg.norm(draws.ma, axis=3, keepdims=True) / np.linalg.norm(model.process.ma, axis=3, keepdims=True)
    return [VARMA(ar, scale * shocks) for ar, scale in zip(draws.ar, scales)]


class Stepper:
    """Runs a recursion on given shocks. `times` are those of the values that it will produce."""

    def __init__(self, recursion: Autoregression, times: Array) -> None:
        self.recursion, self.d, self._times = recursion, len(recursion.mixing), times

    def like(self, coefficients: Array, scale: Array) -> "Stepper":
        """Return a stepper with other coefficients, and shocks this many times as large."""
        volatility = scaled(self.recursion.volatility, scale)
        return Stepper(replace(self.recursion, coefficients=coefficients, volatility=volatility), self._times)

    def shocks(self, rng: np.random.Generator, count: int) -> Array:
        return np.column_stack([law.sample(count, rng) for law in self.recursion.drivers]) @ self.recursion.mixing.T

    def paths(self, rows: Array, windows: Array, factors: Array, shocks: Array, firsts: Array, steps: int) -> Array:
        """Run the recursion for `steps`.

        Path i starts at `times[rows[i]]` from `windows[i]`, oldest first, and uses shocks from `firsts[i]` on.
        """
        table, sigma = self.recursion.coefficients_at(self._times), self.recursion.volatility(self._times)
        p, garch = self.recursion.p, self.recursion.garch
        values = np.pad(np.reshape(windows, (len(rows), p, self.d)).astype(float), ((0, 0), (0, steps), (0, 0)))
        for t in range(steps):
            own, shock = table[rows + t], np.sqrt(factors) * shocks[firsts + t]
            lags = values[:, t : t + p][:, ::-1].reshape(len(rows), 1, p * self.d)
            values[:, t + p] = own[:, 0] + (lags @ own[:, 1:])[:, 0] + sigma[rows + t] * shock
            factors = (
                garch.constant + garch.persistence * factors + shock**2 @ garch.reaction.T if garch else np.ones(1)
            )
        return values[:, p:]

    def means(self, rows: Array, windows: Array, steps: int) -> Array:
        return self.paths(rows, windows, np.ones((len(rows), self.d)), np.zeros((steps, self.d)), 0 * rows, steps)


def whole_steps(model: Estimates, state: State, leads: Array) -> tuple[Array, Stepper]:
    model.require_stable()
    Route.of(model.process, leads)  # refuses leads between steps
    steps = np.rint(leads / model.step).astype(int)
    return steps, Stepper(model.recursion, state.time + model.step * np.arange(1, steps[-1] + 1))
