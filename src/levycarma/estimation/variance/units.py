"""Moving the scale out of σ(t), so that the continuous-time model is in the data's units."""

from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.variance.volatility import SegmentedVariance, Volatility
from levycarma.levy.nig import FittedNIG
from levycarma.models.arma import MCARMA


def scaled(volatility: Volatility, sizes: Array) -> Volatility:
    """Multiply each variable's σ by its size."""
    if not isinstance(volatility, SegmentedVariance):
        coefficients = volatility.coefficients.copy()
        coefficients[:, 0] += 2 * np.log(sizes)
        return replace(volatility, coefficients=coefficients)
    pieces = tuple(tuple(piece * size**2 for piece in row) for row, size in zip(volatility.coefficients, sizes))
    return replace(volatility, coefficients=pieces)


def unit_volatility(volatility: Volatility, times: Array) -> tuple[Volatility, Array]:
    """Return the same shape with σ² averaging 1 over these times, and the size taken out of each variable's σ."""
    sizes = np.sqrt(volatility.variance(times).mean(axis=0))
    return scaled(volatility, 1 / sizes), sizes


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
