"""This module reads the paper's printed numbers, and gives the model that they describe once its errata are applied."""

from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from levycarma.base.arrays import Array
from levycarma.base.files import PathLike
from levycarma.fitted.mean import Cycle, Seasonality
from levycarma.fitted.volatility import SegmentedVariance
from levycarma.levy.nig import NIG
from levycarma.study.conventions import SEGMENTS

SYMBOLS = ("T", "U")


def numbers(text: str | list[str]) -> Array:
    return np.array([line.split() for line in text] if isinstance(text, list) else text.split(), dtype=float)


def matrices(text: str | list[str]) -> Array:
    """Return printed numbers as a stack of 2 × 2 matrices."""
    return numbers(text).reshape(-1, 2, 2)


def last_digit(text: str) -> float:
    """Return one unit in the last printed digit."""
    return 10.0 ** int(Decimal(text).as_tuple().exponent)


class Published:
    """Holds the paper's tables as printed, and gives each as a part of a model."""

    def __init__(self, path: PathLike) -> None:
        self.printed: dict[str, Any] = yaml.safe_load(Path(path).read_text(encoding="utf-8"))

    @property
    def seasonality(self) -> Seasonality:
        coefficients = numbers([self.printed["seasonality"][symbol] for symbol in SYMBOLS])
        return Seasonality((Cycle(730, 10),), True, coefficients, np.zeros_like(coefficients))

    @property
    def var(self) -> Array:
        """Return φ₁..φ₄, each with the sign of its t-value (erratum 3)."""
        table = self.printed["var"]
        return np.copysign(matrices(table["ar"]), matrices(table["ar_t"]))

    @property
    def volatility(self) -> SegmentedVariance:
        table = self.printed["variance"]
        return SegmentedVariance(SEGMENTS, tuple(tuple(map(numbers, table[symbol])) for symbol in SYMBOLS))

    @property
    def margins(self) -> list[NIG]:
        """Return the NIG laws of Table 7, with a and b read as SciPy's (erratum 4)."""
        rows = numbers([self.printed["nig"][symbol] for symbol in SYMBOLS])
        return [NIG.from_scipy(a, b, mu, delta) for a, b, delta, mu in rows[:, :4].tolist()]

    @property
    def covariance(self) -> Array:
        return numbers(self.printed["sigma"])[[[0, 1], [1, 2]]]

    @property
    def beta(self) -> Array:
        return numbers(self.printed["beta"]["beta"]).reshape(2, 2)
