"""Reads the option `fixed`: which entries of the search's parameters its names hold, and why some cannot be held.

The search has Q(s) = (M₀s^q + … + I)R with R lower triangular, and B_q = RU for a rotation U that the likelihood cannot
see. So entries of B can be held only where they are entries of R, or, with one variable, multiples of it.
"""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.series import some
from levycarma.estimation.exact.parameters import Parameters
from levycarma.estimation.options import ExactOptions
from levycarma.fitted.model import Held

_NAME = re.compile(r"\s*(?:([ABM])(\d+|\*)|noise s\.d\.)\s*(?:\[(.*)\])?\s*")
_STABLE = 0.02  # the rate a step to which a start is pushed, if holding has made it unstable


def _entry(name: str, value: Any, variables: Sequence[str]) -> tuple[str, int | None, int, int, float]:
    """Return a name's letter (N for noise), its lag, its row and its column, and the value as a number."""
    found = _NAME.fullmatch(str(name))
    letter, lag, inside = found.groups() if found else (None, None, None)
    places = {
        re.sub(r"\s", "", f"{first},{second}" if letter else first): (i, j if letter else 0)
        for i, first in enumerate(variables)
        for j, second in enumerate(variables)
    } | ({"": (0, 0)} if len(variables) == 1 else {})
    if not found or (key := re.sub(r"\s", "", inside or "")) not in places:
        example = f"A1[{variables[0]}, {variables[-1]}]" if len(variables) > 1 else "A1"
        raise InputError(
            f"{name!r} cannot be held. --fixed takes entries of A, M and B, such as {example!r}, and the noise s.d., of"
            f" the variables {some(variables)}. What follows from them, such as the memory, cannot be held itself."
        )
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = np.nan
    if not np.isfinite(number):
        raise InputError(f"{name!r} must be held at a finite number, not at {value!r}.")
    row, column = places[key]
    return letter or "N", int(lag) if lag and lag != "*" else None, row, column, number


def held_entries(options: ExactOptions, variables: Sequence[str], order: tuple[int, int] | None) -> tuple[Held, ...]:
    """Return what `fixed` holds in a model of this order, or in one of any order if that is still to be chosen."""
    if not options.fixed:
        return ()
    if not isinstance(options.fixed, Mapping):
        raise InputError("fixed must map names to values, such as {'A1': 0.5}.")
    entries = {name: _entry(name, value, variables) for name, value in options.fixed.items()}
    (p, q), d = order or (0, 0), len(variables)
    last = {(i, j): value for letter, lag, i, j, value in entries.values() if letter == "B" and lag in (q, None)}
    held = []
    for name, (letter, lag, i, j, value) in entries.items():
        reason = ""
        if order is None and letter != "N" and (lag is not None or value or letter == "B" or i == j):
            reason = "its meaning changes with the order. Give p and q, or hold A*[a, b] at 0 for every lag"
        elif lag is not None and lag not in {"A": range(1, p + 1), "M": range(q), "B": range(q + 1)}[letter]:
            reason = f"a model with p = {p} and q = {q} has no such matrix. Change the name or the order"
        elif letter == "N" and not (options.measurement_noise and value >= 0):
            reason = "it needs --measurement-noise, and a value of at least 0"
        elif letter == "A" and options.integrated and lag in (p, None) and value:
            reason = "--integrated holds the last A at 0"
        elif letter == "B" and q and lag != q and (d > 1 or value and not last or lag is None):
            reason = f"the search has only its ratio to B{q}. Hold that too or, with several variables, an entry of M"
        elif letter == "B" and any(last.get(place) != 0 for place in combinations(range(d), 2)):
            reason = "the likelihood fixes B only up to a rotation. Hold all its entries above the diagonal at 0 too"
        elif letter == "B" and i == j and not last.get((i, j), 1) > 0:
            reason = "each variable needs shocks of its own. Give the diagonal values above 0"
        if reason:
            raise InputError(f"{name!r} cannot be held: {reason}.")
        if letter == "B" and q and lag != q:
            letter, value = "M", value and value / last[0, 0]
        part = {"A": "ar", "M": "ma", "B": "factor", "N": "noise"}[letter]
        held.append(Held(part, None if lag is None or letter == "B" else lag - (letter == "A"), i, j, value))
    return tuple(held)


def made_stable(parameters: Parameters) -> Parameters:
    """Move the free entries of A until the model is stable, if it is not and they can make it so."""
    from scipy.optimize import minimize

    count, values = int(parameters.free[: parameters.free_ar.size].sum()), parameters.free_vector
    if parameters.decay_rate > 1e-6 or not count:
        return parameters

    def at(entries: Array) -> Parameters:
        return parameters.at_free(np.append(entries, values[count:]))

    simplex = values[:count] + np.eye(count + 1, count) * (0.5 * np.abs(values[:count]) + 0.1)
    options = {"initial_simplex": simplex, "xatol": np.inf}  # any stable point will do
    return at(
        minimize(lambda x: max(-at(x).decay_rate, -_STABLE), simplex[-1], method="Nelder-Mead", options=options).x
    )
