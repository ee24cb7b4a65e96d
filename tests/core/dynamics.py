"""A model's anomalies as a chain of Gaussian steps, from its record alone. There is one class for each method."""

import numpy as np
from scipy.linalg import block_diag, solve_discrete_lyapunov
from support.dense import chain_covariance, companion_form, stationary, van_loan

LEAST_FACTOR = 0.05


def waves(times, period, harmonics=1):
    angle = 2 * np.pi * np.asarray(times)[:, None] / period
    return np.hstack([angle[:, :0], *(wave(j * angle) for j in range(1, harmonics + 1) for wave in (np.cos, np.sin))])


class Continuous:
    """A step has the σ(t) and the coefficients of the time at which it ends."""

    def __init__(self, model):
        varying, self.d, self.window = model.varying, model.mcarma.d, model.window or 0.0
        self.wandering, self.clustering = self.d * model.integrated, varying and varying.clustering
        if varying is None:
            last = model.mcarma.ma[-1]
            ar, ma, self.source = model.mcarma.ar, model.mcarma.ma[:-1] @ np.linalg.inv(last), last @ last.T
            self.sigma, noise, self.period, changes = model.volatility, model.exact.estimate.noise, 1.0, [(0, 0)]
        else:
            ar, ma, factor = varying.constant.ar, varying.constant.ma, varying.constant.factor
            self.source, self.sigma, noise = factor @ factor.T, varying.volatility, varying.constant.noise
            self.period, count = varying.phases.cycle.period, varying.phases.count
            terms = waves(np.arange(count), count, varying.phases.cycle.harmonics)
            both = (varying.ar_waves, ar), (varying.ma_waves, ma)
            changes = zip(*(np.tensordot(terms, one.reshape(terms.shape[1], *like.shape), 1) for one, like in both))
        self.noise = noise**2 if len(noise) else np.zeros(self.d)
        self.average, self.first = self._form(ar, ma), None
        if model.first_state is not None:  # whose blocks are the sums of Aⱼ times the paper's, with A₀ = I
            blocks = [np.eye(self.d), *ar]
            basis = sum(np.kron(np.eye(len(ar), k=-j), block) for j, block in enumerate(blocks))
            self.first = np.pad(np.linalg.solve(basis, model.first_state[0]), ((self.d * bool(self.window), 0), (0, 0)))
        self.phases = [self._form(ar + more_ar, ma + more_ma) for more_ar, more_ma in changes]

    def _form(self, ar, ma):
        return companion_form(ar, np.concatenate([ma.reshape(-1, self.d, self.d), np.eye(self.d)[None]]))

    def _start(self, sigma):
        if self.first is not None:
            return self.first[:, 1:] @ self.first[:, 1:].T
        drift, loading = self.average
        state = stationary(drift, (loading * sigma) @ self.source @ (loading * sigma).T, self.wandering)
        return block_diag(np.zeros((self.d, self.d)), state) if self.window else state

    def _step(self, end, length, sigma):
        """For averages, the state has the integral over this step in front, divided by the window."""
        count = len(self.phases)
        drift, loading = self.phases[int(end % self.period / self.period * count + 0.5 + 1e-9) % count]
        source = (loading * sigma) @ self.source @ (loading * sigma).T
        if not self.window:
            return van_loan(drift, source, length)
        drift, source = (block_diag(np.zeros((self.d, self.d)), part) for part in (drift, source))
        drift[: self.d, self.d : 2 * self.d] = np.eye(self.d) / self.window
        move, noise = van_loan(drift, source, length)
        move[:, : self.d] = 0
        return move, noise

    def covariance(self, ends, factors, times):
        """Of the values at `times`, where the steps end at `ends` and have their variance scaled by `factors`."""
        sums, steps, sigma = self._chain(ends, factors, times)
        return sums @ chain_covariance(self._start(sigma), steps, self.d) @ sums.T

    def offsets(self, ends, times):
        """What is left at `times` of the first state's mean."""
        if self.first is None:
            return np.zeros((len(times), self.d))
        (sums, steps, _), state = self._chain(ends, np.ones((len(ends), self.d)), times), self.first[:, 0]
        return (sums @ np.ravel([(state := move @ state)[: self.d] for move, _ in steps])).reshape(-1, self.d)

    def _chain(self, ends, factors, times):
        """The matrix that sums states into values, the steps, and the first σ."""
        every = np.sort(np.concatenate([ends, times, times - self.window, [ends[0] - self.window]]))
        cuts = every[np.diff(every, prepend=-np.inf) > 1e-8]
        within, sigma = np.searchsorted(ends, cuts - 1e-8), self.sigma(ends) * np.sqrt(factors)
        sigma[0] = sigma[0] if self.first is None else 1
        steps = [self._step(ends[i], length, sigma[i]) for i, length in zip(within, np.diff(cuts, prepend=cuts[0]))]
        back = times[:, None] - cuts
        counted = (back > -1e-8) & (back < (self.window - 1e-8 if self.window else 1e-8))
        return np.kron(counted, np.eye(self.d)), steps, sigma[0]

    def factors(self, ends, anomalies, variances):
        """Of each step, given the `anomalies` at the earlier `ends`. A missing shock counts as its expectation."""
        d, factors, sigma = self.d, np.ones(anomalies.shape), self.sigma(ends)
        if self.clustering is None:
            return factors
        rates, excess, spread = self.clustering.rates, np.zeros(d), self._start(sigma[0])
        level = np.arange(self.wandering) + d * bool(self.window)
        spread[level, level] = 1e7 * np.nanvar(anomalies)
        state = np.zeros(len(spread)) if self.first is None else self.first[:, 0]
        for i, gap in enumerate(np.diff(ends, prepend=ends[0] - self.window)):
            if i:
                factors[i] = np.maximum(1 - excess * np.expm1(-rates * gap) / (rates * gap), LEAST_FACTOR)
                excess *= np.exp(-rates * gap)
            for length in (max(gap - self.window, 0), self.window) if self.window else (gap,):
                move, noise = self._step(ends[i], length, sigma[i] * np.sqrt(factors[i]))
                state, spread = move @ state, move @ spread @ move.T + noise
            error, variance = anomalies[i] - state[:d], spread[:d, :d] + np.diag(variances[i])
            excess += self.clustering.reaction @ np.nan_to_num(factors[i] * (error**2 / np.diag(variance) - 1))
            seen = np.flatnonzero(np.isfinite(error))
            gain = spread[:, seen] @ np.linalg.inv(variance[np.ix_(seen, seen)])
            state, spread = state + gain @ error[seen], spread - gain @ spread[seen]
        return factors


class Discrete:
    """The VAR recursion, or its extension. Only an extension has an intercept."""

    def __init__(self, model):
        self.p, self.d, self.step = model.mcarma.p, model.mcarma.d, model.step
        self.noise, self.wandering, self.window = np.zeros(self.d), 0, 0.0
        if model.extension is None:
            self.blocks = np.vstack([np.zeros(self.d), *model.var.ar.transpose(0, 2, 1)])[None]
            self.cycles, self.sigma, self.clustering = (), model.volatility, None
            mixing = model.mcarma.ma[0] * model.step ** (self.p - 0.5)
        else:
            own = model.extension.recursion
            self.blocks, self.cycles, self.sigma, self.clustering = (
                own.coefficients,
                own.cycles,
                own.volatility,
                own.garch,
            )
            mixing = own.mixing
        self.source = mixing @ mixing.T

    def _coefficients(self, times):
        """For each time, the matrix that takes 1, x(t − h), …, x(t − ph) to the prediction of x(t)."""
        terms = np.hstack([np.ones((len(times), 1)), *(waves(times, one.period, one.harmonics) for one in self.cycles)])
        return np.einsum("tk,kjd->tdj", terms, self.blocks)

    def _step(self, coefficients, sigma):
        move = np.eye(self.p * self.d, k=-self.d)
        move[: self.d] = coefficients[:, 1:]
        return move, block_diag(self.source * np.outer(sigma, sigma), np.zeros((len(move) - self.d,) * 2))

    def _rows(self, ends, times):
        return np.rint((times - ends[0]) / self.step).astype(int)

    def covariance(self, ends, factors, times):
        sigma = self.sigma(ends) * np.sqrt(factors)
        start = solve_discrete_lyapunov(*self._step(self.blocks[0].T, sigma[0]))
        matrix = chain_covariance(start, list(map(self._step, self._coefficients(ends), sigma)), self.d)
        chosen = (self._rows(ends, times)[:, None] * self.d + np.arange(self.d)).ravel()
        return matrix[np.ix_(chosen, chosen)]

    def offsets(self, ends, times):
        """The mean that the intercept builds up."""
        past = [np.zeros(self.d)] * self.p
        for coefficients in self._coefficients(ends):
            past.append(coefficients @ np.concatenate([[1], *past[: -self.p - 1 : -1]]))
        return np.array(past[self.p :])[self._rows(ends, times)]

    def shocks(self, ends, anomalies):
        """One-step errors over σ(t); NaN unless every lag is there."""
        padded = np.vstack([np.full((self.p, self.d), np.nan), anomalies])
        lags = np.hstack([np.ones((len(ends), 1)), *(padded[self.p - j : -j] for j in range(1, self.p + 1))])
        return (anomalies - np.einsum("tdj,tj->td", self._coefficients(ends), lags)) / self.sigma(ends)

    def factors(self, ends, anomalies, variances):
        factors, garch = np.ones(anomalies.shape), self.clustering
        if garch is not None:
            for i, square in enumerate(self.shocks(ends, anomalies)[:-1] ** 2):
                expected = np.where(np.isnan(square), factors[i] * np.diag(self.source), square)
                factors[i + 1] = garch.constant + garch.reaction @ expected + garch.persistence * factors[i]
        return factors
