"""Recovers the increments of a fit's drivers from the data, and tests whether they are independent.

The disturbance smoother gives the best linear estimate of each step's increment. That is ∫k dL plus normal noise, for a
kernel k which unit jumps trace out. The residuals of a VAR are its increments themselves.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import cast

import numpy as np
from scipy.special import pdtrc

from levycarma.base.arrays import Array, complete_rows
from levycarma.estimation.regression import bartlett_covariance, inverse_root
from levycarma.fitted.model import Model
from levycarma.levy.drivers import CompoundPoisson
from levycarma.models.core.continuous import Continuous
from levycarma.models.core.filtering import filter_process, smoothed_increments
from levycarma.models.core.observation import Observation
from levycarma.models.core.process import LEAST_FACTOR
from levycarma.models.transform import companion

_REACH = 40  # steps on each side of a jump
_LARGEST = 0.05  # the share of the increments that count as jumps


def usual_steps(complete: Array, gaps: Array) -> Array:
    """Return which steps join two complete rows and have the usual length, which is 1 in the unit of `gaps`.

    The smoother treats other steps differently, so their increments have another law.
    """
    return complete[1:] & complete[:-1] & (np.abs(np.log(gaps)) < 0.4)


def recovered_increments(model: Model, seen: Observation) -> Array:
    """Return the increments, with mean 0 and unit covariance, of the well-observed steps of the usual length.

    Other steps are smoothed differently, and serve only if these are too few.
    """
    process, complete = model.process, np.asarray(np.isfinite(seen.values).all(axis=1))
    if process.clustering is not None or process.whole_steps:
        seen = (run := filter_process(process, seen)).seen
    if process.whole_steps:
        values = np.linalg.solve(
            process.ma[0, 0], (run.errors / (1 if (sigma := seen.sigma(process)) is None else sigma)).T
        ).T
    else:
        usual = usual_steps(complete, seen.gaps / seen.step)
        if seen.factors is not None:  # at its floor, the GARCH leaves a part of the changing variance in the shocks
            usual &= (seen.factors[1:] > LEAST_FACTOR).all(axis=1)
        values = smoothed_increments(cast(Continuous, process), seen) / np.sqrt(seen.gaps)[:, None]
        values = values[usual if usual.sum() >= 30 else np.isfinite(seen.gaps)]
    values = complete_rows(values)
    values = values - values.mean(axis=0)
    return values @ inverse_root(values.T @ values / len(values))


def kernels(model: Model, seen: Observation) -> tuple[Array, int]:
    """Return how a jump of each driver shows in its recovered increments, and in how many parts of a step it may come.

    The parts are a simulation's, so that simulations give back the law of the data's increments.
    """
    d, step = model.process.d, model.process.step
    if model.process.whole_steps:
        return np.ones((d, 1)), 1
    jumping = [CompoundPoisson(1.0)] * d
    process = Continuous.of(model.mcarma.ar, model.mcarma.ma, jumping, step=step, integrated=model.process.integrated)
    steps, parts = process.discretise(np.array([step]), np.empty((1, 0)), bool(model.window), True), process.parts
    states, responses = steps.weights[0, 0], np.zeros((2 * _REACH, d, parts * d))
    for t in range(_REACH, 2 * _REACH):
        responses[t], states = states[steps.offset : steps.offset + d], steps.fs[0, 0] @ states
    if model.window:
        responses = np.diff(responses, axis=0, prepend=0) / step
    noise = np.hypot(seen.noise, 0 if seen.errors is None else np.nanmedian(seen.errors, axis=0))
    jumps, times = np.divmod(np.arange(responses[:, 0].size), len(responses))
    traced = Observation(
        step * times, responses.transpose(2, 0, 1).reshape(-1, d), step, model.window and step, noise, None, jumps
    )
    found = np.vstack([np.zeros(d), smoothed_increments(process, traced)]).reshape(parts, d, -1, d)[:, :, 1:]
    # A best linear estimate's covariance is its covariance with what it estimates, the jumps of its own step.
    found = found @ inverse_root(found[:, :, _REACH - 1].mean(axis=0))
    return np.einsum("jktk->kjt", found).reshape(d, -1), parts


def _jump_together(z: Array) -> bool:
    """Return whether two drivers' largest increments coincide twice as often as by chance, and significantly so."""
    large = np.abs(z) > np.quantile(np.abs(z), 1 - _LARGEST, axis=0)
    pairs, expected = list(combinations(large.T, 2)), _LARGEST**2 * len(z)
    most = max((np.sum(first & second) for first, second in pairs), default=0)
    return bool(most > 2 * expected and len(pairs) * pdtrc(most - 1, expected) < 1e-3)


def _is_mirrored(model: Model, z: Array) -> bool:
    """Return whether a zero of the MA part would give sparser increments on the other side of the imaginary axis.

    Both sides have one spectrum. An all-pass filter, run backwards in time, leads from one side's increments to the
    other's, and mixing makes any law more nearly normal (Breidt, Davis and Trindade, 2001).
    """
    from scipy.signal import lfilter  # which is slow to import

    ma = model.mcarma.ma
    inverses = np.linalg.eigvals(companion(-(ma[:-1] @ np.linalg.inv(ma[-1]))[::-1]))
    for pole in np.exp(model.process.step / inverses[(inverses.imag >= 0) & (inverses.real < 0)]):
        polynomial = np.poly([pole, pole.conjugate()] if pole.imag else [pole]).real
        other = lfilter(polynomial[::-1], polynomial, z[::-1], axis=0)[::-1]
        gains = np.hypot(1, z) - np.hypot(1, other / other.std(axis=0))
        errors = np.sqrt(bartlett_covariance(gains - gains.mean(axis=0)).diagonal())
        if (gains.sum(axis=0) > 3 * errors + 1e-6 * len(z)).any():
            return True
    return False


def dependence_cautions(model: Model, z: Array) -> Iterator[str]:
    """Yield a caution for each way in which the increments `z` are not those of independent drivers."""
    if _jump_together(z):
        mixing = " The euler method's β may be the cause: try the exact method." if model.process.whole_steps else ""
        yield (
            "The drivers jump together, or share stormy spells, which independent ones cannot describe. Each variable's"
            f" own intervals are little affected, but the chance of extremes in several at once may be far off.{mixing}"
        )
    if model.mcarma.q and _is_mirrored(model, z):
        yield (
            "The moving-average part is not invertible, as the shocks show: one of its zeros is the mirror image of"
            " the fitted one. The spectrum and linear forecasts hold, but the drivers' tails do not, and a jump may"
            " pass for a wild reading."
        )
