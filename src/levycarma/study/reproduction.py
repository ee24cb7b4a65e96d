"""This module gives a computed verdict on every number in the paper's Tables 3 to 10 and Σ, and checks the errata."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from levycarma.base.arrays import Array
from levycarma.base.errors import LevycarmaError
from levycarma.estimation.shocks import solve_branch
from levycarma.fitted.diagnostics import VARFit
from levycarma.fitted.fit import Fit
from levycarma.fitted.volatility import SegmentedVariance
from levycarma.levy.nig import NIG
from levycarma.models.arma import VARMA
from levycarma.reports.table import Record
from levycarma.study.as_printed import eigenvalues, mcar_coefficients, nearest, pack_eigenvalues, unpack_eigenvalues
from levycarma.study.conventions import PRINTED_BRANCH
from levycarma.study.published import SYMBOLS, Published, last_digit, matrices, numbers

# Added to one printed unit for what depends on the variance curve. It is half the standard error of
# Σ's diagonal, and as far as that diagonal moves when the published curves replace the fitted ones.
CURVE_ALLOWANCE = 0.005
# Of the published variance, on every day. One day's variance from 40 years is uncertain by 22% or more.
CURVE_TOLERANCE = 0.10
_ROUNDING_ZERO = 1e-12
_ENTRIES = ("[1,1]", "[1,2]", "[2,1]", "[2,2]")
_EIGENVALUES = ["λ1", "λ2", *(f"λ{pair} {part}" for pair in ("3,4", "5,6", "7,8") for part in ("real", "imaginary"))]


@dataclass(frozen=True)
class Check:
    """Holds a claim about an erratum, which is true if `value` lies from `low` to `high`."""

    erratum: int
    claim: str
    value: float
    low: float
    high: float

    @property
    def holds(self) -> bool:
        return bool(self.low <= self.value <= self.high)


def smallest_c_delta_gap(covariance: Array, delta: Array) -> float:
    """Return the least relative gap, over every β with ββ′ = Σ, between the C_δ that each row implies.

    Reflections only flip a column's sign, which leaves |β| alone, so rotations are enough.
    """
    angle = np.linspace(0, np.pi, 200_001)
    rotations = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]).transpose(2, 0, 1)
    implied = delta / np.abs(np.linalg.cholesky(covariance) @ rotations).sum(axis=2)
    return float((np.ptp(implied, axis=1) / implied.mean(axis=1)).min())


def _digits(lines: list[str]) -> Array:
    """Return one unit in the last digit of each entry of some printed matrices."""
    return np.array([[last_digit(word) for word in line.split()] for line in lines]).reshape(-1, 2, 2)


def _transformation_checks(published: Published) -> list[Check]:
    """Check errata 1 to 3, which concern the map from the VAR and its eigenvalues."""
    printed, phi = published.printed, published.var
    table8 = matrices(printed["mcar"])
    # What one unit in each last digit of Tables 4 and 8 can add up to.
    rounding = np.abs(mcar_coefficients(_digits(printed["var"]["ar"])) - mcar_coefficients(0 * phi)) + _digits(
        printed["mcar"]
    )
    correct = VARMA(phi).to_mcarma(1.0)
    shortfall = (correct.ar - table8)[:3].diagonal(axis1=1, axis2=2)
    table9 = unpack_eigenvalues(numbers(printed["eigenvalues"]["A"]))
    flipped, defined = (nearest(eigenvalues(sign * table8), table9) for sign in (1, -1))
    unsigned = matrices(printed["var"]["ar"])

    def misses(var: Array) -> float:
        return float((np.abs(mcar_coefficients(var) - table8) / rounding).max())

    return [
        Check(1, "The case study's formulas turn Table 4 into Table 8 (largest miss / rounding)", misses(phi), 0, 1),
        Check(1, "Theorem 1 puts the diagonals of A₁ to A₃ higher, by 5 (mean shift)", shortfall.mean(), 4.95, 5.05),
        Check(
            2, "Table 8 with +Aⱼ in the last row gives Table 9 (largest miss)", np.abs(flipped - table9).max(), 0, 0.01
        ),
        Check(2, "With −Aⱼ, as defined, it does not (largest miss)", np.abs(defined - table9).max(), 0.5, np.inf),
        Check(2, "The corrected model is stationary (largest real part)", correct.eigenvalues[0].real, -np.inf, 0),
        Check(3, "Coefficients whose sign differs from their t-value's", (phi != unsigned).sum(), 1, 1),
        Check(
            3, "With φ₂[1,2] positive, Table 8 does not follow (largest miss / rounding)", misses(unsigned), 2, np.inf
        ),
    ]


def _noise_checks(published: Published) -> list[Check]:
    """Check errata 4 and 6, which concern the NIG laws and β."""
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
    """Check the errata from the printed tables alone."""
    return _transformation_checks(published) + _noise_checks(published)


@dataclass(frozen=True)
class Row:
    """Holds a printed number, its right value `computed`, and the value `as_printed` that repeats an `erratum`.

    A coefficient that cannot be identified has `curve_gap`, the largest relative gap between its
    variable's fitted and published curves, and is judged by that.
    """

    table: str
    item: str
    published: str
    computed: float
    allowance: float = 0.0
    as_printed: float | None = None
    erratum: str = ""
    curve_gap: float | None = None

    @property
    def tolerance(self) -> float:
        return CURVE_TOLERANCE if self.curve_gap is not None else last_digit(self.published) + self.allowance

    @property
    def verdict(self) -> str:
        """Return "match", "erratum", "unidentified" or "mismatch"."""
        if self.curve_gap is not None:
            return "unidentified" if self.curve_gap <= self.tolerance else "mismatch"
        for verdict, value in (("match", self.computed), ("erratum", self.as_printed)):
            if value is not None and abs(value - float(self.published)) <= self.tolerance:
                return verdict
        return "mismatch"

    def record(self) -> Record:
        slipped = self.verdict == "erratum"
        return {
            "table": self.table,
            "item": self.item,
            "published": self.published,
            "computed": self.computed,
            "verdict": self.verdict,
            "tolerance": self.tolerance,
            "as_printed": self.as_printed if slipped else None,
            "erratum": f"no. {self.erratum}" if slipped else None,
            "curve_gap": self.curve_gap,
        }


def _rows(
    table: str,
    printed: Any,
    key: str,
    items: Sequence[str],
    computed: ArrayLike,
    allowance: ArrayLike = 0.0,
    slipped: ArrayLike | None = None,
    erratum: str = "",
) -> Iterator[Row]:
    """Yield a row for each number in `printed[key]`, which is one line or several."""
    words = " ".join(np.atleast_1d(printed[key])).split()
    allowances = np.broadcast_to(allowance, len(words))
    for i, (item, word, value) in enumerate(zip(items, words, np.ravel(computed), strict=True)):
        slip = None if slipped is None else float(np.ravel(slipped)[i])
        yield Row(table, item, word, float(value), float(allowances[i]), slip, erratum)


def _slipped_ar(fit: Fit) -> Array:
    """Repeat erratum 1 on the corrected model's own VAR, so that an error in that model cannot pass as it."""
    return mcar_coefficients(fit.reported.mcarma.to_varma(1.0).ar)


def _matrix_items(symbol: str) -> list[str]:
    return [f"{symbol}{lag}{entry}" for lag in range(1, 5) for entry in _ENTRIES]


def _var_rows(var: VARFit, published: Published) -> list[Row]:
    """Compare Table 4, one of whose coefficients lacks its sign."""
    rows, unsigned = partial(_rows, "4", published.printed["var"]), var.ar.copy()
    unsigned[1, 0, 1] = abs(unsigned[1, 0, 1])
    return [
        *rows("intercept", ["c[1]", "c[2]"], var.intercept),
        *rows("ar", _matrix_items("phi"), var.ar, slipped=unsigned, erratum="3"),
        *rows("intercept_t", ["t c[1]", "t c[2]"], var.intercept / var.intercept_errors),
        *rows("ar_t", _matrix_items("t phi"), var.ar / var.ar_errors),
    ]


def curve_gaps(fit: Fit, published: Published) -> Array:
    """Return each variable's largest relative gap between its fitted and published variance curves."""
    days = np.arange(365)
    return np.abs(fit.reported.volatility.variance(days) / published.volatility.variance(days) - 1).max(axis=0)


def _variance_rows(fit: Fit, published: Published) -> Iterator[Row]:
    """Compare Tables 5 and 6, by their curves."""
    volatility = fit.reported.volatility
    assert isinstance(volatility, SegmentedVariance)
    for table, symbol, pieces, gap in zip("56", SYMBOLS, volatility.coefficients, curve_gaps(fit, published)):
        for segment, (line, piece) in enumerate(zip(published.printed["variance"][symbol], pieces), 1):
            for j, (word, value) in enumerate(zip(line.split(), piece, strict=True)):
                yield Row(table, f"{symbol} segment {segment} d{j}", word, float(value), curve_gap=float(gap))


def _nig_rows(fit: Fit, published: Published) -> Iterator[Row]:
    """Compare Table 7, whose a and b are SciPy's parameters."""
    for symbol, law, test in zip(SYMBOLS, fit.diagnostics.noise.margins, fit.diagnostics.noise.tests):
        items = [f"{symbol} {name}" for name in ("a", "b", "delta", "mu", "KS statistic", "KS p-value")]
        rest = [law.delta, law.mu, test.statistic, test.pvalue]
        allowances = CURVE_ALLOWANCE * np.array([1, 1, 1, 1, 0, 1])
        slipped = [*law.to_scipy()[:2], *rest]
        yield from _rows(
            "7", published.printed["nig"], symbol, items, [law.alpha, law.beta, *rest], allowances, slipped, "4"
        )


def _eigenvalue_rows(fit: Fit, var: VARFit, published: Published) -> list[Row]:
    """Compare Table 9, each of whose eigenvalues is matched with the nearest computed one."""
    table, slipped_ar = published.printed["eigenvalues"], _slipped_ar(fit)
    of_f = nearest(VARMA(var.ar).eigenvalues, unpack_eigenvalues(numbers(table["F"])))
    # The corrected eigenvalues have no partners in the table; they follow F's, slowest pair first.
    of_a = pack_eigenvalues(nearest(fit.reported.mcarma.eigenvalues, of_f[[0, 1, 4, 3, 2]] - 1))
    slipped = pack_eigenvalues(nearest(eigenvalues(slipped_ar), unpack_eigenvalues(numbers(table["A"]))))
    moved = nearest(eigenvalues(slipped_ar + table["perturbation"]), numbers(table["perturbed"]).view(complex))
    rows, perturbed = partial(_rows, "9", table), [f"perturbed A {name}" for name in _EIGENVALUES[2:4]]
    return [
        *rows("A", [f"A {name}" for name in _EIGENVALUES], of_a, 0, slipped, "1 and 2"),
        *rows("F", [f"F {name}" for name in _EIGENVALUES], pack_eigenvalues(of_f)),
        *rows("F_modulus", [f"F modulus λ{i}" for i in ("1", "2", "3,4", "5,6", "7,8")], np.abs(of_f)),
        *rows("perturbed", perturbed, of_a[2:4], 0, moved.view(float), "1 and 2"),
    ]


def _beta_rows(fit: Fit, published: Published) -> list[Row]:
    """Compare Table 10 with the root for β on the paper's own branch of signs."""
    table, noise = published.printed["beta"], fit.diagnostics.noise
    delta = np.array([law.delta for law in noise.margins])
    roots = solve_branch(noise.covariance, delta, PRINTED_BRANCH)
    if not roots:
        raise LevycarmaError("The paper's branch for β has no root on these data, so Table 10 is not reproduced.")
    root, rows = roots[0], partial(_rows, "10", table, allowance=CURVE_ALLOWANCE)
    off_diagonal = np.abs(numbers(table["beta"])[1:3])
    of_squares = (off_diagonal + CURVE_ALLOWANCE) ** 2 - off_diagonal**2
    return [
        *rows("c_delta", ["C_delta"], root.c_delta),
        *rows("beta", [f"beta{entry}" for entry in _ENTRIES], root.beta),
        *rows("bounds", ["bound 1", "bound 2"], delta / np.sqrt(2 * np.diag(noise.covariance))),
        *rows("squares", ["beta[1,2]^2", "beta[2,1]^2"], root.beta.flat[1:3] ** 2, allowance=of_squares),
        *rows("misses", ["delta 1 miss", "delta 2 miss"], root.residuals, allowance=[CURVE_ALLOWANCE, _ROUNDING_ZERO]),
    ]


def compare(fit: Fit, published: Published) -> list[Row]:
    """Compare every printed number with that of a model fitted under the paper's conventions."""
    assert fit.euler is not None
    var, printed, rows = fit.euler.var, published.printed, list[Row]()
    for symbol, coefficients in zip(SYMBOLS, fit.model.mean.coefficients):
        rows += _rows("3", printed["seasonality"], symbol, [f"{symbol} c{j}" for j in range(22)], coefficients)
    entries = fit.diagnostics.noise.covariance[np.triu_indices(2)]
    return [
        *rows,
        *_var_rows(var, published),
        *_variance_rows(fit, published),
        *_nig_rows(fit, published),
        *_rows("8", printed, "mcar", _matrix_items("A"), fit.reported.mcarma.ar, 0, _slipped_ar(fit), "1"),
        *_eigenvalue_rows(fit, var, published),
        *_beta_rows(fit, published),
        *_rows("Sigma", printed, "sigma", ["Sigma[1,1]", "Sigma[1,2]", "Sigma[2,2]"], entries, CURVE_ALLOWANCE),
    ]
