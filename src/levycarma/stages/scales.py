"""A fit's way from the data's scale to a transformed one and back."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from levycarma.data.series import Series, some
from levycarma.estimation.discrete.var import complete_windows
from levycarma.estimation.exact.results import OrderFit
from levycarma.estimation.mean.transforms import Transform
from levycarma.estimation.record.estimates import Estimates

NOTABLE_SHARE = 0.005


def negative_warning(names: list[str], what: str) -> str:
    return f"The data for {some(names)} are never negative, but {what}. Fit with --transform log, sqrt or boxcox."


def _tail_cautions(model: Estimates, transform: Transform) -> tuple[str, ...]:
    """Return cautions about the upper tail.

    An NIG law has exponential tails, so its exponential may have no variance, or no mean.
    """
    logs = transform.powers == 0 if transform.kind == "boxcox" else np.full(model.mcarma.d, transform.kind == "log")
    if not logs.any():
        return ()
    if model.var is None:
        responses = model.mcarma.impulse_response(model.step * np.arange(0.25, 50, 0.25)) * np.sqrt(model.step)
    else:
        responses = model.mcarma.to_varma(model.step).impulse_response(50) * np.sqrt(model.step)
    sizes = model.volatility(model.times[:100_000]).max(axis=0) / (
        transform.scales if transform.kind == "boxcox" else 1
    )
    rates = np.array([[law.alpha - law.beta, -law.alpha - law.beta] for law in model.drivers]).T
    reach = (responses[:, :, None] / rates).max(axis=(0, 2, 3)) * sizes  # moments exist below its inverse
    names = [name for name, heavy in zip(model.variables, logs & (reach > 0.5)) if heavy]
    return (
        f"On the data's scale the model's upper tail for {some(names)} is so heavy that rare huge values rule its means"
        " and simulations. Read the quantiles, or use --transform sqrt.",
    ) * bool(names)


def on_the_datas_scale(model: Estimates, transform: Transform, series: Series) -> Estimates:
    """Record the transform, with its Jacobian in each likelihood, so that fits under different transforms compare."""
    rows = slice(None) if model.var is None else complete_windows(series.values, model.mcarma.p)
    jacobian = float(np.nansum(np.log(transform.slope(series.values))[rows]))
    if model.integrated:  # whose likelihood is given the first values
        for column in np.log(transform.slope(series.values)).T:
            seen = np.flatnonzero(np.isfinite(column))
            jacobian -= column[seen[np.diff(np.searchsorted(series.bounds, seen, "right"), prepend=0) > 0]].sum()
    count = len(transform.powers)

    def moved(fit: OrderFit) -> OrderFit:
        return replace(
            fit,
            parameters=fit.parameters + count,
            loglike=fit.loglike + jacobian,
            aic=fit.aic + 2 * count - 2 * jacobian,
            bic=fit.bic + count * float(np.log(model.observations)) - 2 * jacobian,
        )

    exact = model.exact and replace(
        model.exact, chosen=moved(model.exact.chosen), orders=tuple(map(moved, model.exact.orders))
    )
    note = f"The estimates are for the {transform.name} of the data. Forecasts are on the data's own scale."
    return replace(
        model,
        transform=transform,
        units=series.units,
        loglike=model.loglike + jacobian,
        exact=exact,
        cautions=model.cautions + _tail_cautions(model, transform),
        notes=(*model.notes, note),
    )


def with_signs_checked(model: Estimates, series: Series) -> Estimates:
    """Add a warning to a fit without a transform, if data that are never negative have a model that is."""
    positive = np.nanmin(series.values, axis=0) >= 0
    model = replace(model, positive=tuple(name for name, never in zip(model.variables, positive) if never))
    if not positive.any():
        return model
    anomalies = model.anomalies(series)
    spread = np.nanstd(anomalies, axis=0) * model.volatility(series.times)
    shares = np.nanmean(ndtr((anomalies - series.values) / spread), axis=0) * positive
    names = [name for name, share in zip(model.variables, shares) if share > NOTABLE_SHARE]
    what = f"the model is, about {100 * shares.max():.2g}% of the time"
    return replace(model, cautions=(*model.cautions, negative_warning(names, what))) if names else model
