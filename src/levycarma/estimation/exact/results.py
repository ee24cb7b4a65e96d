"""What a likelihood fit adds to the model file."""

from dataclasses import dataclass, field

from levycarma.base.arrays import Array
from levycarma.base.records import PACKED
from levycarma.fitted.diagnostics import Coefficients, OrderFit
from levycarma.levy.nig import FittedNIG


@dataclass(frozen=True, eq=False)
class ExactFit:
    """`errors` are sandwich standard errors of `estimate`. `orders` has every order fitted on the way.

    `recovered` are the NIG laws of the smoothed increments, and `retention` the shares of skewness and
    kurtosis that smoothing keeps; the model's drivers are corrected by them. `mean_spread` is a factor of the
    covariance of the mean's coefficients given the dynamics, (columns, d, terms). `window` is the span of an average.
    """

    averaged: bool
    estimate: Coefficients
    errors: Coefficients
    chosen: OrderFit
    orders: tuple[OrderFit, ...]
    warnings: tuple[str, ...]
    recovered: tuple[FittedNIG, ...]
    retention: Array
    mean_spread: Array | None = field(default=None, metadata=PACKED)
    window: float | None = None
