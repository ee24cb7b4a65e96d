"""How often the intervals of a default `fit` hold the truth, on simulated series of everyday length."""

import warnings
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from levycarma.api.fitting import fit
from levycarma.api.forecast import Forecast
from levycarma.base.arrays import Array
from levycarma.base.errors import LevycarmaWarning
from levycarma.levy.nig import NIG
from levycarma.models.arma import MCARMA

_FINE = 8  # irregular times are a random choice from a grid this many times as dense
_MEMBERS = 400
_HEAVY = NIG.with_shape(0.5, 3.0)
_PAIR = MCARMA([[[0.1, 0.05], [-0.02, 0.25]]], [[[1.0, 0.0], [0.5, 1.0]]])


@dataclass(frozen=True)
class Case:
    """`lead` is the long one, at least three memory times. `options` go to `fit`, and may name another order."""

    truth: MCARMA
    n: int
    lead: int
    times: str = "plain"
    driver: NIG | None = None
    options: dict[str, Any] = field(default_factory=dict)


CASES = {
    "ou_100": Case(MCARMA([1 / 10]), 100, 30),
    "ou_300": Case(MCARMA([1 / 20]), 300, 60),
    "ou_300_fitted_as_car2": Case(MCARMA([1 / 20]), 300, 60, options={"p": 2}),
    "ou_dated_1000": Case(MCARMA([1 / 50]), 1000, 180, "dated"),
    "ou_dated_1100_nig": Case(MCARMA([1 / 5]), 1100, 30, "dated", _HEAVY),
    "car2_250": Case(MCARMA([0.6, 0.04]), 250, 50),
    "car2_irregular_400": Case(MCARMA([0.6, 0.04]), 400, 40, "irregular"),
    "car3_3000_nig": Case(MCARMA([0.61, 0.506, 0.005]), 3000, 300, driver=_HEAVY),
    "pair_200_nig": Case(_PAIR, 200, 30, driver=_HEAVY),
    "random_walk_400": Case(MCARMA([0.0]), 400, 100, options={"integrated": True}),
    "euler_dated_800": Case(MCARMA([0.6, 0.04]), 800, 40, "dated", options={"method": "euler"}),
    "euler_pair_200_nig": Case(_PAIR, 200, 30, driver=_HEAVY, options={"method": "euler"}),
}


def _series(case: Case, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Times and values, and the values one step and `lead` steps after the last."""
    fine, method = _FINE if case.times == "irregular" else 1, case.options.get("method", "exact")
    if case.options.get("integrated"):
        path = rng.standard_normal((case.n + case.lead, 1)).cumsum(axis=0)
    else:
        path = case.truth.simulate((case.n + case.lead) * fine, 1 / fine, 1, case.driver, method, rng)[0]
    rows = np.sort(rng.choice(case.n * fine, case.n, replace=False))
    # The jitter keeps the times from being read as a grid with gaps.
    times = rows / fine + (1e-4 * rng.random(case.n) if fine > 1 else 0)
    return times, path[rows], path[rows[-1] + fine * np.array([1, case.lead])]


def _truths(case: Case, names: tuple[str, ...]) -> dict[str, dict[str, float]]:
    """By group, the rows of `params` that the truth fixes. B of several variables is fixed only up to a rotation."""
    truth, discrete = case.truth, case.options.get("method") == "euler"

    if case.options.get("integrated"):
        return {"trend": {"trend": 0.0}, "B": {"B0": truth.ma.item()}}

    def label(name: str, *variables: int) -> str:
        return name + f"[{', '.join(names[k] for k in variables)}]" * (len(names) > 1)

    form = truth.to_varma() if discrete else truth
    memory = -1 / np.log(abs(form.eigenvalues[0])) if discrete else 1 / truth.decay_rate
    groups = {
        "memory": {"memory": memory},
        "stationary s.d.": {
            label("stationary s.d.", k): sd for k, sd in enumerate(np.diag(form.stationary_covariance) ** 0.5)
        },
        "trend": {label("trend", k): 0.0 for k in range(truth.d)},
    }
    if case.options.get("p", truth.p) == truth.p:
        groups["A"] = {label(f"A{j + 1}", i, k): value for (j, i, k), value in np.ndenumerate(truth.ar)}
        groups |= {"B": {"B0": truth.ma.item()}} if truth.d == 1 else {}
    return groups


def hits(name: str, seed: int, number: int) -> dict[str, float]:
    """For one series, the share of each kind of interval that held the truth."""
    case, rng = CASES[name], np.random.default_rng([seed, zlib.crc32(name.encode()), number])
    times, values, future = _series(case, rng)
    options: dict[str, Any] = {"p": case.truth.p} | case.options
    with warnings.catch_warnings(action="ignore", category=LevycarmaWarning):
        if case.times == "dated":
            model = fit(pd.DataFrame(values, pd.date_range("2001-01-01", periods=case.n)), **options)
        else:
            model = fit(values, times=times, **options)
        forecast = model.forecast([1.0, case.lead], _MEMBERS, rng)
        assert isinstance(forecast, Forecast)
        low, high = np.quantile(forecast.values, [0.05, 0.95], axis=0)
    found = dict(zip(("short lead", "long lead"), ((low < future) & (future < high)).mean(axis=1)))
    params = model.params
    for group, truths in _truths(case, model.variables).items():
        found[group] = np.mean([params.low[row] <= value <= params.high[row] for row, value in truths.items()])
    return found


def coverage_records(results: dict[str, list[dict[str, float]]]) -> list[dict[str, Any]]:
    """From the `hits` of each case's series."""
    return [
        {
            "case": name,
            "interval": {"short lead": "lead 1", "long lead": f"lead {CASES[name].lead}"}.get(kind, kind),
            "nominal": 0.9 if kind.endswith("lead") else 0.95,
            "coverage": np.mean(shares := [one[kind] for one in series]),
            "se": np.std(shares) / np.sqrt(len(series)),
            "series": len(series),
            "data": "simulated",
        }
        for name, series in results.items()
        for kind in series[0]
    ]
