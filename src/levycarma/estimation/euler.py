"""The paper's method, in stages: a mean and a VAR by least squares, then σ(t), NIG laws and β from the residuals.

The VAR(p) is read as the Euler scheme of an MCAR(p) model, which gives the continuous-time coefficients. The workflow
runs each stage as a rule of its own, and `estimate_euler` runs them in a row.
"""

from dataclasses import replace

import numpy as np

from levycarma.base.arrays import whole
from levycarma.base.errors import InputError
from levycarma.data.checks import checked
from levycarma.data.limits import refuse_size
from levycarma.data.series import Series
from levycarma.estimation.causality import var_causality
from levycarma.estimation.mean.fitting import anomalies_from, least_squares_mean
from levycarma.estimation.seasons import Seasons, calendar_seasons
from levycarma.estimation.shocks import fit_mixing, fit_noise, gaussian_loglike
from levycarma.estimation.var import fit_var, order_criteria
from levycarma.estimation.volatility import fit_log_fourier, fit_segmented
from levycarma.fitted.autoregression import var_process
from levycarma.fitted.diagnostics import EulerDiagnostics, Mixing, Noise, OrderCriteria, VARFit
from levycarma.fitted.fit import Fit
from levycarma.fitted.mean import Seasonality
from levycarma.fitted.model import Model
from levycarma.fitted.volatility import SegmentLayout, Volatility, unit_volatility
from levycarma.levy.nig import FittedNIG
from levycarma.models.arma import MCARMA, VARMA
from levycarma.models.transform import require_representable

_HIGHEST_SOUND_ORDER = 20  # a round trip through the map then keeps about seven digits


def to_mcar(var: VARFit, h: float) -> MCARMA:
    """Map a VAR to an MCAR model. The intercept is dropped, as in the paper: anomalies have mean zero."""
    return VARMA(var.ar).to_mcarma(h)


def deseasonalise(series: Series, seasons: Seasons, drifting: bool = False) -> tuple[Seasonality, Series]:
    """Check a series, and `remove_mean`."""
    return remove_mean(checked(series), seasons, drifting)


def remove_mean(series: Series, seasons: Seasons, drifting: bool = False) -> tuple[Seasonality, Series]:
    """Return the least-squares mean of a checked series, and the anomalies from it."""
    seasonality = least_squares_mean(series, seasons.terms(series, drifting))
    anomalies = replace(series, values=anomalies_from(seasonality, series))
    if seasons.period is None and (short := set(calendar_seasons(series)) - set(seasons.periods(series))):
        anomalies = anomalies.noted(
            f"The series is shorter than two periods of {max(short):g} {series.clock.name}s, so that season is not"
            " fitted."
        )
    return seasonality, anomalies


def autoregress(anomalies: Series, p: int) -> tuple[VARFit, Series]:
    """Fit a VAR(p) to evenly spaced anomalies, and return it with its residuals."""
    if not anomalies.regular:
        raise InputError("A VAR needs evenly spaced times, and these are irregular. Fit with --method exact.")
    refuse_size(len(anomalies.times), len(anomalies.names), whole(p, "The order p"))
    var = fit_var(anomalies.values, p)
    require_representable(anomalies.step, p)
    return var, replace(anomalies, values=var.residuals(anomalies.values))


def scale(residuals: Series, seasons: Seasons, layout: SegmentLayout | None = None) -> tuple[Volatility, Series]:
    """Fit σ(t), and return it with the residuals divided by it.

    It is segmented if there is a `layout`, and otherwise log-Fourier.
    """
    volatility: Volatility
    if layout is None:
        volatility = fit_log_fourier(residuals.times, residuals.values, seasons.variance(residuals))
    elif seasons.periods(residuals) != (layout.edges[-1],) or residuals.step != 1:
        raise InputError(f"The segmented variance is laid out for a period of {layout.edges[-1]}. Use log-fourier.")
    else:
        volatility = fit_segmented(residuals.times, residuals.values, layout)
    values = residuals.values / volatility(residuals.times)
    return volatility, replace(residuals, values=values, units=("1",) * len(residuals.units))


def join_stages(
    anomalies: Series, seasonality: Seasonality, var: VARFit, criteria: OrderCriteria, volatility: Volatility,
    noise: Noise, mixing: Mixing,
) -> Fit:  # fmt: skip
    """Make a fit of the stages' results. The VAR's intercept is dropped, as in the paper: anomalies have mean zero."""
    drivers = tuple(law.standardised() for law in mixing.drivers)
    model = Model(var_process(var.ar, mixing.beta, drivers, volatility, anomalies.step), drivers, seasonality)
    notes = []
    if var.left_out:
        notes.append(
            f"The VAR uses {var.windows:,} complete lag windows and leaves out {var.left_out:,} that touch a gap."
        )
    if model.explodes:
        notes.append("The fitted VAR is not stationary. Difference or transform the series, or use the exact method.")
    if len(var.ar) > _HIGHEST_SOUND_ORDER:
        notes.append(
            "At this order rounding spoils the continuous-time coefficients. The eigenvalues, forecasts and simulations"
            " come from the VAR itself."
        )
    loglike = gaussian_loglike(var.residuals(anomalies.values), volatility(anomalies.times), noise.covariance)
    causes = var_causality(anomalies.values, len(var.ar))
    diagnostics = EulerDiagnostics(
        loglike=loglike, noise=noise, var=var, criteria=criteria, mixing=mixing, causes=causes
    )
    return Fit.of(model, anomalies.noted(*notes), diagnostics)


def estimate_euler(
    series: Series, p: int, seasons: Seasons, layout: SegmentLayout | None = None, ks_replicates: int = 0
) -> Fit:
    """Run the stages in a row on a checked series."""
    seasonality, anomalies = remove_mean(series, seasons)
    var, residuals = autoregress(anomalies, p)
    volatility, scaled = scale(residuals, seasons, layout)
    noise = fit_noise(scaled.values, ks_replicates)
    mixing = fit_mixing(scaled.values, noise)
    return join_stages(anomalies, seasonality, var, order_criteria(anomalies.values), volatility, noise, mixing)


def in_data_units(fit: Fit) -> Fit:
    """Move the size of the shocks from σ(t), where the paper has it, into β. The model's law stays the same."""
    assert fit.euler is not None
    volatility, sizes = unit_volatility(fit.model.volatility, fit.times)
    noise, mixing, both = fit.euler.noise, fit.euler.mixing, np.outer(sizes, sizes)
    margins = tuple(map(FittedNIG.times, noise.margins, sizes))
    noise = Noise(noise.covariance * both, noise.covariance_errors * both, margins, noise.tests)
    mixing = replace(mixing, solutions=tuple(replace(one, beta=one.beta * sizes[:, None]) for one in mixing.solutions))
    model = replace(
        fit.model, process=var_process(fit.euler.var.ar, mixing.beta, fit.model.drivers, volatility, fit.step)
    )
    return replace(fit, model=model, diagnostics=replace(fit.euler, noise=noise, mixing=mixing))
