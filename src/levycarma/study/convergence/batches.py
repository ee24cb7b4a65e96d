"""The experiments by name, run one seeded batch at a time."""

import zlib

import numpy as np

from levycarma.study.convergence.discretisation import Subjects, euler_errors, pathwise
from levycarma.study.convergence.estimators import coverage, estimator_errors
from levycarma.study.convergence.joint import joint_errors
from levycarma.study.convergence.rates import ErrorCurve, pooled

# Each with the paths of one round; a round's noise fits in about 100 MB.
EXPERIMENTS = {
    "small_jumps": (pathwise, 150),
    "euler": (euler_errors, 150),
    "joint": (joint_errors, 150),
    "estimator": (estimator_errors, 12),
    "coverage": (coverage, 40),
}


def run_batch(experiment: str, subjects: Subjects, seed: int, batch: int, rounds: int) -> list[ErrorCurve]:
    function, paths = EXPERIMENTS[experiment]
    rng = np.random.default_rng([seed, zlib.crc32(experiment.encode()), batch])
    return list(pooled([curve for _ in range(rounds) for curve in function(subjects, rng, paths)]).values())
