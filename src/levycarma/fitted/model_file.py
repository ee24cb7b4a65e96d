"""Writing `model.json`, and reading it in every format version so far.

`read` is the one place that checks a file. Version 1 had no draws, version 3 changed their form, and version 4 added
the provenance.
"""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.base.files import PathLike, read_json, write_json
from levycarma.base.records import from_record, packed, to_record, unpacked
from levycarma.data.clock import Clock
from levycarma.data.limits import MOST_ROWS
from levycarma.fitted.fit import Fit
from levycarma.fitted.posterior import Posterior
from levycarma.fitted.views import ModelRecord
from levycarma.models.core.process import PARAMETERS, Process
from levycarma.models.transform import to_continuous

FORMAT_VERSION = 4
# The keys, at any depth, that a file of each version may lack because a later one added them.
_ADDED_AFTER_3 = {"for_means", "month_days", "wanders", "steps", "wild_values", "driver_laws", "jump_estimates"}
_ADDED_AFTER_3 |= {"causes", "held", "shared_level", "first_state"}
_ADDED_AFTER_2 = _ADDED_AFTER_3 | {
    "inputs",
    "unseen",
    "bends",
    "responses",
    "own",
    "prior",
    "limits",
    "standard_errors",
}
_ADDED_AFTER_1 = {"cautions", "layout", "integrated", "positive", "offsets", "zone", "wall_times", "day_of_month"}
_ADDED_AFTER_1 |= {"modulations", "regressors", "clock", "window", "mean_spread", "restricted"} | _ADDED_AFTER_2
_MAY_LACK = {1: _ADDED_AFTER_1, 2: _ADDED_AFTER_2, 3: _ADDED_AFTER_3, 4: _ADDED_AFTER_3}
# A key that a fit does not need is left out. Where it is needed, a note tells of it in these words.
_TOLD_OF = {
    "transform": "of the data. Forecasts are on the data's own scale",
    "extension": "an extension of the paper's VAR",
    "varying": "AIC and BIC are without this extension",
}
_MOST_DRAWS = 1000


def write(path: PathLike, fit: Fit) -> None:
    """Write a fit as JSON, atomically."""
    content = to_record(replace(ModelRecord.of(fit), uncertainty=None))
    if (draws := fit.uncertainty) is not None:
        content["uncertainty"] = {key: value for key, value in vars(draws).items() if value is not None} | {
            name: packed(array) for name, array in draws.arrays.items()
        }
    content = {"format_version": FORMAT_VERSION} | {key: value for key, value in content.items() if value is not None}
    write_json(path, content, compact=("layout", "excerpt", "panel", "uncertainty", "inputs"))


def read(path: PathLike) -> Fit:
    """Read a model file, and refuse one whose keys are missing or do not agree."""
    content = read_json(path)
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{path} is not a model file: it has no format_version. Give a model.json from a fit.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this levycarma reads up to {FORMAT_VERSION}. Upgrade it."
        )
    try:
        with np.errstate(all="ignore"):
            return _fit_from(content, version)
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, ArithmeticError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged ({fault}). Restore it, or fit the model again.") from None


def _require(holds: Any, fault: str) -> None:
    if not holds:
        raise ValueError(fault)


def _unpacked(stored: Any, name: str, most_rows: int, shape: tuple[int, ...]) -> Array:
    """Return an array with up to so many rows of this shape. A packed one is measured before it is inflated."""
    if not isinstance(stored, dict):
        return np.array(stored, float).reshape(len(stored), *shape)
    rows, *others = stored["shape"]
    _require(0 < rows <= most_rows and tuple(others) == shape, f"{name} does not fit the model")
    return unpacked(stored)


def _fit_from(content: dict[str, Any], version: int) -> Fit:
    draws, may_lack = content.pop("uncertainty", None), _MAY_LACK[version]
    if (exact := content.get("exact")) and exact.get("mean_spread") is not None:
        d, terms = np.shape(content["seasonality"]["coefficients"])
        exact["mean_spread"] = _unpacked(exact["mean_spread"], "mean_spread", d * terms, (d, terms))
    for one in content.get("inputs") or ():
        one["edges"] = _unpacked(one["edges"], "an input", MOST_ROWS + 1, ())
        one["values"] = _unpacked(one["values"], "an input", len(one["edges"]), ())
        _require(len(one["edges"]) == len(one["values"]) + 1, "an input's values do not fit its times")
    unneeded = {one.name: None for one in fields(ModelRecord) if one.default is None}
    record = from_record(ModelRecord, unneeded | content, may_lack)
    from_record(Clock, record.time, may_lack)
    _check_keys(record)
    _check_numbers(fit := record.to_fit())
    if draws is None:
        return fit
    if version < 3:
        draws = vars(posterior_from_version_2(draws, fit))
    for name, known in fit.known_parameters.arrays.items():
        draws[name] = _unpacked(draws[name], f"uncertainty.{name}", _MOST_DRAWS, known.shape[1:])
        _require(len(draws[name]) == len(draws["ar"]) and np.isfinite(draws[name]).all(), f"draws of {name} are lost")
    return replace(fit, uncertainty=from_record(Posterior, draws, may_lack))


def _check_keys(record: ModelRecord) -> None:
    """Require the keys that the others imply, and that those which say the same thing agree."""
    needed = ["exact"] if record.method == "exact" else ["var", "criteria", "mixing"]
    needed += [key for key, words in _TOLD_OF.items() if any(words in note for note in record.notes)]
    if record.seasonality.responses:
        needed.append("inputs")
    if record.reading and not record.panel:
        needed.append("panel" if record.reading.get("by") and not record.excerpt else "excerpt")
    for key in needed:
        _require(getattr(record, key), f"it lacks {key!r}")
    foreign = record.exact or record.varying or record.panel if record.var else record.extension
    _require(record.method == ("euler" if record.var else "exact") and not foreign, "its keys are not of its method")
    _require(record.step > 0, "its step is not positive")
    mcarma = record.mcarma
    if record.var:
        mapped = to_continuous(record.var.ar, record.var.ar[:1], record.step)[0]
        _require(np.allclose(mapped, mcarma.ar, 1e-6, 1e-6 * np.abs(mapped).max()), "its var and mcarma disagree")
    _require(not (record.integrated and mcarma.ar[-1].any()), "it is integrated, but Aₚ is not zero")
    _require(record.integrated or mcarma.ar[-1].any() or record.var, "Aₚ is zero, but it is not integrated")


def _check_numbers(fit: Fit) -> None:
    """Require that all that predicts is finite, and has the shape that the variables and the orders give it."""
    model, process, d = fit.model, fit.model.process, len(fit.variables)
    terms, size, transform = model.mean.terms, process.size, model.transform
    shapes: list[tuple[str, Any, tuple[int, ...]]] = [
        ("units", np.zeros(len(fit.metadata.units)), (d,)),
        ("mcarma", process.ma[0, -1], (d, len(model.drivers))),
        ("driver_laws", [one.variance for one in process.drivers], (len(model.drivers),)),
        ("seasonality", model.mean.coefficients, (d, len(terms.names))),
        ("volatility", model.volatility([fit.start]), (1, d)),
        ("measurement noise", model.noise_sd, (d if len(model.noise_sd) else 0,)),
        *(("coefficients", part, part.shape) for part in (getattr(process, name) for name in PARAMETERS)),
    ]
    if process.first_state is not None:
        shapes.append(("first_state", process.first_state, (1, size, size + 1)))
    if transform:
        _require(transform.kind in ("log", "sqrt", "logit", "boxcox"), f"{transform.kind!r} is no transform")
        shapes += [
            ("transform", transform.scales, (d,)),
            ("transform", transform.powers, (d * (transform.kind == "boxcox"),)),
        ]
    for one in fit.subjects:
        state, layout = one.state, one.layout
        shapes += [
            ("level", one.level, (d,)),
            ("state", state.mean, (size,)),
            ("state", state.covariance, (size, size)),
        ]
        _require(one.start <= state.time < np.inf, "its state is not after its start")
        rows = round((state.time - one.start) / fit.step) + 1 if layout.times is None else len(layout.times)
        _require(
            one.observations <= rows and (layout.regressors is not None or not terms.outside), "its layout is lost"
        )
    for name, values, shape in shapes:
        _require(np.shape(values) == shape, f"the shape of its {name} does not fit its variables and orders")
        _require(np.isfinite(values).all(), f"a number in its {name} is lost")


def _discrete(old: dict[str, Array], known: Posterior, design: Array) -> Posterior:
    """Convert the draws of a recursion. Version 2 worked out each draw's last anomalies from its mean."""
    draws = known.with_recursions(old["coefficients"], old["scale"])
    centre, shift = (
        -(design @ change.swapaxes(1, 2)).reshape(draws.state.shape)
        for change in (old["mean"] - known.mean, old["mean_shift"])
    )
    return replace(draws, mean=old["mean"], mean_shift=old["mean_shift"], state=draws.state + centre, state_shift=shift)


def _continuous(old: dict[str, Array], known: Posterior, process: Process) -> Posterior:
    """Convert the draws of a continuous-time model. Version 2 held the paper's state X."""
    draws = replace(known.repeated(len(old["ar"])), **old)  # type: ignore[arg-type]
    return _with_states(draws, process.with_parameters(draws), draws.state, draws.state_shift)


def _with_states(draws: Posterior, process: Process, *paper_states: Array) -> Posterior:
    state, shift = (process.from_paper(part.swapaxes(1, 2)).swapaxes(1, 2) for part in paper_states)
    return replace(draws, state=state, state_shift=shift)


def _borrowed(old: dict[str, Array], known: Posterior, process: Process, plain: tuple[Array, Array]) -> Posterior:
    """Convert the draws of an extended model.

    Version 2 drew the model without its extension, and added those errors to the extension's forecasts.
    """
    draws, changes = known.repeated(len(old["ar"])), (old["ar"] - plain[0], old["ma"] - plain[1])
    shares = np.ones((len(draws), 1, 1, 1))
    for _ in range(60):
        draws = replace(draws, ar=known.ar + shares * changes[0], ma=known.ma + shares * changes[1])
        if not (unstable := (process.with_parameters(draws).rates.real >= 0).any(axis=1)).any():
            break
        shares[unstable] /= 2
    mean_shift, shift = (old[name] - old[name].mean(axis=0) + old[f"{name}_shift"] for name in ("mean", "state"))
    state_shift = _with_states(draws, process, shift, shift).state_shift
    return replace(draws, mean_shift=mean_shift, state_shift=state_shift, borrowed=True)


def posterior_from_version_2(record: dict[str, Any], fit: Fit) -> Posterior:
    """Read the draws of a file of version 2. `fit` is the rest of the file."""
    old = {name: np.array(value, float) for name, value in record.items() if isinstance(value, list)}
    known, process = fit.known_parameters, fit.model.process
    if record["kind"] == "discrete":
        times = fit.end - fit.step * np.arange(process.ar.shape[1])
        draws = _discrete(old, known, fit.model.mean.terms.design(times))
        # What gaps leave unknown of the last values was drawn afresh for each forecast.
        values, vectors = np.linalg.eigh(fit.subjects[0].state.in_basis_of(process)[1])
        unknown = np.random.default_rng(1).standard_normal(draws.state.shape) * np.sqrt(np.maximum(values, 0))
        draws = replace(draws, state_shift=draws.state_shift + unknown @ vectors.T)
    elif not fit.diagnostics.extended:
        draws = _continuous({name: array for name, array in old.items() if array.size}, known, process)
    else:
        draws = _borrowed(old, known, process, (fit.reported.mcarma.ar, fit.reported.mcarma.ma))
    return replace(draws, sampler=str(record["sampler"]), effective=float(record["effective"]))
