"""Model files of earlier formats. Only the draws have changed; version 1 had none."""

from dataclasses import replace
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.fitted.posterior import Posterior
from levycarma.models.core.process import Process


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


def posterior_from_version_2(record: dict[str, Any], model: Any) -> Posterior:
    """Read the draws of a file of version 2. `model` is the rest of the file."""
    old = {name: np.array(value, float) for name, value in record.items() if isinstance(value, list)}
    known, process = model.known_parameters, model.process
    if record["kind"] == "discrete":
        times = model.state.time - model.step * np.arange(model.mcarma.p)
        draws = _discrete(old, known, model.seasonality.terms.design(times))
        # What gaps leave unknown of the last values was drawn afresh for each forecast.
        values, vectors = np.linalg.eigh(model.state.held_by(process)[1])
        unknown = np.random.default_rng(1).standard_normal(draws.state.shape) * np.sqrt(np.maximum(values, 0))
        draws = replace(draws, state_shift=draws.state_shift + unknown @ vectors.T)
    elif model.varying is None:
        draws = _continuous({name: array for name, array in old.items() if array.size}, known, process)
    else:
        draws = _borrowed(old, known, process, (model.mcarma.ar, model.mcarma.ma))
    return replace(draws, sampler=str(record["sampler"]), effective=float(record["effective"]))
