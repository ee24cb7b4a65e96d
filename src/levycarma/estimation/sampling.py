"""New series from a fitted model."""

import numpy as np

from levycarma.arrays import Array, Seed
from levycarma.errors import InputError
from levycarma.estimation.estimates import Estimates
from levycarma.levy.nig import NIG


def unit_drivers(model: Estimates) -> list[NIG]:
    """The laws of L(1), with mean 0 and variance 1, whose increments over a step have the fitted shapes."""
    root = float(np.sqrt(model.step))
    laws = [law.standardised() for law in model.drivers]
    return [NIG(law.alpha / root, law.beta / root, law.delta / root, law.mu / root) for law in laws]


def sample_paths(model: Estimates, n: int, paths: int, seed: Seed) -> Array:
    """A model from the paper's method runs by the Euler scheme, which is what was fitted."""
    if not model.mcarma.to_varma(model.step).is_stationary:
        raise InputError("The fitted VAR is not stationary, so its paths explode. Fit again with the exact method.")
    return model.mcarma.simulate(
        n,
        model.step,
        paths,
        unit_drivers(model),
        "euler",
        seed,
        mean=model.seasonality,
        volatility=model.volatility,
        start=model.start,
    )
