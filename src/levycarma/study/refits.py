"""This module repeats the paper's fit: on bootstrap series for intervals, and over latitudes, levels and periods.

The bootstrap's variance is always log-Fourier: the segmented curve goes negative on a third of its series, and
dropping those would bias the intervals.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array, complete_rows
from levycarma.base.errors import InputError, LevycarmaError
from levycarma.data.grids.circumpolar import daily_series
from levycarma.data.grids.zonal import Samples
from levycarma.data.series import Series
from levycarma.estimation.fitting import fit_euler
from levycarma.estimation.seasons import Seasons
from levycarma.fitted.fit import Fit
from levycarma.fitted.residuals import scaled_errors
from levycarma.forecasting.hindcast import Record
from levycarma.models.arma import VARMA
from levycarma.models.simulation import linear_steps

_BLOCK = 60
_SPIN_UP = 400
MEASURES = ("memory_days", "coupling", "kurtosis_temperature", "kurtosis_wind")
_LAGS = np.arange(-60, 61)


def parameters(fit: Fit, year: float | None) -> dict[str, float]:
    """Return the estimates by "table|item". Twelve points of the variance stand in for its unidentified terms."""
    assert fit.euler is not None
    euler, mcarma, noise = fit.euler, fit.reported.mcarma, fit.diagnostics.noise
    names, found = fit.variables, {}

    def add(table: str, label: str, values: Array) -> None:
        for index, value in np.ndenumerate(values):
            found[f"{table}|{label}[{','.join(str(i + 1) for i in index)}]"] = float(value)

    for (k, j), value in np.ndenumerate(fit.model.mean.coefficients):
        found[f"3|{names[k]} c{j}"] = float(value)
    add("4", "c", euler.var.intercept)
    for j, block in enumerate(euler.var.ar, 1):
        add("4", f"phi{j}", block)
    for k, curve in enumerate(fit.reported.volatility.variance((np.arange(12) + 0.5) / 12 * (year or 0)).T):
        add("5" if k == 0 else "6", f"{names[k]} variance in twelfth", curve)
    for name, law in zip(names, noise.margins):
        found.update({f"7|{name} {key}": getattr(law, key) for key in ("alpha", "beta", "delta", "mu")})
    for j, block in enumerate(mcarma.ar, 1):
        add("8", f"A{j}", block)
    # Eigenvalues have no names that last from one fit to the next, so they go by rank.
    add("9", "A real part", mcarma.eigenvalues.real)
    add("9", "A slowest frequency", np.abs(mcarma.eigenvalues[:1].imag))
    add("9", "F modulus", np.abs(mcarma.to_varma(fit.step).eigenvalues))
    found["10|C_delta"] = euler.mixing.solutions[0].c_delta
    add("10", "beta", euler.mixing.beta)
    add("Sigma", "Sigma", noise.covariance)
    return found


def regenerate(fit: Fit, series: Series, year: int, rng: np.random.Generator) -> Series:
    """Simulate the fitted VAR by a seasonal block bootstrap of its residuals; `year` is in rows.

    Each block comes from the same time of a random year, which keeps the residuals' clustering and all that the season
    does to them. Gaps stay where they were.
    """
    fit.model.require_stable()
    scaled = scaled_errors(fit, series)
    (n, d), steps = scaled.shape, np.arange(-_SPIN_UP, len(scaled))
    shifts = year * rng.integers(n // year, size=len(steps) // _BLOCK + 1).repeat(_BLOCK)[: len(steps)]
    shocks, spare = scaled[(steps + shifts) % (n // year * year)], complete_rows(scaled)
    missing = np.isnan(shocks).any(axis=1)
    shocks[missing] = rng.choice(spare, missing.sum())
    assert fit.euler is not None
    size, path = fit.reported.mcarma.p * d, np.empty((len(steps), d))
    transition = np.vstack([np.hstack(list(fit.euler.var.ar)), np.eye(size - d, size)])
    shocks = shocks * fit.reported.volatility(fit.start + fit.step * steps)
    linear_steps(transition, np.eye(size, d), np.ascontiguousarray(shocks)[None], np.zeros((1, size)), path[None])
    return replace(
        series, values=np.where(np.isnan(series.values), np.nan, path[_SPIN_UP:] + fit.model.mean(series.times))
    )


def replicate(fit: Fit, series: Series, seasons: Seasons, seed: int, number: int) -> Record:
    """Refit one bootstrap series, or say why that fails. Its own number seeds it, so batching changes nothing."""
    try:
        year = min(round(max(seasons.periods(series), default=series.step) / series.step), len(series.times))
        fresh = regenerate(fit, series, year, np.random.default_rng([seed, number]))
        return parameters(fit_euler(fresh, fit.reported.mcarma.p, seasons), series.clock.year)
    except LevycarmaError as error:
        return {"failure": str(error)}


def intervals(fit: Fit, year: float | None, replicates: Sequence[Record]) -> list[Record]:
    """Return each parameter's bootstrap standard error and 95% percentile interval."""
    fitted = [one for one in replicates if "failure" not in one]
    failures = [one["failure"] for one in replicates if "failure" in one]
    if len(fitted) < len(failures):
        raise InputError(f"Only {len(fitted)} of {len(replicates)} bootstrap series could be fitted. {failures[0]}")
    rows = []
    for key, estimate in parameters(fit, year).items():
        (table, item), values = key.split("|", 1), np.array([one[key] for one in fitted])
        low, high = np.quantile(values, [0.025, 0.975])
        rows.append(
            {"table": table, "item": item, "estimate": estimate, "standard_error": values.std(ddof=1), "low": low,
             "high": high, "replicates": len(fitted), "failed": len(failures)}
        )  # fmt: skip
    return rows


def measures(fit: Fit) -> dict[str, float]:
    """Return the slowest mode's e-folding time, the strongest cross-correlation within 60 days, and the kurtoses."""
    assert fit.euler is not None
    fit.model.require_stable()
    covariances = VARMA.from_monic(fit.euler.var.ar, None, fit.euler.var.covariance).autocovariance(_LAGS)
    correlations = covariances[:, 0, 1] / np.sqrt(np.diag(covariances[len(_LAGS) // 2]).prod())
    values = [
        1 / fit.reported.mcarma.decay_rate,
        correlations[np.abs(correlations).argmax()],
        *(law.excess_kurtosis for law in fit.diagnostics.noise.margins),
    ]
    return dict(zip(MEASURES, map(float, values)))


def fit_cell(samples: Sequence[Samples], start: str, end: str, p: int, seasons: Seasons) -> Record:
    """Return the measures and the model for one cell's samples, or the reason why there are none."""
    try:
        series = daily_series(samples).between(start, end).without_leap_days()
        fit = fit_euler(series, p, seasons)
        return {"status": "fitted", "reason": "", "observations": fit.observations, **measures(fit), "model": fit}
    except (LevycarmaError, np.linalg.LinAlgError) as error:
        return {"status": "failed", "reason": str(error), "observations": None, **dict.fromkeys(MEASURES)}
