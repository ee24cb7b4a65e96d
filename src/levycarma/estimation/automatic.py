"""Model selection for `p="auto"`: the order, the transform, measurement noise and GARCH, beside a mean that wanders.

The choice is a forward search. A pilot regression picks the transform. Quick REML fits of the nested orders are then
compared by the restricted log-likelihood less a BIC (or AIC) penalty, first as they are, and then with measurement
noise where the best fit hints at it. GARCH is tested last, on that fit's innovations. A transform whose
simulations overshoot the data is then given up. Whether the level reverts is not
decided: forecasts integrate over how fast it wanders. Only subjects, which would each wander alone, try a unit root.
"""

import re
from collections.abc import Container, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from levycarma.base.arrays import Array, whole
from levycarma.base.options import pick
from levycarma.data.series import Series
from levycarma.estimation.euler import estimate_euler, remove_mean
from levycarma.estimation.exact.fitting import NOISY, starting_problem, values_needed
from levycarma.estimation.exact.inference import noise_gain
from levycarma.estimation.exact.optimiser import Candidate
from levycarma.estimation.exact.orders import fit_orders
from levycarma.estimation.exact.problem import Problem
from levycarma.estimation.extensions import fit_continuous_garch
from levycarma.estimation.options import CHOSEN, FIT_OPTIONS, ExactOptions, ModelOptions
from levycarma.estimation.seasons import Seasons
from levycarma.estimation.transforms import fit_transform, pilot_loglike, pilot_terms
from levycarma.estimation.var import largest_order, order_criteria
from levycarma.fitted.diagnostics import OrderFit
from levycarma.fitted.fit import Fit
from levycarma.fitted.replicas import replicas
from levycarma.fitted.residuals import standardised_residuals
from levycarma.models.core.filtering import variance_factors

_LATEST_ROWS = 10_000  # enough to choose by, and the choice stays quick
_REPLICAS = 20
_HIGHEST_VAR = 10
_TRANSFORM_BAR = 5.0  # nats that a transform must gain
_LEAST_PENALTY = 3.0  # nats a parameter; in a short series BIC asks so little that chance often pays it
_WIDE = 1.5  # the ratio of the largest value to the least, above which the square root need gain nothing
_OFTEN, _FEW = 0.05, 5  # the share of zeros, and the median, of small counts
_LONG_MEMORY = 60  # memory times in a subject's data, below which a unit root is tried
_LONG = 500  # values, below which the third order is tried only if the second has won
_SIGNED = re.compile(r"°|deg ?[CF]|celsius|fahrenheit|temperat|anomal|(?<![a-z])temp(?![a-z])", re.IGNORECASE)
_PERCENT = re.compile(r"%|per ?cent|(?<![a-z])pct(?![a-z])", re.IGNORECASE)


def _named_like(pattern: re.Pattern[str], series: Series) -> Array:
    return np.array([bool(pattern.search(f"{name} {unit}")) for name, unit in zip(series.names, series.units)])


def _never_negative(series: Series) -> Array:
    """Return which variables are bounded by zero. A temperature or an anomaly is not, even if it has not been below."""
    return np.asarray((np.nanmin(series.values, axis=0) >= 0) & ~_named_like(_SIGNED, series))


def _has_small_counts(series: Series) -> bool:
    """Return whether a variable counts so few events that it is often zero. Any transform puts its zeros far off."""
    values = series.values
    whole_numbers = ((values == np.rint(values)) | np.isnan(values)).all(axis=0)
    return bool(
        (whole_numbers & (np.nanquantile(values, _OFTEN, axis=0) == 0) & (np.nanmedian(values, axis=0) < _FEW)).any()
    )


def _transform(series: Series, seasons: Seasons, barred: Container[str]) -> str | None:
    """Return the transform with the best pilot likelihood, or None if none clearly beats the data's own scale."""
    if not _never_negative(series).all() or _has_small_counts(series):
        return None
    low, high = np.nanmin(series.values), np.nanmax(series.values)
    kinds = [kind for kind, valid in (("sqrt", True), ("log", low > 0), ("logit", 0 < low < high < 1)) if valid]
    kinds = [kind for kind in kinds if kind not in barred]
    wide = (np.nanmax(series.values, axis=0) > _WIDE * np.nanmin(series.values, axis=0)).all()
    terms = pilot_terms(series, seasons)
    scores = {kind: pilot_loglike(series, terms, fit_transform(kind, series, terms)) for kind in kinds}
    # Data seldom show how their spread grows with their level. The square root, which lies between, is then the safest.
    bars = {kind: 0.0 if kind == "sqrt" and wide else _TRANSFORM_BAR for kind in kinds}
    gains = {kind: scores[kind] - pilot_loglike(series, terms, None) - bars[kind] for kind in kinds}
    best = max(gains, key=gains.__getitem__, default=None)
    return best if best and gains[best] > 0 else None


def _clusters(innovations: Array, gaps: Array) -> bool:
    """Return whether GARCH gains twice the BIC penalty. Shocks are cut at 4 s.d., so that no one pair decides."""
    (n, d), squares = innovations.shape, np.minimum(innovations**2, 16)
    squares /= np.nanmean(squares, axis=0)
    factors = variance_factors(fit_continuous_garch(squares, gaps), squares, gaps)[0]
    return bool(np.nansum(squares - np.log(factors) - squares / factors) / 2 > d * (d + 1) * np.log(n))


def is_troubled(order: OrderFit) -> bool:
    """Return whether a fit has a defect that a simpler model would not have."""
    return bool(set(order.troubles) - {"near unit root"})


def _exact(series: Series, seasons: Seasons, options: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Choose the options of the exact method by the penalised restricted likelihood, which compares across them."""
    d, values = len(series.names), np.isfinite(series.values).sum() - len(series.names) * len(series.group_names)
    highest = max(p for p in (1, 2, 3) if p == 1 or p * d <= 8 and 3 * values_needed(d, p, p - 1) <= values)
    q = whole(given["q"], "The order q", 0) if "q" in given else None
    penalty = 1.0 if options.get("select") == "aic" else max(np.log(series.observed.sum()) / 2, _LEAST_PENALTY)

    def score(problem: Problem, fit: Candidate) -> tuple[bool, float]:
        sound = not is_troubled(fit.summary) or len(fit.parameters.free_vector) <= 2 * d * d
        return bool(sound), (fit.summary.restricted or 0) - penalty * len(fit.parameters.free_vector)

    def best_order(problem: Problem, p: int) -> tuple[Problem, Candidate]:
        """Return the problem with its best fit up to order p, which is a troubled one only as a last resort."""
        p = max(min(p, highest), (q or 0) + 1)
        fits = [one for one in fit_orders(problem, p, p - 1 if q is None else q, "quick") if q in (None, one.summary.q)]
        return problem, max(fits, key=lambda one: score(problem, one))

    def better(rival: Problem, p: int) -> tuple[Problem, Candidate]:
        """Return the best fit of a `rival` problem if it beats the current one, and otherwise the current one."""
        return max((problem, fit), best_order(rival, p), key=lambda pair: score(*pair))

    wander = given.get("wander", series.groups is None and given.get("integrated") is not False)
    problem = starting_problem(series, highest, seasons, pick(ExactOptions, options | {"wander": wander}))[0]
    problem, fit = best_order(problem, highest if values > _LONG else 2)
    if fit.summary.p == 2 < highest and values <= _LONG:
        problem, fit = better(problem, highest)
    slow = np.abs(fit.parameters.poles).min(initial=np.inf) * np.diff(series.bounds).max() < _LONG_MEMORY
    if (
        series.groups is not None
        and problem.own_levels
        and not problem.free_start
        and "integrated" not in given
        and slow
    ):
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
        "wander": wander,
    }


def _euler(series: Series, seasons: Seasons, options: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Choose the order of the VAR by BIC, and test its residuals for GARCH."""
    criteria = order_criteria(remove_mean(series, seasons)[1].values)
    p = max(min(criteria.best["BIC"], largest_order(series.values, _HIGHEST_VAR)), 1)
    shocks = standardised_residuals(estimate_euler(series, p, seasons), series)
    return {"p": p, "clustering": "clustering" not in given and _clusters(shocks, series.gaps / series.step)}


def chosen_options(series: Series, options: dict[str, Any], barred: Container[str] = ()) -> dict[str, Any]:
    """Return p, and a value for each of the `CHOSEN` options. Those that the user gave stay as they are.

    It leaves out the transforms, and the clustering, that are `barred`.
    """
    given, seasons = {name: options[name] for name in options["p"].given}, pick(Seasons, options)
    model = pick(ModelOptions, options)
    given = {"clustering": False} | given if "clustering" in barred else given
    kind = model.transform if "transform" in given else _transform(series, seasons, barred)
    if kind:
        terms = pilot_terms(series, seasons)
        series = fit_transform(kind, series, terms).applied(series)
    if series.groups is None and series.observed.sum() > _LATEST_ROWS:
        latest = series.rows(slice(np.flatnonzero(series.observed)[-_LATEST_ROWS], None))
        series = latest if (np.isfinite(latest.values).mean(axis=0) > 0.1).all() else series
    choose = _euler if model.method == "euler" else _exact
    return choose(series, seasons, options, given) | {"transform": kind, "driver": "auto"} | given


def on_what_rows(series: Series) -> list[str]:
    """Return a note if the series is so long that the choice rests on a part of it."""
    partial = series.groups is None and series.observed.sum() > _LATEST_ROWS
    return [f"That choice rests on the latest {_LATEST_ROWS:,} values. The estimates use all."] * bool(partial)


def as_flags(options: dict[str, Any]) -> str:
    """Return the flags that repeat a choice."""
    changed = {
        name: options[name] for name in CHOSEN if options.get(name) not in (None, False, FIT_OPTIONS[name].default)
    }
    words = [f"-p {options['p']}"]
    for name, value in changed.items():
        flag = "-q" if name == "q" else f"--{name.replace('_', '-')}"
        words.append(flag if value is True else f"{flag} {value}")
    return " ".join(words)


def simpler_choice(fit: Fit, options: dict[str, Any], given: Sequence[str], tried_noise: bool) -> dict[str, Any]:
    """Return the options to change if the full fit of a choice is not determined by the data, as its quick one was."""
    if not fit.exact:
        return {}
    few_draws = fit.uncertainty is not None and fit.uncertainty.warning
    if not (is_troubled(fit.exact.chosen) or np.isnan(fit.exact.errors.ar).any() or few_draws):
        looks_noisy = NOISY in fit.exact.warnings and "measurement_noise" not in given and not tried_noise
        return {"measurement_noise": True} if looks_noisy else {}
    chosen, noisy = fit.exact.chosen, options["measurement_noise"] and "measurement_noise" not in given
    lower = [one for one in fit.exact.orders if one.parameters < chosen.parameters]
    lower = [one for one in lower if "q" not in given or one.q == chosen.q]
    if lower and not (noisy and "no noise" in chosen.troubles):
        best = min(lower, key=lambda one: (is_troubled(one) and one.p > 1, one.bic))
        return {"p": best.p, "q": best.q}
    return {"measurement_noise": False} if noisy else {}


def _overshoots(fit: Fit, series: Series) -> bool:
    """Return whether a fit's transform makes its simulations peak far above the data: a posterior predictive check.

    Jumps or stormy spells on the fitted scale multiply on the data's, which no likelihood of single steps sees.
    """
    model, rows = fit.model, series.rows(slice(-_LATEST_ROWS, None))
    if not (model.is_stationary and (model.process.has_jumps or model.process.clustering)):
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        peaks = np.nanmax(replicas(fit, rows, _REPLICAS, 0), axis=1) / np.nanmax(model.restored(rows.values), axis=0)
    usual, least = np.quantile(peaks, [0.5, 0.1], axis=0)
    return bool(((usual > 2) | (usual > 1.5) & (least > 1)).any())


def tamer_choice(fit: Fit, fitted: Series, series: Series, options: dict[str, Any], barred: set[str]) -> dict[str, Any]:
    """Return the options to change if a choice `_overshoots`, and add what they give up to those that are `barred`.

    Clustering goes first, since it compounds with a transform. After that the choice is made again without that one.
    """
    given, transform = options["p"].given, fit.model.transform
    if transform is None or not _overshoots(fit, fitted):
        return {}
    if fit.model.process.clustering and "clustering" not in given:
        barred.add("clustering")
        return {"clustering": False}
    barred.add(transform.kind)
    return {} if "transform" in given else chosen_options(series, options, barred)


def with_bounds(fit: Fit, series: Series) -> Fit:
    """Keep the forecasts of data that are never negative from being so, and those of percentages to 100."""
    positive = _never_negative(series)
    capped = positive & _named_like(_PERCENT, series) & (np.nanmax(series.values, axis=0) <= 100)
    bounds = np.where([positive, capped], [[0.0], [100.0]], np.nan)
    return replace(fit, model=replace(fit.model, bounds=bounds)) if positive.any() else fit
