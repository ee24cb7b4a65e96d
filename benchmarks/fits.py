"""Whole default fits against celerite2 under SciPy, EzTao and statsmodels, on simulated series.

Each task runs both sides on several series in turn. Names of tasks as arguments run only those.
"""

import compileall
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import celerite2
import numpy as np
import pandas as pd
from scipy.optimize import minimize
from timing import compare, report, seconds

import levycarma
from levycarma import MCARMA
from levycarma.study.convergence.discretisation import MCARMA21

warnings.simplefilter("ignore")
NOISE, SERIES = 0.1, 11
CASES = {
    "OU, 3,000 irregular points": (MCARMA([0.1], [0.5]), 3000, 2),
    "CARMA(2,1), 300 points": (MCARMA([0.3, 0.25], [0.4, 0.3]), 300, 1.5),
    "CARMA(2,1), 3,000 points": (MCARMA([0.3, 0.25], [0.4, 0.3]), 3000, 4),
    "CARMA(4,2), 800 points": (MCARMA(np.polymul([1, 0.1, 0.09], [1, 0.3, 1.7])[1:], [0.6, 0.5, 0.25]), 800, 4),
}


def irregular(truth, n, seed):
    rng = np.random.default_rng(seed)
    rows = np.sort(rng.choice(20 * n, n, replace=False))
    return rows / 20 + 1e-4 * rng.random(n), truth.simulate(20 * n, 1 / 20, seed=rng)[0, rows], rng


def roots_of(logs):
    """Of a stable polynomial, from the logarithms of its quadratic and linear factors' coefficients."""
    c = np.exp(logs)
    gaps = np.sqrt(c[: len(c) - 1 : 2] ** 2 / 4 - c[1::2] + 0j)
    return np.concatenate([-c[: len(c) - 1 : 2] / 2 + gaps, -c[: len(c) - 1 : 2] / 2 - gaps, -c[len(c) // 2 * 2 :]])


def celerite_fit(t, y, p, q):
    """Five starts of L-BFGS-B on dynamics and noise, about the sample mean. Returns the best log-likelihood."""
    y, rng = y - y.mean(), np.random.default_rng(0)

    def objective(v):
        poles, zeros = roots_of(v[:p]), roots_of(v[p : p + q])
        power = np.prod((poles[:, None] - zeros) * (-poles[:, None] - zeros), axis=1) * np.exp(2 * v[-2])
        weights = power / np.prod((poles[:, None] - poles + np.eye(p)) * (-poles[:, None] - poles), axis=1)
        terms = [
            celerite2.terms.ComplexTerm(a=2 * w.real, b=-2 * w.imag, c=-z.real, d=z.imag)
            if z.imag
            else celerite2.terms.RealTerm(a=w.real, c=-z.real)
            for w, z in zip(weights, poles)
            if z.imag >= 0
        ]
        process = celerite2.GaussianProcess(sum(terms[1:], terms[0]))
        try:
            process.compute(t, diag=np.exp(2 * v[-1]), check_sorted=False)
        except celerite2.driver.LinAlgError:
            return 1e10
        value = -process.log_likelihood(y)
        return value if np.isfinite(value) else 1e10

    starts = rng.normal(-1, 1, (5, p + q + 2))
    return -min(minimize(objective, x, method="L-BFGS-B", bounds=[(-12, 8)] * len(x)).fun for x in starts)


def against_celerite():
    for task, (truth, n, target) in CASES.items():
        pairs, leads, found = [], [], {}
        for seed in range(SERIES + 1):
            t, y, rng = irregular(truth, n, seed)
            y = y[:, 0] + NOISE * rng.standard_normal(n)

            def ours(t=t, y=y, truth=truth, found=found):
                found["ours"] = levycarma.fit(y, truth.p, truth.q, times=t, measurement_noise=True).loglike

            def peer(t=t, y=y, truth=truth, found=found):
                found["peer"] = celerite_fit(t, y, truth.p, truth.q)

            pairs.append((seconds(ours), seconds(peer)))
            leads.append(found["ours"] - found["peer"])
        report(f"{task}, against celerite2", pairs[1:], target)
        print(f"  our log-likelihood less the peer's: {min(leads):+.2f} to {max(leads):+.2f}")


def against_eztao():
    from eztao.ts import carma_fit, drw_fit

    for task, (truth, n, _) in list(CASES.items())[:2]:
        t, y, rng = irregular(truth, n, 0)
        y, errors = y[:, 0] + NOISE * rng.standard_normal(n), np.full(n, NOISE)
        peer = partial(carma_fit, t, y, errors, truth.p, truth.q) if truth.p > 1 else partial(drw_fit, t, y, errors)
        ours = partial(levycarma.fit, y, truth.p, truth.q, times=t, errors=errors)
        compare(f"{task} with error bars, against EzTao", ours, peer, None)


def against_a_regular_grid():
    pairs = []
    for seed in range(SERIES + 1):
        (t, y, _), even = irregular(MCARMA21, 1000, seed), MCARMA21.simulate(1000, seed=seed)[0]
        pairs.append((seconds(partial(levycarma.fit, y, 2, 1, times=t)), seconds(partial(levycarma.fit, even, 2, 1))))
    report("Bivariate (2,1), 1,000 irregular points, against our own fit on a grid", pairs[1:], 1 / 4)


SARIMAX = """
import pandas as pd
from statsmodels.tsa.statespace.sarimax import SARIMAX
result = SARIMAX(pd.read_csv("x.csv", index_col=0, parse_dates=True), order=(1, 0, 0), trend="ct").fit(disp=False)
print(result.summary())
result.plot_diagnostics().savefig("x.png")
"""


def the_command():
    compileall.compile_dir(Path(levycarma.__file__).parent, quiet=1)  # as installing does, and did for the peer
    with tempfile.TemporaryDirectory() as folder:
        y = MCARMA([0.05], [0.064]).simulate(1500, seed=1)[0, :, 0]
        pd.Series(y, pd.date_range("2015", periods=1500, name="date"), name="level").to_csv(Path(folder, "x.csv"))
        run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        for flags, target in (([], 1 / 1.5), (["--no-report"], 1)):
            ours = partial(run, [sys.executable, "-m", "levycarma", "fit", "x.csv", "-p", "1", *flags])
            compare(
                " ".join(["levycarma fit", *flags, "against a SARIMAX script"]),
                ours,
                partial(run, [sys.executable, "-c", SARIMAX]),
                target,
            )


for task in (against_celerite, against_eztao, against_a_regular_grid, the_command):
    if task.__name__ in sys.argv[1:] or len(sys.argv) == 1:
        task()
