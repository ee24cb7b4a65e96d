"""This module measures the errors of simulation, with noise that is shared between coarse and fine paths.

Lemma 2 and Proposition 2 bound the error of replacing, or dropping, the jumps below ε. Proposition 3 bounds the Euler
scheme's error against its step h.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.random import Generator

from levycarma.base.arrays import Array
from levycarma.levy.measure import NIGMeasure
from levycarma.levy.nig import NIG
from levycarma.models.arma import MCARMA, VARMA
from levycarma.models.jump_diffusion import JumpDiffusion
from levycarma.models.simulation import linear_steps, mean_response
from levycarma.study.convergence.rates import ErrorCurve, coarsened, sup_squared_error
from levycarma.study.published import Published

CAR2 = MCARMA([1.5, 0.5])
# Its zeros lie near its poles, so a few thousand values determine it only weakly.
WEAK_MCARMA21 = MCARMA(
    [[[1.4, 0.3], [-0.2, 1.1]], [[0.5, 0.1], [0.1, 0.6]]], [[[1.0, 0.0], [0.3, 0.8]], [[0.6, 0.2], [-0.1, 1.2]]]
)
MCARMA21 = MCARMA([[[1.0, 0.3], [-0.2, 0.8]], [[2.0, 0.3], [0.1, 1.2]]], WEAK_MCARMA21.ma)
FINEST_JUMP = 5e-4
FINE_STEPS = 2**12
STEPS = 2 ** np.arange(4, 9)
_LINEAR_SPAN = 2.0
EPSILONS = 0.16 / 2.0 ** np.arange(6)
_STEPS = 256
_LABELS = {
    "lemma2": "Lemma 2: small-jump integral",
    "proposition2": "Proposition 2: jump diffusion",
    "proposition2_mcar4": "Proposition 2: MCAR(4)",
}


@dataclass(frozen=True)
class Subjects:
    """Holds the case study's corrected MCAR(4), and its temperature driver scaled to unit variance."""

    mcar: MCARMA
    law: NIG

    @staticmethod
    def of(published: Published) -> "Subjects":
        return Subjects(
            MCARMA(VARMA(published.var).to_mcarma(1.0).ar, published.beta[None]), published.margins[0].standardised()
        )


def _drift(t: float, x: Array) -> Array:
    return np.full(1, -x[0])


def _diffusion(t: float, x: Array) -> Array:
    return np.full((1, 1), np.cos(x[0]))


def _jump(t: float, x: Array) -> Array:
    return np.full((1, 1), 1 + 0.5 * np.sin(x[0]))


def jump_coefficient(z: Array) -> Array:
    return 1 + 0.5 * np.sin(z)


@cache
def jump_diffusion() -> JumpDiffusion:
    """Return dZ = −Z dt + cos(Z) dW + (1 + sin(Z)/2) dL, which is Lipschitz, as the paper assumes."""
    return JumpDiffusion(_drift, _diffusion, _jump, [0.5], cache=True)


class CoupledNoise:
    """Holds increments of one NIG process and of its ε-approximations, which share every jump they keep.

    The reference has the true jumps down to `FINEST_JUMP` and Brownian motion below, as infinitely
    many cannot be drawn. The substitute for larger ε uses a Brownian motion of its own.
    """

    def __init__(self, law: NIG, rng: Generator, h: float, shape: tuple[int, int, int]) -> None:
        self._measure, self._h, self._shape = NIGMeasure(law), h, shape
        self._steps, self._sizes = self._measure.jumps(rng, FINEST_JUMP, h, int(np.prod(shape)))
        self._substitute, finest = np.sqrt(h) * rng.standard_normal((2, *shape))
        self.reference = self.dropped(FINEST_JUMP) + self.small_jump_sd(FINEST_JUMP) * finest

    def small_jump_sd(self, epsilon: float) -> float:
        return float(np.sqrt(self._measure.small_jump_variance(epsilon)))

    def dropped(self, epsilon: float) -> Array:
        """Return the compensated increments without the jumps below ε."""
        kept = np.abs(self._sizes) >= epsilon
        total = np.bincount(self._steps[kept], self._sizes[kept], self._substitute.size).reshape(self._shape)
        return total - self._h * self._measure.integral(np.asarray, epsilon)

    def replaced(self, epsilon: float) -> Array:
        """Return the increments with Brownian motion in place of the jumps below ε."""
        return self.dropped(epsilon) + self.small_jump_sd(epsilon) * self._substitute


def _linear_errors(model: MCARMA, dl: Array) -> Array:
    """Return the Euler errors against exact transitions on the fine grid, which share no error with them."""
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


def euler_errors(subjects: Subjects, rng: Generator, paths: int) -> list[ErrorCurve]:
    """Measure the Euler scheme's strong error against h, for two linear models and the jump diffusion."""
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


def pathwise(subjects: Subjects, rng: Generator, paths: int) -> list[ErrorCurve]:
    """Measure the strong errors on [0, 1] of replacing and of dropping the small jumps."""
    h, process = 1 / _STEPS, jump_diffusion()
    noise = CoupledNoise(subjects.law, rng, h, (paths, _STEPS, 2))
    dw = np.sqrt(h) * rng.standard_normal((paths, _STEPS, 1))
    z, state = process.euler_path(dw, noise.reference[..., :1], h), subjects.mcar.euler_path(noise.reference, h)
    g = np.array([noise.small_jump_sd(epsilon) for epsilon in EPSILONS])
    curves = []
    for way, approximate in (("brownian", noise.replaced), ("dropped", noise.dropped)):
        errors = []
        for dl in map(approximate, EPSILONS):
            integral = np.cumsum(jump_coefficient(z[:, :-1, 0]) * (noise.reference - dl)[..., 0], axis=1)
            errors.append(
                [
                    (integral**2).max(axis=1),
                    sup_squared_error(process.euler_path(dw, dl[..., :1], h), z),
                    sup_squared_error(subjects.mcar.euler_path(dl, h), state),
                ]
            )
        for (name, label), samples in zip(_LABELS.items(), np.transpose(errors, (1, 2, 0))):
            curves.append(ErrorCurve(f"{name}_{way}", label, 1.0, g, samples))
    return curves


def kolmogorov_distances(law: NIG, epsilon: float) -> tuple[float, float]:
    """Return sup |F − F_ε| of L(1) with the small jumps replaced, and with them dropped.

    By Fourier inversion: the first is far below what any feasible sample could resolve.
    """
    step = 0.05
    u, x = np.arange(step / 2, 25, step), np.linspace(-5, 5, 401)
    z, weights = NIGMeasure(law).quadrature(0, epsilon)
    uz = np.outer(u, z)
    small = (-2 * np.sin(uz / 2) ** 2 + 1j * (np.sin(uz) - uz)) @ weights
    exponent = 1j * u * law.mu + law.delta * (law.gamma - np.sqrt(law.alpha**2 - (law.beta + 1j * u) ** 2))
    waves = np.exp(-1j * np.outer(x, u))

    def distance(variance: float) -> float:
        difference = np.exp(exponent) * np.expm1(-small - variance * u**2 / 2)
        return float(np.abs((waves @ (difference / u)).imag).max() * step / np.pi)

    return distance(z**2 @ weights), distance(0.0)


def in_distribution(law: NIG) -> list[ErrorCurve]:
    """Measure the weak errors of replacing and of dropping the small jumps.

    Dropping loses variance G². Replacing errs first in cumulants of order ε³, which is G⁶.
    """
    g = np.sqrt([NIGMeasure(law).small_jump_variance(epsilon) for epsilon in EPSILONS])
    replaced, dropped = np.array([kolmogorov_distances(law, epsilon) for epsilon in EPSILONS]).T
    label = "In distribution: law of L(1)"
    return [
        ErrorCurve("distribution_brownian", label, 6.0, g, replaced[None] ** 2),
        ErrorCurve("distribution_dropped", label, 2.0, g, dropped[None] ** 2),
    ]
