"""This module tests Proposition 3 in both ε and h: the error surface, the bound's form, and the cheapest pair."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.random import Generator
from scipy.optimize import nnls

from levycarma.base.arrays import Array
from levycarma.forecasting.hindcast import Record
from levycarma.levy.measure import NIGMeasure
from levycarma.levy.nig import NIG
from levycarma.study.convergence.discretisation import CoupledNoise, Subjects, jump_diffusion
from levycarma.study.convergence.rates import ErrorCurve, coarsened, sup_squared_error

FINE_STEPS = 2**12
STEPS = 2 ** np.arange(2, 9)
EPSILONS = 0.256 / 2.0 ** np.arange(8)


def joint_errors(subjects: Subjects, rng: Generator, paths: int) -> list[ErrorCurve]:
    """Measure the jump diffusion's strong error on [0, 1], for every pair of ε and h."""
    process, h = jump_diffusion(), 1 / FINE_STEPS
    noise = CoupledNoise(subjects.law, rng, h, (paths, FINE_STEPS, 1))
    dw = np.sqrt(h) * rng.standard_normal((paths, FINE_STEPS, 1))
    reference = process.euler_path(dw, noise.reference, h)
    coarse_dw = coarsened(dw, STEPS[-1])
    coarse_dl = [coarsened(noise.replaced(epsilon), STEPS[-1]) for epsilon in EPSILONS]
    errors = np.column_stack(
        [
            sup_squared_error(process.euler_path(coarsened(coarse_dw, n), coarsened(dl, n), 1 / n), reference)
            for dl, n in product(coarse_dl, STEPS)
        ]
    )
    diagonal = errors.reshape(paths, len(EPSILONS), -1).diagonal(offset=-1, axis1=1, axis2=2)
    return [
        ErrorCurve("joint_surface", "", np.nan, np.array(list(product(EPSILONS, 1 / STEPS))), errors, "surface"),
        ErrorCurve("joint_diagonal", "ε and h halved together", 0.5, 1 / STEPS[2:], diagonal[:, 2:]),
    ]


@dataclass(frozen=True, eq=False)
class Surface:
    """Holds measured errors, and the fit error² = a G²(ε) + b h. Cost counts steps and jumps a unit of time."""

    epsilon: Array
    h: Array
    error: Array
    fitted: Array
    cost: Array
    a: float
    b: float

    def records(self) -> list[Record]:
        columns = {key: getattr(self, key) for key in ("epsilon", "h", "error", "fitted", "cost")}
        return [dict(zip(columns, row), data="simulated") for row in zip(*columns.values())]


def fit_surface(curve: ErrorCurve, law: NIG) -> Surface:
    """Fit the bound's form to the measured errors, by non-negative least squares on a relative scale."""
    measure, (epsilon, h) = NIGMeasure(law), curve.x.T
    design = np.column_stack([[measure.small_jump_variance(e) for e in epsilon], h])
    weights = nnls(design / curve.y[:, None] ** 2, np.ones(len(h)))[0]
    cost = 1 / h + [measure.jump_rate(e) for e in epsilon]
    return Surface(epsilon, h, curve.y, np.sqrt(design @ weights), cost, *weights)


def cheapest(surface: Surface, law: NIG) -> list[Record]:
    """Return, for some target errors, the cheapest measured pair and the best pair under the fit.

    For small ε, G² ≈ kε and jumps come at the rate k/ε, with k = 2δ/π. Minimising 1/h + k/ε at a
    given a·k·ε + b·h then gives ε/h = √(b/a).
    """
    ratio, k = np.sqrt(surface.b / surface.a), 2 * law.delta / np.pi
    rows = []
    for target in (0.6, 0.45, 0.3, 0.2, 0.15, 0.1):
        if (enough := surface.error <= target).any():
            i = np.argmin(np.where(enough, surface.cost, np.inf))
            h = target**2 / (surface.a * k * ratio + surface.b)
            measured = {key: getattr(surface, key)[i] for key in ("epsilon", "h", "error", "cost")}
            best = {"best_epsilon": ratio * h, "best_h": h, "best_cost": (1 + k / ratio) / h}
            rows.append({"target": target, **measured, **best, "data": "simulated"})
    return rows
