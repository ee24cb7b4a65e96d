"""Empirical Bayes for the terms of a mean: the sizes and decays of their priors, and the number of harmonics.

A candidate term's coefficients have independent normal priors, with variance size² × decay^rank, so that higher
harmonics shrink more. Size and decay maximise the marginal likelihood. With the whitened design X, the whitened data y
and the prior s.d. S = diag(s), that exceeds the likelihood without the term by

    ½ m′A⁻¹m − ½ log det A,    where A = I + SX′XS and m = SX′y.

This needs only the Gram matrix of (X, y), so any whitening will do: a Kalman filter's, a log-variance's working
weights, or the rough autoregression of `prewhitened_gram`.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri
from scipy.ndimage import uniform_filter1d
from scipy.special import expit

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.fitted.autoregression import lag_design
from levycarma.fitted.mean import Cycle, Modulation, Part, Prior, Terms

# From columns (rows, k) to the Gram matrix of each in each variable in turn, and last the data, with levels taken out.
Gram = Callable[[Array], Array]

_DECAY_CENTRE, _DECAY_SD = -2.0, 2.5  # of logit(decay): data from part of a cycle hardly show its sharper harmonics
_NEGLIGIBLE = 0.2  # a prior variance, over the coefficient's sampling variance
_MOST_COEFFICIENTS, _MOST_NUMBERS = 260, 3e6  # beyond which harmonics stop growing, for time and memory
_MOST_LAGS = 8  # of the prewhitening autoregression
_VARIANCE_ROWS = 61  # the window of its moving variance
_BLOCKS, _BLOCK = 100, 1000  # the number and length of the blocks that stand for a long series


@dataclass(frozen=True)
class CandidateTerm:
    """Describes a part that the mean may take, with `least` to `most` harmonics. With none, it can be left out.

    The hyperprior on its size adds `hyperprior_weight` × log(size) to the log marginal likelihood, which keeps the size
    about as large as the data allow. With a weight of 1 and `scales` it is a half-Cauchy prior. The variables numbered
    in `excluded` go without the part.
    """

    part: Part
    most: int
    least: int = 0
    hyperprior_weight: float = 0.0
    excluded: tuple[int, ...] = ()
    scales: Array | None = None


def resolved_harmonics(period: float, series: Series) -> int:
    """Count the harmonics up to and including the Nyquist frequency.

    Under a prior the last can join too, though its cosine and sine are seen only together.
    """
    return int(period / series.step / 2 + 1e-9)


def schur_complement(gram: Array, kept: Array, precisions: Array) -> Array:
    """Return the Gram matrix of the `kept` coefficients and the data, with the others integrated out."""
    kept, both = np.append(kept, True), gram + np.diag(np.append(precisions, 0))
    scale = 1 / np.sqrt(np.maximum(both.diagonal()[~kept], 1e-300))
    cross, own = both[~kept][:, kept] * scale[:, None], both[~kept][:, ~kept] * np.outer(scale, scale)
    return gram[kept][:, kept] - cross.T @ np.linalg.solve(own + 1e-13 * np.eye(len(own)), cross)


def precisions_of(terms: Terms, d: int) -> Array:
    """Return the priors' precisions, in the order of a `Gram` of the terms after the constant."""
    return np.maximum(terms.prior_sd(d)[:, 1:].T.ravel(), 1e-140) ** -2.0


def gram_beside(terms: Terms, series: Series, columns: Array, gram: Gram) -> Array:
    """Return the Gram matrix of further `columns` and the data, with the `terms` integrated out under their priors."""
    d, others = len(series.names), terms.design(series.times, series.regressors)[:, 1:]
    precisions = np.pad(precisions_of(terms, d), (0, d * columns.shape[1]))
    further = np.arange(len(precisions)) >= d * others.shape[1]
    return schur_complement(gram(np.hstack([others, columns])), further, precisions)


def evidence(gram: Array, sd: Array) -> tuple[float, Array]:
    """Return the log marginal likelihood under this prior, less that without the terms, and its gradient in log s.d."""
    factor, failed = dpotrf(np.eye(len(sd)) + gram[:-1, :-1] * np.outer(sd, sd))
    if failed:
        return -np.inf, 0 * sd
    inverse, moments = np.triu(dpotri(factor)[0]), sd * gram[:-1, -1]
    means = inverse @ moments + moments @ inverse - inverse.diagonal() * moments
    return float(means @ moments / 2 - np.log(factor.diagonal()).sum()), means**2 + inverse.diagonal() - 1


class _Priors:
    """Finds the size and decay for each pair of a candidate term and a variable.

    `vector` has the log sizes, then the logits of the decays. `owners` numbers each coefficient's pair.
    """

    def __init__(self, gram: Array, candidates: Sequence[CandidateTerm], d: int) -> None:
        self.information = np.maximum(gram.diagonal()[:-1], 0)
        self.ranks = np.concatenate([one.part.ranks for one in candidates]).repeat(d)
        self.owners = np.concatenate(
            [np.tile(i * d + np.arange(d), len(one.part.ranks)) for i, one in enumerate(candidates)]
        )
        self.required = np.repeat([one.least > 0 for one in candidates], d)
        self.used = np.array([j not in one.excluded for one in candidates for j in range(d)])
        self.hyperprior_weights = self.used * np.repeat([one.hyperprior_weight for one in candidates], d)
        self.scales = np.concatenate([np.full(d, np.inf) if one.scales is None else one.scales for one in candidates])
        # Columns that begin after the data gain nothing, and would only cost time.
        self.informed = (self.information > 0) | (self.information.max() == 0)
        self.gram = gram[np.ix_(*[np.append(self.informed, True)] * 2)]
        # Sizes count in standard errors of the best-determined term, and start high, where the slope is not flat.
        best, seen = np.zeros((2, len(self.used)))
        np.maximum.at(best, self.owners, self.information)
        np.maximum.at(seen, self.owners, gram[:-1, -1] ** 2)
        self.units = np.maximum(best, 1e-200) ** -0.5
        self.vector = np.append(np.log1p(np.sqrt(seen) * self.units), np.zeros(len(best)))

    def values(self, vector: Array) -> tuple[Array, Array]:
        """Return the sizes and the decays."""
        return self.used * self.units * np.exp(vector[: len(self.used)]), expit(vector[len(self.used) :])

    def sd(self, vector: Array) -> Array:
        sizes, decays = self.values(vector)
        return sizes[self.owners] * decays[self.owners] ** (self.ranks / 2)

    def _evidence(self, sd: Array) -> tuple[float, Array]:
        slopes = np.zeros(len(sd))
        value, slopes[self.informed] = evidence(self.gram, sd[self.informed])
        return value, slopes

    def _loss(self, vector: Array) -> tuple[float, Array]:
        """Return minus the log of the marginal likelihood times the hyperpriors, and its gradient."""
        (value, slopes), (logs, logits) = self._evidence(self.sd(vector)), vector.reshape(2, -1)
        beyond = (self.values(vector)[0] / self.scales) ** 2
        size_gradient = np.bincount(self.owners, slopes) + self.hyperprior_weights - 2 * beyond / (1 + beyond)
        decay_gradient = np.bincount(self.owners, slopes * self.ranks / 2) * expit(-logits)
        away = (logits - _DECAY_CENTRE) / _DECAY_SD
        value += logs @ self.hyperprior_weights - away @ away / 2 - np.log1p(beyond).sum()
        return -max(value, -1e300), -np.append(size_gradient, decay_gradient - away / _DECAY_SD)

    def fit(self, bar: float) -> None:
        """Maximise the marginal likelihood, and drop pairs that gain under `bar` nats, by backward elimination."""
        from scipy.optimize import minimize

        bounds = [(-6, 25)] * len(self.used) + [(-12, 8)] * len(self.used)
        while self.used.any():
            options = {"gtol": 0.03, "ftol": 1e-13, "maxiter": 80}
            self.vector = minimize(self._loss, self.vector, jac=True, bounds=bounds, options=options).x
            sd, optional = self.sd(self.vector), np.flatnonzero(self.used & ~self.required)
            without = np.array([self._evidence(sd * (self.owners != pair))[0] for pair in optional])
            gains = self._evidence(sd)[0] - without
            if not (gains < bar).any():
                return
            self.used[optional[gains <= max(gains.min(), 0.2 * bar)]] = False


def _harmonics_wanted(candidate: CandidateTerm, signal_to_noise: Array) -> int:
    """Return how many harmonics to try: more, if the last ones count.

    `signal_to_noise` (terms, d) is each prior variance over its sampling variance.
    """
    count = candidate.part.harmonics
    by_harmonic = signal_to_noise.reshape(count, -1).max(axis=1)
    useful = int(np.flatnonzero(np.append(True, by_harmonic > _NEGLIGIBLE))[-1])
    if by_harmonic[-1] > 2 * _NEGLIGIBLE:
        return min(2 * count + 2, candidate.most)
    return min(max(useful, candidate.least, int(signal_to_noise.any())), count)


def _with_priors(gram: Array, candidates: Sequence[CandidateTerm], d: int, bar: float) -> list[Part | None]:
    """Return each candidate's part with its prior and the harmonics to try next; None if it gains too little."""
    priors = _Priors(gram, candidates, d)
    priors.fit(bar)
    signal_to_noise, parts = priors.sd(priors.vector) ** 2 * priors.information, list[Part | None]()
    for i, (candidate, sizes, decays) in enumerate(
        zip(candidates, *np.reshape(priors.values(priors.vector), (2, -1, d)))
    ):
        part = replace(candidate.part, prior=Prior(tuple(sizes.tolist()), tuple(decays.tolist())))
        harmonics = _harmonics_wanted(candidate, signal_to_noise[priors.owners // d == i])
        parts.append(part.with_harmonics(harmonics) if sizes.any() else None)
    return parts


def _growing(parts: Iterable[Part]) -> int:
    """Count the terms of those parts whose harmonics may grow."""
    return sum(len(part.ranks) for part in parts if isinstance(part, Cycle | Modulation))


def empirical_bayes(
    terms: Terms,
    candidates: Sequence[CandidateTerm],
    times: Array,
    outside: Array | None,
    gram: Gram,
    d: int,
    bar: float,
) -> tuple[Terms, Array, Array]:
    """Add to `terms` the candidates that gain `bar` nats, with their priors. `candidates` lists them in `parts` order.

    Also returns the posterior means and standard deviations (d, terms − 1) of all coefficients but the level.
    """
    full = terms.with_parts([*terms.parts, *(one.part for one in candidates)])
    design = full.design(times, outside)[:, 1:]
    design[:, : full.trend] -= times[0]  # or times as large as GPS seconds would cost the trend all its digits
    whole = gram(design)
    places = [place for part, place in zip(full.parts, full.places) if any(part is one.part for one in candidates)]
    optional = np.isin(np.arange(len(full.names)), np.r_[0, *places])[1:].repeat(d)
    parts = (
        _with_priors(schur_complement(whole, optional, precisions_of(full, d)), candidates, d, bar)
        if candidates
        else []
    )
    kept = [(one, part) for one, part in zip(candidates, parts) if part]
    room = min(_MOST_COEFFICIENTS / d, _MOST_NUMBERS / (len(times) * d * d))
    if any(part.harmonics > one.part.harmonics for one, part in kept) and _growing(p for _, p in kept) <= room:
        # None shrinks yet, or two that overlap could trade harmonics for ever.
        grown = [replace(one, part=max(part, one.part, key=lambda own: own.harmonics)) for one, part in kept]
        return empirical_bayes(terms, grown, times, outside, gram, d, bar)
    cut = [part.with_harmonics(min(part.harmonics, one.part.harmonics)) for one, part in kept]
    found, used = terms.with_parts([*terms.parts, *cut]), np.ones(len(full.names), bool)
    for place, part in zip(places, parts):
        used[place][len(part.ranks) if part else 0 :] = False
    rows = np.append(used[1:].repeat(d), True)
    return found, *_posterior(whole[rows][:, rows], found, d)


def harmonics_cut_short(terms: Terms, series: Series) -> list[str]:
    """Return a note if the series is so long that its cycles could not take further harmonics."""
    count, (n, d) = _growing(part for part in terms.parts if part.prior), series.values.shape
    cut = _MOST_COEFFICIENTS / d >= count > _MOST_NUMBERS / (n * d * d)
    return ["At this size no further harmonics are tried. For sharper seasons, give --harmonics."] * cut


def _posterior(gram: Array, terms: Terms, d: int) -> tuple[Array, Array]:
    """Return the coefficients' posterior means and standard deviations, each (d, terms − 1)."""
    precision = gram[:-1, :-1] + np.diag(precisions_of(terms, d))
    scale = np.maximum(precision.diagonal(), 1e-300) ** -0.5
    covariance = np.linalg.inv(precision * np.outer(scale, scale) + 1e-13 * np.eye(len(scale)))
    means, sd = scale * (covariance @ (scale * gram[:-1, -1])), scale * np.sqrt(np.abs(covariance.diagonal()))
    return means.reshape(-1, d).T, sd.reshape(-1, d).T


def sample_rows(n: int) -> Array:
    """Return the rows that stand for a long series: blocks that are spread over it."""
    if n <= _BLOCKS * _BLOCK:
        return np.arange(n)
    return (np.linspace(0, n - _BLOCK, _BLOCKS).astype(int)[:, None] + np.arange(_BLOCK)).ravel()


def group_means(series: Series, values: Array) -> Array:
    """Return each subject's mean of any columns, (groups, columns); zero where it has no value.

    If the subjects share their level, each gets the mean of all.
    """
    firsts = series.bounds[: 1 if series.shared_level else -1]
    sums, counts = (np.add.reduceat(part, firsts) for part in (np.nan_to_num(values), 1.0 * np.isfinite(values)))
    return np.resize(sums / np.maximum(counts, 1), (len(series.bounds) - 1, *values.shape[1:]))


def within(series: Series, values: Array) -> Array:
    """Apply the within transformation: subtract from any columns each subject's mean of them."""
    return values - np.repeat(group_means(series, values), np.diff(series.bounds), axis=0)


def side_by_side(grams: list[Array]) -> Array:
    """Join the Gram matrices of independent variables, each with its data last, into that of a `Gram`."""
    d = len(grams)
    joined = np.zeros((d * (len(grams[0]) - 1) + 1,) * 2)
    for k, gram in enumerate(grams):
        own = np.append(np.arange(k, len(joined) - 1, d), -1)
        joined[np.ix_(own, own)] += gram
    return joined


def _filtered(columns: Array, weights: Array) -> Array:
    """Return the residuals of the columns under an autoregression with these `weights`."""
    white = columns[len(weights) :].copy()
    for j, weight in enumerate(weights, 1):
        white -= weight * columns[len(weights) - j : -j]
    return white


def prewhitened_gram(series: Series, residuals: Array) -> Gram:
    """Whiten each variable by an autoregression over the rows of its `residuals`, and by their local variance."""
    filters = []
    for column in within(series, residuals).T:
        rows = np.flatnonzero(np.isfinite(column))
        p = int(np.clip(len(rows) // 100, 1, _MOST_LAGS))
        weights = np.linalg.lstsq(lag_design(column[rows, None], p)[p:, 1:], column[rows][p:], rcond=None)[0]
        squares = _filtered(column[rows], weights) ** 2 + 1e-20 * np.nanvar(column) + 1e-290
        local = uniform_filter1d(squares, _VARIANCE_ROWS) + 0.02 * squares.mean()
        filters.append((rows, weights, np.sqrt(local * (squares / local).mean())[:, None]))

    def gram(design: Array) -> Array:
        grams = []
        for values, (rows, weights, sd) in zip(series.values.T, filters):
            own = series.rows(rows)
            white = _filtered(within(own, np.column_stack([design[rows], values[rows]])), weights) / sd
            grams.append(white.T @ white)
        return side_by_side(grams)

    return gram
