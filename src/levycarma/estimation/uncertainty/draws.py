"""The draws as a model file keeps them, in the data's units. The first axis of every array runs over the draws."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from levycarma.base.arrays import Array

FEWEST_EFFECTIVE = 50


def draw_count(numbers_a_draw: int) -> int:
    """Fewer for a large model, so that its file stays within a few megabytes."""
    return min(max(150_000 // numbers_a_draw, 60), 500)


@dataclass(frozen=True, eq=False)
class _Draws:
    """`effective` is the number of independent draws that these are worth.

    Given a draw's dynamics, the mean's coefficients (d, terms) are normal. `mean` is their centre and `mean_shift` one
    random deviation from it, which ensembles add and subtract in turn.
    """

    sampler: str
    effective: float
    mean: Array
    mean_shift: Array

    def __len__(self) -> int:
        return len(self.mean)

    def some(self, picks: Array) -> Self:
        arrays: dict[str, Any] = {
            name: value[picks] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, **arrays)

    @property
    def warning(self) -> str | None:
        if self.effective >= FEWEST_EFFECTIVE:
            return None
        return (
            f"The uncertainty rests on too few effective draws ({self.effective:.0f}), so intervals are rough."
            " The data may not determine so many parameters: lower the order, or fit fewer variables."
        )


@dataclass(frozen=True, eq=False)
class ContinuousDraws(_Draws):
    """`ar` and `ma` are as in `MCARMA`, and `noise` is the measurement noise's s.d., zero if there is none.

    `state` and `state_shift` are for the last state of each series, and go with `mean` and `mean_shift`.
    So do `levels` and `level_shift`, by which each subject's level differs from the mean's, if there are subjects.
    """

    ar: Array
    ma: Array
    noise: Array
    state: Array
    state_shift: Array
    levels: Array
    level_shift: Array
    kind: str = "continuous"


@dataclass(frozen=True, eq=False)
class DiscreteDraws(_Draws):
    """`coefficients` are as in `Autoregression`, and `scale` multiplies each variable's shocks."""

    coefficients: Array
    scale: Array
    kind: str = "discrete"


Draws = ContinuousDraws | DiscreteDraws
