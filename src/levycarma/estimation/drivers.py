"""Chooses and fits the law of each driver of a finished model, from its recovered increments.

Any family is fitted by `Deconvolution`, and "auto" takes the best by BIC. The NIG law also has a density in closed
form. Its likelihood serves where the increments have no normal remainder to take out, unless it has collapsed on a
spike. That shows in tails far heavier than the sample's, whose cumulants are then matched.
"""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
from scipy.special import pdtrc

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.estimation.deconvolution import Deconvolution, Estimate
from levycarma.estimation.increments import dependence_cautions, kernels, recovered_increments
from levycarma.fitted.fit import Fit
from levycarma.fitted.model import Interval
from levycarma.fitted.posterior import antithetic_normals, covariance_roots
from levycarma.levy.drivers import Brownian, shared_if_normal, unit_drivers
from levycarma.levy.families import families
from levycarma.levy.goodness import ks_test
from levycarma.levy.jumps import DriverLaw, Jumping
from levycarma.levy.nig import NEARLY_NORMAL, NIG, FittedNIG

_LITTLE_NOISE = 0.05  # the share of an increment's variance
_PLAINLY_WORSE = 20.0  # nats, and so many more for each 4,000 increments
_DRAWS = 400
_SPIKED = (
    "suit no NIG law, whose likelihood collapses on a spike or a floor in them. It is matched to their skewness and"
    " kurtosis instead. Try --driver auto."
)
_TOO_LIGHT = "have more extremes than their NIG law allows, so it makes rare events too rare. Try --driver auto."


class _Found(NamedTuple):
    """Holds a driver's `nearest` NIG law over a step, and the `driver` itself if it is of another family."""

    nearest: NIG
    driver: DriverLaw | None = None
    estimate: Estimate | None = None
    caution: str = ""
    corrected: bool = False  # whether the NIG likelihood had collapsed


def _nearest(driver: DriverLaw) -> NIG:
    return NIG.with_shape(driver.skewness, max(driver.excess_kurtosis, NEARLY_NORMAL.excess_kurtosis))


def _retention(kernel: Array, parts: int) -> Array:
    """Return the shares of a driver's variance, skewness and excess kurtosis that its recovered increments keep."""
    return np.array([(kernel**n).sum(axis=-1) / parts for n in (2, 3, 4)]).T


def _has_too_many_extremes(z: Array, law: NIG) -> bool:
    """Return whether three times as many increments as should lie in the law's farthest thousandth, beyond chance."""
    low, high = law.standardised().ppf([0.0005, 0.9995])
    count, expected = np.sum((z < low) | (z > high)), 0.001 * len(z)
    return bool(count > 3 * expected and pdtrc(count - 1, expected) < 1e-3)


def _as_nig(z: Array, law: FittedNIG, kernel: Array, parts: int) -> _Found:
    """Fit an NIG driver to increments whose own best NIG `law` is known."""
    if law.gaussian_limit:  # its fitted shape is noise
        return _Found(NEARLY_NORMAL)
    signal, *kept = np.maximum(_retention(kernel, parts), 0.01)
    skewness, kurtosis, fitted = np.mean(z**3), max(np.mean(z**4) - 3, 0.05), law.excess_kurtosis
    if fitted > 1.5 * kurtosis + 1 or fitted > 1.1 * kurtosis and ks_test(z, law.standardised()).pvalue < 0.01:
        matched = NIG.with_shape(skewness / kept[0], max(kurtosis / kept[1], 1.7 * (skewness / kept[0]) ** 2))
        return _Found(matched, caution=_SPIKED if fitted > 3 * kurtosis + 3 else "", corrected=True)
    if signal > 1 - _LITTLE_NOISE:
        nearest = NIG.with_shape(law.skewness / kept[0], fitted / kept[1])
    else:
        found = Deconvolution(z, kernel, parts).estimate(*families("nig", kurtosis / kept[1]))
        nearest = _nearest(found.family.driver(found.point, 1.0))
    return _Found(nearest, caution=_TOO_LIGHT if kurtosis > 2 * fitted and _has_too_many_extremes(z, law) else "")


def _of_any_family(z: Array, law: FittedNIG, kernel: Array, parts: int, name: str, step: float) -> _Found:
    """Fit the best driver of the family of this `name`, and compare it with the NIG law."""
    if law.gaussian_limit and name != "gamma":
        return _Found(NEARLY_NORMAL, Brownian())
    problem, kurtosis = Deconvolution(z, kernel, parts), (np.mean(z**4) - 3) / max(_retention(kernel, parts)[2], 0.01)
    best = max(map(problem.estimate, families(name, kurtosis)), key=lambda one: one.score)
    if (driver := best.family.driver(best.point, step)).kind == "nig":
        return _as_nig(z, law, kernel, parts)._replace(caution="")
    worse = name != "auto" and problem.estimate(*families("nig", kurtosis)).score - best.score > _PLAINLY_WORSE * (
        1 + len(z) / 4000
    )
    caution = f"do not suit the {name} driver, so its tails are off: an NIG law fits far better. Try --driver auto."
    estimate = problem.with_covariance(best) if len(best.point) else None
    return _Found(_nearest(best.family.driver(best.point, 1.0)), driver, estimate, caution if worse else "")


def _intervals(found: Estimate, step: float, scale: float, prefix: str) -> list[Interval]:
    """Return the jumps' rate and size with 95% intervals, from draws of the estimate and of the increments' s.d."""
    size = len(found.covariance)
    shifts = antithetic_normals(np.random.default_rng(0), _DRAWS, size) @ covariance_roots(found.covariance).T
    shifts = np.clip(np.vstack([np.zeros(size), shifts]), -20, 20)
    rows = [cast(Jumping, found.family.driver(found.point + shift[:-1], step)).described for shift in shifts]
    values = np.array([list(row.values()) for row in rows])
    values[:, 1] *= scale * np.exp(shifts[:, -1])  # the size, in the data's units
    low, lower, upper, high = np.quantile(values[1:], [0.025, 0.1587, 0.8413, 0.975], axis=0)
    columns = np.array([values[0], (upper - lower) / 2, low, high]).T.tolist()
    return [Interval(f"{prefix} {name}", *numbers) for name, numbers in zip(rows[0], columns) if numbers[1]]


def with_drivers(fit: Fit, series: Series, family: str) -> Fit:
    """Return the fit with drivers of this family, and with cautions where the data do not suit them."""
    model, step, diagnostics = fit.model, fit.step, fit.diagnostics
    laws = fit.recovered_laws
    if not laws[0].observations or family == "nig" and all(law.gaussian_limit for law in laws):
        return fit
    z, (traced, parts) = recovered_increments(model, seen := fit.observe(series)), kernels(model, seen)
    if diagnostics.extended:  # clustering explains a part of the tails that the plain model's drivers had
        laws = tuple(map(NIG.fit, z.T))
    found = [
        _as_nig(*own, parts) if family == "nig" else _of_any_family(*own, parts, family, step)
        for own in zip(z.T, laws, traced)
    ]
    if fit.exact:
        diagnostics = replace(fit.exact, recovered=laws, retention=_retention(traced, parts)[:, 1:])
    elif family == "nig":  # the paper's method has fitted these laws already
        found = [one if one.corrected else one._replace(nearest=law) for one, law in zip(found, model.drivers)]

    nearest, intervals, cautions = tuple(one.nearest for one in found), [], list(dependence_cautions(model, z))
    drivers = unit_drivers(nearest, step)
    for k, one in enumerate(found):
        name = f"driver {k + 1}" if len(found) > 1 else "driver"
        drivers[k] = one.driver or drivers[k]
        intervals += _intervals(one.estimate, step, abs(model.mcarma.ma[0, k, k]), name) if one.estimate else []
        cautions += [f"The shocks{f' of {name}' * (len(found) > 1)} {one.caution}"] * bool(one.caution)
    model = replace(
        model.with_process(drivers=shared_if_normal(drivers)), drivers=nearest, jump_estimates=tuple(intervals)
    )
    return replace(fit, model=model, diagnostics=diagnostics, cautions=(*fit.cautions, *cautions))
