"""MCARMA models by restricted maximum likelihood (REML), with the exact Gaussian likelihood of a Kalman filter.

`fitting.py` has the steps. `problem.py` standardises the data, `objective.py` evaluates the likelihood at
`parameters.py`'s coordinates, and `search.py` maximises it with `optimiser.py`.
"""
