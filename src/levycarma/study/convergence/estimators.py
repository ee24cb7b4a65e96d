"""This module measures the estimators' errors and the coverage of their intervals, one seeded batch at a time.

It compares least squares plus the Euler map, which is biased on the process itself, with the likelihood. Coverage is
measured for the sandwich intervals under NIG noise at a coarse step, and for a default `fit` of everyday length.
"""

import warnings
import zlib
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.random import Generator

from levycarma.api.fitting import fit
from levycarma.api.forecast import Forecast
from levycarma.base.arrays import Array
from levycarma.base.errors import LevycarmaWarning
from levycarma.estimation.euler import to_mcar
from levycarma.estimation.exact.inference import sandwich_errors
from levycarma.estimation.exact.parameters import Parameters
from levycarma.estimation.exact.problem import Problem
from levycarma.estimation.var import fit_var
from levycarma.forecasting.hindcast import Record
from levycarma.levy.drivers import CompoundPoisson, Driver
from levycarma.levy.jumps import Gamma, NormalJumps
from levycarma.levy.nig import NIG
from levycarma.models.arma import MCARMA
from levycarma.study.convergence.discretisation import CAR2, MCARMA21, WEAK_MCARMA21, Subjects, euler_errors, pathwise
from levycarma.study.convergence.joint import joint_errors
from levycarma.study.convergence.rates import ErrorCurve, pooled

LENGTHS = 500 * 2 ** np.arange(5)
STRIDES = 2 ** np.arange(5, -1, -1)
FINEST_STEP = 1 / 64
_SPAN = 600
_LIKELIHOOD_LENGTHS = np.array([1000, 5000, 25_000])
_LENGTH, _STEP = 8000, 0.5
_FINE = 8  # irregular times are a random choice from a grid this many times as dense
_MEMBERS, _FOR_TAILS = 400, 4000
_HEAVY = NIG.with_shape(0.5, 3.0)
_OU = MCARMA([0.2])
_OVERDAMPED = MCARMA([0.6, 0.04])
_PAIR = MCARMA([[[0.1, 0.05], [-0.02, 0.25]]], [[[1.0, 0.0], [0.5, 1.0]]])


def _mapped(y: Array, p: int, h: float) -> Array:
    return to_mcar(fit_var(y, p), h).ar


def likelihood_fit(y: Array, p: int, q: int, h: float, effort: str = "quick") -> tuple[Problem, Parameters]:
    """Maximise the likelihood of evenly spaced values that have a zero mean and a constant volatility."""
    problem = Problem(h * np.arange(len(y)), y, np.ones_like(y), h, regular=True)
    return problem, problem.search(effort).nested_orders(p, q)[p, q][0].parameters


def _exact(y: Array, h: float) -> Array:
    problem, found = likelihood_fit(y, 2, 0, h)
    return problem.in_data_units(found).ar


def _likelihood_curves(fine: Array, coarse: Array) -> list[ErrorCurve]:
    """Measure the likelihood's error on the samples that bias the map, and on ever more at a step of one."""
    strides = STRIDES[:-1:2]
    ratios = np.array([[_exact(y[::k], k * FINEST_STEP)[0].item() / CAR2.ar[0].item() for k in strides] for y in fine])
    errors = np.array([[((_exact(y[:n], 1.0) - CAR2.ar) ** 2).sum() for n in _LIKELIHOOD_LENGTHS] for y in coarse])
    return [
        ErrorCurve(
            "likelihood_exact_data", "likelihood, CAR(2) samples", -0.5, _LIKELIHOOD_LENGTHS.astype(float), errors
        ),
        ErrorCurve("likelihood_exact_data_a1_ratio", "likelihood, A₁", 1.0, strides * FINEST_STEP, ratios, "limit"),
    ]


def estimator_errors(subjects: Subjects, rng: Generator, paths: int) -> list[ErrorCurve]:
    """Measure both estimators' errors as the sample grows and as its step shrinks."""
    mcar, law = subjects.mcar, subjects.law
    euler_data = mcar.simulate(LENGTHS[-1], 1.0, paths, law, "euler", rng)
    errors = np.array([[((_mapped(y[:n], mcar.p, 1.0) - mcar.ar) ** 2).sum() for n in LENGTHS] for y in euler_data])
    exact_data = CAR2.simulate(int(_SPAN / FINEST_STEP), FINEST_STEP, paths, law, "exact", rng)
    steps = FINEST_STEP * STRIDES
    ratios = np.array(
        [[_mapped(y[::k], 2, h).ravel() / CAR2.ar.ravel() for k, h in zip(STRIDES, steps)] for y in exact_data]
    )
    return [
        ErrorCurve("estimator_euler_data", "VAR and map, Euler MCAR(4)", -0.5, LENGTHS.astype(float), errors),
        ErrorCurve(
            "estimator_exact_data", "VAR and map", 0.0, steps[2:], (CAR2.ar[0, 0, 0] * (ratios[:, 2:, 0] - 1)) ** 2
        ),
        ErrorCurve("estimator_exact_data_a1_ratio", "VAR and map, A₁", 2 / 3, steps, ratios[..., 0], "limit"),
        ErrorCurve("estimator_exact_data_a2_ratio", "VAR and map, A₂", 1.0, steps, ratios[..., 1], "limit"),
        *_likelihood_curves(exact_data, CAR2.simulate(_LIKELIHOOD_LENGTHS[-1], 1.0, paths, law, seed=rng)),
    ]


def _covered(y: Array, truth: Parameters) -> Array:
    """Return whether each parameter's 95% sandwich interval holds its true value."""
    problem, found = likelihood_fit(y, *truth.order, _STEP, "normal")
    estimate, errors = problem.in_data_units(found), problem.in_data_units(sandwich_errors(problem.objective, found))
    return np.abs(estimate.with_positive_diagonal().vector - truth.vector) <= 1.96 * errors.vector


def coverage(subjects: Subjects, rng: Generator, paths: int) -> list[ErrorCurve]:
    """Measure how often the 95% sandwich intervals hold the truth. A fit without errors counts as a miss."""
    curves = []
    for name, model, count in (
        ("car2", CAR2, 3 * paths),
        ("mcarma21", MCARMA21, paths),
        ("weak_mcarma21", WEAK_MCARMA21, paths // 4),
    ):
        last = model.ma[-1]
        truth = Parameters(
            model.ar, model.ma[:-1] @ np.linalg.inv(last), np.linalg.cholesky(last @ last.T), np.empty(0)
        )
        hits = np.array(
            [_covered(y, truth) for y in model.simulate(_LENGTH, _STEP, count, subjects.law, seed=rng)], dtype=float
        )
        *ar, ma, factor = np.split(hits, np.cumsum([*[model.d**2] * model.p, truth.ma.size]), axis=1)
        for label, block in (*((f"A{j}", block) for j, block in enumerate(ar, 1)), ("M0", ma), ("R", factor)):
            if block.size:
                curves.append(
                    ErrorCurve(f"{name}_{label}", "", 0.95, np.ones(1), block.mean(axis=1, keepdims=True), "limit")
                )
    return curves


@dataclass(frozen=True)
class Case:
    """Describes a kind of everyday series.

    `lead` is the long one, at least three memory times. `options` go to `fit`, and may name another order. A
    case that names a driver measures the tails instead.
    """

    truth: MCARMA
    n: int
    lead: int
    times: str = "plain"
    driver: NIG | Driver | None = None
    options: Record = field(default_factory=dict)


CASES = {
    "ou_100": Case(MCARMA([1 / 10]), 100, 30),
    "ou_300": Case(MCARMA([1 / 20]), 300, 60),
    "ou_300_fitted_as_car2": Case(MCARMA([1 / 20]), 300, 60, options={"p": 2}),
    "ou_dated_1000": Case(MCARMA([1 / 50]), 1000, 180, "dated"),
    "ou_dated_1100_nig": Case(MCARMA([1 / 5]), 1100, 30, "dated", _HEAVY),
    "car2_250": Case(_OVERDAMPED, 250, 50),
    "car2_irregular_400": Case(_OVERDAMPED, 400, 40, "irregular"),
    "car3_3000_nig": Case(MCARMA([0.61, 0.506, 0.005]), 3000, 300, driver=_HEAVY),
    "pair_200_nig": Case(_PAIR, 200, 30, driver=_HEAVY),
    "random_walk_400": Case(MCARMA([0.0]), 400, 100, options={"integrated": True}),
    "euler_dated_800": Case(_OVERDAMPED, 800, 40, "dated", options={"method": "euler"}),
    "euler_pair_200_nig": Case(_PAIR, 200, 30, driver=_HEAVY, options={"method": "euler"}),
    "tails_normal": Case(_OU, 2000, 30, options={"driver": "normal"}),
    "tails_nig": Case(_OU, 2000, 30, driver=_HEAVY, options={"driver": "nig"}),
    "tails_jumps_alone": Case(_OU, 2000, 30, driver=CompoundPoisson(0.2), options={"driver": "jumps"}),
    "tails_jumps_rare": Case(_OU, 2000, 30, driver=NormalJumps(0.5, 0.02, 0, 5), options={"driver": "jumps"}),
    "tails_gamma": Case(_OU, 2000, 30, driver=Gamma(1.0, 1.0), options={"driver": "gamma"}),
}


def _series(case: Case, rng: Generator) -> tuple[Array, Array, Array]:
    """Simulate times and values, and the values one step and `lead` steps after the last."""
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
    """Return by group the rows of `params` that the truth fixes. It fixes a matrix B only up to a rotation."""
    truth, discrete = case.truth, case.options.get("method") == "euler"

    if case.options.get("integrated"):
        return {"trend": {"trend": 0.0}, "B": {"B0": truth.ma.item()}}

    def label(name: str, *variables: int) -> str:
        return f"{name}[{', '.join(names[k] for k in variables)}]" if len(names) > 1 else name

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
        if truth.d == 1:
            groups["B"] = {"B0": truth.ma.item()}
    return groups


def _beyond_the_tails(case: Case, forecast: Forecast, last: float, rng: Generator) -> dict[str, float]:
    """Return the shares of an Ornstein-Uhlenbeck process's true futures beyond a forecast's 1% and 99% quantiles."""
    path, found = case.truth.simulate(5 * _FOR_TAILS, 1.0, 1, case.driver, seed=rng).ravel(), dict[str, float]()
    for lead, (low, high) in zip((1, case.lead), np.quantile(forecast.values[..., 0], [0.01, 0.99], axis=0).T):
        futures = path[lead:] + np.exp(-case.truth.decay_rate * lead) * (last - path[:-lead])
        found |= {
            f"below 1% at lead {lead}": np.mean(futures < low),
            f"above 99% at lead {lead}": np.mean(futures > high),
        }
    return found


def hits(name: str, seed: int, number: int) -> dict[str, float]:
    """Return, for one series, the share of each kind of interval that held the truth."""
    case, rng = CASES[name], np.random.default_rng([seed, zlib.crc32(name.encode()), number])
    times, values, future = _series(case, rng)
    options: Record = {"p": case.truth.p} | case.options
    with warnings.catch_warnings(action="ignore", category=LevycarmaWarning):
        if case.times == "dated":
            model = fit(pd.DataFrame(values, pd.date_range("2001-01-01", periods=case.n)), **options)
        else:
            model = fit(values, times=times, **options)
        forecast = model.forecast([1.0, case.lead], _FOR_TAILS if "driver" in options else _MEMBERS, rng)
        assert isinstance(forecast, Forecast)
        if "driver" in options:
            return _beyond_the_tails(case, forecast, values[-1, 0], rng)
        low, high = np.quantile(forecast.values, [0.05, 0.95], axis=0)
    found = dict(zip(("short lead", "long lead"), ((low < future) & (future < high)).mean(axis=1)))
    params = model.params
    for group, truths in _truths(case, model.fit.variables).items():
        found[group] = np.mean([params.low[row] <= value <= params.high[row] for row, value in truths.items()])
    return found


def coverage_records(results: dict[str, list[dict[str, float]]]) -> list[Record]:
    """Return each interval's coverage, from the `hits` of each case's series."""
    return [
        {
            "case": name,
            "interval": {"short lead": "lead 1", "long lead": f"lead {CASES[name].lead}"}.get(kind, kind),
            "nominal": 0.9 if kind.endswith("lead") else 0.01 if "%" in kind else 0.95,
            "coverage": np.mean(shares := [one[kind] for one in series]),
            "se": np.std(shares) / np.sqrt(len(series)),
            "series": len(series),
            "data": "simulated",
        }
        for name, series in results.items()
        for kind in series[0]
    ]


# Each with the paths of one round; a round's noise fits in about 100 MB.
EXPERIMENTS = {
    "small_jumps": (pathwise, 150),
    "euler": (euler_errors, 150),
    "joint": (joint_errors, 150),
    "estimator": (estimator_errors, 12),
    "coverage": (coverage, 40),
}


def run_batch(experiment: str, subjects: Subjects, seed: int, batch: int, rounds: int) -> list[ErrorCurve]:
    """Run some rounds of an experiment from the batch's own seed, and pool them."""
    function, paths = EXPERIMENTS[experiment]
    rng = np.random.default_rng([seed, zlib.crc32(experiment.encode()), batch])
    return list(pooled([curve for _ in range(rounds) for curve in function(subjects, rng, paths)]).values())
