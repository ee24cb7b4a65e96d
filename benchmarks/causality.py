"""Measure how often `causality` rejects at 5% on simulated pairs, in which only the first drives the other."""

import argparse
import warnings

import numpy as np
from scipy.linalg import expm

import levycarma

TRUTH = levycarma.MCARMA([[[0.2, 0], [-0.15, 0.3]]], [[[1, 0], [0.5, 1]]])
HEAVY, ROWS = levycarma.NIG.with_shape(0.3, 5), 400


def regular(rng):
    return TRUTH.simulate(ROWS, driver=HEAVY, seed=rng)[0]


def irregular(rng):
    rows = np.sort(rng.choice(8 * ROWS, ROWS, replace=False))
    values = TRUTH.simulate(8 * ROWS, 1 / 8, driver=HEAVY, seed=rng)[0][rows]
    return levycarma.fit(values, 1, times=rows / 8 + 1e-4 * rng.random(ROWS))


def clustered(rng):
    """Student shocks, with one GARCH variance for both variables."""
    shocks, variance, values = rng.standard_t(6, (ROWS, 2)) * np.sqrt(4 / 6), 1.0, [np.zeros(2)]
    move = expm(-TRUTH.ar[0])
    for shock in shocks:
        values.append(move @ values[-1] + TRUTH.ma[0] @ shock * np.sqrt(variance))
        variance = 0.05 + (0.15 * np.mean(shock**2) + 0.8) * variance
    return np.array(values[1:])


CASES = {
    "Regular": lambda rng: levycarma.fit(regular(rng), 1),
    "Irregular": irregular,
    "Noisy": lambda rng: levycarma.fit(regular(rng) + rng.normal(0, 0.7, (ROWS, 2)), 1, measurement_noise=True),
    "GARCH": lambda rng: levycarma.fit(clustered(rng), 1),
    "GARCH, euler": lambda rng: levycarma.fit(clustered(rng), 2, method="euler"),
    "Regular, at p = 2": lambda rng: levycarma.fit(regular(rng)),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--pairs", type=int, default=500)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| Simulated pairs | Level | Power | Untested |\n| --- | --- | --- | --- |")
    for name in arguments.cases:
        p = np.array([CASES[name](np.random.default_rng([1, i])).causality().p for i in range(arguments.pairs)])
        power, level = (p < 0.05).mean(axis=0)
        print(f"| {name} | {level:.1%} | {power:.0%} | {np.isnan(p).mean():.1%} |", flush=True)
