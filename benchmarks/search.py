"""Whether the default search ends at or above the true parameters, on random, smooth and stiff models.

Both are scored by the restricted likelihood, which the search maximises. Exits 1 on a miss.
"""

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import levycarma
from levycarma.estimation.exact.parameters import Parameters
from levycarma.estimation.exact.problem import problem_around

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import random_model

from levycarma import MCARMA

ORDERS = {
    1: [(1, 0), (2, 0), (2, 1), (3, 0), (3, 1), (3, 2), (4, 0), (4, 2), (4, 3), (5, 0), (5, 2)],
    2: [(1, 0), (2, 0), (2, 1), (3, 1), (4, 0)],
    3: [(1, 0), (2, 0), (2, 1)],
    4: [(1, 0), (2, 0)],
    5: [(1, 0), (2, 0)],
}
SHAPES = [(d, *order) for d, orders in ORDERS.items() for order in orders]
CASES = [(*shape, irregular, "random") for shape in SHAPES + SHAPES[:16] for irregular in (False, True)]
# Smooth signals lie under error bars, and stiff models have time scales from 0.01 to 100 steps.
RATES = {"smooth": (-2.2, -0.8), "stiff": (-2, 2)}
CASES += [(1, *order, irregular, kind) for kind in RATES for order in ORDERS[1][1:] for irregular in (False, True)]
ROWS, FINE = 600, 8


def with_rates(rng, p, q, slowest, fastest):
    """A scalar model of unit variance whose real roots lie anywhere between these powers of ten."""
    poles, zeros = (np.atleast_1d(np.poly(-(10 ** rng.uniform(slowest, fastest, count)))) for count in (p, q))
    return MCARMA(poles[1:], zeros / np.sqrt(MCARMA(poles[1:], zeros).stationary_covariance[0, 0]))


def lead(number):
    """Of the fit over the truth, in nats."""
    (d, p, q, irregular, kind), rng = CASES[number], np.random.default_rng(number)
    truth = with_rates(rng, p, q, *RATES[kind]) if kind in RATES else random_model(rng, p, q, d)
    rows = np.sort(rng.choice(FINE * ROWS, ROWS, replace=False)) if irregular else FINE * np.arange(ROWS)
    times = rows / FINE + 1e-6 * rng.random(ROWS) * irregular
    with warnings.catch_warnings(action="ignore"):
        values, errors = truth.simulate(FINE * ROWS, 1 / FINE, seed=rng)[0, rows], None
        if kind == "smooth":
            errors = 10 ** rng.uniform(-1.7, -0.5) * rng.uniform(0.8, 1.2, values.shape)
            values = values + errors * rng.standard_normal(values.shape)
        model = levycarma.fit(values, p, q, times=times, errors=errors, further_terms=False)
    problem, last = problem_around(model, model.data).with_mean(model.seasonality.terms, None, p), truth.ma[-1]
    true = Parameters(truth.ar, truth.ma[:-1] @ np.linalg.inv(last), np.linalg.cholesky(last @ last.T), np.empty(0))
    found = Parameters(**vars(model.exact.estimate))
    return np.subtract(*(problem.restricted.loglike(problem.in_standard_units(one)) for one in (found, true)))


if __name__ == "__main__":
    start = time.perf_counter()
    with ProcessPoolExecutor() as pool:
        leads = np.array(list(pool.map(lead, range(len(CASES)))))
    for number in np.flatnonzero(leads < 0):
        print(
            "missed by {:.2f} nats: d = {}, p = {}, q = {}, irregular = {}, {}".format(-leads[number], *CASES[number])
        )
    print(f"{(leads >= 0).sum()} of {len(leads)} searches reach the truth, in {time.perf_counter() - start:.0f} s")
    sys.exit(int((leads < 0).any()))
