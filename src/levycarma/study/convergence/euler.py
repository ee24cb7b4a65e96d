"""Proposition 3: the Euler error against h, on nested grids that share their noise."""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.models.arma import MCARMA
from levycarma.models.schemes import linear_steps, mean_response
from levycarma.study.convergence.rates import ErrorCurve, coarsened, sup_squared_error
from levycarma.study.convergence.subjects import MCARMA21, Subjects, jump_diffusion

FINE_STEPS = 2**12
STEPS = 2 ** np.arange(4, 9)
_LINEAR_SPAN = 2.0


def _linear_errors(model: MCARMA, dl: Array) -> Array:
    """The reference has the exact transition on the fine grid, so it shares no error with the scheme."""
    reference = np.empty((*dl.shape[:2], len(model.drift)))
    linear_steps(
        *mean_response(model.drift, model.beta, _LINEAR_SPAN / FINE_STEPS),
        dl,
        np.zeros_like(reference[:, 0]),
        reference,
    )
    reference = np.insert(reference, 0, 0, axis=1)
    return np.column_stack(
        [sup_squared_error(model.euler_path(coarsened(dl, n), _LINEAR_SPAN / n), reference) for n in STEPS]
    )


def euler_errors(subjects: Subjects, rng: np.random.Generator, paths: int) -> list[ErrorCurve]:
    dl = subjects.law.over(_LINEAR_SPAN / FINE_STEPS).sample((paths, FINE_STEPS, 2), rng)
    curves = [
        ErrorCurve(name, label, 1.0, _LINEAR_SPAN / STEPS, _linear_errors(model, dl))
        for name, label, model in (
            ("euler_mcar4", "MCAR(4)", subjects.mcar),
            ("euler_mcarma21", "MCARMA(2,1)", MCARMA21),
        )
    ]
    process, h = jump_diffusion(), 1 / FINE_STEPS
    dw, dl = (
        np.sqrt(h) * rng.standard_normal((paths, FINE_STEPS, 1)),
        subjects.law.over(h).sample((paths, FINE_STEPS, 1), rng),
    )
    reference = process.euler_path(dw, dl, h)
    errors = [
        sup_squared_error(process.euler_path(coarsened(dw, n), coarsened(dl, n), 1 / n), reference) for n in STEPS
    ]
    return [*curves, ErrorCurve("euler_jump_diffusion", "jump diffusion", 0.5, 1 / STEPS, np.column_stack(errors))]
