"""This module computes the rows of `params`: a fit's coefficients and what follows from them, with 95% intervals.

Each quantity is evaluated at the estimates and then at every posterior draw, so its array has 1 + draws rows. The
interval is from the draws' quantiles. `quantities` lists them all. The effects of inputs, which are exponential
distributed lags, come first here, as plots and Datasets use them too.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.fitted.fit import Fit
from levycarma.fitted.mean import Bends, Wander, term_names
from levycarma.fitted.posterior import covariance_roots
from levycarma.levy.jumps import Jumping
from levycarma.levy.nig import NIG, FittedNIG
from levycarma.models.core.process import Process

_MOST_MODES, _DRIVER_DRAWS = 4, 200
_LINEAR_ENOUGH = 0.2  # the relative error that an input's memory may give its gain, for a linear form to serve
OLD_NAMES = {"time scale": "memory", "amplitude": "stationary s.d."}
OSCILLATOR = ("undamped period", "quality factor")


class Effect(NamedTuple):
    """Holds the distributed lags of one input, and their `columns` among the regressors and responses.

    `gains` are (1 + draws, d, lags), as are `slopes`, the coefficients of the derivatives in log(memory).
    """

    memories: Array
    gains: Array
    slopes: Array
    columns: Array

    def along_the_ridge(self) -> tuple[Array, Array, Array]:
        """Return the gains, the memories over their estimates, and where these differ from their linear forms.

        The fit is linear in a change x of log(memory). But data that are short beside a memory show only the gain over
        the memory, and the rate of decay. If the gain grows as memory^κ along that ridge, the memory is (1 − κx)^(−1/κ)
        times its estimate, which is e^x for small κ. So a long memory's gain has a long upper tail.
        """
        gains, slopes = self.gains, self.slopes
        with np.errstate(all="ignore"):
            centred = slopes - slopes.mean(axis=0)
            powers = np.clip(np.nan_to_num((gains * centred).sum(axis=0) / (centred**2).sum(axis=0)), 1e-9, 1)
            curved = powers * slopes.std(axis=0) > _LINEAR_ENOUGH * np.abs(gains[0])
            curved = curved & (np.arange(len(gains)) > 0)[:, None, None]
            sizes = gains - powers * slopes
            growth = 1 / np.fmax(1 - powers * slopes / sizes, 1e-3)
            logs = np.where(curved, np.log(growth) / powers, np.nan_to_num((slopes - slopes[0]) / gains))
        return np.where(curved, sizes * growth, gains), np.exp(np.clip(logs, -20, 20)), curved

    @property
    def drawn_memories(self) -> Array:
        """Return the memories and their draws. Each part is judged by the variable in which its gain is clearest."""
        clearest = np.argmax(np.abs(self.gains[0]) / (self.gains.std(axis=0) + 1e-300), axis=0)
        return self.memories * self.along_the_ridge()[1][:, clearest, np.arange(len(clearest))]

    def step_response(self, times: Array) -> Array:
        """Return the response to a lasting unit of input, (1 + draws, d, times)."""
        ages = times / self.memories[:, None]
        gains, ratios, curved = (part[..., None] for part in self.along_the_ridge())
        linear = -gains * np.expm1(-ages) - self.slopes[..., None] * ages * np.exp(-ages)
        return np.where(curved, -gains * np.expm1(-ages / ratios), linear).sum(axis=2)


def mean_draws(fit: Fit) -> Array:
    """Return the mean's coefficients and then their antithetic pairs of draws, (1 + draws, d, terms)."""
    means, draws = fit.model.mean.coefficients[None], fit.uncertainty
    return means if draws is None else np.vstack([means, draws.mean + draws.mean_shift, draws.mean - draws.mean_shift])


def effects(fit: Fit) -> dict[str, Effect]:
    """Return each input's effect by its name."""
    mean, found = fit.model.mean, {}
    coefficients = mean_draws(fit)[..., mean.coefficients.shape[1] - mean.terms.outside :]
    for name in dict.fromkeys(one.input for one in mean.responses):
        parts = [j for j, one in enumerate(mean.responses) if one.input == name]
        columns, memories = len(mean.regressors) + 2 * np.array(parts), [mean.responses[j].memory for j in parts]
        both = np.append(columns, columns + 1)
        found[name] = Effect(np.array(memories), coefficients[..., columns], coefficients[..., columns + 1], both)
    return found


def required_effects(fit: Fit) -> dict[str, Effect]:
    """Return `effects`, and refuse a fit that has no inputs."""
    if not (found := effects(fit)):
        raise InputError("This model has no inputs. Fit it with `inputs`.")
    return found


def input_parts(fit: Fit, outside: Array) -> Array:
    """Return what each input adds to the mean, (inputs, rows, d), from the columns that are given from `outside`."""
    return np.array(
        [outside[:, one.columns] @ np.hstack([one.gains[0], one.slopes[0]]).T for one in required_effects(fit).values()]
    )


def response_times(fit: Fit) -> Array:
    """Return times over which every step response all but settles."""
    return np.linspace(0, 4 * max(one.memory for one in fit.model.mean.responses), 201)


class Quantity(NamedTuple):
    """Holds an estimate with its 95% interval from `low` to `high`. A bound has one open end, and no `se`.

    `kind` is "coefficient", "seasonal", "derived", "input", "driver" or "mean".
    """

    name: str
    kind: str
    estimate: float
    se: float
    low: float
    high: float

    @property
    def is_bound(self) -> bool:
        return bool(np.isnan(self.se) and not np.isnan(self.low))


def _quantity(name: str, kind: str, values: Array) -> Quantity:
    """Make a quantity from its estimate and then its draws.

    A derived one can have long tails, so its error is from quantiles.
    """
    estimate, draws = float(values[0]), values[1:]
    if not len(draws):
        return Quantity(name, kind, estimate, np.nan, np.nan, np.nan)
    if kind != "mean" and np.allclose(draws, estimate, 1e-9, 0):  # it is held, or follows from what is
        return Quantity(name, kind, estimate, 0.0, estimate, estimate)
    low, lower, upper, high = np.quantile(draws, [0.025, 0.1587, 0.8413, 0.975], method="closest_observation")
    if not low <= estimate <= high:  # the estimate is at an edge, towards which the data set no limit
        least, most = np.quantile(draws, [0.05, 0.95], method="closest_observation").tolist()
        ends = (least, np.inf) if estimate > high else (0.0 if values.min() >= 0 else -np.inf, most)
        return Quantity(name, kind, estimate, np.nan, *ends)
    with np.errstate(invalid="ignore"):
        long_tailed = kind == "derived" or np.abs(values).max() > 10 * (abs(low) + abs(high))
        se = (upper - lower) / 2 if long_tailed else draws.std()
    return Quantity(name, kind, estimate, float(se), float(low), float(high))


def _modes(rates: Array) -> list[Quantity]:
    """List the memories and periods of the modes, which are told apart by their rank in decay and in frequency."""
    times, frequencies = np.sort(-1 / rates.real)[:, ::-1], np.sort(np.abs(rates.imag))[:, ::-1]
    # A conjugate pair counts once, and the longest comes first.
    memories = np.where(times > 0, times, np.inf)[:, np.flatnonzero(np.diff(times[0], prepend=0))]
    with np.errstate(divide="ignore"):
        periods = 2 * np.pi / frequencies[:, np.flatnonzero(np.diff(frequencies[0], append=0))[::-1]]
    return [
        _quantity(f"{name} {number}" if number > 1 else name, "derived", values)
        for name, modes in (("memory", memories), ("period", periods))
        for number, values in enumerate(modes.T[:_MOST_MODES], 1)
    ]


def _as_physicists_quote(process: Process, sd: Array) -> list[Quantity]:
    """List, for one variable, the structure function's limit if p is 1, and an oscillator's constants if p is 2."""
    ar = process.ar[:, :, 0, 0]
    named = {"SF∞": np.sqrt(2) * sd} if ar.shape[1] == 1 else {}
    if ar.shape[1] == 2 and process.rates[0].imag.any():
        named = dict(zip(OSCILLATOR, (2 * np.pi / np.sqrt(ar[:, 1]), np.sqrt(ar[:, 1]) / ar[:, 0])))
    return [_quantity(name, "derived", values) for name, values in named.items()]


def _drawn_laws(law: NIG, fitted: NIG) -> list[NIG]:
    """Draw NIG laws about this one, by the asymptotic covariance of the `fitted` law behind it, if that is known."""
    if not isinstance(fitted, FittedNIG) or not np.isfinite(fitted.covariance).all():
        return []
    normals = np.random.default_rng(0).standard_normal((3, _DRIVER_DRAWS))
    d_alpha, d_beta, d_delta = covariance_roots(fitted.covariance[:3, :3]) @ normals
    # The shifts act on log(αδ) and artanh(β/α), so that every draw is a law.
    asymmetry = fitted.beta / fitted.alpha
    asymmetries = np.tanh(np.arctanh(asymmetry) + (d_beta - asymmetry * d_alpha) / (fitted.alpha * (1 - asymmetry**2)))
    sizes = fitted.alpha * fitted.delta * np.exp(d_alpha / fitted.alpha + d_delta / fitted.delta)
    sizes *= np.sqrt(np.maximum(1 - asymmetries**2, 1e-6))  # δγ, which with β/α gives the skewness and the kurtosis
    gain = law.excess_kurtosis / fitted.excess_kurtosis
    skews = law.skewness + np.sqrt(gain) * (3 * asymmetries / np.sqrt(sizes) - fitted.skewness)
    return list(map(NIG.with_shape, skews, np.clip(gain * 3 * (1 + 4 * asymmetries**2) / sizes, 1e-3, 1e4)))


def _of_the_drivers(fit: Fit) -> Iterator[Quantity]:
    """Yield the parameters of the drivers, which have mean 0 and variance 1 over a step.

    An extension's, those that are all but normal, and the nearest NIG to another family have no errors.
    """
    laws = fit.model.drivers
    plain = fit.recovered_laws
    known = fit.diagnostics.extended or fit.uncertainty is None or len(plain) != len(laws)
    for k, law in enumerate(laws):
        drawn = (
            [law] if known or isinstance(fit.model.process.drivers[k], Jumping) else [law, *_drawn_laws(law, plain[k])]
        )
        driver = f"driver {k + 1}" if len(laws) > 1 else "driver"
        for name in ("alpha", "beta", "delta", "mu"):
            values = np.array([getattr(one, name) for one in drawn])
            yield _quantity(f"{driver} {name}", "driver", values)
    yield from (Quantity(kind="driver", **vars(one)) for one in fit.model.jump_estimates)


def _coefficients(fit: Fit, process: Process) -> Iterator[tuple[str, str, tuple[int, ...], Array]]:
    """Yield the name, kind, variables and values of each entry of the A's and B's, and of their seasonal parts."""
    terms = term_names(fit.model.seasonal_cycles)[1:]
    ar, ma = process.continuous_coefficients(np.eye(len(terms) + 1, len(terms), -1))
    for w, term in enumerate(["", *(f"·{term}" for term in terms)]):
        blocks = (ar[:, 0], ma[:, 0]) if not w else (ar[:, w] - ar[:, 0], (ma[:, w] - ma[:, 0])[:, :-1])
        for letter, first, block in zip("AB", (1, 0), blocks):
            for j, i, k in np.ndindex(block.shape[1:]):
                name = f"{letter}{j + first}{term}"
                yield name, "seasonal" if w else "coefficient", (i, k), block[:, j, i, k]


def quantities(fit: Fit) -> list[Quantity]:
    """List the coefficients, time scales, standard deviations, inputs' effects, mean and drivers of a fit."""
    names, draws, clustering = fit.variables, fit.uncertainty, fit.model.process.clustering
    process, noise = fit.model.process, fit.model.noise_sd[None]
    if draws is not None:
        process, noise = process.with_parameters(process, draws), np.vstack([noise, draws.noise[:, : noise.size]])

    def label(name: str, *variables: int) -> str:
        return f"{name}[{', '.join(names[k] for k in variables)}]" if len(names) > 1 else name

    found = [_quantity(label(name, *where), kind, values) for name, kind, where, values in _coefficients(fit, process)]
    if draws is None and fit.exact and not fit.diagnostics.extended:  # the sandwich errors are all that such a file has
        found[: fit.model.mcarma.ar.size] = [
            one._replace(se=se, low=one.estimate - 1.96 * se, high=one.estimate + 1.96 * se)
            for one, se in zip(found, fit.exact.errors.ar.ravel().tolist())
        ]
    found, sizes = found + _modes(process.rates), process.sizes
    if fit.exact and fit.model.is_stationary and len(names) == 1:
        found += _as_physicists_quote(process, sizes[:, 0])
    by_variable = {"wander s.d." if process.integrated else "stationary s.d.": sizes, "noise s.d.": noise}
    if (start := process.first_state) is not None:
        by_variable["first mean"] = start[:, : len(names), 0]
        by_variable["first s.d."] = np.linalg.norm(start[:, : len(names), 1:], axis=2)
    if clustering is not None:
        by_variable["clustering memory"] = clustering.memory(fit.step)[None]
        by_variable["clustering reaction"] = clustering.reaction.diagonal()[None]
    for name, values in by_variable.items():
        found += [_quantity(label(name, k), "derived", column) for k, column in enumerate(values.T)]
    return [*found, *_of_the_inputs(fit, label), *_of_the_mean(fit, label), *_of_the_drivers(fit)]


def _of_the_inputs(fit: Fit, label: Callable[[str, int], str]) -> Iterator[Quantity]:
    """Yield each input's total gain, and the gain and memory of each of its lags."""
    for name, effect in effects(fit).items():
        several = len(effect.memories) > 1
        for k, gains in enumerate(effect.along_the_ridge()[0].swapaxes(0, 1)):
            yield _quantity(label(f"{name} gain", k), "input", gains.sum(axis=1))
            for j, part in enumerate(gains.T if several else (), 1):
                yield _quantity(label(f"{name} gain {j}", k), "input", part)
        for j, memories in enumerate(effect.drawn_memories.T, 1):
            row = f"{name} memory {j}" if several else f"{name} memory"
            yield _quantity(row, "derived", memories)._replace(kind="input")


def _of_the_mean(fit: Fit, label: Callable[[str, int], str]) -> Iterator[Quantity]:
    """Yield the terms of the mean. Of a part that wanders, whose single steps mean nothing, only the size is given."""
    means, terms = mean_draws(fit), fit.model.mean.terms
    names = [{"1": "level", "t": "trend"}.get(name, name) for name in terms.names]
    shown = np.arange(len(names)) < len(names) - 2 * len(terms.responses)
    shown[0] = not fit.model.process.integrated
    for part, place in zip(terms.parts, terms.places):
        if isinstance(part, Bends | Wander) and part.prior and (what := getattr(part, "what", "slope")) != "trend":
            shown[place], cycle = False, getattr(part, "carrier", None)
            name = f"{what} {cycle.period:g} wander s.d." if cycle else f"{what} wander s.d."
            yield from (
                _quantity(label(name, k), "derived", np.array([size])) for k, size in enumerate(part.prior.sizes)
            )
    for k in range(means.shape[1]):
        yield from (_quantity(label(names[j], k), "mean", means[:, k, j]) for j in np.flatnonzero(shown))
