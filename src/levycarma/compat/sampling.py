"""A fitted model's drivers and simulations."""

from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array, Seed
from levycarma.estimation.record.estimates import Estimates
from levycarma.forecasting.ensembles import at_times
from levycarma.levy import drivers
from levycarma.levy.nig import NIG
from levycarma.models.batches import generator
from levycarma.models.discretise import covariance_factor


def unit_drivers(model: Estimates) -> list[NIG]:
    """Return the laws of L(1), with mean 0 and variance 1, whose increments over a step have the fitted shapes."""
    root, laws = float(np.sqrt(model.step)), [law.standardised() for law in model.drivers]
    return [NIG(law.alpha / root, law.beta / root, law.delta / root, law.mu / root) for law in laws]


def jump_drivers(model: Estimates) -> list[drivers.Driver]:
    """Return the drivers, or none at all if they are as good as Brownian."""
    return [one for one in drivers.unit_drivers(model.drivers, model.step) if not isinstance(one, drivers.Brownian)]


def require_stable(model: Estimates) -> None:
    model.require_stable()


def draw_states(rng: np.random.Generator, mean: Array, covariance: Array, count: int) -> Array:
    spread = covariance_factor(covariance)
    return mean + rng.standard_normal((count, spread.shape[1])) @ spread.T


def sample_paths(model: Estimates, n: int, paths: int, seed: Seed, initial: Array | None = None) -> Array:
    """Simulate `model.mcarma`. For a model from the paper's method, this is the Euler scheme."""
    model.require_stable()
    rng = generator(seed)
    values = model.mcarma.simulate(
        n, model.step, paths, unit_drivers(model), model.method, rng,
        mean=model.seasonality, volatility=model.volatility, start=model.start, initial=initial,
        averaged=bool(model.window),
    )  # fmt: skip
    return values + model.noise_sd * rng.standard_normal(values.shape) if len(model.noise_sd) else values


def on_the_grid(model: Estimates, n: int, paths: int, seed: Seed) -> Array:
    """Simulate n steps from the first time, (paths, n, d), without the regressors' part."""
    return at_times(model, model.start + model.step * np.arange(n), paths, seed)


def free_run(model: Estimates, n: int, paths: int, seed: Seed) -> Array:
    """Simulate as `on_the_grid` does, but always from the stationary law."""
    return on_the_grid(replace(model, excerpt=None), n, paths, seed)
