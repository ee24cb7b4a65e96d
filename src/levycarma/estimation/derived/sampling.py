"""A fitted model's drivers, and its paths by the schemes of `MCARMA.simulate`."""

import numpy as np

from levycarma.base.arrays import Array, Seed
from levycarma.base.errors import InputError
from levycarma.estimation.record.estimates import Estimates
from levycarma.levy.drivers import Driver, as_drivers
from levycarma.levy.nig import NIG
from levycarma.models.batches import generator

_NORMAL_KURTOSIS = 0.011


def unit_drivers(model: Estimates) -> list[NIG]:
    """The laws of L(1), with mean 0 and variance 1, whose increments over a step have the fitted shapes."""
    root = float(np.sqrt(model.step))
    laws = [law.standardised() for law in model.drivers]
    return [NIG(law.alpha / root, law.beta / root, law.delta / root, law.mu / root) for law in laws]


def jump_drivers(model: Estimates) -> list[Driver]:
    """None at all if they are as good as Brownian, which is far quicker to draw."""
    normal = all(law.excess_kurtosis < _NORMAL_KURTOSIS for law in model.drivers)
    return [] if normal else as_drivers(unit_drivers(model), model.mcarma.m)


def require_stable(model: Estimates) -> None:
    if model.var and not model.is_stationary:
        raise InputError("The fitted VAR is not stationary, so its paths explode. Fit again with the exact method.")


def sample_paths(model: Estimates, n: int, paths: int, seed: Seed, initial: Array | None = None) -> Array:
    """For a model from the paper's method this is the Euler scheme, which high orders cannot use; see `free_run`."""
    require_stable(model)
    rng, observed = generator(seed), model.observed_as
    values = model.mcarma.simulate(
        n, model.step, paths, unit_drivers(model), model.method, rng,
        mean=model.seasonality, volatility=model.volatility, start=model.start, initial=initial,
        averaged=bool(observed["averaged"]),
    )  # fmt: skip
    if observed["measurement_variance"] is not None:
        values += np.sqrt(observed["measurement_variance"]) * rng.standard_normal(values.shape)
    return values
