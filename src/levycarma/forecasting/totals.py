"""Sums, means and degree days of an ensemble over a period."""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.clock import DAY
from levycarma.data.series import Series
from levycarma.estimation.record.estimates import Estimates


def leads_within(model: Estimates, origin: float, leads: Array, start: str | None, end: str | None) -> Array:
    """Which leads lie in the period. It is refused unless they cover all of it evenly."""
    spacing = model.step if model.regular else leads[1] - leads[0] if len(leads) > 1 else leads[0]
    times = origin + np.concatenate([[leads[0] - spacing], leads, [leads[-1] + spacing]])
    inside = Series(times, times[:, None], (), (), model.clock).within(start, end)
    if (start is not None and inside[0]) or (end is not None and inside[-1]) or not inside[1:-1].any():
        first, last = model.clock.labels(times[[1, -2]])
        raise InputError(
            f"The forecast runs from {first} to {last}, which does not cover the period from {start or 'its start'} to"
            f" {end or 'its end'}. Forecast further, or choose a period inside it."
        )
    if not np.allclose(np.diff(leads[inside[1:-1]]), spacing, rtol=1e-6):
        raise InputError("A total needs a forecast of every step in its period. Give the leads as a number of steps.")
    return inside[1:-1]


def step_lengths(model: Estimates, times: Array) -> Array:
    """In days where there are dates, and otherwise in time units."""
    spacing = times[1] - times[0] if len(times) > 1 else model.step
    if model.clock.origin is None or model.clock.unit == "business day":
        return np.full(len(times), spacing)
    return (model.clock.seconds(times + spacing) - model.clock.seconds(times)) / DAY
