"""Intervals for the paper's parameters, by refitting the whole chain to regenerated series.

The variance is always log-Fourier here: the segmented curve goes negative on a third of them, and
dropping those would bias the intervals.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from levycarma.base.arrays import Array, complete_rows
from levycarma.base.errors import InputError, LevycarmaError
from levycarma.data.series import Series
from levycarma.estimation import euler
from levycarma.estimation.derived.residuals import scaled_errors
from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.seasons import Seasons
from levycarma.models.simulation import linear_steps

_BLOCK = 60
_SPIN_UP = 400


def parameters(model: Estimates, year: float | None) -> dict[str, float]:
    """By "table|item". The variance's coefficients are not identifiable, so twelve points of its curve stand in."""
    assert model.var is not None and model.mixing is not None
    names, found = model.variables, {}

    def add(table: str, label: str, values: Array) -> None:
        found.update(
            {
                f"{table}|{label}[{','.join(str(i + 1) for i in index)}]": float(value)
                for index, value in np.ndenumerate(values)
            }
        )

    for name, row in zip(names, model.seasonality.coefficients):
        found.update({f"3|{name} c{j}": float(value) for j, value in enumerate(row)})
    add("4", "c", model.var.intercept)
    for j, block in enumerate(model.var.ar, 1):
        add("4", f"phi{j}", block)
    for k, curve in enumerate(model.volatility.variance((np.arange(12) + 0.5) / 12 * (year or 0)).T):
        add("5" if k == 0 else "6", f"{names[k]} variance in twelfth", curve)
    for name, law in zip(names, model.noise.margins):
        found.update({f"7|{name} {key}": getattr(law, key) for key in ("alpha", "beta", "delta", "mu")})
    for j, block in enumerate(model.mcarma.ar, 1):
        add("8", f"A{j}", block)
    # Eigenvalues have no names that last from one fit to the next, so they go by rank.
    add("9", "A real part", model.mcarma.eigenvalues.real)
    add("9", "A slowest frequency", np.abs(model.mcarma.eigenvalues[:1].imag))
    add("9", "F modulus", np.abs(model.mcarma.to_varma(model.step).eigenvalues))
    found["10|C_delta"] = model.mixing.solutions[0].c_delta
    add("10", "beta", model.mixing.beta)
    add("Sigma", "Sigma", model.noise.covariance)
    return found


def regenerate(model: Estimates, series: Series, year: int, rng: np.random.Generator) -> Series:
    """The fitted VAR, driven by blocks of residuals from the same time of a random year; `year` is in rows.

    That keeps their clustering and all that the season does to them. Gaps stay where they were.
    """
    model.require_stable()
    scaled = scaled_errors(model, series)
    (n, d), steps = scaled.shape, np.arange(-_SPIN_UP, len(scaled))
    shifts = year * rng.integers(n // year, size=len(steps) // _BLOCK + 1).repeat(_BLOCK)[: len(steps)]
    shocks, spare = scaled[(steps + shifts) % (n // year * year)], complete_rows(scaled)
    missing = np.isnan(shocks).any(axis=1)
    shocks[missing] = rng.choice(spare, missing.sum())
    assert model.var is not None
    size, path = model.mcarma.p * d, np.empty((len(steps), d))
    transition = np.vstack([np.hstack(list(model.var.ar)), np.eye(size - d, size)])
    shocks = shocks * model.volatility(model.start + model.step * steps)
    linear_steps(transition, np.eye(size, d), np.ascontiguousarray(shocks)[None], np.zeros((1, size)), path[None])
    return replace(
        series, values=np.where(np.isnan(series.values), np.nan, path[_SPIN_UP:] + model.seasonality(series.times))
    )


def replicate(model: Estimates, series: Series, seasons: Seasons, seed: int, number: int) -> dict[str, Any]:
    """Seeded by its own number, so that batching changes nothing. A fit that fails gives its reason."""
    try:
        year = min(round(max(seasons.periods(series), default=series.step) / series.step), len(series.times))
        fresh = regenerate(model, series, year, np.random.default_rng([seed, number]))
        return parameters(euler.fit_euler(fresh, model.mcarma.p, seasons), series.clock.year)
    except LevycarmaError as error:
        return {"failure": str(error)}


def intervals(model: Estimates, year: float | None, replicates: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """95% percentile intervals."""
    fitted = [one for one in replicates if "failure" not in one]
    if 2 * len(fitted) < len(replicates):
        reason = next(one["failure"] for one in replicates if "failure" in one)
        raise InputError(f"Only {len(fitted)} of {len(replicates)} bootstrap series could be fitted. {reason}")
    rows = []
    for key, estimate in parameters(model, year).items():
        (table, item), values = key.split("|", 1), np.array([one[key] for one in fitted])
        low, high = np.quantile(values, [0.025, 0.975])
        counts = {"replicates": len(fitted), "failed": len(replicates) - len(fitted)}
        rows.append(
            {
                "table": table,
                "item": item,
                "estimate": estimate,
                "standard_error": values.std(ddof=1),
                "low": low,
                "high": high,
            }
            | counts
        )
    return rows
