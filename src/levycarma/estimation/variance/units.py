"""Moving the scale out of σ(t), so that the continuous-time model is in the data's units."""

from dataclasses import replace

import numpy as np

from levycarma.estimation.record.estimates import Estimates
from levycarma.fitted.volatility import unit_volatility
from levycarma.levy.nig import FittedNIG
from levycarma.models.arma import MCARMA


def in_data_units(model: Estimates) -> Estimates:
    """Rescale a model from the paper's method, which gives the scaled residuals unit variance, keeping its law."""
    assert model.mixing is not None
    volatility, sizes = unit_volatility(model.volatility, model.times)
    noise, both = model.noise, np.outer(sizes, sizes)
    solutions = tuple(replace(one, beta=one.beta * sizes[:, None]) for one in model.mixing.solutions)
    return replace(
        model,
        mcarma=MCARMA(model.mcarma.ar, model.mcarma.ma * sizes[:, None]),
        volatility=volatility,
        noise=replace(
            noise,
            covariance=noise.covariance * both,
            covariance_errors=noise.covariance_errors * both,
            margins=tuple(map(FittedNIG.times, noise.margins, sizes)),
        ),
        mixing=replace(model.mixing, solutions=solutions),
    )
