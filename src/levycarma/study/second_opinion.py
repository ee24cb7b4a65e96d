"""A second opinion on the paper's first stages: statsmodels refits the seasonal mean and the VAR from the daily series.

Only the periods and the orders are taken from our fit. This is the one module that imports statsmodels, which is slow
to load.
"""

from itertools import permutations
from typing import Any

import numpy as np
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.api import VAR

from levycarma.base.arrays import Array
from levycarma.base.errors import LevycarmaError
from levycarma.data.series import Series
from levycarma.fitted.autoregression import join_coefficients
from levycarma.fitted.fit import Fit

TOLERANCE = 1e-8  # of the largest number of its kind; both sides are closed computations in double precision
_WHITENESS_LAGS = 20  # beyond the order


def _portmanteau(residuals: Array, lags: int) -> float:
    """Return the multivariate Box-Pierce statistic, n Σₖ tr(Cₖ′C₀⁻¹CₖC₀⁻¹), of the residuals' autocovariances Cₖ."""
    centred = residuals - residuals.mean(axis=0)
    white = np.linalg.solve(np.linalg.cholesky(centred.T @ centred), centred.T).T
    return len(white) * sum(((white[k:].T @ white[:-k]) ** 2).sum() for k in range(1, lags + 1))


def _wald_statistics(var: Any) -> list[float]:
    """Test each ordered pair of a statsmodels VAR, under the HC3 covariance, which its own `test_causality` lacks."""
    design, d = var.endog_lagged, var.neqs
    equations = [OLS(column, design).fit(cov_type="HC3") for column in var.endog[var.k_ar :].T]
    return [
        equations[effect].wald_test(np.eye(design.shape[1])[1 + cause :: d], scalar=True).statistic
        for cause, effect in permutations(range(d), 2)
    ]


def second_opinion(fit: Fit, series: Series) -> list[dict[str, Any]]:
    """Return a row for each kind of number, on how far statsmodels is from a fit to this complete series.

    Raises `LevycarmaError` if the two disagree.
    """
    assert fit.euler is not None
    mean, var, criteria, t = fit.model.mean, fit.euler.var, fit.euler.criteria, series.times
    angles = [2 * np.pi * j * t / cycle.period for cycle in mean.cycles for j in range(1, cycle.harmonics + 1)]
    trend = [t] if mean.trend else []
    design = np.column_stack([np.ones_like(t), *trend, *(wave(angle) for angle in angles for wave in (np.cos, np.sin))])
    means = [OLS(column, design).fit() for column in series.values.T]
    model, p = VAR(np.column_stack([one.resid for one in means])), len(var.ar)
    theirs, orders = model.fit(p), model.select_order(len(criteria.aic)).ics
    coefficients = join_coefficients(var.intercept, var.ar)
    # statsmodels divides by the degrees of freedom where the paper divides by the number of rows.
    errors = join_coefficients(var.intercept_errors, var.ar_errors) * np.sqrt(var.windows / theirs.df_resid)
    lags = p + _WHITENESS_LAGS
    pairs = {
        "Coefficients of the seasonal mean": (mean.coefficients, [one.params for one in means]),
        f"Coefficients of the VAR({p})": (coefficients, theirs.params),
        "Their t-values": (coefficients / errors, theirs.tvalues),
        "Covariance of the residuals": (var.covariance, theirs.sigma_u_mle),
        "AIC of each order": (criteria.aic, orders["aic"][1:]),
        "BIC of each order": (criteria.bic, orders["bic"][1:]),
        "Wald statistics of causality": ([one.statistic for one in fit.euler.causes], _wald_statistics(theirs)),
        "Portmanteau statistic of the residuals": (
            _portmanteau(var.residuals(fit.observe(series).values)[p:], lags),
            theirs.test_whiteness(lags).test_statistic,
        ),
    }
    rows, label = [], {"data": "simulated"} if series.simulated else {}
    for name, (ours, other) in pairs.items():
        if not (gap := np.abs(np.subtract(ours, other)).max() / np.abs(other).max()) <= TOLERANCE:
            raise LevycarmaError(
                f"statsmodels disagrees with this fit. {name}: the relative difference is {gap:.1e}, and"
                f" {TOLERANCE:g} is allowed. Please report it, with the data set's provenance.json."
            )
        rows.append({"quantity": name, "numbers": np.size(ours), "relative_difference": gap} | label)
    return rows
