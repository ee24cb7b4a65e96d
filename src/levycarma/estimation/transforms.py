"""Choosing a transform of the data, and carrying a fit on its scale back to the data's.

Transforms, and the power λ of Box and Cox (1964), are compared by the profile likelihood of a pilot regression on the
mean's terms and three lags. Every likelihood includes the log-Jacobian Σ log g′(y), so that fits under different
transforms g compare.
"""

from dataclasses import replace
from itertools import compress

import numpy as np
from scipy.special import ndtr

from levycarma.base.arrays import Array
from levycarma.data.series import Series, some
from levycarma.estimation.mean.responses import trial_responses, with_responses
from levycarma.estimation.mean.shrinkage import within
from levycarma.estimation.regression import standardised_design
from levycarma.estimation.seasons import Seasons
from levycarma.fitted.autoregression import complete_windows, lag_design
from levycarma.fitted.diagnostics import OrderFit
from levycarma.fitted.fit import Fit
from levycarma.fitted.mean import Terms
from levycarma.fitted.transforms import Transform, require_domain

_POWERS = np.linspace(0, 1.5, 31)  # a negative one would bound the transformed scale, and forecasts with it


_PILOT_ROWS = 50_000  # only the latest so many enter the pilot regression, for speed
_FEWEST_RISES = 12  # without a fall, that show a running total
NOTABLE_SHARE = 0.005  # the probability of negative values that earns a warning


def _pilot_rows(column: Array) -> Array:
    return np.flatnonzero(np.isfinite(column))[-_PILOT_ROWS:]


def _with_lags(design: Array, x: Array) -> Array:
    """Return the pilot regression's design: the mean's, and three lags of `x` (n, 1), from the fourth row on."""
    return np.hstack([design, lag_design(x, 3)[:, 1:]])[3:]


def _best_power(y: Array, design: Array) -> float:
    """Choose λ by the likelihood of a regression on the mean's terms and the last three values.

    `y` has geometric mean 1.
    """

    def squares(power: float) -> float:
        x = Transform("boxcox", np.array([power]), np.ones(1)).forward(y[:, None])
        columns = _with_lags(design, x)
        coefficients = np.linalg.lstsq(columns.T @ columns, columns.T @ x[3:], rcond=1e-13)[0]
        return float(((x[3:] - columns @ coefficients) ** 2).sum())

    return float(min(_POWERS, key=squares))


def fit_transform(kind: str, series: Series, terms: Terms) -> Transform:
    """Return the transform of this kind for the series, with each variable's best power if it is Box-Cox."""
    require_domain(kind, series)
    y = series.values
    if kind != "boxcox":
        # A zero stands for anything up to half the least positive value, over which this is the mean slope.
        return Transform(kind, np.empty(0), np.where(y > 0, y, np.inf).min(axis=0) / 8)
    series = with_responses(series, terms.responses, None)
    scales, powers = np.exp(np.nanmean(np.log(y), axis=0)), []
    for column in (y / scales).T:
        rows = _pilot_rows(column)
        geometric_mean = np.exp(np.log(column[rows]).mean())
        powers.append(_best_power(column[rows] / geometric_mean, standardised_design(terms, series.rows(rows))))
    return Transform(kind, np.array(powers), scales)


def pilot_terms(series: Series, seasons: Seasons) -> Terms:
    """Return the terms of the mean beside which a transform is judged."""
    return Terms(
        tuple(seasons.mean(series)), seasons.trend, regressors=series.regressor_names, responses=trial_responses(series)
    )


def pilot_loglike(series: Series, terms: Terms, transform: Transform | None) -> float:
    """Score a scale for the data by a regression on the mean's terms and the last three values, with its Jacobian.

    The variance follows the season, so that a transform is not taken for that alone.
    """
    series = with_responses(series, terms.responses, None)
    values = series.values if transform is None else transform.forward(series.values)
    total, slopes = 0.0, np.ones_like(values) if transform is None else transform.slope(series.values)
    for column, slope in zip(within(series, values).T, slopes.T):
        rows = _pilot_rows(column)
        x = column[rows] / (size := column[rows].std())
        columns = _with_lags(standardised_design(terms, series.rows(rows)), x[:, None])
        squares = (x[3:] - columns @ np.linalg.lstsq(columns, x[3:], rcond=1e-10)[0]) ** 2 + 1e-12
        season = Terms(tuple(cycle.with_harmonics(min(cycle.harmonics, 2)) for cycle in terms.cycles))
        waves = season.design(series.times[rows[3:]])
        shape = np.exp(waves @ np.linalg.lstsq(waves, np.log(squares + 0.1 * squares.mean()), rcond=1e-6)[0])
        total += np.log(slope[rows[3:]] / (size * np.sqrt(shape * (squares / shape).mean()))).sum()
    return float(total)


def negative_warning(names: list[str], what: str) -> str:
    return f"The data for {some(names)} are never negative, but {what}. Fit with --transform log, sqrt or boxcox."


def _tail_cautions(fit: Fit, transform: Transform) -> tuple[str, ...]:
    """Return cautions about the upper tail.

    An NIG law has exponential tails, so its exponential may have no variance, or no mean. Clustering scales them up.
    """
    boxcox, reported = transform.kind == "boxcox", fit.reported
    logs = transform.powers == 0 if boxcox else np.bool_(transform.kind == "log")
    if not logs.any():
        return ()
    if fit.euler is None:
        responses = reported.mcarma.impulse_response(fit.step * np.arange(0.25, 50, 0.25))
    else:
        responses = reported.mcarma.to_varma(fit.step).impulse_response(50)
    sizes = np.sqrt(fit.step) * reported.volatility(fit.times[:100_000]).max(axis=0)
    if boxcox:
        sizes /= transform.scales
    if (clustering := fit.model.process.clustering) is not None:  # a storm: three shocks of 3 s.d. in a row
        sizes *= (1 + 8 * clustering.reaction.sum(axis=1)) ** 1.5
    rates = np.array([[law.alpha - law.beta, -law.alpha - law.beta] for law in fit.model.drivers]).T
    reach = (responses[:, :, None] / rates).max(axis=(0, 2, 3)) * sizes  # moments exist below its inverse
    if not (names := list(compress(fit.variables, logs & (reach > 0.5)))):
        return ()
    return (
        f"On the data's scale the model's upper tail for {some(names)} is so heavy that rare huge values rule its means"
        " and simulations. Read the quantiles, or use --transform sqrt.",
    )


def _running_total_cautions(series: Series) -> tuple[str, ...]:
    """Return a caution about variables that never fall. Forecasts of any linear model can."""
    names = []
    for name, column in zip(series.names, series.values.T):
        changes = np.diff(column[seen := np.isfinite(column)])[np.isfinite(series.rows(seen).gaps)]
        # A steady rise with little scatter never falls either, and nor do its forecasts.
        if (changes > 0).sum() >= _FEWEST_RISES and changes.min() >= 0 and changes.mean() < 3 * changes.std():
            names.append(name)
    caution = (
        f"The values of {some(names)} never fall, like a running total, but the model's forecasts can. Fit the"
        " increments instead, and add their forecasts up with `total`."
    )
    return (caution,) if names else ()


def on_the_datas_scale(fit: Fit, transform: Transform, series: Series) -> Fit:
    """Record the transform, with its Jacobian in each likelihood, so that fits under different transforms compare."""
    rows = slice(None) if fit.euler is None else complete_windows(series.values, fit.reported.mcarma.p)
    log_slopes = np.log(transform.slope(series.values))
    jacobian = float(np.nansum(log_slopes[rows]))
    if fit.model.process.integrated:  # whose likelihood is conditional on each subject's first value
        for column in log_slopes.T:
            seen = np.flatnonzero(np.isfinite(column))
            firsts = seen[np.diff(np.searchsorted(series.bounds, seen, "right"), prepend=0) > 0]
            jacobian -= column[firsts].sum()
    count = len(transform.powers)

    def with_jacobian(order: OrderFit) -> OrderFit:
        return replace(
            order,
            parameters=order.parameters + count,
            loglike=order.loglike + jacobian,
            aic=order.aic + 2 * count - 2 * jacobian,
            bic=order.bic + count * float(np.log(fit.observations)) - 2 * jacobian,
        )

    found = fit.diagnostics
    if fit.exact:
        found = replace(
            fit.exact, chosen=with_jacobian(fit.exact.chosen), orders=tuple(map(with_jacobian, fit.exact.orders))
        )
    note = f"The estimates are for the {transform.name} of the data. Forecasts are on the data's own scale."
    return replace(
        fit,
        model=replace(fit.model, transform=transform),
        metadata=replace(fit.metadata, units=series.units),
        diagnostics=replace(found, loglike=found.loglike + jacobian),
        cautions=fit.cautions + _tail_cautions(fit, transform) + _running_total_cautions(series),
        notes=(*fit.notes, note),
    )


def with_signs_checked(fit: Fit, series: Series) -> Fit:
    """Add a warning to a fit without a transform, if data that are never negative have a model that is."""
    positive = np.nanmin(series.values, axis=0) >= 0
    fit = fit.with_metadata(positive=tuple(compress(fit.variables, positive)))
    fit = replace(fit, cautions=fit.cautions + _running_total_cautions(series))
    positive = positive if fit.model.bounds is None else positive & np.isnan(fit.model.bounds[0])
    if not positive.any():
        return fit
    anomalies = fit.observe(series).values
    spread = np.nanstd(anomalies, axis=0) * fit.reported.volatility(series.times)
    shares = np.nanmean(ndtr((anomalies - series.values) / spread), axis=0) * positive
    names = list(compress(fit.variables, shares > NOTABLE_SHARE))
    what = f"the model is, about {100 * shares.max():.2g}% of the time"
    return replace(fit, cautions=(*fit.cautions, negative_warning(names, what))) if names else fit
