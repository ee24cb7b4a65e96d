"""Kolmogorov-Smirnov tests of an NIG law."""

from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array, Seed
from levycarma.levy.nig import NIG


@dataclass(frozen=True)
class KSTest:
    """`pvalue` takes the law as given, so it is too large when the law was fitted to the same data.

    `bootstrap_pvalue` allows for that, and is NaN unless replicates were asked for.
    """

    statistic: float
    pvalue: float
    bootstrap_pvalue: float


def ks_statistic(x: Array, law: NIG) -> float:
    cdf = law.cdf(np.sort(x))
    steps = np.arange(len(x) + 1) / len(x)
    return float(max((steps[1:] - cdf).max(), (cdf - steps[:-1]).max()))


def ks_test(x: Array, law: NIG, replicates: int = 0, seed: Seed = 0, curtail: bool = False) -> KSTest:
    """Each replicate draws a sample of the same size from the law, fits it afresh and measures its distance.

    With `curtail` they stop once the p-value is sure to pass 0.1, by Besag and Clifford's rule, which keeps it valid.
    """
    from scipy.stats import kstwo

    x = x[np.isfinite(x)]
    statistic = ks_statistic(x, law)
    rng = np.random.default_rng(seed)
    samples = (law.sample(len(x), rng) for _ in range(replicates))
    plain, as_far = float(kstwo.sf(statistic, len(x))), 0
    for count, sample in enumerate(samples, 1):
        as_far += ks_statistic(sample, NIG.fit(sample)) >= statistic
        if curtail and as_far > max(replicates // 10, 9):
            return KSTest(statistic, plain, as_far / count)
    return KSTest(statistic, plain, (1 + as_far) / (1 + replicates) if replicates else np.nan)
