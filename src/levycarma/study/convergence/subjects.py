"""The models that the experiments run on, and noise coupled across ε."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from levycarma.base.arrays import Array
from levycarma.levy.measure import NIGMeasure
from levycarma.levy.nig import NIG
from levycarma.models.arma import MCARMA, VARMA
from levycarma.models.jump_diffusion import JumpDiffusion
from levycarma.study.published import Published

CAR2 = MCARMA([1.5, 0.5])
# Its zeros lie near its poles, so a few thousand values determine it only weakly.
WEAK_MCARMA21 = MCARMA(
    [[[1.4, 0.3], [-0.2, 1.1]], [[0.5, 0.1], [0.1, 0.6]]], [[[1.0, 0.0], [0.3, 0.8]], [[0.6, 0.2], [-0.1, 1.2]]]
)
MCARMA21 = MCARMA([[[1.0, 0.3], [-0.2, 0.8]], [[2.0, 0.3], [0.1, 1.2]]], WEAK_MCARMA21.ma)
FINEST_JUMP = 5e-4


@dataclass(frozen=True)
class Subjects:
    """The case study's corrected MCAR(4), and its temperature driver scaled to unit variance."""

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
    """dZ = −Z dt + cos(Z) dW + (1 + sin(Z)/2) dL: Lipschitz, as the paper assumes."""
    return JumpDiffusion(_drift, _diffusion, _jump, [0.5], cache=True)


class CoupledNoise:
    """Increments of one NIG process and of its ε-approximations, sharing every jump that they keep.

    The reference has the true jumps down to `FINEST_JUMP` and Brownian motion below, as infinitely
    many cannot be drawn. The substitute for larger ε uses a Brownian motion of its own.
    """

    def __init__(self, law: NIG, rng: np.random.Generator, h: float, shape: tuple[int, int, int]) -> None:
        self._measure, self._h, self._shape = NIGMeasure(law), h, shape
        self._steps, self._sizes = self._measure.jumps(rng, FINEST_JUMP, h, int(np.prod(shape)))
        self._substitute, finest = np.sqrt(h) * rng.standard_normal((2, *shape))
        self.reference = self.dropped(FINEST_JUMP) + self.small_jump_sd(FINEST_JUMP) * finest

    def small_jump_sd(self, epsilon: float) -> float:
        return float(np.sqrt(self._measure.small_jump_variance(epsilon)))

    def dropped(self, epsilon: float) -> Array:
        kept = np.abs(self._sizes) >= epsilon
        total = np.bincount(self._steps[kept], self._sizes[kept], self._substitute.size).reshape(self._shape)
        return total - self._h * self._measure.integral(np.asarray, epsilon)

    def replaced(self, epsilon: float) -> Array:
        return self.dropped(epsilon) + self.small_jump_sd(epsilon) * self._substitute
