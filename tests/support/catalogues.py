"""A small simulated survey."""

import numpy as np
import pandas as pd


def light_curve(seed, n=80, memory=15.0):
    """A damped random walk at irregular times, with error bars."""
    rng = np.random.default_rng(seed)
    times, walk = np.cumsum(0.1 + rng.exponential(5, n)).round(3), rng.standard_normal(n)
    for i, kept in enumerate(np.exp(-np.diff(times) / memory), 1):
        walk[i] = kept * walk[i - 1] + np.sqrt(1 - kept**2) * walk[i]
    errors = rng.uniform(0.05, 0.2, n).round(3)
    values = (19 + walk + errors * rng.standard_normal(n)).round(4)
    return pd.DataFrame({"t": times, "mag": values, "magerr": errors, "data": "simulated"})


def survey(names, short=()):
    """Objects named in `short` have too few rows to be fitted."""
    curves = (light_curve(seed, 5 if name in short else 80).assign(object=name) for seed, name in enumerate(names))
    return pd.concat(curves, ignore_index=True)
