"""From a fitted VAR to the MCAR model whose Euler scheme it is.

The paper's method on a `Series`. The workflow runs its stages one a rule, `levycarma.fit` in a row.
"""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from levycarma.base.arrays import whole
from levycarma.base.errors import InputError
from levycarma.data.checks import checked
from levycarma.data.limits import refuse_size
from levycarma.data.series import Series
from levycarma.estimation.derived.states import advanced
from levycarma.estimation.mean.fitting import anomalies_from, least_squares_mean
from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.record.series_records import Sampling, State
from levycarma.estimation.seasons import Seasons, calendar_seasons
from levycarma.estimation.shocks import fit_mixing, fit_noise, gaussian_loglike
from levycarma.estimation.var import fit_var, order_criteria
from levycarma.estimation.volatility import fit_log_fourier, fit_segmented
from levycarma.fitted.diagnostics import Mixing, Noise, OrderCriteria, VARFit
from levycarma.fitted.mean import Seasonality
from levycarma.fitted.volatility import SegmentLayout, Volatility
from levycarma.models.arma import MCARMA, VARMA


def to_mcar(var: VARFit, h: float) -> MCARMA:
    """Map a VAR to an MCAR model. The intercept is dropped, as in the paper: anomalies have mean zero."""
    return VARMA(var.ar).to_mcarma(h)


_HIGHEST_SOUND_ORDER = 20  # a round trip through the map then keeps about seven digits


def deseasonalise(series: Series, seasons: Seasons, drifting: bool = False) -> tuple[Seasonality, Series]:
    series = checked(series)
    series = replace(series, notes=tuple(dict.fromkeys(series.notes)))  # a caller may have checked it already
    seasonality = least_squares_mean(series, seasons.terms(series, drifting))
    anomalies = replace(series, values=anomalies_from(seasonality, series))
    if seasons.period is None and (short := set(calendar_seasons(series)) - set(seasons.periods(series))):
        anomalies = anomalies.noted(
            f"The series is shorter than two periods of {max(short):g} {series.clock.name}s, so that season is not"
            " fitted."
        )
    return seasonality, anomalies


def autoregress(anomalies: Series, p: int) -> tuple[VARFit, Series]:
    if not anomalies.regular:
        raise InputError("A VAR needs evenly spaced times, and these are irregular. Fit with --method exact.")
    refuse_size(len(anomalies.times), len(anomalies.names), whole(p, "The order p"))
    var = fit_var(anomalies.values, p)
    return var, replace(anomalies, values=var.residuals(anomalies.values))


def scale(residuals: Series, seasons: Seasons, layout: SegmentLayout | None = None) -> tuple[Volatility, Series]:
    """Fit the segmented variance if there is a layout, else the log-Fourier one."""
    volatility: Volatility
    if layout is None:
        volatility = fit_log_fourier(residuals.times, residuals.values, seasons.variance(residuals))
    elif seasons.periods(residuals) != (layout.edges[-1],) or residuals.step != 1:
        raise InputError(f"The segmented variance is laid out for a period of {layout.edges[-1]}. Use log-fourier.")
    else:
        volatility = fit_segmented(residuals.times, residuals.values, layout)
    values = residuals.values / volatility(residuals.times)
    return volatility, replace(residuals, values=values, units=("1",) * len(residuals.units))


def describe(series: Series) -> dict[str, Any]:
    """Return the fields of `Estimates` that come from the data alone."""
    return {
        "variables": series.names,
        "units": series.units,
        "observations": int(series.observed.sum()),
        "simulated": series.simulated,
        "time": asdict(series.clock),
        "start": float(series.times.min()),
        "step": series.step,
        "inputs": series.inputs,
        "layout": Sampling.of(series) if series.groups is None else Sampling(),
    }


def assemble(
    anomalies: Series,
    seasonality: Seasonality,
    var: VARFit,
    criteria: OrderCriteria,
    mcar: MCARMA,
    volatility: Volatility,
    noise: Noise,
    mixing: Mixing,
) -> Estimates:
    """Join the stages of the paper's method into one model."""
    h, sigma = anomalies.step, volatility(anomalies.times)
    # A residual is hᵖ⁻¹ B₀ ΔL, and ΔL has variance h.
    model = MCARMA(mcar.ar, mixing.beta[None] / h ** (mcar.p - 0.5))
    model = model.mapped_from(VARMA(var.ar, mixing.beta[None] / np.sqrt(h)), h)
    notes = list(anomalies.notes)
    if var.left_out:
        notes.append(
            f"The VAR uses {var.windows:,} complete lag windows and leaves out {var.left_out:,} that touch a gap."
        )
    if not model.to_varma(h).is_stationary:
        notes.append("The fitted VAR is not stationary. Difference or transform the series, or use the exact method.")
    if mcar.p > _HIGHEST_SOUND_ORDER:
        notes.append(
            "At this order rounding spoils the continuous-time coefficients. The eigenvalues, forecasts and simulations"
            " come from the VAR itself."
        )
    estimates = Estimates(
        method="euler",
        loglike=gaussian_loglike(var.residuals(anomalies.values), sigma, noise.covariance),
        notes=tuple(notes),
        cautions=anomalies.cautions,
        mcarma=model,
        seasonality=seasonality,
        volatility=volatility,
        noise=noise,
        drivers=tuple(law.standardised() for law in mixing.drivers),
        state=State.unknown(anomalies.times[-1], model.p * model.d),
        var=var,
        criteria=criteria,
        mixing=mixing,
        **describe(anomalies),
    )
    return advanced(estimates, replace(anomalies, values=anomalies.values + seasonality(anomalies.times)))


def fit_euler(
    series: Series, p: int, seasons: Seasons, layout: SegmentLayout | None = None, ks_replicates: int = 0
) -> Estimates:
    """Fit by the paper's method from end to end."""
    seasonality, anomalies = deseasonalise(series, seasons)
    var, residuals = autoregress(anomalies, p)
    volatility, scaled = scale(residuals, seasons, layout)
    noise = fit_noise(scaled.values, ks_replicates)
    mixing = fit_mixing(scaled.values, noise)
    criteria = order_criteria(anomalies.values)
    return assemble(anomalies, seasonality, var, criteria, to_mcar(var, series.step), volatility, noise, mixing)
