"""What a fitted model says about each of its inputs."""

from typing import NamedTuple

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.estimation.record.estimates import Estimates


class Effect(NamedTuple):
    """The parts of one input's response, and its `columns` among those from outside.

    `gains` are (1 + draws, d, parts), as are `slopes`, the coefficients of the derivatives in log(memory).
    """

    memories: Array
    gains: Array
    slopes: Array
    columns: Array

    @property
    def drawn_memories(self) -> Array:
        """Return the memories and their draws. Each part is judged by the variable in which its gain is clearest."""
        clearest = np.argmax(np.abs(self.gains[0]) / (self.gains.std(axis=0) + 1e-300), axis=0)
        gains, slopes = (part[:, clearest, np.arange(len(clearest))] for part in (self.gains, self.slopes))
        with np.errstate(all="ignore"):
            return self.memories * np.exp(np.clip(np.nan_to_num((slopes - slopes[0]) / gains), -20, 20))

    def step_response(self, times: Array) -> Array:
        """Return the response to a lasting unit of input, (1 + draws, d, times)."""
        ages = times / self.memories[:, None]
        return self.gains @ -np.expm1(-ages) - self.slopes @ (ages * np.exp(-ages))


def mean_draws(model: Estimates) -> Array:
    """Return the mean's coefficients and then their draws, (1 + draws, d, terms)."""
    means, draws = model.seasonality.coefficients[None], model.uncertainty
    return means if draws is None else np.vstack([means, draws.mean + draws.mean_shift, draws.mean - draws.mean_shift])


def effects(model: Estimates) -> dict[str, Effect]:
    """Return each input's effect by its name."""
    mean, found = model.seasonality, {}
    coefficients = mean_draws(model)[..., mean.coefficients.shape[1] - mean.terms.outside :]
    for name in dict.fromkeys(one.input for one in mean.responses):
        parts = [j for j, one in enumerate(mean.responses) if one.input == name]
        columns, memories = len(mean.regressors) + 2 * np.array(parts), [mean.responses[j].memory for j in parts]
        both = np.append(columns, columns + 1)
        found[name] = Effect(np.array(memories), coefficients[..., columns], coefficients[..., columns + 1], both)
    return found


def required_effects(model: Estimates) -> dict[str, Effect]:
    if not (found := effects(model)):
        raise InputError("This model has no inputs. Fit it with `inputs`.")
    return found


def input_parts(model: Estimates, outside: Array) -> Array:
    """Return what each input adds to the mean, (inputs, rows, d), from the columns that are given from `outside`."""
    return np.array(
        [
            outside[:, one.columns] @ np.hstack([one.gains[0], one.slopes[0]]).T
            for one in required_effects(model).values()
        ]
    )


def response_times(model: Estimates) -> Array:
    """Return times over which every step response all but settles."""
    return np.linspace(0, 4 * max(one.memory for one in model.seasonality.responses), 201)
