"""What a model says about a table, by algebra on the whole covariance matrix.

Results are on the fitted scale and flat: by series, then time, then variable. `times` has an array for each series.
"""

import numpy as np
from core.dynamics import Continuous, Discrete, waves
from core.tables import PERIOD, local_hours, push, soaked
from scipy.linalg import block_diag
from support.dense import Normal, innovations, krige


class Oracle:
    def __init__(self, model, table):
        self.model, self.options, self.d = model, table.options, len(table.variables)
        self.dynamics = Discrete(model) if "euler" in self.options else Continuous(model)
        self.series, self.scaled = table.series, table.scaled
        self.times = [one.times for one in self.series]

    def mean(self, series, times):
        own = self.model.panel and next(one for one in self.model.panel.subjects if one.name == series.name)
        outside = np.hstack([push(times)[:, : "regressors" in self.options], *self.responses(times)])
        return self.model.seasonality(times, outside if outside.size else None) + (own.level if own else 0)

    def responses(self, times):
        """Each response's two columns: the input's average, and its derivative in the logarithm of the memory."""
        for one in self.model.seasonality.responses:
            at, above, below = (
                soaked(self.options, times, one.memory * np.exp(push), self.model.window) for push in (0, 1e-3, -1e-3)
            )
            yield np.column_stack([at, (above - below) / 2e-3])

    def prior(self, times):
        """The columns whose coefficients have a prior, then their fitted values and the prior's variances."""
        every, mean, parts = np.concatenate(times), self.model.seasonality, []
        if "prior" in self.options:
            (cycle,) = mean.cycles
            columns = waves(local_hours(every) if "zoned" in self.options else every, PERIOD, cycle.harmonics)
            for j, column in enumerate(columns.T):
                variances = np.square(cycle.prior.sizes) * np.power(cycle.prior.decays, j // 2)
                parts.append((column, mean.coefficients[:, 1 + mean.trend + j], variances))
        # tests/estimation/test_wander.py holds these columns to the covariances that they stand for.
        for part, place in zip(mean.wanders, mean.terms.places[-len(mean.wanders) :]):
            parts += zip(part.columns(every), mean.coefficients[:, place].T, part.prior.sd(part.ranks).T ** 2)
        for j, (one, columns) in enumerate(zip(mean.responses, self.responses(every))):
            parts.append(
                (columns[:, 1], mean.coefficients[:, 1 - 2 * (len(mean.responses) - j)], np.square(one.leeway))
            )
        columns, fitted, variances = zip(*parts) if parts else ([np.zeros(len(every))], *np.zeros((2, 1, self.d)))
        return np.kron(np.column_stack(columns), np.eye(self.d)), np.ravel(fitted), np.ravel(variances)

    def anomalies(self, series):
        return self.scaled(series.values) - self.mean(series, series.times)

    def variances(self, series):
        """Of each value about the signal."""
        bars = series.errors / series.values if "log" in self.options else series.errors
        return np.nan_to_num(bars) ** 2 + self.dynamics.noise

    def columns(self, times, estimated):
        """The part of the mean that is not known: a wandering level's start, or all free terms if `estimated`."""
        every = np.concatenate(times)
        levels = block_diag(*(np.ones((len(own), 1)) for own in times))
        columns = [np.ones((len(every), 1)) if "shared" in self.options else levels] * (
            estimated or self.model.integrated
        )
        if estimated:
            columns += [every[:, None] - every.mean()] * ("wander" not in self.options)
            columns += [waves(local_hours(every) if "zoned" in self.options else every, PERIOD)] * (
                "prior" not in self.options
            )
            columns += [both[:, :1] for both in self.responses(every)]
            columns += [push(every)] * ("regressors" in self.options)
        return np.kron(np.hstack([np.empty((len(every), 0)), *columns]), np.eye(self.d))

    def factors(self, series, ends):
        """Of the clustering, at the series' times and then at the later `ends`."""
        later = ((0, len(ends) - len(series.times)), (0, 0))
        anomalies = np.pad(self.anomalies(series), later, constant_values=np.nan)
        return self.dynamics.factors(ends, anomalies, np.pad(self.variances(series), later))

    def _joint(self, series, times, noisy, parts):
        """The mean and covariance of a series and then of the values at `times`."""
        step, last = self.model.step / parts, series.times[-1]
        ends = np.append(series.times, last + step * np.arange(1, np.ceil((times.max() - last) / step - 1e-6) + 1))
        both = np.append(series.times, times)
        noise = np.append(self.variances(series), np.tile(noisy * self.dynamics.noise, len(times)))
        mean = self.mean(series, both) + self.dynamics.offsets(ends, both)
        return mean.ravel(), self.dynamics.covariance(ends, self.factors(series, ends), both) + np.diag(noise)

    def given_data(self, times, noisy=False, estimated=False, parts=1):
        """The law of the signal at `times`, or of `noisy` values. Past the data, a step is cut into `parts`."""
        means, matrices = zip(*(self._joint(one, own, noisy, parts) for one, own in zip(self.series, times)))
        values, wanted = [], []
        for one, own in zip(self.series, times):
            values += [self.scaled(one.values).ravel(), np.full(len(own) * self.d, np.nan)]
            wanted += [np.zeros(one.values.size, bool), np.ones(len(own) * self.d, bool)]
        values, wanted, mean = map(np.concatenate, (values, wanted, means))
        used = wanted | np.isfinite(values)
        both, matrix = [np.append(one.times, own) for one, own in zip(self.series, times)], block_diag(*matrices)
        if estimated:
            columns, fitted, variances = self.prior(both)
            mean, matrix = mean - columns @ fitted, matrix + columns * variances @ columns.T
        law = krige(matrix[np.ix_(used, used)], (values - mean)[used], self.columns(both, estimated)[used])
        return Normal(mean[wanted] + law.mean, law.covariance)

    def ahead(self, leads):
        return [own[-1] + leads for own in self.times]

    def forecast(self, leads, **keywords):
        return self.given_data(self.ahead(leads), noisy=True, **keywords)

    def contrasts(self, series):
        """A matrix that picks a series' values, each less its variable's first if the level wanders; and which."""
        seen = np.isfinite(series.values)
        matrix, kept = np.eye(seen.size), seen.flatten()
        for k in range(self.dynamics.wandering):
            first = seen[:, k].argmax() * self.d + k
            matrix[k :: self.d, first] -= 1
            kept[first] = False
        return matrix[kept], kept

    def innovations(self, series):
        """Standardised, and their s.d., each (n, d) and NaN where there is none."""
        mean, matrix = self._joint(series, series.times[:1], False, 1)
        (picks, kept), size = self.contrasts(series), series.values.size
        errors = np.nan_to_num(self.scaled(series.values).ravel() - mean[:size])
        found = np.full((2, size), np.nan)
        found[:, kept] = innovations(picks @ matrix[:size, :size] @ picks.T, picks @ errors)
        return found.reshape(2, -1, self.d)

    def loglike(self):
        """On the data's scale."""
        total = 0.0
        for one in self.series:
            z, sd = self.innovations(one)
            total -= np.nansum(
                z**2 / 2 + np.log(np.sqrt(2 * np.pi) * sd * (one.values if "log" in self.options else 1))
            )
        return total

    def free_run(self, series, run_in=40):
        """The mean and covariance of a simulation like `series`, which is not given its values."""
        run_in *= "first" not in self.options
        ends = np.append(series.times[0] - self.model.step * np.arange(run_in, 0, -1), series.times)
        factors = np.ones((len(ends), self.d))
        mean = self.mean(series, series.times) + self.dynamics.offsets(ends, series.times)
        if "euler" in self.options:
            factors = self.dynamics.factors(ends, np.nan * factors, None)
        noise = np.diag(self.variances(series).ravel())
        return Normal(mean.ravel(), self.dynamics.covariance(ends, factors, series.times) + noise)
