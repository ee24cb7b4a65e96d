"""Ensembles from the discrete-time family."""

from copy import copy

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.compiled import kernel
from levycarma.estimation.discrete.autoregression import Autoregression
from levycarma.estimation.discrete.var import join_coefficients
from levycarma.estimation.mean.seasonality import fourier_design
from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.variance.clustering import Garch


def autoregression_of(model: Estimates) -> Autoregression:
    """The recursion that a model from the paper's method forecasts with: its extension, if it has one."""
    if model.extension is not None:
        return model.extension.recursion
    assert model.var is not None and model.mixing is not None
    coefficients = join_coefficients(0 * model.var.intercept, model.var.ar)[None]
    count = coefficients.size + sum(np.size(piece) for part in model.volatility.coefficients for piece in part)
    return Autoregression(
        coefficients, (), model.volatility, None, model.mixing.beta, model.drivers, model.noise.margins, count
    )


@kernel
def _run(
    coefficients: Array, sigma: Array, constant: Array, reaction: Array, persistence: Array,
    rows: Array, windows: Array, factors: Array, shocks: Array, firsts: Array, out: Array,
) -> None:  # fmt: skip
    """Path i starts from windows[i] at row rows[i] of the tables, and uses shocks from firsts[i] on."""
    size, (_, steps, d) = windows.shape[1], out.shape
    past, g, squares = np.empty(size + steps * d), np.empty(d), np.empty(d)
    for path in range(len(out)):
        for j in range(size):
            past[j] = windows[path, j]
        for k in range(d):
            g[k] = factors[path, k]
        for t in range(steps):
            row = rows[path] + t
            table = min(row, len(coefficients) - 1)
            for k in range(d):
                shock = np.sqrt(g[k]) * shocks[firsts[path] + t, k]
                value = coefficients[table, k, size] + sigma[row, k] * shock
                for j in range(size):
                    value += coefficients[table, k, j] * past[t * d + j]
                past[size + t * d + k] = out[path, t, k] = value
                squares[k] = shock * shock
            for k in range(d):
                g[k] = constant[k] + persistence[k] * g[k]
                for j in range(d):
                    g[k] += reaction[k, j] * squares[j]


class Stepper:
    """A recursion tabulated at `times`, the times of the values that it will produce."""

    def __init__(self, recursion: Autoregression, times: Array) -> None:
        self.recursion, self.d = recursion, len(recursion.mixing)
        self._seasons = fourier_design(times if recursion.cycles else times[:1], recursion.cycles)
        self._coefficients = self._tabulated(recursion.coefficients)
        self._sigma = np.ascontiguousarray(recursion.volatility(times))
        self._garch = recursion.garch or Garch(np.ones(self.d), np.zeros((self.d, self.d)), np.zeros(self.d))

    def _tabulated(self, coefficients: Array) -> Array:
        table, p = np.einsum("tk,kjd->tjd", self._seasons, coefficients), self.recursion.p
        oldest_first = (
            table[:, 1:].reshape(len(table), p, self.d, self.d)[:, ::-1].reshape(len(table), p * self.d, self.d)
        )
        return np.ascontiguousarray(np.concatenate([oldest_first, table[:, :1]], axis=1).transpose(0, 2, 1))

    def like(self, coefficients: Array, scale: Array) -> "Stepper":
        """With other coefficients, and shocks this many times as large."""
        other = copy(self)
        other._coefficients, other._sigma = self._tabulated(coefficients), self._sigma * scale
        return other

    def shocks(self, rng: np.random.Generator, count: int) -> Array:
        return np.column_stack([law.sample(count, rng) for law in self.recursion.drivers]) @ self.recursion.mixing.T

    def paths(self, rows: Array, windows: Array, factors: Array, shocks: Array, firsts: Array, steps: int) -> Array:
        """(paths, steps, d). `windows` holds the last p values of each path, oldest first."""
        out, garch = np.empty((len(rows), steps, self.d)), self._garch
        windows, factors = (np.array(part, float, order="C") for part in (windows, factors))
        _run(
            self._coefficients,
            self._sigma,
            garch.constant,
            garch.reaction,
            garch.persistence,
            rows,
            windows,
            factors,
            shocks,
            firsts,
            out,
        )
        return out

    def means(self, rows: Array, windows: Array, steps: int) -> Array:
        """Exact, as the recursion is linear in the past and its shocks have mean zero."""
        return self.paths(rows, windows, np.ones((len(rows), self.d)), np.zeros((steps, self.d)), 0 * rows, steps)
