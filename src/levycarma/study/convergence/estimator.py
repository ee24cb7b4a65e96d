"""Least squares plus the map as an estimator: sound on Euler data, biased on the process itself."""

import numpy as np

from levycarma.arrays import Array
from levycarma.estimation.euler import to_mcar
from levycarma.estimation.var import fit_var
from levycarma.study.convergence.rates import Curve
from levycarma.study.convergence.subjects import CAR2, Subjects

LENGTHS = 500 * 2 ** np.arange(5)
STRIDES = 2 ** np.arange(5, -1, -1)
FINEST_STEP = 1 / 64
_SPAN = 600


def _mapped(y: Array, p: int, h: float) -> Array:
    return to_mcar(fit_var(y, p), h).ar


def estimator_errors(subjects: Subjects, rng: np.random.Generator, paths: int) -> list[Curve]:
    mcar, law = subjects.mcar, subjects.law
    euler_data = mcar.simulate(LENGTHS[-1], 1.0, paths, law, "euler", rng)
    errors = np.array([[((_mapped(y[:n], mcar.p, 1.0) - mcar.ar) ** 2).sum() for n in LENGTHS] for y in euler_data])
    exact_data = CAR2.simulate(int(_SPAN / FINEST_STEP), FINEST_STEP, paths, law, "exact", rng)
    steps = FINEST_STEP * STRIDES
    ratios = np.array(
        [[_mapped(y[::k], 2, h).ravel() / CAR2.ar.ravel() for k, h in zip(STRIDES, steps)] for y in exact_data]
    )
    return [
        Curve("estimator_euler_data", "VAR and map, Euler data", -0.5, LENGTHS.astype(float), errors),
        Curve("estimator_exact_data", "VAR and map", 0.0, steps[2:], (CAR2.ar[0, 0, 0] * (ratios[:, 2:, 0] - 1)) ** 2),
        Curve("estimator_exact_data_a1_ratio", "VAR and map, A₁", 2 / 3, steps, ratios[..., 0], "limit"),
        Curve("estimator_exact_data_a2_ratio", "VAR and map, A₂", 1.0, steps, ratios[..., 1], "limit"),
    ]
