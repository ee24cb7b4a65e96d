"""Two estimators: least squares plus the map, which is biased on the process itself, and the likelihood."""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.estimation.discrete.euler import to_mcar
from levycarma.estimation.discrete.var import fit_var
from levycarma.estimation.exact.parameters import Parameters
from levycarma.estimation.exact.problem import Problem
from levycarma.study.convergence.rates import ErrorCurve
from levycarma.study.convergence.subjects import CAR2, Subjects

LENGTHS = 500 * 2 ** np.arange(5)
STRIDES = 2 ** np.arange(5, -1, -1)
FINEST_STEP = 1 / 64
_SPAN = 600
_LIKELIHOOD_LENGTHS = np.array([1000, 5000, 25_000])


def _mapped(y: Array, p: int, h: float) -> Array:
    return to_mcar(fit_var(y, p), h).ar


def likelihood_fit(y: Array, p: int, q: int, h: float, effort: str = "quick") -> tuple[Problem, Parameters]:
    problem = Problem(h * np.arange(len(y)), y, np.ones_like(y), h, regular=True)
    return problem, problem.search(effort).climb(p, q)[p, q].best.parameters


def _exact(y: Array, h: float) -> Array:
    problem, found = likelihood_fit(y, 2, 0, h)
    return problem.in_data_units(found).ar


def _likelihood_curves(fine: Array, coarse: Array) -> list[ErrorCurve]:
    """On the samples that bias the map, and on ever more at a step of one."""
    strides = STRIDES[:-1:2]
    ratios = np.array([[_exact(y[::k], k * FINEST_STEP)[0].item() / CAR2.ar[0].item() for k in strides] for y in fine])
    errors = np.array([[((_exact(y[:n], 1.0) - CAR2.ar) ** 2).sum() for n in _LIKELIHOOD_LENGTHS] for y in coarse])
    return [
        ErrorCurve(
            "likelihood_exact_data", "likelihood, CAR(2) samples", -0.5, _LIKELIHOOD_LENGTHS.astype(float), errors
        ),
        ErrorCurve("likelihood_exact_data_a1_ratio", "likelihood, A₁", 1.0, strides * FINEST_STEP, ratios, "limit"),
    ]


def estimator_errors(subjects: Subjects, rng: np.random.Generator, paths: int) -> list[ErrorCurve]:
    mcar, law = subjects.mcar, subjects.law
    euler_data = mcar.simulate(LENGTHS[-1], 1.0, paths, law, "euler", rng)
    errors = np.array([[((_mapped(y[:n], mcar.p, 1.0) - mcar.ar) ** 2).sum() for n in LENGTHS] for y in euler_data])
    exact_data = CAR2.simulate(int(_SPAN / FINEST_STEP), FINEST_STEP, paths, law, "exact", rng)
    steps = FINEST_STEP * STRIDES
    ratios = np.array(
        [[_mapped(y[::k], 2, h).ravel() / CAR2.ar.ravel() for k, h in zip(STRIDES, steps)] for y in exact_data]
    )
    return [
        ErrorCurve("estimator_euler_data", "VAR and map, Euler MCAR(4)", -0.5, LENGTHS.astype(float), errors),
        ErrorCurve(
            "estimator_exact_data", "VAR and map", 0.0, steps[2:], (CAR2.ar[0, 0, 0] * (ratios[:, 2:, 0] - 1)) ** 2
        ),
        ErrorCurve("estimator_exact_data_a1_ratio", "VAR and map, A₁", 2 / 3, steps, ratios[..., 0], "limit"),
        ErrorCurve("estimator_exact_data_a2_ratio", "VAR and map, A₂", 1.0, steps, ratios[..., 1], "limit"),
        *_likelihood_curves(exact_data, CAR2.simulate(_LIKELIHOOD_LENGTHS[-1], 1.0, paths, law, seed=rng)),
    ]
