"""A model's uncertainty, for either family: sampling it, and forecasting with it."""

from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array, Seed
from levycarma.base.compiled import one_blas_thread
from levycarma.base.errors import InputError, NumericalError, plain_numerical_errors
from levycarma.data.series import Series
from levycarma.estimation.derived.sampling import require_stable
from levycarma.estimation.exact.results import Coefficients
from levycarma.estimation.record.estimates import KNOWN_PARAMETERS, Estimates, Excerpt, State
from levycarma.estimation.uncertainty.continuous import continuous_draws, with_states
from levycarma.estimation.uncertainty.discrete import discrete_draws, lag_matrices
from levycarma.estimation.uncertainty.draws import ContinuousDraws, DiscreteDraws
from levycarma.estimation.variance.units import scaled
from levycarma.forecasting.discrete import autoregression_of
from levycarma.forecasting.ensembles import ensemble, state_after
from levycarma.forecasting.mixtures import errors_of_the_mean, mixture, window_shifts
from levycarma.forecasting.varying import varying_ensemble, varying_state
from levycarma.models.arma import MCARMA
from levycarma.models.batches import generator
from levycarma.models.transform import to_continuous

_SEED = 1  # fixed, so that a fit has one summary and one file


def with_uncertainty(model: Estimates, series: Series) -> Estimates:
    """For the series that was fitted. A recursion that is not stationary has none, and cannot forecast either."""
    excerpt = None if model.panel else Excerpt.of(series, model.anomalies(series))
    model, rng = replace(model, excerpt=excerpt), generator(_SEED)
    if model.var is not None and not model.is_stationary:
        return model
    try:
        with one_blas_thread(), plain_numerical_errors("sampling"):
            if model.var is None:
                return replace(model, uncertainty=continuous_draws(model, series, rng))
            return replace(model, uncertainty=discrete_draws(model, autoregression_of(model), series, rng))
    except NumericalError:  # the estimates still stand, and forecasts will warn
        return replace(
            model, notes=(*model.notes, "The parameters' uncertainty could not be sampled. Lower the order.")
        )


def _on_the_fitted_scale(
    model: Estimates, series: Series | None, leads: Array, members: int, seed: Seed, regressors: Array | None
) -> tuple[Array, Array]:
    require_stable(model)
    state, draws = model.state, model.uncertainty
    if series is not None and isinstance(draws, ContinuousDraws):
        state, draws = replace(state, time=float(series.times[-1])), with_states(model, draws, series, generator(_SEED))
    if model.varying is not None:
        rng, state = generator(seed), model.varying.state if series is None else varying_state(model, series)
        if not isinstance(draws, ContinuousDraws):
            return varying_ensemble(model, state, leads, members, rng, regressors)
        # The constant model's errors stand in for this one's, and they include that of the last state.
        values, mean = varying_ensemble(
            model, replace(state, covariance=0 * state.covariance), leads, members, rng, regressors
        )
        return values + errors_of_the_mean(model, draws, state.time, leads, members, rng, regressors), mean
    if series is not None and not isinstance(draws, ContinuousDraws):
        state = state_after(model, series.times, series.values, series.regressors, series.errors)
    if draws is None:
        return ensemble(model, state, leads, members, seed, regressors)
    return mixture(model, draws, state, leads, members, seed, regressors)


def forecast_from(
    model: Estimates, series: Series | None, leads: Array, members: int, seed: Seed, regressors: Array | None = None
) -> tuple[Array, Array]:
    """Members and their mean, from the end of `series` or of the fitted data, with the model's uncertainty.

    Both are on the data's scale.
    """
    values, mean = _on_the_fitted_scale(model, series, leads, members, seed, regressors)
    if model.transform is None:
        return values, mean
    # The mean has no closed form here. Centring the members on the exact one takes most of the noise out of theirs.
    return model.restored(values), model.restored(values - values.mean(axis=0) + mean).mean(axis=0)


def _continuous_model(model: Estimates, draws: ContinuousDraws, i: int, sign: float) -> Estimates:
    assert model.exact is not None
    last, mean = draws.ma[i, -1], draws.state[i, 0] + sign * draws.state_shift[i, 0]
    noise = draws.noise[i, : len(model.exact.estimate.noise)]
    estimate = Coefficients(
        draws.ar[i], draws.ma[i, :-1] @ np.linalg.inv(last), np.linalg.cholesky(last @ last.T), noise
    )
    panel = model.panel
    if panel is not None:
        own = zip(
            panel.subjects, draws.levels[i] + sign * draws.level_shift[i], draws.state[i] + sign * draws.state_shift[i]
        )
        subjects = (
            replace(one, level=level, state=State(one.state.time, x, 0 * one.state.covariance)) for one, level, x in own
        )
        panel = replace(panel, subjects=tuple(subjects))
    return replace(
        model,
        panel=panel,
        varying=None,
        mcarma=MCARMA(draws.ar[i], draws.ma[i]),
        state=State(model.state.time, mean, 0 * model.state.covariance),
        exact=replace(model.exact, estimate=estimate, mean_spread=None),
    )


def _discrete_model(model: Estimates, draws: DiscreteDraws, i: int, sign: float) -> Estimates:
    assert model.var is not None and model.mixing is not None
    ar, scale, extension = lag_matrices(draws.coefficients[i, 0]), draws.scale[i, :, None], model.extension
    change = draws.mean[i] + sign * draws.mean_shift[i] - model.seasonality.coefficients
    if extension is not None:
        recursion = replace(extension.recursion, coefficients=draws.coefficients[i])
        extension = replace(
            extension, recursion=replace(recursion, volatility=scaled(recursion.volatility, draws.scale[i]))
        )
    best = model.mixing.solutions[0]
    return replace(
        model,
        mcarma=MCARMA(to_continuous(ar, ar[:1], model.step)[0], scale * model.mcarma.ma),
        var=replace(model.var, ar=ar),
        mixing=replace(model.mixing, solutions=(replace(best, beta=scale * best.beta),)),
        state=replace(model.state, mean=model.state.mean + window_shifts(model, model.state, change[None])[0]),
        extension=extension,
    )


def drawn_models(model: Estimates, n: int, seed: Seed) -> list[Estimates]:
    require_stable(model)
    if (draws := model.uncertainty) is None:
        raise InputError(
            "This model holds no uncertainty: its parameters are taken as known. Fit it again to draw from it."
        )
    rng, known, models = generator(seed), replace(model, uncertainty=None, notes=(*model.notes, KNOWN_PARAMETERS)), []
    for i, sign in zip(np.resize(rng.permutation(len(draws)), n).tolist(), rng.choice([-1.0, 1.0], n)):
        one = (
            _continuous_model(known, draws, i, sign)
            if isinstance(draws, ContinuousDraws)
            else _discrete_model(known, draws, i, sign)
        )
        mean = replace(model.seasonality, coefficients=draws.mean[i] + sign * draws.mean_shift[i])
        models.append(replace(one, seasonality=mean))
    return models
