"""One subject, or one draw of the parameters, as a model of its own."""

from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array, Seed
from levycarma.base.errors import InputError
from levycarma.data.inputs import of_subject
from levycarma.estimation.record.estimates import KNOWN_PARAMETERS, Estimates
from levycarma.estimation.record.series_records import State
from levycarma.fitted.diagnostics import Coefficients
from levycarma.fitted.posterior import Posterior
from levycarma.fitted.volatility import scaled
from levycarma.models.arma import MCARMA
from levycarma.models.state_space import noise_polynomial
from levycarma.models.transform import to_continuous


def _raised(coefficients: Array, level: Array) -> Array:
    return np.concatenate([coefficients[..., :1] + level[..., None], coefficients[..., 1:]], axis=-1)


def with_states(model: Estimates, states: list[State]) -> Estimates:
    """Return the model with these as its `last_states`."""
    latest, panel = max(states, key=lambda state: state.time), model.panel
    if panel is not None:
        panel = replace(panel, subjects=tuple(replace(one, state=state) for one, state in zip(panel.subjects, states)))
    return replace(model, state=latest, panel=panel, varying=model.varying and replace(model.varying, state=latest))


def subject_model(model: Estimates, i: int) -> Estimates:
    assert model.panel is not None and model.exact is not None
    subject, draws, spread = model.panel.subjects[i], model.uncertainty, model.exact.mean_spread
    if draws is not None:
        draws = draws.of_series([i])
        mean, shift = _raised(draws.mean, draws.levels[:, 0]), _raised(draws.mean_shift, draws.level_shift[:, 0])
        draws = replace(draws, mean=mean, mean_shift=shift, levels=0 * draws.levels, level_shift=0 * draws.levels)
    alone = replace(
        model,
        panel=None,
        start=subject.start,
        observations=subject.observations,
        layout=subject.layout,
        excerpt=subject.excerpt,
        seasonality=replace(model.seasonality, coefficients=_raised(model.seasonality.coefficients, subject.level)),
        exact=replace(
            model.exact, mean_spread=None if spread is None else _raised(spread, subject.level_spread - spread[..., 0])
        ),
        uncertainty=draws,
        inputs=of_subject(model.inputs, subject.name),
    )
    return with_states(alone, [subject.state])


def _with_coefficients(model: Estimates, draw: Posterior) -> Estimates:
    assert model.exact is not None
    ar, ma, varying = draw.ar[0], draw.ma[0], model.varying
    factor = np.linalg.cholesky(ma[-1] @ ma[-1].T)
    estimate = Coefficients(ar, noise_polynomial(ma)[:-1], factor, draw.noise[0, : len(model.noise_sd)])
    if varying is not None:
        rotation = np.linalg.solve(factor, ma[-1])
        varying = replace(
            varying, constant=estimate, ar_waves=draw.ar_waves[0], ma_waves=draw.ma_waves[0], rotation=rotation
        )
    exact = replace(model.exact, estimate=estimate, mean_spread=None)
    return replace(model, mcarma=MCARMA(ar, ma), exact=exact, varying=varying)


def _with_recursion(model: Estimates, draw: Posterior) -> Estimates:
    assert model.var is not None and model.mixing is not None
    ar, extension, best = draw.ar[0], model.extension, model.mixing.solutions[0]
    scale = np.linalg.norm(draw.ma[0, 0], axis=1) / np.linalg.norm(model.process.ma[0, 0], axis=1)
    if extension is not None:
        lags = (
            np.concatenate([draw.ar, draw.ar_waves[0]]).swapaxes(2, 3).reshape(len(draw.intercept[0]), -1, len(scale))
        )
        coefficients = np.concatenate([draw.intercept[0, :, None], lags], axis=1)
        volatility = scaled(extension.recursion.volatility, scale)
        extension = replace(
            extension, recursion=replace(extension.recursion, coefficients=coefficients, volatility=volatility)
        )
    return replace(
        model,
        mcarma=MCARMA(to_continuous(ar, ar[:1], model.step)[0], scale[:, None] * model.mcarma.ma),
        var=replace(model.var, ar=ar),
        mixing=replace(model.mixing, solutions=(replace(best, beta=scale[:, None] * best.beta),)),
        extension=extension,
    )


def _drawn_model(known: Estimates, draw: Posterior, sign: float) -> Estimates:
    model = (_with_coefficients if known.var is None else _with_recursion)(known, draw)
    mean, panel = replace(model.seasonality, coefficients=draw.mean[0] + sign * draw.mean_shift[0]), model.panel
    if panel is not None:
        levels = draw.levels[0] + sign * draw.level_shift[0]
        panel = replace(panel, subjects=tuple(replace(one, level=level) for one, level in zip(panel.subjects, levels)))
    process = known.process if draw.borrowed else known.process.with_parameters(draw)
    states = [
        State.of(process, old.time, state, 0 * old.covariance, old.held_by(known.process)[2])
        for old, state in zip(known.last_states, draw.state[0] + sign * draw.state_shift[0])
    ]
    states = [replace(state, own=None) for state in states] if draw.borrowed else states
    return with_states(replace(model, seasonality=mean, panel=panel), states)


def drawn_models(model: Estimates, n: int, seed: Seed) -> list[Estimates]:
    """Return n models from the posterior, each of which takes its own parameters as known."""
    from levycarma.models.batches import generator

    model.require_stable()
    if (draws := model.uncertainty) is None:
        raise InputError(
            "This model holds no uncertainty: its parameters are taken as known. Fit it again to draw from it."
        )
    rng, known = generator(seed), replace(model, uncertainty=None, notes=(*model.notes, KNOWN_PARAMETERS))
    picks, signs = np.resize(rng.permutation(len(draws)), n), rng.choice([-1.0, 1.0], n)
    return [_drawn_model(known, draws.some([i]), sign) for i, sign in zip(picks, signs)]
