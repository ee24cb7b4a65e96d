"""How far ahead to forecast."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from levycarma.base.arrays import Array, frozen, whole
from levycarma.base.errors import InputError
from levycarma.estimation.record.estimates import Estimates

MOST_STEPS = 100_000


class UsualLeads(int):
    """A number of leads that the caller did not choose."""


USUAL_LEADS = UsualLeads(30)


def checked_leads(leads: int | ArrayLike, step: float, most_steps: float = MOST_STEPS) -> Array:
    """Return valid leads in time units. A whole number stands for that many steps."""
    if isinstance(leads, int | np.integer):
        leads = step * np.arange(1, min(whole(int(leads), "leads"), MOST_STEPS + 1) + 1)
    leads = np.unique(frozen(leads, "leads"))
    if not 0 < len(leads) <= MOST_STEPS or leads[0] < 1e-6 * step or leads[-1] > most_steps * step:
        raise InputError(f"Leads must be positive, and at most {MOST_STEPS:,} steps. For longer runs, simulate.")
    return leads


def leads_for(model: Estimates, leads: Any, origin: float | None = None) -> Array:
    """Return increasing leads in model time, from a count, numbers, durations, or dates after the `origin`.

    The default is 30 steps. Irregular data have no step to speak of, so there they span about three memory times.
    """
    from levycarma.forecasting.stored_schema import schema_of

    # To NumPy a timedelta is an integer too.
    if not isinstance(leads, int | np.integer) or isinstance(leads, np.timedelta64):
        leads = schema_of(model).leads(leads, model.state.time if origin is None else origin)
    if model.regular:
        return checked_leads(leads, model.step)
    if not isinstance(leads, UsualLeads):
        return checked_leads(leads, model.step, np.inf)
    spacing = max(
        min(3 * model.memory, max(model.state.time - model.start, model.step) / (1 + 3 * model.integrated)) / leads,
        model.window or 0,
    )
    rounded = 10 ** np.floor(np.log10(spacing)) * np.array([1, 2, 5, 10])
    return rounded[rounded >= spacing][0] * np.arange(1, leads + 1)
