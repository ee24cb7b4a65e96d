"""Kolmogorov-Smirnov tests of an NIG law."""

from dataclasses import dataclass

import numpy as np

from levycarma.arrays import Array
from levycarma.levy.nig import NIG


@dataclass(frozen=True)
class KSTest:
    """`pvalue` takes the law as given, so it is too large when the law was fitted to the same data."""

    statistic: float
    pvalue: float


def ks_statistic(x: Array, law: NIG) -> float:
    cdf = law.cdf(np.sort(x))
    steps = np.arange(len(x) + 1) / len(x)
    return float(max((steps[1:] - cdf).max(), (cdf - steps[:-1]).max()))


def ks_test(x: Array, law: NIG) -> KSTest:
    from scipy.stats import kstwo

    x = x[np.isfinite(x)]
    statistic = ks_statistic(x, law)
    return KSTest(statistic, float(kstwo.sf(statistic, len(x))))
