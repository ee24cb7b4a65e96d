"""Seasonal mean reversion and volatility clustering, added to a fit by either method."""

from dataclasses import replace

import numpy as np

from levycarma.base.errors import InputError, NumericalError
from levycarma.data.series import Series
from levycarma.estimation.derived.residuals import standardised_residuals
from levycarma.estimation.derived.states import advanced
from levycarma.estimation.discrete.autoregression import fit_autoregression
from levycarma.estimation.exact.fitted import estimate_of, pose_fitted
from levycarma.estimation.record.estimates import Estimates, Extension
from levycarma.estimation.shocks.noise import fit_noise
from levycarma.models.arma import MCARMA
from levycarma.stages.finishing import with_best_mean
from levycarma.stages.options import Extensions
from levycarma.stages.seasons import Seasons

_VALUES_A_PARAMETER = 15


def _discrete(model: Estimates, series: Series, seasons: Seasons, wanted: Extensions) -> Estimates:
    cycles = seasons.reversion(series, wanted.seasonal_reversion)
    times, anomalies = series.times, series.values - model.seasonality(series.times)
    recursion = fit_autoregression(
        times,
        anomalies,
        model.mcarma.p,
        seasons.variance(series),
        weighted=True,
        clustering=wanted.clustering,
        cycles=cycles,
    )
    gain = np.nanmean(
        (recursion.log_scores(times, anomalies) - model.recursion.log_scores(times, anomalies)).sum(axis=1)
    )
    added = [
        "weights from the variance",
        *["volatility clustering"] * wanted.clustering,
        *["seasonal mean reversion"] * bool(cycles),
    ]
    note = (
        f"The model is an extension of the paper's VAR, with {', '.join(added)}. It gains {gain:.3f} nats a step in"
        " sample. The log-likelihood, `var` and `mcarma` are the plain VAR's."
    )
    return advanced(replace(model, extension=Extension(recursion, float(gain)), notes=(*model.notes, note)), series)


def has_room_for(model: Estimates, series: Series, harmonics: int) -> bool:
    """Return whether the series is long enough for so many harmonics in a continuous-time model's coefficients."""
    count = (1 + 2 * harmonics) * (model.mcarma.p + model.mcarma.q) * model.mcarma.d**2
    return bool(np.isfinite(series.values).sum() >= _VALUES_A_PARAMETER * count)


def _continuous(
    model: Estimates, series: Series, seasons: Seasons, wanted: Extensions, ks_replicates: int
) -> Estimates:
    from levycarma.estimation.varying.fitting import fit_varying  # only now, as SciPy's statistics load slowly

    cycle = next(iter(seasons.reversion(series, wanted.seasonal_reversion)), None)
    if cycle and not has_room_for(model, series, cycle.harmonics):
        raise InputError(
            "The series is too short for coefficients that follow the season. Use fewer harmonics or a lower order."
        )
    # Seasonal dynamics change the innovations' variance, so σ(t) is offered its cycles afresh.
    offers = seasons.variance_offers(series) if cycle else []
    variance = seasons.variance(series) if cycle else list(getattr(model.volatility, "cycles", ()))
    varying = fit_varying(model, series, cycle, variance, wanted.clustering, offers)
    added = " and ".join(["volatility clustering"] * wanted.clustering + ["seasonal mean reversion"] * bool(cycle))
    added += ", and a variance that drifts over the seasons" * (varying.volatility.kind == "drifting")
    penalty = varying.parameters * np.log(model.observations) / (2 * model.observations)
    note = (
        f"The model has {added}. That gains {varying.gain:.3f} nats a time in sample, where BIC asks for {penalty:.3f}."
        " The log-likelihood, AIC and BIC are without this extension."
    )
    caution = "The search for the extension did not converge, so its forecasts could be better. Lower the order."
    cautions = model.cautions + (caution,) * (not varying.settled)
    model = replace(
        model,
        mcarma=MCARMA(varying.constant.ar, varying.ma),
        volatility=varying.volatility,
        drivers=varying.drivers,
        varying=varying,
        notes=(*model.notes, note),
        cautions=cautions,
    )
    problem = pose_fitted(model, series)
    if (result := problem.restricted.run(problem.in_standard_units(estimate_of(model)))) is None:
        raise NumericalError("The extension's likelihood is lost to rounding at the estimates. Lower the order.")
    model = with_best_mean(model, series, problem, result[1])
    return replace(model, noise=fit_noise(standardised_residuals(model, series), ks_replicates))


def require_extensible(series: Series, seasons: Seasons, method: str, wanted: Extensions) -> None:
    if wanted.seasonal_reversion and not seasons.reversion(series, wanted.seasonal_reversion):
        raise InputError("A seasonal speed of mean reversion needs a season. Give a period.")
    if method == "exact" and wanted.weighted:
        raise InputError("The likelihood is weighted by the variance already; --weighted is for the euler method.")


def extended(
    model: Estimates, series: Series, seasons: Seasons, wanted: Extensions, ks_replicates: int = 0
) -> Estimates:
    if wanted == Extensions():
        return model
    if model.var is None:
        return _continuous(model, series, seasons, wanted, ks_replicates)
    return _discrete(model, series, seasons, wanted)
