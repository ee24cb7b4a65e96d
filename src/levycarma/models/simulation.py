"""This module simulates an MCARMA model, by its exact transition or by the paper's Euler scheme.

The Euler scheme is X ← X + hAX + βΔL. Exact paths come from `core.propagation`. `linear_steps` and `mean_response` give
a finer recursion on the same increments, against which the Euler scheme's error can be measured.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from levycarma.base.arrays import Array, Seed, frozen, positive, whole
from levycarma.base.compiled import kernel
from levycarma.base.errors import InputError
from levycarma.levy.drivers import DriverLike, as_drivers, draw_increments
from levycarma.models.batches import chunks, empty_paths, for_blocks, generator, refuse_many
from levycarma.models.core.continuous import Continuous
from levycarma.models.core.propagation import BURN_IN, BURN_IN_STEPS, free_paths, stationary_start
from levycarma.models.discretise import covariance_factor, discrete_covariance, step_responses
from levycarma.models.state_space import Curve, StateSpace, curve_values, observer_basis, to_paper_states


@kernel
def euler_steps(last_rows: Array, h: float, loading: Array, shocks: Array, states: Array, out: Array) -> None:
    """Advance `states` (paths, pd) by the Euler scheme through `shocks` (paths, steps, k).

    `last_rows` are those of the companion matrix A, and `loading` those of the noise loading, which is zero above them.
    """
    d, n = last_rows.shape
    first = n - len(loading)
    derivative = np.empty(d)
    for path in range(len(states)):
        x = states[path]
        for t in range(shocks.shape[1]):
            for i in range(d):
                total = 0.0
                for j in range(n):
                    total += last_rows[i, j] * x[j]
                derivative[i] = total
            for i in range(n):
                value = x[i] + h * (x[i + d] if i < n - d else derivative[i + d - n])
                if i >= first:
                    for j in range(loading.shape[1]):
                        value += loading[i - first, j] * shocks[path, t, j]
                x[i] = value
                if i < out.shape[2]:
                    out[path, t, i] = value


@kernel
def linear_steps(matrix: Array, loading: Array, shocks: Array, states: Array, out: Array) -> None:
    """Advance `states` by x ← matrix·x + loading·shock, and record their first entries in `out`."""
    n = len(matrix)
    new = np.empty(n)
    for path in range(len(states)):
        for t in range(shocks.shape[1]):
            for i in range(n):
                total = 0.0
                for j in range(n):
                    total += matrix[i, j] * states[path, j]
                for j in range(loading.shape[1]):
                    total += loading[i, j] * shocks[path, t, j]
                new[i] = total
            for i in range(n):
                states[path, i] = new[i]
                if i < out.shape[2]:
                    out[path, t, i] = new[i]


def mean_response(drift: Array, loading: Array, step: float) -> tuple[Array, Array]:
    """Return e^(A·step), and the mean over the step of e^(As)·loading."""
    fs, responses = step_responses(drift, loading / step, np.array([step]))
    return fs[0], responses[0]


def _euler_steps(model: StateSpace, loading: Array, h: float, shocks: Array, states: Array, width: int) -> Array:
    """Advance `states`, and return the first `width` of their entries after each step."""
    out, last_rows = np.empty((*shocks.shape[:2], width)), loading[np.argmax(loading.any(axis=1)) :]
    euler_steps(model.drift[-model.d :], h, np.array(last_rows, order="C"), np.ascontiguousarray(shocks), states, out)
    return out


def _euler_start(
    model: StateSpace, process: Continuous, start: float, paths: int, rng: np.random.Generator, threads: int | None
) -> tuple[Array, int]:
    """Draw states with the scheme's stationary covariance, and say how many steps before the start they hold."""
    h = process.step
    steps = int(np.ceil(BURN_IN / (model.decay_rate * h))) if process.varies or process.has_jumps else 0
    if steps > BURN_IN_STEPS:  # the step is then so short that the exact transition can do the earlier part
        states = stationary_start(replace(process, parts=1), start - h * BURN_IN_STEPS, paths, rng, threads).states[0]
        return to_paper_states(model.ar, states.T).T, BURN_IN_STEPS
    loading, mixing = model.scalable_noise if process.scaled else (model.beta, np.eye(model.m))
    beta = loading * process.sigma(np.array(start - h * steps)) @ mixing
    source = beta * [driver.variance for driver in process.drivers] @ beta.T
    spectral_radius = np.abs(1 + h * model.eigenvalues).max()
    root = covariance_factor(discrete_covariance(h * model.drift, h * source, spectral_radius))
    centre = np.linalg.solve(-model.drift, beta @ [driver.mean for driver in process.drivers])
    return centre + rng.standard_normal((paths, root.shape[1])) @ root.T, steps


def _euler_paths(
    model: StateSpace, process: Continuous, start: float, n: int, states: Array, burn_in: int, seed: Seed,
    threads: int | None,
) -> Array:  # fmt: skip
    """Simulate n times by the Euler scheme, from `states` that hold `burn_in` steps before the first."""
    out, h, d = empty_paths(len(states), n, model.d), process.step, model.d
    loading, mixing = model.scalable_noise if process.scaled else (model.beta, None)
    sigma = process.sigma(start + h * np.arange(1 - burn_in, n)) if process.scaled else np.empty(0)

    def work(rng: np.random.Generator, block: slice) -> None:
        own = np.array(states[block], order="C")

        def follow(steps: slice, width: int) -> Array:
            shocks = draw_increments(process.drivers, rng, h, len(own), steps.stop - steps.start)
            shocks = shocks if mixing is None else np.einsum("...m,dm->...d", shocks, mixing) * sigma[steps]
            return _euler_steps(model, loading, h, shocks, own, width)

        for part in chunks(burn_in, len(own) * model.m):
            follow(part, 0)
        out[block, 0] = own[:, :d]
        for part in chunks(n - 1, len(own) * model.m):
            out[block, 1:][:, part] = follow(slice(part.start + burn_in, part.stop + burn_in), d)

    for_blocks(work, len(states), (n + burn_in) * model.m, seed, threads)
    return out


def _process(model: StateSpace, driver: DriverLike, volatility: Curve, start: float, n: int, h: float) -> Continuous:
    """Return the model as a `Process` with these drivers and this volatility."""
    process = Continuous.of(model.ar, model.ma, as_drivers(driver, model.m), step=h)
    if volatility is None:
        return process
    sigma = curve_values(volatility, start + h * np.arange(n), model.d, "volatility")
    _ = model.scalable_polynomial  # refuses a model whose noise a volatility cannot scale

    def at(times: Array) -> Array:
        """Return σ at these times. An array of volatilities keeps its first value before the start."""
        if callable(volatility):
            return np.asarray(curve_values(volatility, times, model.d, "volatility"))
        return np.asarray(sigma)[np.clip(np.rint((times - start) / h), 0, n - 1).astype(int)]

    return replace(process, volatility=at)


def simulate(
    model: StateSpace, n: int, h: float, paths: int, driver: DriverLike, method: str, seed: Seed, *,
    mean: Curve, volatility: Curve, start: float, initial: ArrayLike | None, substeps: int | None, averaged: bool,
    threads: int | None,
) -> Array:  # fmt: skip
    """Check the arguments of `MCARMA.simulate`, and draw its paths."""
    refuse_many(paths, n, model.d)
    h = positive(h, "h")
    process, rng = _process(model, driver, volatility, start, n, h), generator(seed)
    level = None if mean is None else curve_values(mean, start + h * np.arange(n), model.d, "mean")
    if method not in ("exact", "euler"):
        raise InputError(f"method must be 'exact' or 'euler', not {method!r}.")
    if method == "euler" and model.is_stationary and h >= model.max_euler_step:
        raise InputError(
            f"The Euler scheme is unstable at h = {h:g}: this model needs h < {model.max_euler_step:.4g}. "
            "Use a smaller step, or method='exact'."
        )
    if averaged and method != "exact":
        raise InputError("Averages need method='exact'.")
    if initial is None:
        model.require_stationary("start in its stationary law", "Give an initial state, or change the coefficients.")
    state = None if initial is None else checked_state(initial, model)
    if method == "euler":
        if state is None:
            states, burn_in = _euler_start(model, process, start, paths, rng, threads)
        else:
            states, burn_in = np.tile(state, (paths, 1)), 0
        out = _euler_paths(model, process, start, n, states, burn_in, rng, threads)
    else:
        enough = int(np.clip(np.ceil(8 * h * np.abs(model.eigenvalues).max()), 4, 64))
        process = replace(process, parts=enough if substeps is None else whole(substeps, "substeps"))
        state = None if state is None else observer_basis(model.ar) @ state
        out = free_paths(process, start, h * np.arange(float(n)), h if averaged else None, paths, rng, state, threads)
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
    """Check the arguments of `MCARMA.euler_path`, and run the scheme."""
    shocks = np.array(frozen(increments, "increments"))
    if shocks.ndim < 2 or shocks.shape[-1] != model.m:
        raise InputError(f"increments must have shape (..., steps, {model.m}), not {shocks.shape}.")
    flat = shocks.reshape(-1, *shocks.shape[-2:])
    first = np.zeros(len(model.drift)) if initial is None else checked_state(initial, model)
    out = _euler_steps(model, model.beta, positive(h, "h"), flat, np.tile(first, (len(flat), 1)), len(first))
    return np.insert(out, 0, first, axis=1).reshape(*shocks.shape[:-2], -1, len(first))
