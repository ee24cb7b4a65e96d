"""The likelihood and the fit against statsmodels, celerite2 and mcarma, at n = 14,600.

The last two are not in the main environment: run this with `make benchmarks`.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import celerite2
import numpy as np
from mcarma.jax_loglik import make_scipy_objective
from mcarma.observation import ObservationData
from statsmodels.tsa.api import VARMAX
from timing import compare, median_time

import levycarma
from levycarma import MCARMA
from levycarma.estimation.exact.parameters import Parameters
from levycarma.estimation.exact.problem import Problem
from levycarma.study.convergence.discretisation import MCARMA21, Subjects
from levycarma.study.published import Published

N = 14_600
warnings.simplefilter("ignore")
rng = np.random.default_rng(1)
subjects = Subjects.of(Published(Path(__file__).parents[1] / "config/published.yaml"))
mcar = subjects.mcar


def order_four():
    y = mcar.simulate(N, seed=1)[0]
    peer = VARMAX(y, order=(4, 0), trend="n")
    start = peer.start_params
    compare(
        "bivariate order 4, against VARMAX",
        lambda: MCARMA(mcar.ar, mcar.ma).loglike(y),
        lambda: peer.loglike(start),
        15,
    )


def scalar():
    roots = np.array([-0.1 + 0.3j, -0.6 + 1.1j, -0.1 - 0.3j, -0.6 - 1.1j])
    ar = np.poly(roots).real[1:]
    weights = [2 / (np.prod([z - w for w in roots if w != z]) * np.prod(-z - roots)) for z in roots[:2]]
    fine = MCARMA(ar).simulate(50 * N, 0.02, seed=1)[0, :, 0]
    for name, rows, target in (
        ("regular", 50 * np.arange(N), 5),
        ("irregular", np.sort(rng.choice(50 * N, N, replace=False)), 1),
    ):
        times, y = rows / 50, fine[rows] + 0.01 * rng.standard_normal(N)

        def ours(times=times, y=y):
            return MCARMA(ar).loglike(y, times, measurement_variance=1e-4)

        def peer(times=times, y=y):
            terms = [
                celerite2.terms.ComplexTerm(a=w.real, b=-w.imag, c=-z.real, d=z.imag) for w, z in zip(weights, roots)
            ]
            process = celerite2.GaussianProcess(terms[0] + terms[1])
            process.compute(times, diag=1e-4)
            return process.log_likelihood(y)

        np.testing.assert_allclose(ours(), peer(), rtol=1e-7)
        compare(f"CARMA(4,0) {name}, against celerite2", ours, peer, target)


def fitting():
    y = MCARMA21.simulate(N, driver=subjects.law, seed=1)[0]
    compare(
        "bivariate (2,1) fit, against VARMAX",
        lambda: levycarma.fit(y, 2, 1),
        lambda: VARMAX(y, order=(2, 1)).fit(disp=False),
        10,
    )
    objective = Problem(np.arange(float(N)), y, np.ones_like(y), 1.0, regular=True).objective
    point = Parameters(MCARMA21.ar, 0.5 * np.eye(2)[None], np.eye(2), np.empty(0))
    data = ObservationData(np.repeat(np.arange(float(N)), 2), y.ravel(), np.tile([0, 1], N), np.full(2 * N, 1e-6), 2)
    peer, theta = make_scipy_objective(data, 2, 1), np.array([0.3, -0.6, 0.1, -0.5, -0.5, -0.4, 0, 0.1, 0, 0, 0])
    assert peer(theta)[1].any()  # it answers a point that it rejects with a zero gradient
    compare("value and gradient, against mcarma", lambda: objective(point.at(point.vector)), lambda: peer(theta), 20)


def scaling():
    y = mcar.simulate(1_000_000, seed=1)[0]
    times = np.cumsum(rng.uniform(0.5, 1.5, len(y)))
    for name, grid in (("regular", np.arange(float(len(y)))), ("irregular", times)):
        costs = [
            1e9 * median_time(lambda n=n, grid=grid: mcar.loglike(y[:n], grid[:n])) / n for n in (10**4, 10**5, 10**6)
        ]
        print(f"{name}, ns a row at n = 1e4, 1e5, 1e6: " + ", ".join(f"{cost:.0f}" for cost in costs))


def first_call():
    for name, call in (("loglike", "m.loglike(y)"), ("fit", "L.fit(y, 2, 1)")):
        code = (
            "import time, numpy, levycarma as L; m = L.MCARMA([1.5, .5]); y = numpy.random.default_rng(0).random(999); "
        )
        code += f"t = time.time(); {call}; print(round(time.time() - t, 1))"
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (
                subprocess.check_output(
                    [sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": cache}, text=True
                ).strip()
                for _ in "12"
            )
        print(f"first {name}: {cold} s when it compiles, {warm} s from the cache")


for task in (order_four, scalar, fitting, scaling, first_call):
    if task.__name__ in sys.argv[1:] or len(sys.argv) == 1:
        task()
