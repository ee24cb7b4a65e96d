"""From a fitted VAR to the MCAR model whose Euler scheme it is."""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.estimation.discrete.var import VARFit, complete_windows
from levycarma.estimation.record.estimates import State
from levycarma.models.arma import MCARMA, VARMA
from levycarma.models.transform import companion


def to_mcar(var: VARFit, h: float) -> MCARMA:
    """The intercept is dropped, as in the paper: anomalies have mean zero."""
    return VARMA(var.ar).to_mcarma(h)


def last_state(model: MCARMA, h: float, times: Array, anomalies: Array, sigma: Array) -> State:
    """The last p anomalies, oldest first. Any that are missing are filled by a Kalman filter."""
    p, d = model.p, model.d
    varma = model.to_varma(h)
    transition = companion(varma.ar)
    if not complete_windows(anomalies, p - 1).any():
        raise InputError(f"A forecast needs {p} complete rows in a row to start from. Give more data.")
    first = np.flatnonzero(complete_windows(anomalies, p - 1))[-1] + 1 - p
    mean, covariance = anomalies[first : first + p].ravel().copy(), np.zeros((p * d, p * d))
    for row, scale in zip(anomalies[first + p :], sigma[first + p :]):
        loading = scale[:, None] * varma.ma[0]
        mean, covariance = transition @ mean, transition @ covariance @ transition.T
        covariance[-d:, -d:] += h * loading @ loading.T
        for i in np.flatnonzero(np.isfinite(row)):
            gain = covariance[i - d] / covariance[i - d, i - d]
            mean = mean + gain * (row[i] - mean[i - d])
            covariance = covariance - np.outer(gain, covariance[i - d])
    return State(float(times[-1]), mean, covariance)
