"""Checks of the errata that need only the printed tables."""

from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array
from levycarma.levy.nig import NIG
from levycarma.models.arma import VARMA
from levycarma.study import as_printed
from levycarma.study.published import SYMBOLS, Published, last_digit, numbers


@dataclass(frozen=True)
class Check:
    """A claim holds if `value` lies from `low` to `high`."""

    erratum: int
    claim: str
    value: float
    low: float
    high: float

    @property
    def holds(self) -> bool:
        return bool(self.low <= self.value <= self.high)


def smallest_c_delta_gap(covariance: Array, delta: Array) -> float:
    """Over every β with ββ′ = Σ, the least relative gap between the C_δ that each row implies.

    Reflections only flip a column's sign, which leaves |β| alone, so rotations are enough.
    """
    angle = np.linspace(0, np.pi, 200_001)
    rotations = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]).transpose(2, 0, 1)
    implied = delta / np.abs(np.linalg.cholesky(covariance) @ rotations).sum(axis=2)
    return float((np.ptp(implied, axis=1) / implied.mean(axis=1)).min())


def _digits(lines: list[str]) -> Array:
    return np.array([[last_digit(word) for word in line.split()] for line in lines]).reshape(-1, 2, 2)


def _transformation_checks(published: Published) -> list[Check]:
    printed, phi = published.printed, published.var
    table8 = numbers(printed["mcar"]).reshape(-1, 2, 2)
    # What one unit in each last digit of Tables 4 and 8 can add up to.
    formulas = as_printed.mcar_coefficients
    rounding = np.abs(formulas(_digits(printed["var"]["ar"])) - formulas(0 * phi)) + _digits(printed["mcar"])
    correct = VARMA(phi).to_mcarma(1.0)
    shortfall = (correct.ar - table8)[:3].diagonal(axis1=1, axis2=2)
    table9 = as_printed.unpack_eigenvalues(numbers(printed["eigenvalues"]["A"]))
    flipped, defined = (as_printed.nearest(as_printed.eigenvalues(sign * table8), table9) for sign in (1, -1))
    unsigned = formulas(numbers(printed["var"]["ar"]).reshape(-1, 2, 2))

    def misses(ar: Array) -> float:
        return float((np.abs(ar - table8) / rounding).max())

    return [
        Check(
            1,
            "The case study's formulas turn Table 4 into Table 8 (largest miss / rounding)",
            misses(formulas(phi)),
            0,
            1,
        ),
        Check(1, "Theorem 1 puts the diagonals of A₁ to A₃ higher, by 5 (mean shift)", shortfall.mean(), 4.95, 5.05),
        Check(
            2, "Table 8 with +Aⱼ in the last row gives Table 9 (largest miss)", np.abs(flipped - table9).max(), 0, 0.01
        ),
        Check(2, "With −Aⱼ, as defined, it does not (largest miss)", np.abs(defined - table9).max(), 0.5, np.inf),
        Check(2, "The corrected model is stationary (largest real part)", correct.eigenvalues[0].real, -np.inf, 0),
        Check(
            3,
            "Coefficients whose sign differs from their t-value's",
            (phi != numbers(printed["var"]["ar"]).reshape(phi.shape)).sum(),
            1,
            1,
        ),
        Check(
            3, "With φ₂[1,2] positive, Table 8 does not follow (largest miss / rounding)", misses(unsigned), 2, np.inf
        ),
    ]


def _noise_checks(published: Published) -> list[Check]:
    checks = []
    for symbol, law, variance in zip(SYMBOLS, published.margins, np.diag(published.covariance)):
        a, b, mu, delta = law.to_scipy()
        checks += [
            Check(4, f"{symbol}: a and b as SciPy's give Σ's variance (ratio)", law.variance / variance, 0.99, 1.01),
            Check(
                4,
                f"{symbol}: a and b as the text's α and β do not (ratio)",
                NIG(a, b, delta, mu).variance / variance,
                0,
                0.7,
            ),
        ]
    gap = smallest_c_delta_gap(published.covariance, np.array([law.delta for law in published.margins]))
    return [*checks, Check(6, "No β gives both rows one C_δ (smallest relative gap)", gap, 0.005, np.inf)]


def check_errata(published: Published) -> list[Check]:
    return _transformation_checks(published) + _noise_checks(published)
