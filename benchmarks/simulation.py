"""The Euler scheme against statsmodels' simulate_var: bivariate, order 4, Gaussian noise, 14,600 steps."""

from pathlib import Path

import numpy as np
from statsmodels.tsa.vector_ar.var_model import VARProcess
from timing import compare

from levycarma import MCARMA, VARMA
from levycarma.study.published import Published

phi = Published(Path(__file__).parents[1] / "config/published.yaml").var
ar, peer = VARMA(phi).to_mcarma(1.0).ar, VARProcess(phi, None, np.eye(2))
for paths, target in ((1, 100), (100, 5)):
    compare(
        f"{paths} paths",
        lambda paths=paths: MCARMA(ar).simulate(14_600, paths=paths, method="euler", seed=1),
        lambda paths=paths: peer.simulate_var(steps=14_600, nsimulations=paths if paths > 1 else None),
        target,
    )
