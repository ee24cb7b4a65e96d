"""Estimates from the simulated data set against the model that generated it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.estimation.record.estimates import Estimates
from levycarma.study.published import SYMBOLS, Published

_Entry = tuple[str, str, Any, Any, Any]


def _mean_entries(model: Estimates, published: Published) -> Iterator[_Entry]:
    truth, fitted = published.seasonality, model.seasonality
    if fitted.cycles == truth.cycles and fitted.trend and model.time["origin"] == "1979-01-01":
        for (k, j), value in np.ndenumerate(truth.coefficients):
            yield (
                "seasonal mean",
                f"{SYMBOLS[k]} c{j}",
                value,
                fitted.coefficients[k, j],
                fitted.standard_errors[k, j],
            )


def _var_entries(model: Estimates, published: Published) -> Iterator[_Entry]:
    assert model.var is not None
    truth = np.concatenate([published.var, np.zeros_like(model.var.ar)])
    for (lag, i, j), value in np.ndenumerate(model.var.ar):
        yield ("VAR", f"φ{lag + 1}[{i + 1},{j + 1}]", truth[lag, i, j], value, model.var.ar_robust_errors[lag, i, j])


def _noise_entries(model: Estimates, published: Published, series: Series) -> Iterator[_Entry]:
    covariance = published.beta @ published.beta.T
    days = np.arange(365.0)
    first_day = round(float(series.clock.seconds(0)[0]) / 86400) % 365
    true_curve = published.volatility.variance(days + first_day) * np.diag(covariance)
    fitted_curve = model.volatility.variance(days) * np.diag(model.noise.covariance)
    months, years = series.clock.months(days), model.observations / 365
    for k, (symbol, law, fitted) in enumerate(zip(SYMBOLS, published.margins, model.noise.margins)):
        for month in range(1, 13):
            true: Array = true_curve[months == month, k]
            # The error of that month's raw mean square, which the smooth curve is no noisier than.
            error = np.sqrt((2 + law.excess_kurtosis) * (true**2).sum() / years) / len(true)
            yield ("variance", f"{symbol} month {month}", true.mean(), fitted_curve[months == month, k].mean(), error)
        # Shape only: the scale is shared with the variance curve.
        for i, name in enumerate(("a = αδ", "b = βδ")):
            yield (
                "NIG shape",
                f"{symbol} {name}",
                law.to_scipy()[i],
                fitted.to_scipy()[i],
                fitted.scipy_standard_errors[i],
            )
    scale, fitted_scale = (np.sqrt(np.diag(matrix).prod()) for matrix in (covariance, model.noise.covariance))
    estimate, error = model.noise.covariance[0, 1], model.noise.covariance_errors[0, 1]
    yield "noise", "correlation", covariance[0, 1] / scale, estimate / fitted_scale, error / fitted_scale


def compare_with_truth(model: Estimates, published: Published, series: Series) -> list[dict[str, Any]]:
    entries = [
        *_mean_entries(model, published),
        *_var_entries(model, published),
        *_noise_entries(model, published, series),
    ]
    return [
        {"group": group, "item": item, "truth": truth, "estimate": estimate, "standard_error": error,
         "z": (estimate - truth) / error, "data": "simulated"}
        for group, item, truth, estimate, error in entries
    ]  # fmt: skip
