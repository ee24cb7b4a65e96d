"""Paths of an MCARMA model from a stationary start."""

import numpy as np
from numpy.typing import ArrayLike

from levycarma.base.arrays import Array, Seed, frozen, positive, whole
from levycarma.base.errors import InputError
from levycarma.levy.drivers import Brownian, DriverLike, as_drivers
from levycarma.models.batches import chunks, empty_paths, for_blocks
from levycarma.models.curves import Curve, curve_values
from levycarma.models.discretise import covariance_factor, discrete_covariance, forgetting_time, transition
from levycarma.models.schemes import EulerScheme, ExactScheme, Scheme, System
from levycarma.models.state_space import StateSpace

_BURN_IN = 7.0  # e-folding times
_BURN_IN_STEPS = 1000


def make_system(model: StateSpace, driver: DriverLike, scaled: bool) -> System:
    loading, mixing = model.scalable_noise if scaled else (model.beta, None)
    return System(model.drift, loading, mixing, as_drivers(driver, model.m), model.d)


def make_scheme(model: StateSpace, system: System, h: float, method: str, substeps: int | None = None) -> Scheme:
    if method == "euler":
        if model.is_stationary and h >= model.max_euler_step:
            raise InputError(
                f"The Euler scheme is unstable at h = {h:g}: this model needs h < {model.max_euler_step:.4g}. "
                "Use a smaller step, or method='exact'."
            )
        return EulerScheme(system, h)
    if method != "exact":
        raise InputError(f"method must be 'exact' or 'euler', not {method!r}.")
    if substeps is None:
        substeps = int(np.clip(np.ceil(8 * h * np.abs(model.eigenvalues).max()), 4, 64))
    return ExactScheme(system, h, whole(substeps, "substeps"))


def run(
    scheme: Scheme, rng: np.random.Generator, states: Array, steps: int, sigma: Array | None, out: Array | None = None
) -> None:
    """Advance `states`, keeping the path only if there is an `out`."""
    for part in chunks(steps, len(states) * scheme.width):
        block = np.empty((len(states), part.stop - part.start, 0 if out is None else out.shape[2]))
        scheme.advance(rng, states, None if sigma is None else sigma[part], block)
        if out is not None:
            out[:, part] = block


def _normal_start(model: StateSpace, system: System, scheme: Scheme, sigma: Array | None) -> tuple[Array, Array]:
    """The mean, and a factor of the covariance, that the scheme keeps for a constant volatility."""
    beta, h = system.beta(sigma), scheme.h
    source = beta * [driver.variance for driver in system.drivers] @ beta.T
    if isinstance(scheme, EulerScheme):
        covariance = discrete_covariance(h * model.drift, h * source, np.abs(1 + h * model.eigenvalues).max())
    else:
        covariance = transition(model.drift, source, forgetting_time(model.decay_rate))[1]
    return np.linalg.solve(-model.drift, beta @ [driver.mean for driver in system.drivers]), covariance_factor(
        covariance
    )


def _burn_in(model: StateSpace, system: System, scheme: Scheme, start: float) -> list[tuple[Scheme, Array]]:
    """Stretches before the start, with their times, that give the state its jumps and its season."""
    span = _BURN_IN / model.decay_rate
    steps = min(int(np.ceil(span / scheme.h)), _BURN_IN_STEPS)
    stretches = [(scheme, start + scheme.h * np.arange(1 - steps, 1))]
    if (rest := span - steps * scheme.h) > 0:
        coarse = ExactScheme(system, rest / _BURN_IN_STEPS, 1)
        stretches.insert(0, (coarse, start - steps * scheme.h + coarse.h * np.arange(1 - _BURN_IN_STEPS, 1)))
    return stretches


def simulate(
    model: StateSpace, n: int, h: float, paths: int, driver: DriverLike, method: str, seed: Seed, *,
    mean: Curve, volatility: Curve, start: float, initial: ArrayLike | None, substeps: int | None, averaged: bool,
    threads: int | None,
) -> Array:  # fmt: skip
    """See `MCARMA.simulate`."""
    out, h = empty_paths(paths, n, model.d), positive(h, "h")
    times = start + h * np.arange(0 if mean is None and volatility is None else n)
    level, sigma = curve_values(mean, times, model.d, "mean"), curve_values(volatility, times, model.d, "volatility")
    system = make_system(model, driver, sigma is not None)
    scheme = make_scheme(model, system, h, method, substeps)
    if averaged and method != "exact":
        raise InputError("Averages need method='exact'.")
    gathering = make_scheme(model, system.averaging(h), h, method, substeps) if averaged else None
    burn_in: list[tuple[Scheme, int, Array | None]] = []
    if initial is None:
        model.require_stationary("start in its stationary law", "Give an initial state, or change the coefficients.")
        if callable(volatility) or not all(isinstance(part, Brownian) for part in system.drivers):
            earlier = volatility if callable(volatility) or sigma is None else sigma[0]
            burn_in = [
                (s, len(t), curve_values(earlier, t, model.d, "volatility"))
                for s, t in _burn_in(model, system, scheme, start - h * averaged)
            ]
        first = burn_in[0][2] if burn_in else sigma
        centre, spread = _normal_start(model, system, scheme, None if first is None else first[0])
    else:
        centre, spread = checked_state(initial, model), np.empty((len(model.drift), 0))

    def work(rng: np.random.Generator, block: slice) -> None:
        states = centre + np.einsum(
            "pk,nk->pn", rng.standard_normal((block.stop - block.start, spread.shape[1])), spread, order="C"
        )
        for stretch, steps, scale in burn_in:
            run(stretch, rng, states, steps, scale)
        if gathering is not None:
            run(gathering, rng, np.pad(states, ((0, 0), (model.d, 0))), n, sigma, out[block])
        else:
            out[block, 0] = states[:, : model.d]
            run(scheme, rng, states, n - 1, None if sigma is None else sigma[1:], out[block, 1:])

    for_blocks(work, paths, (n + sum(steps for _, steps, _ in burn_in)) * scheme.width, seed, threads)
    if level is not None:
        out += level
    return out


def checked_state(initial: ArrayLike, model: StateSpace) -> Array:
    state = frozen(initial, "initial")
    if state.shape != (len(model.drift),):
        raise InputError(
            f"initial must hold the p·d = {len(model.drift)} values of the state, not shape {state.shape}."
        )
    return state


def euler_path(model: StateSpace, increments: ArrayLike, h: float, initial: ArrayLike | None) -> Array:
    """See `MCARMA.euler_path`."""
    shocks = np.array(frozen(increments, "increments"))
    if shocks.ndim < 2 or shocks.shape[-1] != model.m:
        raise InputError(f"increments must have shape (..., steps, {model.m}), not {shocks.shape}.")
    flat = shocks.reshape(-1, *shocks.shape[-2:])
    first = np.zeros(len(model.drift)) if initial is None else checked_state(initial, model)
    out = np.empty((*flat.shape[:2], len(first)))
    EulerScheme(make_system(model, None, False), positive(h, "h")).follow(
        flat, np.tile(first, (len(flat), 1)), None, out
    )
    return np.insert(out, 0, first, axis=1).reshape(*shocks.shape[:-2], -1, len(first))
