"""Model selection for `p="auto"`: the order, the transform, a unit root, measurement noise and GARCH.

The choice is a forward search. A pilot regression picks the transform. Quick REML fits of the nested orders are then
compared by the restricted log-likelihood less a BIC (or AIC) penalty, first as they are, then with a unit root and with
measurement noise where the best fit hints at either. GARCH is tested last, on that fit's innovations.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from levycarma.base.arrays import Array, whole
from levycarma.base.options import pick
from levycarma.data.series import Series
from levycarma.estimation.euler import estimate_euler, remove_mean
from levycarma.estimation.exact.fitting import starting_problem, values_needed
from levycarma.estimation.exact.inference import noise_gain
from levycarma.estimation.exact.optimiser import Candidate
from levycarma.estimation.exact.orders import fit_orders
from levycarma.estimation.exact.problem import Problem
from levycarma.estimation.extensions import fit_continuous_garch
from levycarma.estimation.options import CHOSEN, FIT_OPTIONS, ExactOptions, ModelOptions
from levycarma.estimation.seasons import Seasons
from levycarma.estimation.transforms import fit_transform, pilot_loglike, pilot_terms
from levycarma.estimation.var import largest_order, order_criteria
from levycarma.fitted.residuals import standardised_residuals
from levycarma.models.core.filtering import variance_factors

_LATEST_ROWS = 10_000  # enough to choose by, and the choice stays quick
_HIGHEST_VAR = 10
# In nats: what a transform must gain, and a level that reverts over one that wanders.
_TRANSFORM_BAR, _REVERSION_BAR = 5.0, 2.0
_LONG_MEMORY = 60  # memory times in the data, below which a wandering level is tried


def _transform(series: Series, seasons: Seasons) -> str | None:
    """Return the transform with the best pilot likelihood, or None if none clearly beats the data's own scale."""
    low, high = np.nanmin(series.values), np.nanmax(series.values)
    kinds = [kind for kind, valid in (("sqrt", low >= 0), ("log", low > 0), ("logit", 0 < low < high < 1)) if valid]
    terms = pilot_terms(series, seasons)
    scores = {kind: pilot_loglike(series, terms, fit_transform(kind, series, terms)) for kind in kinds}
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best and scores[best] > pilot_loglike(series, terms, None) + _TRANSFORM_BAR else None


def _clusters(innovations: Array, gaps: Array) -> bool:
    """Return whether GARCH gains twice the BIC penalty. Shocks are cut at 4 s.d., so that no one pair decides."""
    (n, d), squares = innovations.shape, np.minimum(innovations**2, 16)
    squares /= np.nanmean(squares, axis=0)
    factors = variance_factors(fit_continuous_garch(squares, gaps), squares, gaps)[0]
    return bool(np.nansum(squares - np.log(factors) - squares / factors) / 2 > d * (d + 1) * np.log(n))


def _exact(series: Series, seasons: Seasons, options: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Choose the options of the exact method by the penalised restricted likelihood, which compares across them."""
    d, values = len(series.names), np.isfinite(series.values).sum() - len(series.names) * len(series.group_names)
    highest = max(p for p in (1, 2, 3) if p == 1 or p * d <= 8 and 3 * values_needed(d, p, p - 1) <= values)
    q = whole(given["q"], "The order q", 0) if "q" in given else None
    penalty = 1.0 if options.get("select") == "aic" else np.log(series.observed.sum()) / 2  # nats a parameter

    def score(problem: Problem, fit: Candidate) -> float:
        # A wandering level has one coefficient fewer, but earns no BIC for it: `_REVERSION_BAR` is the price.
        count = len(fit.parameters.vector) + problem.integrated * fit.parameters.factor.size
        return (fit.summary.restricted or 0) - penalty * count + _REVERSION_BAR * problem.integrated

    def best_order(problem: Problem, p: int) -> tuple[Problem, Candidate]:
        """Return the problem with its best fit up to order p, which is an aliased one only as a last resort."""
        p = max(min(p, highest), (q or 0) + 1)
        fits = [one for one in fit_orders(problem, p, p - 1 if q is None else q, "quick") if q in (None, one.summary.q)]
        return problem, max(fits, key=lambda one: ("aliased" not in one.summary.troubles, score(problem, one)))

    def better(rival: Problem, p: int) -> tuple[Problem, Candidate]:
        """Return the best fit of a `rival` problem if it beats the current one, and otherwise the current one."""
        return max((problem, fit), best_order(rival, p), key=lambda pair: score(*pair))

    problem, fit = best_order(starting_problem(series, highest, seasons, pick(ExactOptions, options))[0], highest)
    longest = np.diff(problem.bounds).max() if problem.bounds is not None else problem.span
    if "integrated" not in given and np.abs(fit.parameters.poles).min() * longest < _LONG_MEMORY:
        problem, fit = better(replace(problem, integrated=True), highest)
    # White noise looks like a very fast root, which it then replaces.
    suspect = "root too fast" in fit.summary.troubles or fit.summary.q or noise_gain(problem.searched(highest), fit) > 1
    if "measurement_noise" not in given and suspect:
        problem, fit = better(replace(problem, measurement_noise=True), fit.summary.p)
    run = problem.restricted.run_or_raise(fit.parameters)
    return {
        "p": fit.summary.p,
        "q": fit.summary.q,
        "integrated": problem.integrated,
        "measurement_noise": problem.measurement_noise,
        "clustering": "clustering" not in given and _clusters(problem.restricted.innovations(*run), problem.gaps),
        "select": None,
    }


def _euler(series: Series, seasons: Seasons, options: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Choose the order of the VAR by BIC, and test its residuals for GARCH."""
    criteria = order_criteria(remove_mean(series, seasons)[1].values)
    p = max(min(criteria.best["BIC"], largest_order(series.values, _HIGHEST_VAR)), 1)
    shocks = standardised_residuals(estimate_euler(series, p, seasons), series)
    return {"p": p, "clustering": "clustering" not in given and _clusters(shocks, series.gaps / series.step)}


def chosen_options(series: Series, options: dict[str, Any]) -> dict[str, Any]:
    """Return p, and a value for each of the `CHOSEN` options. Those that the user gave stay as they are."""
    given, seasons = {name: options[name] for name in options["p"].given}, pick(Seasons, options)
    model = pick(ModelOptions, options)
    kind = model.transform if "transform" in given else _transform(series, seasons)
    if kind:
        terms = pilot_terms(series, seasons)
        series = fit_transform(kind, series, terms).applied(series)
    if series.groups is None and series.observed.sum() > _LATEST_ROWS:
        latest = series.rows(slice(np.flatnonzero(series.observed)[-_LATEST_ROWS], None))
        series = latest if (np.isfinite(latest.values).mean(axis=0) > 0.1).all() else series
    choose = _euler if model.method == "euler" else _exact
    return choose(series, seasons, options, given) | {"transform": kind} | given


def on_what_rows(series: Series) -> list[str]:
    """Return a note if the series is so long that the choice rests on a part of it."""
    partial = series.groups is None and series.observed.sum() > _LATEST_ROWS
    return [f"That choice rests on the latest {_LATEST_ROWS:,} values. The estimates use all."] * bool(partial)


def as_flags(options: dict[str, Any]) -> str:
    """Return the flags that repeat a choice."""
    changed = {name: options[name] for name in CHOSEN if options.get(name) not in (None, FIT_OPTIONS[name].default)}
    words = [f"-p {options['p']}"]
    for name, value in changed.items():
        flag = "-q" if name == "q" else f"--{name.replace('_', '-')}"
        words.append(flag if value is True else f"{flag} {value}")
    return " ".join(words)
