"""How often the likelihood fit's 95% intervals hold the truth, with NIG noise and a coarse step."""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.estimation.exact.inference import sandwich_errors
from levycarma.estimation.exact.parameters import Parameters
from levycarma.study.convergence.estimator import likelihood_fit
from levycarma.study.convergence.rates import ErrorCurve
from levycarma.study.convergence.subjects import CAR2, MCARMA21, WEAK_MCARMA21, Subjects

_LENGTH, _STEP = 8000, 0.5


def _covered(y: Array, truth: Parameters) -> Array:
    problem, found = likelihood_fit(y, *truth.order, _STEP, "normal")
    estimate, errors = problem.in_data_units(found), problem.in_data_units(sandwich_errors(problem.objective, found))
    return np.abs(estimate.with_positive_diagonal().vector - truth.vector) <= 1.96 * errors.vector


def coverage(subjects: Subjects, rng: np.random.Generator, paths: int) -> list[ErrorCurve]:
    """A fit with no standard errors counts as a miss."""
    curves = []
    for name, model, count in (
        ("car2", CAR2, 3 * paths),
        ("mcarma21", MCARMA21, paths),
        ("weak_mcarma21", WEAK_MCARMA21, paths // 4),
    ):
        last = model.ma[-1]
        truth = Parameters(
            model.ar, model.ma[:-1] @ np.linalg.inv(last), np.linalg.cholesky(last @ last.T), np.empty(0)
        )
        hits = np.array(
            [_covered(y, truth) for y in model.simulate(_LENGTH, _STEP, count, subjects.law, seed=rng)], dtype=float
        )
        *ar, ma, factor = np.split(hits, np.cumsum([*[model.d**2] * model.p, truth.ma.size]), axis=1)
        for label, block in (*((f"A{j}", block) for j, block in enumerate(ar, 1)), ("M0", ma), ("R", factor)):
            if block.size:
                curves.append(
                    ErrorCurve(f"{name}_{label}", "", 0.95, np.ones(1), block.mean(axis=1, keepdims=True), "limit")
                )
    return curves
