"""All that a model of format 3 gives for fixed seeds, as plain data. Shared by `record.py` and the tests.

Only documented attributes are used, so the same code measures a release and the present. Each of `ASPECTS` takes a
model and the `Kind` that it was fitted to.
"""

import base64
import json
import zlib

import numpy as np
from release.effects import dates

MEMBERS = 200
_ROWS_LEFT_OUT = 10
_PLAIN = ["name", "method", "variables", "units", "observations", "loglike", "aic", "bic", "start", "step", "time"]
_PLAIN += ["memory", "stationary_sd", "is_stationary", "integrated", "noise_sd", "window", "regular", "mean_spacing"]
_PLAIN += ["has_error_bars", "anomaly_size", "notes"]


def plain(tree):
    """As JSON would give it back."""
    return json.loads(json.dumps(tree, default=lambda array: array.tolist()))


def unpacked(tree):
    """A model file's content, with lists for its packed arrays, whose text depends on the version of zlib."""
    if isinstance(tree, list):
        return [unpacked(part) for part in tree]
    if not isinstance(tree, dict):
        return tree
    if tree.keys() != {"shape", "packed"}:
        return {key: unpacked(part) for key, part in tree.items()}
    planes = np.frombuffer(zlib.decompress(base64.b64decode(tree["packed"])), np.uint8).reshape(8, -1)
    return planes.T.copy().view("<f8").reshape(tree["shape"][::-1]).T.tolist()


def digest(array):
    """The shape; and a few values, the root mean square and a weighted mean, which any change of order would move."""
    flat = np.ravel(array)
    known = flat[np.isfinite(flat)]
    picks, weights = np.linspace(0, len(known) - 1, 4).astype(int), 1 + np.sin(np.arange(len(known)))
    sums = [np.sqrt(np.mean(known**2)), np.mean(weights * known)]
    return {"shape": np.shape(array), "missing": len(flat) - len(known), "values": [*known[picks], *sums]}


def _dataset(dataset):
    """Variances stand for each s.d., which at an exact observation is the root of a rounding error."""
    found = {name: digest(part.values ** (2 if name.endswith("_sd") else 1)) for name, part in dataset.items()}
    return found | ({"ends": dates(dataset)[:: dataset["time"].size - 1]} if "time" in dataset.coords else {})


def _regressors(kind, rows):
    names = kind.options.get("regressors")
    return {"regressors": 1 + np.sin(np.arange(rows * len(names))).reshape(rows, -1)} if names else {}


def _forecast(model, kind, members=MEMBERS, **keywords):
    steps = (1, 2, 5, 20) if model.method == "euler" or model.window else (0.5, 1, 2.25, 20)
    leads = [model.step * count for count in steps]
    made = model.forecast(leads, members, 1, **_regressors(kind, len(leads)), **keywords)
    parts = list(made.values()) if "by" in kind.options else [made]
    return {
        "last dates": [dates(part.mean)[-1] for part in parts],
        "expected": digest([part.expected for part in parts]),
        "members": digest([part.values for part in parts]),
    }


def attributes(model, kind):
    return {name: getattr(model, name) for name in _PLAIN} | {
        "repr": repr(model),
        "warnings": [text for text in model.warnings if "effective draws" not in text],  # a new fit has yet to draw
        "ar": model.mcarma.ar,
        "ma": model.mcarma.ma,
        "rates": [np.sort(model.rates.real), np.sort(model.rates.imag)],
        "times": digest(model.times),
        "mean": digest(model.seasonality(model.times)),
        "volatility": digest(model.volatility(model.times)),
        "drivers": [[law.alpha, law.beta, law.delta, law.mu] for law in model.drivers],
        "state": model.state.mean,
    }


def params(model, kind):
    return {name: row.tolist() for name, row in model.params[["estimate", "se", "low", "high"]].iterrows()}


def summary(model, kind):
    return model.summary().splitlines()


def forecast(model, kind):
    return _forecast(model, kind)


def forecast_with_known_parameters(model, kind):
    return _forecast(model, kind, uncertainty=False)


def forecast_from_other_data(model, kind):
    return _forecast(model, kind, data=kind.data.iloc[:-_ROWS_LEFT_OUT])


def end_of_a_simulation(model, kind):
    paths = model.simulate(paths=2, seed=1)
    return {name: paths[name].values[:, -3:] for name in model.variables}


def whole_simulation(model, kind):
    return {
        "own times": _dataset(model.simulate(paths=2, seed=1)),
        "steps": _dataset(model.simulate(5, seed=1, **_regressors(kind, 5))),
    }


def smooth(model, kind):
    found = {"own times": _dataset(model.smooth(data=kind.data))}
    if kind.between:
        found["between"] = _dataset(model.smooth(list(kind.between), kind.data))
    return found


def residuals(model, kind):
    return digest(model.with_data(kind.data).residuals.values)


def spectrum(model, kind):
    return _dataset(model.with_data(kind.data).spectrum(np.array([0.01, 0.1, 0.4]) / model.step))


def draws(model, kind):
    return [
        {
            "ar": one.mcarma.ar,
            "ma": one.mcarma.ma,
            "memory": one.memory,
            "noise_sd": one.noise_sd,
            "mean": digest(one.seasonality(model.times)),
            "forecast": _forecast(one, kind, 10),
        }
        for one in model.draws(2, seed=1)
    ]


def subjects(model, kind):
    names = kind.data[kind.options["by"]].unique() if "by" in kind.options else ()
    return {
        name: {"observations": one.observations, "start": one.start, "mean": digest(one.seasonality(one.times))}
        for name, one in zip(names, map(model.subject, names))
    }


def inputs(model, kind):
    if "inputs" not in kind.options:
        return {}
    return {
        "step response": _dataset(model.step_response()),
        "contributions": _dataset(model.with_data(kind.data).contributions),
        "scenario": _forecast(model, kind, inputs={"rain": 3}),
    }


WITHOUT_DRAWS = [
    attributes,
    forecast_with_known_parameters,
    end_of_a_simulation,
    whole_simulation,
    smooth,
    residuals,
    subjects,
]
WITH_DRAWS = [params, summary, forecast, forecast_from_other_data, spectrum, draws, inputs]
ASPECTS = {aspect.__name__: aspect for aspect in WITHOUT_DRAWS + WITH_DRAWS}
