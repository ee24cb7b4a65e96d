"""`Estimates`, the record that was the fit, the model and the base of `FittedModel`, and is now a name for the last.

Functions that took or returned one now take or return a `Fit`. So that old programs need not tell the two apart, each
answers to the other's attributes.
"""

from dataclasses import MISSING, fields, replace
from inspect import Parameter, Signature
from typing import Any

import numpy as np

from levycarma.api.datasets import paths_dataset
from levycarma.api.fitted import FittedModel, load
from levycarma.base.arrays import Array, Seed
from levycarma.data.series import Series
from levycarma.fitted.fit import Fit
from levycarma.fitted.subjects import State
from levycarma.fitted.views import ModelRecord, as_regression
from levycarma.models.batches import generator

Estimates: Any = FittedModel
_FIT_FIELDS = {one.name for one in fields(Fit)}
SIGNATURE = Signature(
    [
        Parameter(one.name, Parameter.KEYWORD_ONLY, default=Parameter.empty if one.default is MISSING else one.default)
        for one in (*fields(ModelRecord), fields(FittedModel)[1])
    ]
)


def fit_of(model: Any) -> Fit:
    return model if isinstance(model, Fit) else model.fit


def initialise(self: FittedModel, fit: Any = None, data: Series | None = None, **keys: Any) -> None:
    """Make a model from a fit, from the keys of the model file, or from both, as `dataclasses.replace` gives them."""
    if fit is None:
        fit = ModelRecord(**keys).to_fit()
    elif keys.keys() - _FIT_FIELDS:
        fit = replace(ModelRecord.of(fit), **keys).to_fit()
    vars(self).update(fit=replace(fit, **keys) if keys and keys.keys() <= _FIT_FIELDS else fit_of(fit), data=data)


def attribute_of_its_fit(self: FittedModel, name: str) -> Any:
    return object.__getattribute__(object.__getattribute__(self, "fit"), name)


def attribute_of_its_view(self: Fit, name: str) -> Any:
    if name.startswith("_") or name == "fit":
        raise AttributeError(name)
    return object.__getattribute__(FittedModel(self), name)


@staticmethod  # type: ignore[misc]
def of(estimates: Any, data: Series | None = None) -> FittedModel:
    fit = fit_of(estimates)
    return FittedModel(fit if data is None or fit.metadata.key else fit.with_excerpts(data), data)


load_model = staticmethod(load)
complete = property(lambda self: FittedModel(self.with_draws))
recursion = property(lambda self: as_regression(self.fit))
last_states = property(lambda self: [one.state for one in self.fit.subjects])
anomaly_size = property(
    lambda self: self.process.sizes[0] * np.sqrt(self.fit.end - self.start + self.step if self.integrated else 1)
)
observed_as = property(
    lambda self: {
        "volatility": self.volatility,
        "measurement_variance": self.noise_sd**2 if len(self.noise_sd) else None,
        "averaged": self.window or False,
    }
)
itself = property(lambda self: self)


@property  # type: ignore[misc]
def times(self: Any) -> Array:
    """Return a lone series' own times, or a grid that spans all subjects."""
    return replace(self.fit.subjects[0], start=self.start, state=self.state, layout=self.layout).times(self.step)


def observation(self: FittedModel, series: Series) -> Any:
    return self.fit.observe(series)


def require_stable(self: FittedModel) -> None:
    self.fit.model.require_stable()


def restored(self: FittedModel, values: Array) -> Array:
    return self.fit.model.restored(values)


def anomalies(self: FittedModel, series: Series) -> Array:
    return self.fit.observe(series).values


def dataset(self: FittedModel, times: Array, paths: Array, dimension: str, **attributes: Any) -> Any:
    return paths_dataset(self.fit, times, paths, dimension, **attributes)


def simulated_values(
    self: Any, n: int | None, paths: int, seed: Seed, regressors: Any = None, inputs: Any = None
) -> Any:
    return self.simulations(n, paths, seed, regressors, inputs)[""]


def curve(self: Any, times: Any, data: Any, paths: int, seed: Seed, regressors: Any, inputs: Any = None) -> Any:
    from levycarma.api.new_data import Scenario, model_times

    series = self._series(data, "smoothing", scenario := Scenario.of(self.fit, inputs))
    wanted = series.times if times is None else model_times(self.fit, times)
    return self.curves(series, lambda _: wanted, paths, seed, regressors, scenario)[""]


def without_levels(model: Any) -> Fit:
    """Return the fit as one of a lone series at the common mean."""
    fit = fit_of(model)
    lone = replace(fit.subjects[0], name="", level=0 * fit.levels[0])
    return replace(fit, subjects=(lone,), metadata=replace(fit.metadata, key=None))


def with_last_states(model: Any, states: list[State]) -> Fit:
    return fit_of(model).with_subjects(replace(one, state=state) for one, state in zip(model.subjects, states))


def advanced(model: Any, series: Series) -> Fit:
    return fit_of(model).update(series)


def subject_model(model: Any, i: int) -> Fit:
    return fit_of(model).subject(model.subjects[i].name)


def drawn_models(model: Any, n: int, seed: Seed) -> list[Fit]:
    return fit_of(model).draw(n, generator(seed))


def schema_of(model: Any) -> Any:
    return model.schema
