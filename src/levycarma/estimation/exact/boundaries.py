"""Detects estimates on the boundary of their order's parameter space, where the model has become a simpler one.

There the parameters are not identified and the usual standard errors fail, so the fit names the simpler model.
"""

from collections.abc import Sequence

import numpy as np

from levycarma.estimation.exact.parameters import Parameters
from levycarma.fitted.diagnostics import OrderFit
from levycarma.models.transform import monic

UNRESOLVED, FORGOTTEN = 30.0, 5.0  # rates a step: of any root, and of the slowest on a grid
TESTED_PENALTY = 2.0  # nats a parameter; with fewer, chance keeps orders on whose ridges tests reject too often
_CANCELLING = 0.15  # in simulation, intervals cover badly below this
CAUSES = {
    "roots cancel": "an AR root and an MA root nearly cancel",
    "root too fast": "a root is too fast for the data to resolve",
    "MA at boundary": "the MA part is on the edge of invertibility",
    "no noise": "the measurement noise is zero",
}


def cancellation(parameters: Parameters) -> float:
    """Return how nearly P and Q share a left factor: 0 if they do, about 1 if far from it.

    At a pole λ with wP(λ) = 0, the mode gets no noise if wQ(λ) = 0 too.
    """
    polynomial, worst = monic(parameters.ar), 1.0
    for pole in parameters.poles if len(parameters.ma) else ():
        left = np.linalg.svd(np.tensordot(pole ** np.arange(len(polynomial))[::-1], polynomial, 1))[0][:, -1].conj()
        powers = pole ** np.arange(len(parameters.polynomial))[::-1, None]
        terms = powers * (left @ parameters.polynomial @ parameters.factor)
        worst = min(worst, np.linalg.norm(terms.sum(axis=0)) / np.linalg.norm(terms, axis=1).sum())
    return worst


def on_boundary(parameters: Parameters) -> list[str]:
    """Return the keys of the `CAUSES` that hold for parameters in standard units."""
    zeros = np.linalg.eigvals(parameters.inverse_zero_matrix).real if len(parameters.ma) else np.array([-np.inf])
    holds = (
        cancellation(parameters) < _CANCELLING,
        np.abs(parameters.poles.real).max() > UNRESOLVED,
        zeros.max() > -1 / UNRESOLVED,
    )
    return [label for label, found in zip(CAUSES, holds) if found]


def simpler_order(chosen: OrderFit, orders: Sequence[OrderFit], penalty: float = 1.0) -> OrderFit | None:
    """Return the lowest order that does as well as the chosen one, at so many nats a parameter, if there is one."""
    inside = [one for one in orders if one.p <= chosen.p and one.q <= chosen.q and one.parameters < chosen.parameters]
    # A nat for each parameter and one more is about the likelihood-ratio test at 5%.
    least = (chosen.restricted or 0) - penalty * chosen.parameters - 1
    as_good = [one for one in inside if (one.restricted or 0) - penalty * one.parameters > least]
    return min(as_good, key=lambda one: one.parameters, default=None)


def simpler_model(chosen: OrderFit, orders: Sequence[OrderFit], parameters: Parameters) -> str | None:
    """Say in one sentence which simpler model does as well as a fit at a boundary; None for any other fit."""
    if not (labels := [label for label in chosen.troubles if label in CAUSES]):
        return None
    causes = " and ".join(CAUSES[label] for label in labels)
    if (simplest := simpler_order(chosen, orders)) is not None:
        name = f"MCARMA({simplest.p},{simplest.q})" if simplest.q else f"MCAR({simplest.p})"
        flags = f"-p {simplest.p} -q {simplest.q}" if chosen.q else f"-p {simplest.p}"
        return f"The simpler {name} does as well, since {causes}: fit it with {flags}."
    if labels == ["no noise"]:
        return "The model without --measurement-noise does as well, since that noise is fitted as zero."
    if parameters.decay_rate > FORGOTTEN:
        return "White noise about the mean does as well, since the data show no memory at their spacing."
    return f"A lower order would do for some part of this model, since {causes}."
